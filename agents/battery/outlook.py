"""From what a battery sees at a gate to the stages of its dynamic programme."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from agents.battery.values import Stage
from agents.forecast.scenarios import price_scenarios
from agents.protocols import Forecaster, Scenarios
from agents.view import View
from markets.arrays import Floats
from markets.bids import Bid
from markets.calendar import HOUR_S, Window
from markets.compiled import compiled
from markets.rules.layers import IFM
from markets.rules.products import ENERGY


def whole_scenarios(forecaster: Forecaster, view: View, markets: list[str], window: Window) -> Scenarios | None:
    """Intervals with nothing to go on take the mean of the rest. None if a market has nothing at all."""
    whole = {}
    for market, prices in price_scenarios(forecaster, view, list(dict.fromkeys(markets)), window).items():
        whole[market] = prices = np.asarray(prices, dtype=np.float64)
        if math.isnan(prices.sum()):
            gaps = np.isnan(prices)
            if gaps.all():
                return None
            whole[market] = np.where(gaps, prices[~gaps].mean(), prices)
    return whole


def hour_start_s(view: View, instant_s: int) -> int:
    """The start of the local clock hour that holds an instant."""
    return instant_s - (instant_s - view.calendar.instant(view.calendar.day_of(instant_s))) % HOUR_S


def stages(view: View, prices: Floats, window: Window) -> dict[int, Stage]:
    """A window's clock hours by their start, with their outages and ancillary awards."""
    first_s = hour_start_s(view, window.start_s)
    hours = Window(first_s, HOUR_S, -(-(window.end_s - first_s) // HOUR_S))
    edges = sorted({window.start_s, window.end_s, *hours.starts[1:].tolist()})
    limits, prices = _limits(view, hours), _as_met(view, prices, window)
    built = {}
    for start_s, end_s in pairwise(edges):
        first, end = ((at_s - window.start_s) // window.step_s for at_s in (start_s, end_s))
        built[start_s] = _stage(
            (end_s - start_s) / HOUR_S, prices[:, first:end].copy(), limits[(start_s - first_s) // HOUR_S]
        )
    return built


def one_stage(view: View, prices: Floats, window: Window) -> Stage:
    """A window as a single stage, wherever the clock's hours fall."""
    whole = Window(window.start_s, window.end_s - window.start_s, 1)
    return _stage(whole.step_h, _as_met(view, prices, window).copy(), _limits(view, whole)[0])


def _stage(hours: float, prices: Floats, limits: list[float]) -> Stage:
    low_mw, high_mw, moved_mw, charge_mwh, up_rate, room_mwh, down_rate = limits
    backing = (charge_mwh, up_rate * hours), (room_mwh, down_rate * hours)
    return Stage(hours, prices, low_mw, high_mw, moved_mw, backing if charge_mwh or room_mwh else None)


def opening_charge(view: View, prices: Floats, lead: Window) -> tuple[Floats, float]:
    """Each scenario's state of charge once the bids already made have cleared, and the mean MWh of the day's
    cycle budget spent by then. `lead` runs from the last meter reading to the window being bid.
    """
    storage, market = view.storage, view.last_market
    soc_mwh, spent_mwh = np.full(len(prices), float(view.telemetry.soc_mwh)), view.telemetry.discharged_today_mwh
    has_budget = math.isfinite(storage.cycles_per_day)
    midnight_s = view.calendar.instant(view.calendar.day_of(view.window.start_s)) if has_budget else 0
    if view.telemetry.at_s < midnight_s:
        spent_mwh = 0.0
    first, efficiencies = 0, (float(storage.charge_efficiency), float(storage.discharge_efficiency))
    # One bid serves each window of the last market's gates.
    gate_s = HOUR_S if view.rules.rebid == "hourly" else lead.step_s
    while first < lead.count:
        start_s = lead.start_s + first * lead.step_s
        count = ((lead.end_s - start_s - 1) % gate_s) // lead.step_s + 1
        part, bid = Window(start_s, lead.step_s, count), view.open_bid(market, start_s)
        wanted_mw = view.awards(part)[None] if bid is None else cleared_mw(bid, prices[:, first : first + count])
        first += count
        low_mw, high_mw, moved_mw = _limits(view, Window(start_s, count * lead.step_s, 1))[0][:3]
        span = float(storage.soc_min_mwh), float(storage.soc_max_mwh), storage.decay(count * part.step_h)[0]
        limits_mw = float(low_mw), float(high_mw), moved_mw
        sold_mwh = _deliver(soc_mwh, wanted_mw, part.step_h, limits_mw, span, efficiencies)
        spent_mwh += sold_mwh * (start_s >= midnight_s)
    return soc_mwh, spent_mwh


@compiled
def _deliver(
    soc_mwh: Floats,
    wanted_mw: Floats,
    step_h: float,
    limits_mw: tuple[float, float, float],
    span: tuple[float, float, float],
    efficiencies: tuple[float, float],
) -> float:
    """Move each scenario's charge on by its row of awards, or by one row for all, and return the mean MWh sold.

    `limits_mw` is as `_limits` begins. `span` holds the least and most charge, and the share that does not leak.
    """
    (low_mw, high_mw, moved_mw), (least_mwh, most_mwh, kept), (charging, discharging) = limits_mw, span, efficiencies
    total_mwh = 0.0
    for scenario in range(len(soc_mwh)):
        stored_mwh, sold_mwh = (soc_mwh[scenario] - least_mwh) * kept, 0.0
        for n in range(wanted_mw.shape[1]):
            mwh = (min(max(wanted_mw[min(scenario, len(wanted_mw) - 1), n], low_mw), high_mw) + moved_mw) * step_h
            stored_mwh -= max(mwh / discharging, mwh * charging)
            sold_mwh += max(mwh, 0.0)
        soc_mwh[scenario] = min(least_mwh + max(stored_mwh, 0.0), most_mwh)
        total_mwh += max(sold_mwh + min(stored_mwh, 0.0) * discharging, 0.0)
    return total_mwh / len(soc_mwh)


def cleared_mw(bid: Bid, prices: Floats) -> Floats:
    """`Bid.cleared_mw` for many prices at once."""
    steps: Sequence[tuple[float, float]] = [*reversed(bid.buy), *bid.sell]
    levels = np.array([*accumulate([mw for mw, _ in steps], initial=bid.lowest_mw)])
    return levels.take(np.array([price for _, price in steps]).searchsorted(prices))


def _limits(view: View, window: Window) -> list[list[float]]:
    """For each interval: the lowest and highest energy award, regulation's expected MW, and `Stage.backing`."""
    storage, rules, resource = view.storage, view.rules, view.resource
    if not (view.outages or view.site) and resource.products == (ENERGY,):
        return [[resource.min_mw, resource.max_mw, 0.0, 0.0, 0.0, 0.0, 0.0]] * window.count
    ancillary = rules.ancillary
    held_mw, paid = np.zeros((2, len(ancillary.rows), window.count))
    for row, product in enumerate(ancillary.names):
        if product in resource.products:
            held_mw[row] = view.awards(window, product)
            if view.has(IFM) and held_mw[row].any():
                paid[row] = np.fmax(view.prices(IFM, window, product), 0.0)
    lowest_mw, highest_mw = (mw * (ENERGY in resource.products) for mw in view.power_range_mw(window))
    high_mw = np.maximum(highest_mw - ancillary.up_mw(held_mw), lowest_mw)
    up_mwh, down_mwh = rules.backing_mwh(held_mw)
    charge_mwh, room_mwh = up_mwh / storage.discharge_efficiency, down_mwh * storage.charge_efficiency
    columns = (
        np.minimum(lowest_mw + ancillary.down_mw(held_mw), high_mw),
        high_mw,
        rules.called_mw(held_mw),
        charge_mwh,
        ancillary.up_mw(held_mw * paid) / np.where(charge_mwh > 0, charge_mwh, np.inf),
        room_mwh,
        ancillary.down_mw(held_mw * paid) / np.where(room_mwh > 0, room_mwh, np.inf),
    )
    table: list[list[float]] = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    return table


def _as_met(view: View, prices: Floats, window: Window) -> Floats:
    """Prices behind its site. A battery that takes several intervals to reach full power earns about their mean."""
    prices = view.battery_prices(window, prices)
    intervals = min(round(view.resource.max_mw / view.resource.ramp_mw(window.step_s)), prices.shape[1])
    if intervals < 2:
        return prices
    sums = np.pad(prices, ((0, 0), (intervals // 2 + 1, (intervals - 1) // 2)), mode="edge").cumsum(axis=1)
    means: Floats = (sums[:, intervals:] - sums[:, :-intervals]) / intervals
    return means
