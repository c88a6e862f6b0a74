"""Where a resource will be when an interval starts, and how far it can then move."""

from collections.abc import Callable

from markets.calendar import HOUR_S
from markets.position import Position
from markets.products import Reserves
from markets.resources import Outage, Resource, Telemetry, available_share
from markets.rules import Rules

Range = tuple[float, float]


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
    for start_s in range(telemetry.at_s, until_s, step_s):
        energy_mw, reserves = position.standing(start_s)
        if expected_mw is not None:
            energy_mw = expected_mw(start_s, energy_mw)
        wanted_mw = energy_mw + rules.regulation_mw(reserves[0], reserves[1])
        available = available_share(outages, start_s, start_s + step_s) if outages else 1.0
        if storage is None:
            physical = resource.min_mw * available, resource.max_mw * available
        else:
            physical = storage.output_range(soc_mwh, hours, discharged_mwh, available)
        output_mw = clip(clip(wanted_mw, (output_mw - reach_mw, output_mw + reach_mw)), physical)
        if storage is not None:
            soc_mwh = storage.clip_soc(storage.soc_after(soc_mwh, output_mw, hours))
            new_day = start_s + step_s == day_start_s
            discharged_mwh = 0.0 if new_day else discharged_mwh + max(output_mw, 0.0) * hours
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
) -> Range:
    """The energy awards open to one real-time interval.

    The bid and physics always hold. Within them the ramp is met as nearly as possible, then the room
    for standing ancillary awards, so the market may force a charge or discharge to keep those deliverable.
    """
    storage, hours = resource.storage, step_s / HOUR_S
    reg_up_mw, down_mw, spin_mw, non_spin_mw = reserves
    up_mw = reg_up_mw + spin_mw + non_spin_mw
    moved_mw = rules.regulation_mw(reg_up_mw, down_mw)
    rated = resource.min_mw * available, resource.max_mw * available
    allowed = narrow(rated, offered)
    if storage is not None:
        low_mw, high_mw = storage.output_range(state.soc_mwh, hours, state.discharged_today_mwh, available)
        allowed = narrow(allowed, (low_mw - moved_mw, high_mw - moved_mw))
    reach_mw = resource.ramp_mw(step_s)
    from_mw = state.output_mw - moved_mw
    allowed = narrow(allowed, (from_mw - reach_mw, from_mw + reach_mw))
    if not (up_mw or down_mw):
        return allowed
    low_mw, high_mw = narrow(rated, limits_mw) if limits_mw else rated
    allowed = narrow(allowed, (low_mw + down_mw, high_mw - up_mw))
    if storage is None:
        return allowed
    fullest_mwh = storage.soc_max_mwh - down_mw * rules.real_time_reserve_h * storage.charge_efficiency
    emptiest_mwh = storage.soc_min_mwh + up_mw * rules.real_time_reserve_h / storage.discharge_efficiency
    return narrow(
        allowed,
        (
            storage.output_to_reach(state.soc_mwh, fullest_mwh, hours) - moved_mw,
            storage.output_to_reach(state.soc_mwh, emptiest_mwh, hours) - moved_mw,
        ),
    )


def clip(value: float, bounds: Range) -> float:
    low, high = bounds
    return low if value < low else high if value > high else value


def narrow(firm: Range, wish: Range) -> Range:
    """The part of a firm range that meets a wish, or its point nearest to it."""
    low, high = wish
    if low > high:
        low = high = (low + high) / 2
    return clip(low, firm), clip(high, firm)
