"""A CHP's bid for one interval: the marginal cost of power at the steam that the site needs."""

from itertools import pairwise
from typing import NamedTuple

from agents.chp.machine import GENERATING, MMBTU_PER_MWH, SPINNING, Chp, while_spinning
from agents.chp.region import POWER, STEAM, Polygon, cut, extent, nearest
from agents.view import View
from markets.bidding.bids import Bid, Segment
from markets.storage.projection import clip

_NARROWEST_MW = 1e-6


class ChpIntervalForecast(NamedTuple):
    """What the agent expects of an interval. The site's steam and power include any planned shift."""

    mode: int
    # Whether a unit that is not generating could be called on.
    on_call: bool
    steam_mw: float
    power_mw: float
    available: float
    fuel_price_per_mmbtu: float
    price: float


def make_bid(view: View, chp: Chp, outlook: ChpIntervalForecast) -> Bid:
    """The least output is self-scheduled, which commits the unit; the rest is offered at its marginal cost."""
    region = chp.derated(outlook.available)
    if outlook.mode != GENERATING or not region:
        return _idle_bid(view, chp, outlook)
    region = nearest(region, STEAM, outlook.steam_mw - chp.boiler_mw, outlook.steam_mw + chp.vent_mw)
    region = nearest(region, POWER, outlook.power_mw - chp.import_mw, outlook.power_mw + chp.export_mw)
    grid = (-chp.import_mw, chp.export_mw)
    low_mw, high_mw = (clip(mw - outlook.power_mw, grid) for mw in extent(region, POWER))
    steps = marginal_costs(chp, region, outlook.steam_mw, outlook.fuel_price_per_mmbtu)
    self_mw = clip(0.0, (low_mw, high_mw))
    # One segment is kept in hand, as the step that crosses the self-schedule is bid in two parts.
    fewer = _fewer(steps, max(view.rules.max_segments - 1, 1))
    if len(fewer) < len(steps):
        view.log.warn("steps of its cost curve were merged to fit market.max_segments")
    if any(view.rules.clip_price(cost) != cost for _, cost in fewer):
        view.log.warn("its marginal cost is beyond market.bid_cap or market.bid_floor, so it bid that limit instead")
    buy, sell = _split(fewer, self_mw - low_mw, view)
    by_load_mw = chp.regulation_flexibility * outlook.power_mw
    # Regulation is expected to move energy, which is paid at the market's price whatever it costs.
    loss_up = _cost_at(steps, outlook.price, up=True) - outlook.price
    loss_down = outlook.price - _cost_at(steps, outlook.price, up=False)
    products = view.rules.ancillary.among(view.resource.products)
    called = {product.name: view.rules.called_shares(product) for product in products}
    offers = _offers(view, chp, {name: up * loss_up + down * loss_down + 0.0 for name, (up, down) in called.items()})
    low_mw -= by_load_mw * any(product.regulation and product.down for product in products)
    high_mw += by_load_mw * any(product.regulation and product.up for product in products)
    return Bid(self_mw, sell, buy, offers, (clip(low_mw, grid), clip(high_mw, grid)))


def marginal_costs(chp: Chp, region: Polygon, steam_mw: float, fuel_price_per_mmbtu: float) -> list[Segment]:
    """MW and cost per MWh of each step from the region's least power to its most, with the best use of the boiler."""
    parts = [region, *(cut(region, ratio, -1.0, 0.0) for ratio in chp.fuel_kinks())]
    parts += [cut(part, 1.0, 0.0, steam_mw) for part in parts]
    levels_mw: list[float] = []
    for power_mw in sorted(point[POWER] for part in parts for point in part):
        if not levels_mw or power_mw - levels_mw[-1] > _NARROWEST_MW:
            levels_mw.append(power_mw)
    fuels_mw = [chp.site_fuel_mw(*chp.cheapest_point(region, mw, steam_mw), steam_mw) for mw in levels_mw]
    steps: list[Segment] = []
    for (low_mw, low_fuel_mw), (high_mw, high_fuel_mw) in pairwise(zip(levels_mw, fuels_mw, strict=True)):
        heat_rate = (high_fuel_mw - low_fuel_mw) / (high_mw - low_mw) * MMBTU_PER_MWH
        # Rounded by significant digits, so that the unit of money changes nothing.
        cost = float(f"{round(heat_rate, 6) * fuel_price_per_mmbtu + chp.variable_cost_per_mwh:.7g}") + 0.0
        if steps and cost <= steps[-1][1] + 2e-4 * fuel_price_per_mmbtu:
            steps[-1] = (steps[-1][0] + high_mw - low_mw, steps[-1][1])
        else:
            steps.append((high_mw - low_mw, cost))
    return steps


def _idle_bid(view: View, chp: Chp, outlook: ChpIntervalForecast) -> Bid:
    net_mw = -min(outlook.power_mw, chp.import_mw)
    names = [
        product.name
        for product in view.rules.ancillary.rows
        if (while_spinning(product) if outlook.mode == SPINNING else product.offline and outlook.on_call)
    ]
    standby_mw = chp.standby_mw(outlook.available, outlook.steam_mw) if names else 0.0
    offers = _offers(view, chp, dict.fromkeys(names, 0.0))
    return Bid(net_mw, reserves=offers, limits_mw=(net_mw, min(net_mw + standby_mw, chp.export_mw)))


def _offers(view: View, chp: Chp, prices: dict[str, float]) -> dict[str, Segment]:
    """The market weighs a reserve against the energy curve itself, so an offer holds no opportunity cost."""
    most_mw = min(chp.reserve_mw(view.rules.reserve_response_min), chp.import_mw + chp.export_mw)
    bought = [
        name for name in prices if name in view.resource.products and any(name in x.products for x in view.gate.layers)
    ]
    if any(prices[name] > view.rules.reserve_bid_cap for name in bought):
        view.log.warn("regulation costs it more than market.reserve_bid_cap, so it was offered at that cap")
    return {name: (most_mw, clip(prices[name], (0.0, view.rules.reserve_bid_cap))) for name in bought}


def _cost_at(steps: list[Segment], price: float, up: bool) -> float:
    """The cost of the step next above, or next below, the output that clears at a price."""
    costs = [cost for _, cost in steps] or [price]
    if up:
        return next((cost for cost in costs if cost > price), costs[-1])
    return next((cost for cost in reversed(costs) if cost <= price), costs[0])


def _fewer(steps: list[Segment], most: int) -> list[Segment]:
    """Merge the neighbours nearest in price until the rule set's segment count is kept."""
    steps = list(steps)
    while len(steps) > most:
        first = min(range(len(steps) - 1), key=lambda index: steps[index + 1][1] - steps[index][1])
        (mw, cost), (next_mw, next_cost) = steps[first : first + 2]
        steps[first : first + 2] = [(mw + next_mw, (mw * cost + next_mw * next_cost) / (mw + next_mw))]
    return steps


def _split(steps: list[Segment], below_mw: float, view: View) -> tuple[list[Segment], list[Segment]]:
    """Steps below the self-schedule are bids to buy instead of generating; those above are offers to sell."""
    buy: list[Segment] = []
    sell: list[Segment] = []
    for mw, cost in steps:
        bought_mw = clip(below_mw, (0.0, mw))
        below_mw -= mw
        for side, part_mw in ((buy, bought_mw), (sell, mw - bought_mw)):
            if part_mw > _NARROWEST_MW:
                side.append((part_mw, view.rules.clip_price(cost)))
    return buy[::-1], sell
