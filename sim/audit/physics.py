"""Checks a plant's meter and state of charge against its physical limits."""

import math

import numpy as np

from markets.arrays import Floats
from markets.storage.physics import Storage
from sim.assets.battery.plant import CHURN
from sim.audit.evidence import Evidence, share_left
from sim.audit.findings import TOLERANCE, Audit
from sim.audit.model import Weights, drawn_mw, soc_after, steady_churn_mw
from sim.audit.years import budget_left_mwh, daily_limit_mwh


def every_interval_once(unit: Evidence, audit: Audit) -> bool:
    stored = unit.dispatch["start_s"].to_numpy(dtype=np.int64)
    start_s, counts = np.unique(np.concatenate([unit.start_s, stored]), return_counts=True)
    wrong = np.abs(counts - 2.0) + ~np.isin(start_s, unit.start_s)
    return audit.require("every interval is metered once", unit.name, start_s, wrong)


def power_within_rating(unit: Evidence, audit: Audit) -> None:
    if unit.resource.kind == "chp":
        # An outage derates its unit and not its site's grid connection, so it has a check of its own.
        return
    metered_mw, available = unit.column("metered_mw"), unit.column("available")
    low_mw, high_mw = min(unit.resource.min_mw, 0.0) * available, max(unit.resource.max_mw, 0.0) * available
    excess_mw = np.maximum(metered_mw - high_mw, low_mw - metered_mw)
    audit.require("output is within the rating left by outages", unit.name, unit.start_s, excess_mw, unit.rated_mw)


def outages_are_applied(unit: Evidence, audit: Audit) -> None:
    wrong = np.abs(unit.column("available") - share_left(unit.unit.outages, unit.start_s, unit.step_s))
    audit.require("the share available is what outages leave", unit.name, unit.start_s, wrong)


def stored_energy_balances(unit: Evidence, audit: Audit) -> None:
    storage = unit.resource.storage
    if storage is None:
        return
    soc_mwh = unit.column("soc_mwh")
    outside_mwh = np.maximum(soc_mwh - storage.soc_max_mwh, storage.soc_min_mwh - soc_mwh)
    audit.require("state of charge stays in range", unit.name, unit.start_s, outside_mwh)
    drawn = drawn_mw(storage, unit.column("metered_mw"), unit.reading(CHURN))
    expected_mwh = soc_after(storage, soc_before(unit, storage), drawn, unit.hours)
    audit.require("state of charge balances", unit.name, unit.start_s, np.abs(soc_mwh - expected_mwh))
    daily_mwh = np.bincount(unit.day_index, unit.discharged_mwh).astype(float)
    for check, limit_mwh in (
        ("the daily cycle limit holds", storage.daily_discharge_mwh),
        ("the yearly and lifetime budgets of cycles hold", budget_left_mwh(unit, storage)),
    ):
        if np.isfinite(limit_mwh).any():
            audit.require(check, unit.name, unit.day_start_s, daily_mwh - limit_mwh)


def regulation_follows_its_calls(unit: Evidence, audit: Audit) -> None:
    """A recorded signal is not stored, so under one the calls are only held within the awards."""
    rules, storage, weights = unit.rules, unit.resource.storage, Weights.of(unit.rules)
    held_mw, called_mw = unit.held_mw(len(unit.layers) - 1), unit.column("regulation_mw")
    up_mw, down_mw, churn_mw = weights.regulation_up @ held_mw, weights.regulation_down @ held_mw, unit.reading(CHURN)
    if unit.store.meta["scenario"]["regulation"]["signal"] is not None:
        wrong_mw = np.maximum.reduce([called_mw - up_mw, -called_mw - down_mw, churn_mw - up_mw - down_mw, -churn_mw])
    else:
        wrong_mw = np.abs(called_mw - weights.called @ held_mw)
        if storage is not None:
            rated_mw = unit.resource.range_mw(unit.column("available"))
            due_mw = steady_churn_mw(rules, unit.column("metered_mw") - called_mw, held_mw, *rated_mw)
            left_mwh = np.minimum(unit.column("soc_mwh") - storage.soc_min_mwh, cycles_left_mwh(unit, storage))
            short_mw = np.where(left_mwh > TOLERANCE, due_mw - churn_mw, -churn_mw)
            wrong_mw = np.maximum.reduce([wrong_mw, churn_mw - due_mw, short_mw])
    audit.require("regulation moves the energy that is called", unit.name, unit.start_s, wrong_mw, unit.rated_mw)


