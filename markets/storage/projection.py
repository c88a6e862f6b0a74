"""Where a resource will be when an interval starts, and how far it can then move."""

from collections.abc import Callable, Iterable
from itertools import groupby, repeat
from math import inf

from markets.bidding.position import Position
from markets.calendar import HOUR_S
from markets.resources import Outage, Resource, Telemetry, available_share
from markets.rules import Rules
from markets.rules.products import ENERGY, Ancillary, Reserves
from markets.storage.physics import Storage

Range = tuple[float, float]


def churn_mw(base_mw: float, up_mw: float, down_mw: float, rules: Rules) -> float:
    """The mean MW that steady calls both charge and discharge around a base, and that the meter nets out."""
    if rules.net_regulation_calls or not (up_mw or down_mw):
        return 0.0
    flows = [share * (base_mw + signal * (up_mw if signal > 0 else down_mw)) for share, signal in rules.call_pattern]
    return min(sum(mw for mw in flows if mw > 0), -sum(mw for mw in flows if mw < 0))


def project(
    resource: Resource,
    position: Position,
    telemetry: Telemetry,
    outages: tuple[Outage, ...],
    rules: Rules,
    until_s: int,
    day_start_s: int,
    expected_mw: Callable[[int, float], float] | None = None,
) -> Telemetry:
    """Run the standing schedule forward from telemetry, as far as physics allows.

    `day_start_s` starts the trade day that holds `until_s`. `expected_mw` may replace the standing MW of an
    interval, for a bidder who expects its open bids to change it.
    """
    storage, step_s = resource.storage, position.step_s
    hours, reach_mw = step_s / HOUR_S, resource.ramp_mw(step_s)
    output_mw, soc_mwh = telemetry.output_mw, telemetry.soc_mwh
    discharged_mwh = telemetry.discharged_today_mwh
    start_s, ramps = telemetry.at_s, reach_mw != inf
    energies_mw, awards = position.standing_between(start_s, until_s)
    for energy_mw, reserves in zip(energies_mw, awards or repeat(()), strict=False):
        end_s = start_s + step_s
        if expected_mw is not None:
            energy_mw = expected_mw(start_s, energy_mw)
        holds_reserves = reserves and any(reserves)
        wanted_mw = energy_mw + rules.called_mw(reserves) if holds_reserves else energy_mw
        available = available_share(outages, start_s, end_s) if outages else 1.0
        output_mw = clip(wanted_mw, (output_mw - reach_mw, output_mw + reach_mw)) if ramps else wanted_mw
        if storage is None:
            output_mw = clip(output_mw, resource.range_mw(available))
        elif output_mw or holds_reserves or storage.self_discharge_per_h:
            output_mw, soc_mwh = storage.follow(output_mw, soc_mwh, hours, discharged_mwh, available)
            if holds_reserves and available:
                up_mw, down_mw = rules.ancillary.regulation_mw(reserves)
                both_ways_mw = churn_mw(output_mw - wanted_mw + energy_mw, up_mw, down_mw, rules)
                soc_mwh = storage.clip_soc(soc_mwh - storage.churn_loss_mwh(both_ways_mw, hours))
                discharged_mwh += both_ways_mw * hours
            if output_mw > 0:
                discharged_mwh += output_mw * hours
        if end_s == day_start_s:
            discharged_mwh = 0.0
        start_s = end_s
    return Telemetry(until_s, output_mw, soc_mwh, discharged_mwh, telemetry.details)


