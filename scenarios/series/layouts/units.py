"""One asset out of an operator's files, which hold many units, and may each hold a day or a single interval."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from markets.calendar import DAY_S
from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from scenarios.inputs import expand
from scenarios.prices.opening import is_document
from scenarios.prices.rows import Labels, listed
from scenarios.series.layouts import aemo, ercot
from scenarios.series.layouts.base import END, START, File, Rewritten, plain_table
from scenarios.series.layouts.unit_rows import CHARGE, MOST_CHARGE, OUTPUT, UnitLayout, UnitRows
from scenarios.tables import Table, key
from scenarios.tables.delimited import tables_mentioning

LONGEST_YEARS = 30
_MARKS = tuple(map(key, (*ercot.MARKS, *aemo.MARKS)))
_UNIT_COLUMNS = (*ercot.UNIT_COLUMNS, *aemo.UNIT_COLUMNS)
_AEMO_REPORT = re.compile(r'"?C"?[,;\t]"?(NEMP|SETP)\.WORLD')
# The other files of a day's disclosure, which come in the same archive.
_DISCLOSED = re.compile(r"(^|[/\\(])60d_[^/\\]*$", re.IGNORECASE)
# Rows of the first file that are read for the names in them, to help with one that is misspelt.
_SAMPLE_ROWS, _HEADER_ROWS = 2000, 30


@dataclass(frozen=True)
class UnitSeries:
    """The sum of an asset's units, indexed by each interval's start. A load counts as negative."""

    layout: UnitLayout
    label: str
    values: pd.DataFrame
    column: str
    notes: tuple[Note, ...]

    def rewritten(self) -> Rewritten:
        values = self.values.drop(columns=[CHARGE, MOST_CHARGE, *ercot.PRODUCTS], errors="ignore")
        starts = pd.to_datetime(values.index, unit="s", utc=True)
        times = {START: starts, END: starts + pd.Timedelta(seconds=self.layout.step_s)}
        columns = {self.column if name == OUTPUT else name: values[name].to_numpy() for name in values.columns}
        table = plain_table(self.label, {**times, **columns}, range(1, len(values) + 1))
        return Rewritten(table, self.layout.name, self.column, "mw", self.notes)


class UnitFiles:
    """Takes files one at a time, and keeps the named units' rows. A name may start with - for a load, or + for none."""

    def __init__(self, names: Sequence[str], option: str) -> None:
        self._signs = {name.lstrip("+-").upper(): {"+": 1, "-": -1}.get(name[:1]) for name in names}
        self._spellings = {form for name in names for form in (name.lstrip("+-"), name.lstrip("+-").upper())}
        self._option, self._seen = option, set[str]()
        self._rows: dict[UnitLayout, list[UnitRows]] = defaultdict(list)
        self._taken: list[str] = []

    @property
    def found(self) -> set[str]:
        """The wanted units that have rows, in upper case."""
        return {name.upper() for parts in self._rows.values() for part in parts for name in part.units.names}

    def take(self, file: File) -> bool:
        """Whether the file is an operator's. Of a text file, only the lines that name a unit are parsed."""
        opening = key(file.opening[:8192]) if file.source.kind == "text" else ""
        is_own = "intervalstart" in opening or "metered" in opening[:200]
        is_report = bool(_AEMO_REPORT.match(file.opening) or (opening and _DISCLOSED.search(file.label) and not is_own))
        if file.source.kind in ("workbook", "parquet"):
            tables = file.tables
        elif _AEMO_REPORT.match(file.opening) or any(mark in opening for mark in _MARKS):
            names_units = is_report or "resourcename" in opening or "duid" in opening
            sample = _HEADER_ROWS if self._seen else _SAMPLE_ROWS
            if names_units and not self._signs:
                # A whole market's file is refused before it is parsed.
                for table in tables_mentioning(file.source, (), sample):
                    self._wanted_rows(table)
            tables = self._sifted(file, sample) if names_units and self._signs else file.tables
        else:
            tables = []
        taken = [table for table in tables if self.take_table(table)]
        if is_report and not taken:
            self._taken.append(file.label)
        return is_report or bool(taken)

    def _sifted(self, file: File, sample: int) -> list[Table]:
        tables = list(tables_mentioning(file.source, self._spellings, sample))
        names = {x for one in tables if (column := one.find(*_UNIT_COLUMNS)) for x in one.coded(column)[1]}
        if missed := {name for name in names if name.upper() in self._signs} - self._spellings:
            # The file spells a name in another case, so its later lines were passed over.
            self._spellings |= missed
            return self._sifted(file, sample)
        return tables

    def take_table(self, table: Table) -> bool:
        wanted = self._wanted_rows(table)
        if wanted is None:
            return False
        # One row is enough to tell the layout of a table that holds none of the units.
        rows = wanted if len(wanted) else table.where(np.arange(len(table)) == 0)
        if (found := ercot.read(rows) or aemo.read(rows)) is None:
            return False
        self._taken.append(table.label)
        if len(wanted):
            self._rows[found.layout].append(found)
        return True

    def _wanted_rows(self, table: Table) -> Table | None:
        if not len(table) or not table.find(*ercot.MARKS, *aemo.MARKS):
            return None
        if (column := table.find(*_UNIT_COLUMNS)) is None:
            return table
        units = Labels.of(table, column).map(str.upper)
        self._seen.update(units.names)
        if not self._signs and len(self._seen) > 1:
            raise InputError(f"the files hold several units. Pick one with {self._option}. {suggest('', self._seen)}")
        return table.where(units.mask(self._signs.__contains__)) if self._signs else table

    def finish(self, elsewhere: Sequence[str] = ()) -> Iterator[UnitSeries]:
        """`elsewhere` are units that other files hold."""
        if not self._taken:
            return
        if not self._rows and not self._seen:
            raise InputError(
                f"{self._taken[0]} holds no unit's output or awards. Give ERCOT's resource data in SCED or the DAM, "
                "or AEMO's DISPATCH_UNIT_SCADA or DISPATCHLOAD."
            )
        if "" not in self.found:
            for name in sorted(set(self._signs) - self.found - set(map(str.upper, elsewhere))):
                raise InputError(f"the files hold no unit '{name}'. Change {self._option}. {suggest(name, self._seen)}")
        for layout, parts in self._rows.items():
            yield self._asset(layout, parts)

    def _asset(self, layout: UnitLayout, parts: Sequence[UnitRows]) -> UnitSeries:
        label = parts[0].label + f" and {len(parts) - 1:,} more" * (len(parts) > 1)
        by_unit: dict[str, list[pd.DataFrame]] = defaultdict(list)
        stated_loads = set[str]()
        for part in parts:
            for name in (units := part.units.map(str.upper)).names:
                by_unit[name].append(part.values[units.mask(name.__eq__)])
                stated_loads |= {name} if part.is_load else set()
        notes = Notes(dict.fromkeys(note for part in parts for note in part.notes))
        notes.add("method", f"{label}: read as {layout.name}. {layout.method}")
        if "" not in by_unit and (absent := sorted(set(self._signs) - set(by_unit))):
            notes.add("missing_records", f"{layout.name} is given without {listed(absent)}. Add its file.")
        frames, likely_loads, has_load = [], layout.loads_among(list(by_unit)), False
        for name, pieces in by_unit.items():
            rows = _joined(label, name, pieces)
            sign = self._signs.get(name) or (-1 if name in stated_loads else None)
            if sign is None and name in likely_loads and rows[OUTPUT].sum() > 0:
                sign = self._guessed_sign(name, len(by_unit), notes)
            if sign == -1:
                rows = rows.assign(**{flow: 0.0 - rows[flow] for flow in layout.flows if flow in rows})
            frames.append(layout.intervals(rows))
            has_load |= sign == -1
        if not has_load and len(frames) > 1 and not layout.awards:
            text = f"{listed(list(by_unit))} are added up, none as a load. If one is, put - before its name."
            notes.add("doubtful_sign", text)
        elif not has_load and any(part.is_half for part in parts):
            notes.add(
                "missing_records",
                f"If {listed(list(by_unit))} is a battery's generator, the cost of charging is left out. Add its "
                f"load's name to {self._option}, after a comma.",
            )
        column = next((part.column for part in parts if not part.is_load), "Telemetered Net Output")
        return UnitSeries(layout, label, _summed(frames, layout), column, tuple(notes))

    def _guessed_sign(self, name: str, count: int, notes: Notes) -> int:
        if count == 1:
            text = f"{name} is named like a load, and is read as a generator. If it is a load, name it -{name}."
            notes.add("doubtful_sign", text)
            return 1
        text = f"By its name, {name} is a load, and is subtracted. If it is not, write +{name} in {self._option}."
        notes.add("assumed_unit", text)
        return -1