def ramps_hold(unit: Evidence, audit: Audit) -> None:
    """A battery may fall toward idle faster than its ramp, as when it runs empty, but never move away faster."""
    reach_mw = unit.resource.ramp_mw(unit.step_s)
    if unit.resource.storage is None or math.isinf(reach_mw):
        return
    metered_mw = unit.column("metered_mw")
    before_mw = np.concatenate([[0.0], metered_mw[:-1]])
    excess_mw = np.maximum(
        metered_mw - np.maximum(before_mw + reach_mw, 0), np.minimum(before_mw - reach_mw, 0) - metered_mw
    )
    audit.require("output follows the ramp limit", unit.name, unit.start_s, excess_mw, unit.rated_mw)


def instructions_are_followed(unit: Evidence, audit: Audit) -> None:
    """Else a battery could trade through imbalance, at prices that no bid had to face. A site steers its own."""
    storage = unit.resource.storage
    if storage is None or unit.resource.kind != "battery" or unit.resource.site is not None:
        return
    metered_mw, reach_mw = unit.column("metered_mw"), unit.resource.ramp_mw(unit.step_s)
    before_mw = np.concatenate([[0.0], metered_mw[:-1]])
    due_mw = unit.energy_mw(unit.layers[-1]) + unit.column("regulation_mw")
    due_mw = due_mw.clip(before_mw - reach_mw, before_mw + reach_mw).clip(
        *unit.resource.range_mw(unit.column("available"))
    )
    # Regulation's swings take their losses after the net flow has filled the store.
    soc_mwh = soc_after(storage, soc_before(unit, storage), drawn_mw(storage, metered_mw, 0 * metered_mw), unit.hours)
    spent = np.minimum(soc_mwh - storage.soc_min_mwh, cycles_left_mwh(unit, storage)) <= TOLERANCE
    least_mw = np.where(spent, due_mw.clip(max=0), due_mw)
    most_mw = np.where(storage.soc_max_mwh - soc_mwh <= TOLERANCE, due_mw.clip(min=0), due_mw)
    wrong_mw = np.maximum(least_mw - metered_mw, metered_mw - most_mw)
    # A day that was left out breaks the ramp.
    wrong_mw[1:] *= (np.diff(unit.start_s) == unit.step_s) | math.isinf(reach_mw)
    check = "a battery follows its instruction, or a limit is in the way"
    audit.require(check, unit.name, unit.start_s, wrong_mw, unit.rated_mw)


def soc_before(unit: Evidence, storage: Storage) -> Floats:
    return np.concatenate([[storage.initial_soc_mwh], unit.column("soc_mwh")[:-1]])


def spent_today_mwh(unit: Evidence) -> Floats:
    """What the day has discharged by each interval's end."""
    total_mwh = np.concatenate([[0.0], np.cumsum(unit.discharged_mwh)])
    spent_mwh: Floats = total_mwh[1:] - total_mwh[np.searchsorted(unit.start_s, unit.day_start_s)][unit.day_index]
    return spent_mwh


def cycles_left_mwh(unit: Evidence, storage: Storage) -> Floats:
    """What may still be discharged at each interval's end."""
    return np.maximum(daily_limit_mwh(unit, storage) - spent_today_mwh(unit), 0.0)


CHECKS = (
    power_within_rating,
    outages_are_applied,
    stored_energy_balances,
    regulation_follows_its_calls,
    ramps_hold,
    instructions_are_followed,
)
