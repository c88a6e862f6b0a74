"""Which columns of a table hold a meter and a state of charge, and in which unit."""

import re
from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.errors import InputError
from markets.notes import Notes
from scenarios.actuals.rows import RecordOptions, amounts, directed, direction_column
from scenarios.prices.rows import listed, words
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table

_UNIT = re.compile(r"(?<![a-z])[km]wh?(?![a-z])")
_METER = {"meter", "metered", "net", "output", "power", "actual"}
_OUTWARD = {"discharge", "discharged", "discharging", "export", "exported", "injection", "generation"}
_INWARD = {"charge", "charged", "charging", "import", "imported", "withdrawal", "consumption", "usage", "load"}
_SOMETHING_ELSE = {"price", "lmp", "reactive", "mvar", "kvar", "available", "setpoint", "forecast", "cost", "revenue"}
_SOMETHING_ELSE |= {"max", "maximum", "limit", "capacity", "rating", "rated", "aux", "auxiliary"}
_HOURS_OF = re.compile(r"(?<=[km]w)[-_ .·*]?h(?:rs?|ours?)?(?![a-z])", re.IGNORECASE)


def unit_of(table: Table, column: str) -> str | None:
    """`mw`, `kw`, `mwh` or `kwh`, from the column's name or the row of units below it."""
    text = _HOURS_OF.sub("h", f"{column} {table.units.get(column, '')}")
    found = _UNIT.findall(text.lower()) or _UNIT.findall(" ".join(words(text))) or re.findall(r"kWh?|MWh?", text)
    return found[-1].lower() if found else None


def soc_column(table: Table) -> str | None:
    def holds_charge(name: str) -> bool:
        found = set(words(name))
        return bool({"soc", "soe"} & found) or {"state", "of"} <= found

    return table.find("soc_mwh") or next(filter(holds_charge, table.columns), None)


def soc_mwh(table: Table, column: str, spec: PricesSpec, energy_mwh: float | None) -> Floats | None:
    """None where its unit cannot be told, or is a percentage of a size that is not known."""
    in_percent = "%" in column + table.units.get(column, "") or bool({"pct", "percent"} & set(words(column)))
    per_unit = {"mwh": 1.0, "kwh": 1e-3}.get(
        unit_of(table, column) or "", in_percent and energy_mwh and energy_mwh / 100
    )
    return amounts(table, column, spec) * per_unit if per_unit else None


def meter_columns(table: Table, free: Sequence[str], options: RecordOptions, alone: bool) -> list[str]:
    """The net meter, or an outward and an inward one, among the `free` columns. `alone`: the table has nothing else."""
    if named := table.find(options.meter_column or "metered_mw"):
        return [named]
    if options.meter_column:
        return [table.need(options.meter_column)] if alone else []
    free = [name for name in free if not _SOMETHING_ELSE & set(words(name))]
    net, outward, inward = ([x for x in free if kind & set(words(x))] for kind in (_METER, _OUTWARD, _INWARD))
    if len(outward) == len(inward) == 1 and outward != inward:
        return [*outward, *inward]
    candidates = net or ([name for name in free if unit_of(table, name)] or free if alone else [])
    if len(candidates) == 1 or not (candidates or alone):
        return candidates
    raise InputError(
        f"{table.label}: which of {listed(candidates or table.columns)} is the meter? Name it with --meter-column, "
        "or use the column names of the dispatch or awards export."
    )


def counts_charging(columns: Sequence[str], options: RecordOptions) -> bool:
    """Whether a single meter counts charging as positive: as the user says, or else as its name does."""
    if len(columns) != 1 or options.meter_positive:
        return len(columns) == 1 and options.meter_positive == "charge"
    found = set(words(columns[0]))
    return bool(found & _INWARD) and not found & _OUTWARD


def metered_mw(
    table: Table,
    columns: Sequence[str],
    at_s: Ints,
    step_s: int,
    spec: PricesSpec,
    options: RecordOptions,
    notes: Notes,
) -> Floats:
    """Mean net output, with injection positive."""
    flows_mw = []
    for column in columns:
        unit = options.meter_unit or unit_of(table, column)
        if unit is None:
            raise InputError(f"{table.label}, column '{column}' names no unit. Set --meter-unit mw, kw, mwh or kwh.")
        values = amounts(table, column, spec)
        in_order = values[np.argsort(at_s)]
        moves = np.diff(in_order[~np.isnan(in_order)])
        # A counter may start again each day.
        if unit.endswith("h") and (moves > 0).sum() > max(12, 8 * (moves < 0).sum()):
            raise InputError(
                f"{table.label}, column '{column}' keeps rising, as a counter does. Give each interval's own energy."
            )
        flows_mw.append(values * (1e-3 if unit[0] == "k" else 1.0) * (HOUR_S / step_s if unit[-1] == "h" else 1.0))
    if len(flows_mw) == 2:
        # Loggers write the inward flow with either sign.
        net_mw: Floats = np.abs(flows_mw[0]) - np.abs(flows_mw[1])
        return net_mw
    if direction_column(table) and not (flows_mw[0] < 0).any():
        return directed(table, flows_mw[0], notes)
    if not counts_charging(columns, options):
        return flows_mw[0]
    if not options.meter_positive:
        notes.add(
            "assumed_unit",
            f"{table.label}: by its name, '{columns[0]}' counts charging as positive. "
            "If not, set --meter-positive discharge.",
        )
    return 0.0 - flows_mw[0]
