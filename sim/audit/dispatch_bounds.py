"""Dispatch bounds: the range of output in which a real-time award was surely free of every physical limit.

The state that the market projected is not stored, so it is worked out again from the meter and the schedules
that stood when the market ran. Any uncertainty narrows the range, so that a correct award is never reported.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from markets.arrays import Bools, Floats, Ints
from markets.calendar import HOUR_S
from markets.storage.physics import Storage
from sim.audit.evidence import Evidence
from sim.audit.model import Weights, drawn_mw, leak, output_ending_at, soc_after
from sim.audit.physics import soc_before, spent_today_mwh
from sim.audit.site import left_by_others_mw
from sim.audit.years import daily_limit_mwh


@dataclass(frozen=True)
class DispatchBounds:
    """Each is [lowest or highest, interval of the layer]."""

    # As ratings, ramps and the room for ancillary awards allow.
    by_power_mw: Floats
    # As stored energy and the day's cycles allow.
    by_energy_mw: Floats
    # Whether the store may start the interval with nothing to spare for a further ancillary award.
    starts_at_a_limit: Bools


@dataclass
class _State:
    output_mw: Floats
    soc_mwh: Floats
    # What the day may discharge, and what it has.
    limit_mwh: Floats
    spent_mwh: Floats
    # How far calls both ways may have moved the charge from what is worked out here.
    soc_error_mwh: Floats


_NOTHING_SURE = np.array([[np.inf], [-np.inf]])


def dispatch_bounds(unit: Evidence, row: int, horizon_s: int = 0) -> DispatchBounds:
    """`horizon_s` is how far beyond the interval the market looks with bids, as a simulated ISO does."""
    layer, resource, weights = unit.layers[row], unit.resource, Weights.of(unit.rules)
    every = unit.every(layer)
    start_s, held_mw, state = unit.start_s[every], unit.held_mw(row)[:, every], _projected(unit, row)
    available = unit.column("available").reshape(len(start_s), -1).mean(axis=1)
    low_mw, high_mw = resource.range_mw(available)
    limits_mw, called_mw = unit.offers(layer).limits_mw, weights.called @ held_mw
    needed_mw = np.array([weights.down, -weights.up]) @ held_mw
    site_mw = left_by_others_mw(unit, row)[:, every] + needed_mw
    low_mw = np.maximum(np.maximum(low_mw, limits_mw[0]) + needed_mw[0], site_mw[0])
    high_mw = np.minimum(np.minimum(high_mw, limits_mw[1]) + needed_mw[1], site_mw[1])
    if resource.renewable:
        # It is held to the operator's forecast, which is not stored.
        high_mw = np.full(len(start_s), -np.inf)
    unsure = _near_a_forced_outage(unit, start_s - layer.run_s - unit.step_s, start_s + layer.step_s + horizon_s)
    # On a full line it may have left room for an ancillary award that the site then could not take.
    spare_mw = ((site_mw - unit.energy_mw(layer)[every]) * [[-1.0], [1.0]]).min(axis=0)
    unsure |= (spare_mw < 1e-6 * unit.rated_mw) & unit.offers(layer).reserves[0].any(axis=0)
    if np.isfinite(reach_mw := resource.ramp_mw(layer.step_s)):
        low_mw, high_mw = (
            np.maximum(low_mw, state.output_mw - reach_mw),
            np.minimum(high_mw, state.output_mw + reach_mw),
        )
        regulates = (weights.regulation_up + weights.regulation_down) @ (held_mw + unit.held_mw(row - 1)[:, every]) > 0
        unsure |= regulates | (state.soc_error_mwh > 0) | bool(horizon_s)
    by_energy_mw, at_a_limit = np.repeat(-_NOTHING_SURE, len(start_s), axis=1), np.zeros(len(start_s), dtype=bool)
    if resource.storage is not None:
        by_energy_mw, at_a_limit = _by_energy_mw(unit, resource.storage, row, state, horizon_s)
    by_power_mw, by_energy_mw = np.where(unsure, _NOTHING_SURE, [[low_mw, high_mw], by_energy_mw - called_mw])
    return DispatchBounds(by_power_mw, by_energy_mw, at_a_limit)


def _by_energy_mw(unit: Evidence, storage: Storage, row: int, state: _State, horizon_s: int) -> tuple[Floats, Bools]:
    layer, rules, weights = unit.layers[row], unit.rules, Weights.of(unit.rules)
    hours = layer.step_s / HOUR_S
    ahead_s = max(horizon_s, round(rules.reserve_look_ahead_min * 60) * bool(unit.reserves))
    count = -(-(layer.step_s + ahead_s) // unit.step_s)
    held_mw = np.max([unit.held_mw(any_row) for any_row in range(len(unit.layers))], axis=0)

    def most_ahead(values: Floats) -> Floats:
        most: Floats = maximum_filter1d(values, count, mode="constant", origin=-(count // 2))[unit.every(layer)]
        return most

    up_mwh, down_mwh = (most_ahead(side * weights.hours @ held_mw) for side in (weights.up, weights.down))
    # Later awards may leave no room to stand still, and calls move energy while they are held.
    calls_mw = most_ahead(_calls_mw(unit, held_mw))
    drains_mw = most_ahead(weights.down @ held_mw + unit.resource.min_mw).clip(min=0) + calls_mw
    fills_mw = most_ahead(weights.up @ held_mw - unit.resource.max_mw).clip(min=0) + calls_mw
    span_h, bids_h = count * unit.hours, horizon_s / HOUR_S
    out_mwh = up_mwh + drains_mw * span_h + storage.discharge_mw * bids_h + state.soc_error_mwh
    in_mwh = down_mwh + fills_mw * span_h + storage.charge_mw * bids_h + state.soc_error_mwh / storage.round_trip
    emptiest_mwh = storage.soc_min_mwh + out_mwh / storage.discharge_efficiency / leak(storage, span_h)[0]
    fullest_mwh = storage.soc_max_mwh - in_mwh * storage.charge_efficiency
    left_mwh = state.limit_mwh - state.spent_mwh - out_mwh
    high_mw = np.minimum(output_ending_at(storage, state.soc_mwh, emptiest_mwh, hours), left_mwh / hours)
    low_mw = output_ending_at(storage, state.soc_mwh, fullest_mwh, hours)
    # A store that is already within such a margin may be moved as far as it goes, to make room.
    short = (state.soc_mwh <= emptiest_mwh + 1e-6) | (left_mwh <= 1e-6)
    full = state.soc_mwh >= fullest_mwh - 1e-6
    bounds_mw = np.where([full & (in_mwh > 0), short & (out_mwh > 0)], _NOTHING_SURE, [low_mw, high_mw])
    # A market that looks ahead may also move it the other way, to save the charge or the room for later.
    return np.where((short | full) & bool(horizon_s), _NOTHING_SURE, bounds_mw), short | full


def _projected(unit: Evidence, row: int) -> _State:
    """From the last interval that was metered when the market ran, through the schedules that then stood."""
    layer, storage, weights = unit.layers[row], unit.resource.storage, Weights.of(unit.rules)
    target = np.arange(len(unit.start_s))[unit.every(layer)]
    run_at_s = unit.start_s[target] - layer.run_s
    first = np.searchsorted(unit.start_s + unit.step_s, run_at_s, side="right")
    opens_day = np.isin(unit.start_s, unit.day_start_s)
    state = _State(
        np.concatenate([[0.0], unit.column("metered_mw")])[first],
        soc_before(unit, storage)[first] if storage else np.zeros(len(first)),
        daily_limit_mwh(unit, storage)[first] if storage else np.zeros(len(first)),
        np.concatenate([[0.0], spent_today_mwh(unit)])[first] * ~opens_day[first],
        np.zeros(len(first)),
    )
    held = [unit.held_mw(any_row) for any_row in range(len(unit.layers))]
    wanted_mw = np.array([unit.energy_mw(x) + weights.called @ mw for x, mw in zip(unit.layers, held, strict=True)])
    calls_mw = np.array([_calls_mw(unit, mw) for mw in held])
    reach_mw, available = unit.resource.ramp_mw(unit.step_s), unit.column("available")
    for back in range(int((target - first).max()), 0, -1):
        live = np.flatnonzero(target - back >= first)
        at = target[live] - back
        latest = _latest_to_have_run(unit, row, at, run_at_s[live])
        low_mw, high_mw = unit.resource.range_mw(available[at])
        if storage is not None:
            soc_mwh, left_mwh = state.soc_mwh[live], state.limit_mwh[live] - state.spent_mwh[live]
            low_mw = np.maximum(low_mw, output_ending_at(storage, soc_mwh, storage.soc_max_mwh, unit.hours)).clip(max=0)
            emptying_mw = output_ending_at(storage, soc_mwh, storage.soc_min_mwh, unit.hours)
            high_mw = np.minimum.reduce([high_mw, emptying_mw, left_mwh / unit.hours]).clip(min=0)
        output_mw = np.where(latest >= 0, wanted_mw[latest, at], 0.0)
        output_mw = output_mw.clip(state.output_mw[live] - reach_mw, state.output_mw[live] + reach_mw)
        state.output_mw[live] = output_mw = output_mw.clip(low_mw, high_mw)
        state.soc_error_mwh[live] += calls_mw[latest, at] * unit.hours
        if storage is not None:
            state.soc_mwh[live] = soc_after(storage, soc_mwh, drawn_mw(storage, output_mw), unit.hours)
            state.spent_mwh[live] = (state.spent_mwh[live] + output_mw.clip(min=0) * unit.hours) * ~opens_day[at + 1]
    return state


def _latest_to_have_run(unit: Evidence, row: int, at: Ints, now_s: Ints) -> Ints:
    """For each of these finest intervals, the last layer that had cleared it by an instant; -1 if none had."""
    latest = np.full(len(at), -1)
    for other, layer in enumerate(unit.layers):
        ran_s = unit.start_s[at - at % (layer.step_s // unit.step_s)] - layer.run_s
        if unit.trades_in(layer):
            latest[layer.day_ahead | (ran_s < now_s) | ((ran_s == now_s) & (other < row))] = other
    return latest


def _calls_mw(unit: Evidence, held_mw: Floats) -> Floats:
    """The most that the expected calls move, up and down together."""
    weights = Weights.of(unit.rules)
    return (unit.rules.reg_up_use * weights.regulation_up + unit.rules.reg_down_use * weights.regulation_down) @ held_mw


def _near_a_forced_outage(unit: Evidence, from_s: Ints, until_s: Ints) -> Bools:
    """There the market went by what it expected, which is not stored."""
    near = np.zeros(len(from_s), dtype=bool)
    for outage in unit.unit.outages:
        if outage.forced:
            near |= (outage.start_s < until_s) & (outage.end_s > from_s)
    return near
