"""One real-time interval's energy and ancillary increments, without a solver where that is exact.

With the state of charge at the interval's end left out, the bid surplus is concave and piecewise linear in
the energy award alone, so its best is at a corner. If that corner also keeps the charge within its limits, it
is the optimum of the whole linear programme.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from markets.bidding.bids import Bid
from markets.blocks.bid import TIE_BREAK
from markets.calendar import HOUR_S
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.layers import FMM, Layer
from markets.rules.products import Ancillary, Reserves
from markets.storage.projection import churn_mw, clip, narrow, soc_to_back

_ROUNDING = 1e-9
# What a MW more of a product adds to the surplus, the MW on offer, and its row.
Offer = tuple[float, float, int]


def most_added_mw(resource: Resource, layer: Layer, rules: Rules) -> float:
    """How far a layer may raise an award. A price-taker would sell far more than CAISO's FMM ever buys."""
    return rules.fmm_reserve_share * resource.max_mw if layer.name == FMM and rules.fmm_reserve_share < 1 else math.inf


def within_increment(bid: Bid, held: Sequence[float], most_mw: float, ancillary: Ancillary) -> Bid:
    """A bid with each ancillary offer cut to what is held already and `most_mw` more."""
    if math.isinf(most_mw) or not bid.reserves:
        return bid
    held_mw = dict(zip(ancillary.names, held, strict=True))
    return replace(
        bid, reserves={name: (min(mw, held_mw[name] + most_mw), price) for name, (mw, price) in bid.reserves.items()}
    )


def open_offers(bid: Bid, held: Reserves, prices: Mapping[str, float], ancillary: Ancillary) -> list[Offer]:
    """The offers that are in the money and not yet sold, best first. `prices` holds the products bought."""
    offers = []
    for index, name in enumerate(ancillary.names):
        if name in bid.reserves and name in prices:
            mw, asked = bid.reserves[name]
            if mw > held[index] + _ROUNDING and prices[name] >= asked:
                offers.append((prices[name] - asked + TIE_BREAK, mw - held[index], index))
    return sorted(offers, key=lambda offer: -offer[0])


def clear_directly(
    resource: Resource,
    bid: Bid,
    offers: list[Offer],
    lmp: float,
    held: Reserves,
    state: Telemetry,
    step_s: int,
    available: float,
    rules: Rules,
) -> tuple[float, Reserves] | None:
    """The whole energy and ancillary schedule, or None if a limit binds that takes a solver to weigh."""
    ancillary = rules.ancillary
    products = [
        ancillary.rows[row] for row in {*(row for _, _, row in offers), *(n for n, mw in enumerate(held) if mw)}
    ]
    durations_h = {rules.sustain_h(product) for product in products}
    if len(durations_h) > 1 or any(product.direction == "both" for product in products):
        # Offers then compete for more than one limit, and the best is no longer the dearest.
        return None
    rated = resource.range_mw(available)
    lowest_rated_mw, highest_rated_mw = narrow(rated, bid.limits_mw) if bid.limits_mw else rated
    held_up_mw, held_down_mw, reach_mw = ancillary.up_mw(held), ancillary.down_mw(held), resource.ramp_mw(step_s)
    top_mw, bottom_mw = highest_rated_mw - held_up_mw, lowest_rated_mw + held_down_mw
    low_mw = max(bid.lowest_mw, bottom_mw, state.output_mw - reach_mw)
    high_mw = min(bid.highest_mw, top_mw, state.output_mw + reach_mw)
    most_up_mw, most_down_mw = _most_reserves_mw(resource, state.soc_mwh, max(durations_h), rules)
    if low_mw > high_mw + _ROUNDING or held_up_mw > most_up_mw + _ROUNDING or held_down_mw > most_down_mw + _ROUNDING:
        return None
    up = _within([offer for offer in offers if ancillary.rows[offer[2]].up], most_up_mw - held_up_mw)
    down = _within([offer for offer in offers if ancillary.rows[offer[2]].down], most_down_mw - held_down_mw)
    # The curve from its lowest output upwards: first purchases are given up, then sales are made.
    steps = [(lmp - price - TIE_BREAK, mw, 0) for mw, price in reversed(bid.buy)]
    steps += [(lmp - price + TIE_BREAK, mw, 0) for mw, price in bid.sell]
    lowest_mw = bid.lowest_mw

    def surplus(energy_mw: float) -> float:
        return _gain(steps, energy_mw - lowest_mw) + _gain(up, top_mw - energy_mw) + _gain(down, energy_mw - bottom_mw)

    corners = {low_mw, high_mw}
    for side, origin_mw, sign in ((steps, lowest_mw, 1), (up, top_mw, -1), (down, bottom_mw, 1)):
        corners.update(clip(origin_mw + sign * mw, (low_mw, high_mw)) for mw in accumulate(mw for _, mw, _ in side))
    energy_mw = max(sorted(corners), key=surplus)
    total = list(held)
    for _, mw, index in (*_within(up, top_mw - energy_mw), *_within(down, energy_mw - bottom_mw)):
        total[index] += mw
    reserves = tuple(total)
    fits = _ends_within_limits(resource, energy_mw, reserves, state, step_s / HOUR_S, available, rules)
    return (energy_mw, reserves) if fits else None


def _most_reserves_mw(resource: Resource, soc_mwh: float, hours: float, rules: Rules) -> tuple[float, float]:
    """Upward and downward, as the ramp rate and the charge at the interval's start allow."""
    storage = resource.storage
    reach_mw = resource.ramp_mw(rules.reserve_response_min * 60)
    if storage is None or not hours:
        return reach_mw, reach_mw
    return (
        min(reach_mw, (soc_mwh - storage.soc_min_mwh) * storage.discharge_efficiency / hours),
        min(reach_mw, (storage.soc_max_mwh - soc_mwh) / storage.charge_efficiency / hours),
    )


def _within(offers: list[Offer], room_mw: float) -> list[Offer]:
    """The best offers that fit."""
    taken = []
    for gain, mw, index in offers:
        if room_mw > _ROUNDING:
            taken.append((gain, min(mw, room_mw), index))
        room_mw -= mw
    return taken


def _gain(offers: list[Offer], room_mw: float) -> float:
    total = 0.0
    for gain, mw, _ in offers:
        if room_mw <= mw:
            return total + gain * room_mw
        total, room_mw = total + gain * mw, room_mw - mw
    return total


def _ends_within_limits(
    resource: Resource, energy_mw: float, held: Reserves, state: Telemetry, hours: float, available: float, rules: Rules
) -> bool:
    storage = resource.storage
    if storage is None:
        return True
    output_mw = energy_mw + rules.called_mw(held)
    low_mw, high_mw = storage.output_range(state.soc_mwh, hours, state.discharged_today_mwh, available)
    emptiest_mwh, fullest_mwh = soc_to_back(storage, held, rules)
    soc_mwh = storage.soc_after(state.soc_mwh, output_mw, hours)
    spent_mwh = state.discharged_today_mwh + max(output_mw, 0.0) * hours
    if spent_mwh + rules.backing_mwh(held)[0] > storage.daily_discharge_mwh + _ROUNDING:
        return False
    soc_mwh -= storage.churn_loss_mwh(churn_mw(energy_mw, *rules.ancillary.regulation_mw(held), rules), hours)
    return (
        low_mw - _ROUNDING <= output_mw <= high_mw + _ROUNDING
        and emptiest_mwh - _ROUNDING <= soc_mwh <= fullest_mwh + _ROUNDING
    )