def files_in(path: Path) -> list[Path]:
    """A file, or a folder's files but for documents."""
    return [file for file in expand([path]) if not is_document(str(file))] if path.is_dir() else [path]


def _joined(label: str, unit: str, pieces: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Files may overlap, but must agree."""
    by_instant = pd.concat(pieces).groupby(level=0)
    rows, whose = by_instant.max(), f" of {unit}" * bool(unit)
    if (clash := (rows - by_instant.min() > 1e-3).any(axis=1)).any():
        at = pd.Timestamp(clash.idxmax(), unit="s")
        raise InputError(f"{label}: two rows{whose} differ for {at:%Y-%m-%d %H:%M:%S} UTC. Keep one of them.")
    if rows[OUTPUT].isna().all():
        raise InputError(f"{label} holds no reading{whose}. Check the file.")
    if rows.index[-1] - rows.index[0] > LONGEST_YEARS * 366 * DAY_S:
        raise InputError(f"{label}: the rows{whose} span over the limit of {LONGEST_YEARS} years. Check their dates.")
    return rows


def _summed(frames: Sequence[pd.DataFrame], layout: UnitLayout) -> pd.DataFrame:
    """An interval that one unit lacks is a gap, unless a unit that took over from it, or that it took over, has it."""
    total = pd.concat(frames).groupby(level=0).sum(min_count=1)
    if layout.awards:
        return total.fillna(0.0)
    present = [frame.index[frame[OUTPUT].notna()] for frame in frames]
    for own in present:
        apart = [other for other in present if other[0] > own[-1] or other[-1] < own[0]]
        total = total[total.index.isin(np.concatenate([own, *apart]))]
    if not len(total):
        raise InputError("the units have no interval in common. Give files of the same days for each.")
    return total
