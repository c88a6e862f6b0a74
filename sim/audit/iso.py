"""An ISO's power balance, line limits and congestion rent, from its ledger and readings."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.rules.layers import Layer
from sim.audit.findings import Audit
from sim.store.reader import StoreReader

_SYSTEM = "the system"
_TRADED = "SELECT start_s, unit, quantity FROM ledger WHERE market = ? AND charge = ?"
_READING = "SELECT start_s, subject, value FROM readings WHERE name = ? AND start_s < ?"
_LINES = """
    SELECT start_s, abs(total(value * (name = ?1 || '_flow_mw'))), total(value * (name = ?1 || '_limit_mw')),
        total(value * (name = ?1 || '_overload_mw')), total(value * (name = ?1 || '_shadow_price'))
    FROM readings WHERE name GLOB ?1 || '_*' AND subject GLOB 'line *' AND start_s < ?2
    GROUP BY start_s, subject HAVING total(name = ?1 || '_limit_mw')"""
# Evening out a tie may move flow off a line whose shadow price is below this, in $/MWh.
_LEAST_SHADOW = 0.01


def check(store: StoreReader, audit: Audit) -> None:
    spec = store.meta["scenario"].get("iso")
    if not spec:
        return
    _check_balance(store, audit)
    for layer in store.layers():
        rows = np.array(store.rows(_LINES, [layer.market.lower(), store.end_s]), dtype=float).reshape(-1, 5)
        start_s, (flow_mw, limit_mw, overload_mw, shadow) = rows[:, 0].astype(np.int64), rows[:, 1:].T
        over_mw = flow_mw - limit_mw - overload_mw
        audit.require("a line keeps to its limit, or its overload is reported", _SYSTEM, start_s, over_mw, 10 * flow_mw)
        room_mw = (limit_mw - flow_mw) * (shadow >= _LEAST_SHADOW)
        audit.require("only a full line has a shadow price", _SYSTEM, start_s, room_mw, 10 * flow_mw)
        # A MATPOWER file may have phase shifters, which earn a rent of their own.
        if layer.day_ahead and spec["case"] in (None, "ieee30"):
            _check_rent(store, audit, layer, start_s, shadow * flow_mw)
        elif layer.day_ahead:
            audit.skipped.append("In a case from a file, congestion rent is not checked against shadow prices.")


def _check_balance(store: StoreReader, audit: Audit) -> None:
    """A layer's schedule is the sum of the trades so far. Virtual awards count day-ahead only."""
    loads = {name for name, kind in store.meta["about"]["iso_parties"].items() if kind == "load"}

    def total(starts: Ints, query: str, *parameters: object) -> Floats:
        rows = [(start_s, value) for start_s, who, value in store.rows(query, parameters) if who not in loads]
        return _by_interval(starts, rows)

    supply_mw = np.zeros(1)
    for layer in store.layers():
        starts, label, hours = _starts(store, layer), layer.market.lower(), layer.step_s / HOUR_S
        supply_mw = np.repeat(supply_mw, len(starts) // len(supply_mw))
        supply_mw += total(starts, _TRADED, layer.market, f"{layer.name.lower()}_energy") / hours
        virtual_mw = total(starts, _TRADED, layer.market, "virtual_award") / hours
        load_mw, shortage_mw, surplus_mw = (
            total(starts, _READING, f"{label}_{name}_mw", store.end_s) for name in ("load", "shortage", "surplus")
        )
        wrong_mw = np.abs(supply_mw + virtual_mw + shortage_mw - surplus_mw - load_mw)
        audit.require("supply meets load, or the difference is reported", _SYSTEM, starts, wrong_mw, load_mw + 10)


def _check_rent(store: StoreReader, audit: Audit, layer: Layer, start_s: Ints, rent_per_h: Floats) -> None:
    """This ties the flows, which the ISO reports itself, to the prices and schedules that were settled."""
    query = "SELECT start_s, amount FROM ledger WHERE charge = 'ifm_congestion_rent'"
    starts = _starts(store, layer)
    owed = _by_interval(starts, np.column_stack([start_s, rent_per_h * layer.step_s / HOUR_S]))
    wrong = np.abs(_by_interval(starts, store.rows(query)) - owed)
    audit.require("day-ahead congestion rent is shadow price x flow", _SYSTEM, starts, wrong, owed + 1e3)


def _starts(store: StoreReader, layer: Layer) -> Ints:
    return np.concatenate([store.calendar.day(day, layer.step_s).starts for day in store.days])


def _by_interval(starts: Ints, rows: Sequence[Sequence[float]] | Floats) -> Floats:
    """Sums of (start, value) rows. One outside the stored days, which another check names, joins the nearest."""
    start_s, values = np.array(rows, dtype=float).reshape(-1, 2).T
    return np.bincount(starts[1:].searchsorted(start_s, side="right"), values, len(starts)).astype(float)
