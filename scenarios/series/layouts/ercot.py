"""ERCOT's 60-day SCED and DAM disclosures of generation, load and storage resources, its own or from gridstatus."""

from markets.calendar import HOUR_S
from markets.notes import Note
from scenarios.prices.rows import Labels, Times
from scenarios.schema.prices import PricesSpec
from scenarios.series.layouts.unit_rows import (
    CHARGE,
    DISPATCH_S,
    LONGEST_HOLD_S,
    MOST_CHARGE,
    OUTPUT,
    UnitLayout,
    UnitRows,
    held,
    readings,
    totals,
)
from scenarios.series.times.hours import dated
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL
from scenarios.tables import Table

UNIT_COLUMNS = ("Resource Name", "Load Resource Name")
# A header with one of these is worth a closer look.
MARKS = ("Telemetered Net Output", "Real Power Consumption", "Awarded Quantity", "RegUp Awarded")
BASE_POINT, HIGH_LIMIT = "Base Point", "HSL"

SCED = UnitLayout(
    "ERCOT's SCED disclosure",
    DISPATCH_S,
    held,
    f"Each reading is held until the next, for up to {LONGEST_HOLD_S // 60} minutes. ERCOT's own meter can differ.",
    flows=(OUTPUT, BASE_POINT),
)
DAM = UnitLayout(
    "ERCOT's DAM disclosure", HOUR_S, lambda rows: rows, "The kinds of RRS are added up, as are those of ECRS.", True
)
_KINDS_OF_RRS = ("RRS", "RRSPFR", "RRSFFR", "RRSUFR")
_SPELLINGS = {
    "reg_up": ("RegUp",),
    "reg_down": ("RegDown", "RegDn"),
    "spin": _KINDS_OF_RRS,
    "ecrs": ("ECRS", "ECRSSD", "ECRSMD"),
    "non_spin": ("NonSpin", "NSpin"),
}
PRODUCTS = tuple(_SPELLINGS)
_RESPONSIBILITY_NOTE = Note(
    "data_left_out",
    "Before 5 December 2025 ERCOT paid for ancillary services in the DAM, so the responsibilities in its SCED "
    "disclosure are not settled. The DAM disclosure holds the awards.",
)
_TWO_UNITS_NOTE = Note(
    "missing_records",
    "ERCOT registered this battery as a generator and a load, and lists day-ahead purchases by settlement point, not "
    "by resource. Any that it made are left out. To settle them, add them to --awards.",
)


def read(table: Table) -> UnitRows | None:
    return _sced(table) or _dam(table)


def _sced(table: Table) -> UnitRows | None:
    output, unit = table.find(*MARKS[:2]), table.find(*UNIT_COLUMNS)
    run = table.find("sced_timestamp_utc", "SCED Time Stamp", "sced_timestamp_local")
    # A logger's table may borrow the column's name, but has no resource beside it.
    stamp = run or (unit and _interval_start(table))
    if not (output and stamp):
        return None
    times = stamped(table, PricesSpec(), stamp, zone=CENTRAL, usual="mdy", by=(unit,))
    columns = {
        OUTPUT: output,
        CHARGE: table.find("State of Charge", "SOC"),
        MOST_CHARGE: table.find("Maximum SOC", "Max SOC"),
        **{name: table.find(name) for name in (BASE_POINT, HIGH_LIMIT, "LSL")},
    }
    values, units = readings(table, times.at_s, columns), Labels.of(table, unit)
    values = values.assign(**totals(table, {x: [f"AS Awards {y}" for y in ys] for x, ys in _SPELLINGS.items()}))
    if not run:
        # Without the run's own stamp, two runs in one interval share it.
        values = values.groupby([units.codes, times.at_s]).transform("mean")
    notes = times.notes + (_RESPONSIBILITY_NOTE,) * bool(table.matching("ancillaryservice|asresponsibility"))
    return UnitRows(SCED, table.label, units, values, output.strip(), not table.find(MARKS[0]), notes, _is_half(table))


def _dam(table: Table) -> UnitRows | None:
    energy, unit = table.find("Awarded Quantity"), table.find(*UNIT_COLUMNS)
    if not (unit and table.find(*MARKS[2:])) or (times := dam_hours(table, PricesSpec())) is None:
        return None
    awards = totals(table, {x: [f"{y} Awarded" for y in ys] for x, ys in _SPELLINGS.items()})
    values = readings(table, times.at_s - HOUR_S * times.ending, {OUTPUT: energy})
    values = values.reindex(columns=[OUTPUT]).fillna(0.0).assign(**awards)
    notes = times.notes + (_TWO_UNITS_NOTE,) * _is_half(table)
    return UnitRows(DAM, table.label, Labels.of(table, unit), values, "Awarded Quantity", not energy, notes)


def dam_hours(table: Table, spec: PricesSpec) -> Times | None:
    """The hour of each row of a DAM disclosure."""
    day, hour, by = table.find("Delivery Date"), table.find("Hour Ending"), (table.find(*UNIT_COLUMNS),)
    if start := _interval_start(table):
        return stamped(table, spec, start, zone=CENTRAL, usual="mdy", by=by)
    return dated(table, spec, day, hour, zone=CENTRAL, usual="mdy", ending=True, by=by) if day and hour else None


def _is_half(table: Table) -> bool:
    return "PWRSTR" in Labels.of(table, table.find("Resource Type")).names


def _interval_start(table: Table) -> str | None:
    return table.find("interval_start_utc", "interval_start", "interval_start_local")
