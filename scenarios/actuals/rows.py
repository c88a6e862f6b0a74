"""What the readers of an asset's own files share: their options, their limits, and each row's time."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from markets.arrays import Bools, Floats, Ints
from markets.calendar import HOUR_S, Window, resample
from markets.errors import InputError
from markets.notes import Notes
from scenarios.prices.rows import Labels, Times
from scenarios.schema.base import Spec
from scenarios.schema.prices import PricesSpec, Zone
from scenarios.series.file import SeriesFile, numbers_as_told, rows_once
from scenarios.series.times.columns import is_date_only, reshaped
from scenarios.series.times.hours import says_ending
from scenarios.series.times.reading import Reading
from scenarios.series.times.steps import series_step_s
from scenarios.tables import Table, as_table, key, read_table, read_tables
from scenarios.tables.table import cell_text

# Ten years of one-minute rows fit.
MOST_ROWS = 6_000_000
# In MW, MWh or money. A larger cell is a logger's mark for a missing value, or a counter.
LARGEST_VALUE = 1e9
RESOURCE_COLUMNS = ("resource", "resource_id", "duid")
# What a column of directions may say.
_INWARD = {"buy", "b", "bought", "purchase", "charge", "charging", "import", "load", "consumption", "withdrawal"}
_OUTWARD = {"sell", "s", "sold", "sale", "discharge", "discharging", "export", "gen", "generation", "injection"}
_NEITHER = {"idle", "standby", "none", "up", "down", ""}

# The flags that reach an asset's own files, by what they settle.
_FLAGS = {
    "stamp_timezone": "--schedule-timezone",
    "stamps": "--schedule-stamps",
    "date_order": "--date-order",
    "decimal": "--decimal",
}

TableSource: TypeAlias = str | Path | pd.DataFrame
_Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class RecordOptions(Spec):
    """What an asset's own files may leave open."""

    resource: str | None = None
    meter_column: str | None = None
    meter_unit: Annotated[Literal["mw", "kw", "mwh", "kwh"] | None, _Lower] = None
    meter_positive: Annotated[Literal["discharge", "charge"] | None, _Lower] = None
    schedule_stamps: Annotated[Literal["start", "end"] | None, _Lower] = None
    schedule_timezone: Zone | None = None


@dataclass(frozen=True)
class OwnFiles:
    """An asset's files, and how to read them."""

    schedules: Sequence[TableSource] = ()
    awards: Sequence[TableSource] = ()
    options: RecordOptions = field(default_factory=RecordOptions)


