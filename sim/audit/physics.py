"""What a plant cannot have done."""

import math

import numpy as np

from markets.arrays import Floats
from markets.storage import Storage
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit
from sim.plants.battery import CHURN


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


def stored_energy_balances(unit: Evidence, audit: Audit) -> None:
    storage = unit.resource.storage
    if storage is None:
        return
    soc_mwh, metered_mw = unit.column("soc_mwh"), unit.column("metered_mw")
    outside_mwh = np.maximum(soc_mwh - storage.soc_max_mwh, storage.soc_min_mwh - soc_mwh)
    audit.require("state of charge stays in range", unit.name, unit.start_s, outside_mwh)
    # A recorded regulation signal can swing both ways within one metered interval.
    churn_mw = unit.reading(CHURN)
    charge_mw, discharge_mw = np.maximum(-metered_mw, 0.0) + churn_mw, np.maximum(metered_mw, 0.0) + churn_mw
    inflow_mw = charge_mw * storage.charge_efficiency - discharge_mw / storage.discharge_efficiency
    expected_mwh = _soc_after(storage, soc_before(unit, storage), inflow_mw, unit.hours)
    audit.require("state of charge balances", unit.name, unit.start_s, np.abs(soc_mwh - expected_mwh))
    if math.isfinite(storage.cycles_per_day):
        discharged_mwh = np.bincount(unit.day_index, discharge_mw) * unit.hours
        day_starts = unit.start_s[np.unique(unit.day_index, return_index=True)[1]]
        audit.require(
            "the daily cycle limit holds", unit.name, day_starts, discharged_mwh - storage.daily_discharge_mwh
        )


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


def soc_before(unit: Evidence, storage: Storage) -> Floats:
    return np.concatenate([[storage.initial_soc_mwh], unit.column("soc_mwh")[:-1]])


def _soc_after(storage: Storage, soc_mwh: Floats, inflow_mw: Floats, hours: float) -> Floats:
    # Written apart from Storage.soc_after on purpose: an audit that shared its code would share its faults.
    kept = (1 - storage.self_discharge_per_h) ** hours
    flow_h = hours if kept > 1 - 1e-9 else hours * (kept - 1) / math.log(kept)
    after_mwh: Floats = storage.soc_min_mwh + (soc_mwh - storage.soc_min_mwh) * kept + inflow_mw * flow_h
    return after_mwh


CHECKS = (power_within_rating, stored_energy_balances, ramps_hold)