def dispatch_range(
    resource: Resource,
    state: Telemetry,
    step_s: int,
    available: float,
    offered: Range,
    limits_mw: Range | None,
    reserves: Reserves,
    rules: Rules,
    ahead_mwh: Range | None = None,
) -> Range:
    """The energy awards open to one real-time interval.

    The bid and physics always hold. Within them the ramp is met as nearly as possible, then the room
    for standing ancillary awards, regulation first, so the market may force a charge or discharge to keep
    those deliverable. Last comes `ahead_mwh`, the charge that later awards need at the interval's end.
    """
    storage, hours = resource.storage, step_s / HOUR_S
    holds_reserves = any(reserves)
    moved_mw = rules.called_mw(reserves) if holds_reserves else 0.0
    rated = resource.range_mw(available)
    allowed = narrow(rated, offered)
    if storage is not None:
        low_mw, high_mw = storage.output_range(state.soc_mwh, hours, state.discharged_today_mwh, available)
        allowed = narrow(allowed, (low_mw - moved_mw, high_mw - moved_mw))
    if (reach_mw := resource.ramp_mw(step_s)) != inf:
        from_mw = state.output_mw - moved_mw
        allowed = narrow(allowed, (from_mw - reach_mw, from_mw + reach_mw))
    if not (ahead_mwh or holds_reserves):
        return allowed

    def ending_within(soc_mwh: Range) -> Range:
        assert storage is not None
        high_mw, low_mw = (storage.output_to_reach(state.soc_mwh, end_mwh, hours) - moved_mw for end_mwh in soc_mwh)
        if holds_reserves:
            # Calls both ways lose a little more, which a store that is held at its least charge must make good.
            lost_mwh = storage.churn_loss_mwh(churn_mw(0.0, *rules.ancillary.regulation_mw(reserves), rules), hours)
            high_mw = storage.output_to_reach(state.soc_mwh, soc_mwh[0] + lost_mwh, hours) - moved_mw
        return low_mw, high_mw

    lowest_mw, highest_mw = narrow(rated, limits_mw) if limits_mw else rated
    # Were all awards weighed alike, a little non-spin could hold a full store still and regulation unbacked for hours.
    for held in _best_first(reserves, rules.ancillary):
        if any(held):
            allowed = narrow(allowed, _room_left(lowest_mw, highest_mw, held, rules.ancillary))
            if storage is not None:
                allowed = narrow(allowed, ending_within(soc_to_back(storage, held, rules)))
    return narrow(allowed, ending_within(ahead_mwh)) if ahead_mwh else allowed


def _best_first(reserves: Reserves, ancillary: Ancillary) -> Iterable[Reserves]:
    """Regulation alone, and then with one further product at a time."""
    held = [mw if product.regulation else 0.0 for mw, product in zip(reserves, ancillary.rows, strict=False)]
    steps = [tuple(held)]
    for row, mw in enumerate(reserves):
        held[row] = mw
        steps.append(tuple(held))
    return dict.fromkeys(steps)


def _room_left(lowest_mw: float, highest_mw: float, held: Reserves, ancillary: Ancillary) -> Range:
    for row in ancillary.upward:
        highest_mw -= held[row]
    return lowest_mw + ancillary.down_mw(held), highest_mw


def soc_to_back(storage: Storage, reserves: Reserves, rules: Rules) -> Range:
    """The states of charge from which ancillary awards can be sustained in real time."""
    up_mwh, down_mwh = rules.backing_mwh(reserves)
    return (
        storage.soc_min_mwh + up_mwh / storage.discharge_efficiency,
        storage.soc_max_mwh - down_mwh * storage.charge_efficiency,
    )


def soc_for_later_awards(resource: Resource, position: Position, start_s: int, rules: Rules) -> Range | None:
    """The states of charge at an instant from which the ancillary awards just ahead can still all be backed.

    Awards are known to the market, so this looks at no later price. None if there are none in sight.
    """
    storage = resource.storage
    if storage is None or resource.products == (ENERGY,):
        return None
    runs = _reserves_ahead(position, start_s, round(rules.reserve_look_ahead_min * 60))
    if not any(any(reserves) for _, reserves in runs):
        return None
    emptiest_mwh, fullest_mwh = storage.soc_min_mwh, storage.soc_max_mwh
    for length_s, reserves in reversed(runs):
        low_mwh, high_mwh = soc_to_back(storage, reserves, rules)
        moved_mw, hours = rules.called_mw(reserves), length_s / HOUR_S
        # The fastest that the store can fill, and empty, in the room that these awards leave.
        filling_mw, emptying_mw = (
            mw + moved_mw for mw in _room_left(resource.min_mw, resource.max_mw, reserves, rules.ancillary)
        )
        emptiest_mwh = max(low_mwh, storage.soc_before(max(emptiest_mwh, low_mwh), filling_mw, hours))
        fullest_mwh = min(high_mwh, storage.soc_before(min(fullest_mwh, high_mwh), emptying_mw, hours))
    return emptiest_mwh, fullest_mwh


def _reserves_ahead(position: Position, start_s: int, length_s: int) -> list[tuple[int, Reserves]]:
    """Runs of equal ancillary awards, each with its length in seconds."""
    step_s = position.step_s
    _, awards = position.standing_between(start_s, start_s + length_s)
    return [(step_s * len(list(run)), reserves) for reserves, run in groupby(awards)]


def clip(value: float, bounds: Range) -> float:
    low, high = bounds
    return low if value < low else high if value > high else value


def narrow(firm: Range, wish: Range) -> Range:
    """The part of a firm range that meets a wish, or its point nearest to it."""
    low, high = wish
    if low > high:
        low = high = (low + high) / 2
    least, most = firm
    return (
        least if low < least else most if low > most else low,
        least if high < least else most if high > most else high,
    )