@dataclass(frozen=True)
class RecordedSeries:
    """One quantity's rows, in order of time, each lasting `step_s`."""

    label: str
    start_s: Ints
    values: Floats
    step_s: int

    @property
    def first_s(self) -> int:
        return int(self.start_s[0])

    @property
    def end_s(self) -> int:
        return int(self.start_s[-1]) + self.step_s

    def over(self, window: Window, missing: float = np.nan) -> Floats:
        """The mean over each interval, with `missing` where there is no row."""
        origin_s = window.start_s - (window.start_s - self.first_s) % self.step_s
        grid = np.full(-((origin_s - window.end_s) // self.step_s), missing)
        inside = (self.start_s >= origin_s) & (self.start_s < window.end_s)
        grid[(self.start_s[inside] - origin_s) // self.step_s] = self.values[inside]
        return resample(grid, origin_s, self.step_s, window)

    def at(self, instants_s: Ints) -> Floats:
        """For a level that each row gives at its end, such as the charge. NaN before and after the rows."""
        return np.interp(instants_s, self.start_s + self.step_s, self.values, np.nan, np.nan)

    def in_gap(self, instants_s: Ints) -> Bools:
        """The instants between two rows that do not follow one another, at which `at` only draws a line."""
        rows = (self.start_s + self.step_s).searchsorted(instants_s).clip(max=len(self.start_s) - 1)
        after_s, before_s = self.start_s[rows] + self.step_s, self.start_s[(rows - 1).clip(0)] + self.step_s
        inside: Bools = (before_s < instants_s) & (instants_s < after_s) & (after_s - before_s > self.step_s)
        return inside


def open_table(source: TableSource | Table, label: str) -> Table:
    """It may have no rows, as the awards of a battery that stood idle have none."""
    table = as_table(source, label) if isinstance(source, pd.DataFrame) else source
    table = table if isinstance(table, Table) else _from_file(Path(table))
    if len(table) > MOST_ROWS:
        raise InputError(f"{table.label} has over {MOST_ROWS:,} rows. Split it, and settle one part at a time.")
    return reshaped(table)


def resources_in(table: Table) -> list[str]:
    column = table.find(*RESOURCE_COLUMNS)
    return table.coded(column)[1] if column and len(table) else []


def rows_of(table: Table, resource: str | None) -> Table:
    """A table that names no resource is about any."""
    if resource is None or not resources_in(table):
        return table
    return table.where(Labels.of(table, table.find(*RESOURCE_COLUMNS)).mask(resource.__eq__))


def reading_of(spec: PricesSpec) -> Reading:
    return Reading.by_flags(spec, _FLAGS)


def row_times(table: Table, spec: PricesSpec, by: list[str]) -> tuple[Times, list[str]]:
    """Each row's stamp, read as in any series, and the columns that it came from."""
    file = SeriesFile(table, reading_of(spec), by, sparse=True)
    when, notes = file.when, Notes()
    # One flag serves all of an asset's files, so it settles only what a file leaves open.
    column = when.hour or when.time
    said = False if when.end or when.period else says_ending(column)
    if said is None and is_date_only(table, when):
        said = False
    if spec.stamps and said is not None:
        if said != (spec.stamps == "end"):
            text = f"{table.label}: --schedule-stamps does not apply, as column '{column}' tells it otherwise."
            notes.add("unused_setting", text)
        file.reading = replace(file.reading, stamps="end" if said else "start")
    used = [name for name in astuple(when) if name]
    return replace(file.times, notes=(*file.times.notes, *notes)), used


def direction_column(table: Table) -> str | None:
    """The column that says of each row whether it buys or sells, for MW that are written without a sign."""

    def said(cells: pd.Series) -> set[str]:
        return {key(cell_text(cell)) for cell in cells.unique()} - _NEITHER

    for column, cells in table.cells.items():
        if said(cells.iloc[:50]) <= _INWARD | _OUTWARD and (found := said(cells)) <= _INWARD | _OUTWARD:
            is_named_so = key(str(column)) in ("side", "direction", "kind", "buysell")
            if found & _INWARD and (found & _OUTWARD or is_named_so):
                return str(column)
    return None


def directed(table: Table, values: Floats, notes: Notes, rows: Bools | bool = True) -> Floats:
    """Those of the `rows` that a column marks as buying or charging are negative."""
    column = direction_column(table)
    if column is None or ((values < 0) & rows).any():
        return values
    notes.add("assumed_unit", f"{table.label}: column '{column}' is taken to say which rows buy or charge.")
    return np.where(Labels.of(table, column).mask(lambda name: key(name) in _INWARD) & rows, -values, values)


def usual_step_s(times: Times) -> int | None:
    """The commonest distance between stamps, where that divides an hour."""
    step_s = series_step_s(times.at_s) if times.length_s is None else int(pd.Series(times.length_s).mode()[0])
    return step_s if step_s and not HOUR_S % step_s else None


def amounts(table: Table, column: str, spec: PricesSpec, required: bool = False) -> Floats:
    values = numbers_as_told(table, column, reading_of(spec), required)
    if (huge := np.abs(values) > LARGEST_VALUE).any():
        raise table.error(int(huge.argmax()), column, f"is beyond the limit of {LARGEST_VALUE:g}. Correct it.")
    return values


def series_of(table: Table, column: str, start_s: Ints, values: Floats, step_s: int) -> RecordedSeries | None:
    """None if every cell is empty. A row may appear twice, but not with two values."""
    rows = rows_once(table, column, start_s, values, None, step_s)
    if not len(rows):
        return None
    return RecordedSeries(f"{table.label}, column '{column}'", start_s[rows], values[rows], step_s)


def _from_file(path: Path) -> Table:
    tables = list(read_tables(path))
    return tables[0] if len(tables) == 1 else read_table(path)
