"""Checks that a feeder's meters, prices, own costs and ledger agree."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S
from sim.audit.evidence import Evidence
from sim.audit.ledger import Auditor
from sim.store.reader import StoreReader

_FEEDER, _DSO = "the feeder", "dso"
_ON_FEEDER = "SELECT unit FROM units WHERE venue = 'feeder'"
_FEEDER_MARKETS = "('DSO-DA', 'DSO-RT')"
_MARGINS = {
    "energy": "feeder_energy_income",
    "congestion": "congestion_surplus",
    "voltage": "voltage_surplus",
    "loss": "feeder_loss_income",
}
# Each query gives an interval's start, a difference that should be 0, and the size of what is compared.
_CHECKS = {
    "the substation meters the sum of the feeder's meters, less losses": f"""
        SELECT start_s, total(mw), total(abs(mw)) FROM (
            SELECT start_s, CASE unit WHEN 'dso' THEN -metered_mw ELSE metered_mw END AS mw
            FROM dispatch WHERE unit = 'dso' OR unit IN ({_ON_FEEDER})
            UNION ALL SELECT start_s, -value FROM readings WHERE subject = 'dso' AND name = 'loss_mw'
        ) GROUP BY start_s""",
    "losses are not negative": """
        SELECT start_s, min(value, 0), 1 FROM readings WHERE subject = 'dso' AND name = 'loss_mw'""",
    "a DLMP is the sum of its parts": f"""
        SELECT start_s, lmp - energy - congestion - voltage - coalesce(loss, 0), lmp
        FROM prices WHERE market IN {_FEEDER_MARKETS}""",
    "the DSO, loads and renewables have no own costs": f"""
        SELECT start_s, cost, 1 FROM dispatch WHERE unit = 'dso' OR unit IN (
            {_ON_FEEDER} AND json_extract(registration, '$.kind') IN ('load', 'renewable'))""",
}


def check(store: StoreReader, audit: Auditor) -> None:
    if "feeder" not in store.meta["venues"]:
        return
    for name, query in _CHECKS.items():
        start_s, difference, size = np.array(store.rows(query), dtype=float).reshape(-1, 3).T
        audit.require(name, _FEEDER, start_s.astype(np.int64), np.abs(difference), size)
    audit.skipped.append("A feeder's flows, voltages and losses are taken as stored, not worked out from its meters.")
    _other_side(store, audit)
    _margins(store, audit)
    spec = store.meta["scenario"]["dso"]
    for name, table in spec["generator"].items():
        # A run whose scenario has no such key is from before generators stored their shapes.
        _generator_cost(Evidence(store, name), table, spec["shapes"], "losses" in spec, audit)


def _other_side(store: StoreReader, audit: Auditor) -> None:
    """Each party's own lines are checked with its other books, so those of the DSO follow from them."""
    for layer in store.layers("feeder"):
        start_s = np.concatenate([store.calendar.day(day, layer.step_s).starts for day in store.days])
        theirs = [lines for (unit, market, _), lines in audit.ledger.items() if market == layer.market and unit != _DSO]
        amounts, quantities = (
            np.array([lines.at(start_s, column) for lines in theirs]).reshape(-1, len(start_s))
            for column in ("amount", "quantity")
        )
        key, check = (_DSO, layer.market, "feeder_settlement"), "the DSO holds the other side of the feeder's lines"
        audit.explain(check, key, start_s, -amounts.sum(axis=0), -quantities.sum(axis=0))


def _margins(store: StoreReader, audit: Auditor) -> None:
    """What the DSO collects through each part of the DLMPs is its customers' energy times that part."""
    day_start_s = np.array([store.calendar.instant(day) for day in store.days])
    owed, parts = np.zeros((len(_MARGINS), len(day_start_s))), ", ".join(f"coalesce({x}, 0)" for x in _MARGINS)
    prices: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(dict)
    query = f"SELECT market, node, start_s, {parts} FROM prices WHERE market IN {_FEEDER_MARKETS}"
    for market, node, start_s, *values in store.rows(query):
        prices[market, node][start_s] = values
    for (name, market, charge), lines in audit.ledger.items():
        unit = store.units.get(name)
        if (
            unit is not None
            and name != _DSO
            and (known := prices.get((market, unit.resource.node)))
            and charge.endswith("_energy")
        ):
            per_mwh = np.array([known.get(start_s, [np.nan] * len(owed)) for start_s in lines.start_s.tolist()])
            day = (day_start_s.searchsorted(lines.start_s, side="right") - 1).clip(0)
            np.add.at(owed.T, day, -lines.quantity[:, None] * per_mwh)
    query = "SELECT day, total(value) FROM figures WHERE subject = 'dso' AND name = ? GROUP BY day"
    for figure, amounts in zip(_MARGINS.values(), owed, strict=True):
        stored = dict(store.rows(query, [figure]))
        wrong = np.abs([stored.get(day.isoformat(), 0.0) for day in store.days] - amounts)
        audit.require(f"{figure} is energy x that part of the DLMP", _DSO, day_start_s, wrong, amounts)


def _generator_cost(
    unit: Evidence, table: Mapping[str, Any], named: Mapping[str, list[float]], stored: bool, audit: Auditor
) -> None:
    """A generator's own cost is that of the blocks that it delivers, the cheapest first."""
    if len(unit.dispatch) != len(unit.start_s):
        return
    size, level = (_shape(unit, key, table[key], named, stored) for key in ("shape", "price_shape"))
    if size is None or level is None:
        audit.skipped.append(f"{unit.name}'s own costs are not checked: a store of this format lacks its shapes.")
        return
    left_mw, owed = (unit.column("metered_mw") - table["min_mw"] * size).clip(0), np.zeros(len(size))
    for block_mw, price in sorted(table["blocks"], key=lambda block: block[1]):
        used_mw = np.minimum(left_mw, block_mw * size)
        left_mw, owed = left_mw - used_mw, owed + used_mw * price * level * unit.hours
    wrong = np.abs(unit.column("cost") - owed)
    audit.require("own cost is that of the blocks delivered", unit.name, unit.start_s, wrong, owed)


def _shape(
    unit: Evidence, key: str, given: str | list[float] | float, named: Mapping[str, list[float]], stored: bool
) -> Floats | None:
    """None for a shape from a file that the run did not store."""
    if stored:
        query = "SELECT start_s, value FROM readings WHERE subject = ? AND name = ?"
        values = dict(unit.store.rows(query, [unit.name, key]))
        return np.array([values.get(start_s, 1.0) for start_s in unit.start_s.tolist()], dtype=float)
    if (daily := named.get(given) if isinstance(given, str) else given) is None:
        return None
    calendar = unit.store.calendar
    hours = np.concatenate([calendar.wall_s(calendar.day(day, unit.step_s)) for day in unit.store.days]) // HOUR_S % 24
    by_hour: Floats = np.broadcast_to(np.array(daily, dtype=float), 24)[hours]
    return by_hour
