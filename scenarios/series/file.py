"""A user's file of values over time. Every series but prices is opened here, and its times read as those of prices."""

import re
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Window
from markets.errors import InputError
from markets.notes import Note, Notes
from scenarios.series.layouts import Rewritten, Wanted, series_tables
from scenarios.series.times.columns import (
    TimeColumns,
    against_name,
    is_date_only,
    plain_times,
    reshaped,
    stamp_columns,
    time_columns,
    with_date,
)
from scenarios.series.times.reading import Reading, Times, advice, name_of
from scenarios.series.times.standard_time import standard_zone
from scenarios.series.times.stated_zones import zone_of_table, zone_stated
from scenarios.series.times.steps import STRETCH, lengths_s, series_step_s
from scenarios.tables import Table, key, numbers
from scenarios.tables.files import only_table
from scenarios.tables.instants import offsets
from scenarios.tables.labels import listed

# Columns that say more of a row's time.
_BESIDE_TIMES = re.compile(r"timezone|tz|.*utcoffseth|repeat(ed)?hour(flag)?|dstflag")
MOST_STEPS = 40_000_000


def open_series(path: Path, reading: Reading, names: Sequence[str] = (), column: str | None = None) -> Rewritten:
    """The file's one table, rewritten if its publisher is known. `names` picks among a file's units."""
    found = list(series_tables(path, Wanted(tuple(names), column)))
    way_out = advice(reading, "sheet", then=" to the one you mean", opening=True)
    table = only_table(path, [one.table for one in found], reading.sheet, way_out)
    return next(one for one in found if one.table is table)


@dataclass(frozen=True)
class Series:
    """The rows that have a value, in order of time and each once. `step_s` is the shortest that they keep."""

    start_s: Ints
    length_s: Ints
    values: Floats
    step_s: int

    def in_steps(self) -> "Series":
        """With each longer row repeated over its steps."""
        counts = self.length_s // self.step_s
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        start_s = np.repeat(self.start_s, counts) + within * self.step_s
        return Series(start_s, np.full(len(start_s), self.step_s), np.repeat(self.values, counts), self.step_s)

    def between(self, first_s: int, end_s: int) -> tuple[Window, Floats]:
        """Its own steps that touch a stretch of time, with NaN in the gaps."""
        rows, step_s = self.in_steps(), self.step_s
        first_s -= (first_s - int(self.start_s[0])) % step_s
        grid = Window.between(first_s, end_s + step_s - 1, step_s)
        inside, values = (rows.start_s >= first_s) & (rows.start_s < grid.end_s), np.full(grid.count, np.nan)
        values[(rows.start_s[inside] - first_s) // step_s] = rows.values[inside]
        return grid, values


class SeriesFile:
    """A table's time columns, and its other `columns`. `by` names those that tell its series apart.

    The rows of a `sparse` table, such as one of awards, need not follow one another, so each must tell its whole time.
    """

    def __init__(self, table: Table, reading: Reading, by: Sequence[str] = (), sparse: bool = False) -> None:
        self.table, self.reading, self._by = reshaped(table), reading, by
        self._layout_notes: tuple[Note, ...] = ()
        self._in_parts = with_date(table) is not table
        self.when: TimeColumns = time_columns(self.table, reading)
        self._sparse = sparse
        if not sparse and (self.when.hour or self.when.period) and len(self.table) > 2:
            # Beside a row for each day, a column of hours or periods holds values.
            self.when = TimeColumns(self.when.time) if self.table.cells[self.when.time].is_unique else self.when
        timing = {*astuple(self.when), *stamp_columns(self.table)}
        self.columns = [x for x in self.table.columns if x not in timing and not _BESIDE_TIMES.fullmatch(key(x))]

    @classmethod
    def at(cls, path: Path, reading: Reading, column: str | None = None) -> "SeriesFile":
        opened = open_series(path, reading, column=column)
        file = cls(opened.table, reading)
        file._layout_notes = opened.notes
        return file

    def where(self, keep: Bools) -> "SeriesFile":
        """Some of the rows, under the same columns."""
        part = copy(self)
        part.table = self.table.where(keep)
        for worked_out in ("times", "spans"):
            vars(part).pop(worked_out, None)
        return part

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self._layout_notes, *self.times.notes)

    @cached_property
    def times(self) -> Times:
        """Each row's stamp. Its notes name the file, and whatever was guessed."""
        table, reading, when = self.table, self.reading, self.when
        try:
            times = self._read(reading)
        except InputError:
            if (second_try := self._on_standard_time() or self._without_ends()) is None:
                raise
            times = second_try
        notes = Notes(against_name(table, reading, when, times).notes)
        if is_date_only(table, when):
            notes = Notes(note for note in notes if "taken to start" not in note)
        rivals = [x for x in stamp_columns(table) if x not in (*astuple(when), *self._by)]
        if rivals and not reading.time_column and name_of(reading, "time_column") and key(when.time) != "intervalstart":
            text = f"Its times are taken from column '{when.time}', not {listed(rivals)}."
            notes.add("chosen_column", f"{text} To change that, {advice(reading, 'time_column')}.")
        stated = zone_stated(table, when.hour or when.time) or zone_stated(table, when.time)
        if times.offset_s is None and not is_date_only(table, when):
            if not (stated or times.timezone or reading.stamp_timezone or zone_of_table(table)):
                way_out = advice(reading, "stamp_timezone")
                text = f"Its times name no zone, and are taken to follow the clock in {reading.timezone}."
                notes.add("assumed_times", f"{text} If not, {way_out}.")
            elif stated == "UTC" and reading.stamp_timezone not in (None, "UTC"):
                text = f"{name_of(reading, 'stamp_timezone')} does not apply, as column '{when.time}' is in UTC."
                notes.add("unused_setting", text)
        return replace(times, notes=tuple(note.prefixed(f"{table.label}: ") for note in notes))

    @cached_property
    def spans(self) -> tuple[Ints, Ints, int]:
        """Each row's start and length, and the file's step. A lone row lasts an hour."""
        times, at_s = self.times, self.times.at_s
        if times.length_s is not None:
            length_s, step_s = times.length_s, int(np.gcd.reduce(times.length_s))
        elif minutes := self.reading.interval_minutes:
            length_s, step_s = np.full(len(at_s), 60 * minutes), 60 * minutes
        else:
            step_s = series_step_s(at_s) or HOUR_S
            length_s = lengths_s(at_s, step_s, times.ending)
        if not times.ending:
            return at_s, length_s, step_s
        if step_s < DAY_S - HOUR_S:
            return at_s - length_s, length_s, step_s
        # A week that ends on Friday includes it. Days and months differ in length, so each starts as the last ends.
        zone = self.reading.stamp_timezone or self.reading.timezone
        if is_date_only(self.table, self.when):
            at_s = at_s + DAY_S + offsets(at_s, zone) - offsets(at_s + DAY_S, zone)
        ends_s, places = np.unique(at_s, return_inverse=True)
        apart_s = np.diff(ends_s, prepend=ends_s[0] - step_s)
        length_s = np.where(apart_s > STRETCH * step_s, step_s, apart_s)[places]
        return at_s - length_s, length_s, step_s

    def numbers(self, column: str, required: bool = False) -> Floats:
        return numbers_as_told(self.table, column, self.reading, required)

    def series(self, values: Floats, even: bool = True) -> Series:
        """`values` has one for each row. Unless the rows need not be `even`, one that is off their steps is refused."""
        start_s, length_s, step_s = self.spans
        rows = rows_once(self.table, self.when.time, start_s, values, self.reading, step_s if even else None)
        if even and (over := np.diff(start_s[rows]) < length_s[rows[:-1]]).any():
            problem = "starts before the row before it has ended. Correct one of them."
            raise self.table.error(int(rows[over.argmax() + 1]), self.when.time, problem)
        if even and length_s[rows].sum() // step_s > MOST_STEPS:
            raise InputError(
                f"{self.table.label} spans over {MOST_STEPS:,} steps of {step_s} s. Check its times, or split it."
            )
        return Series(start_s[rows], length_s[rows], values[rows], step_s)

    def _read(self, reading: Reading, when: TimeColumns | None = None) -> Times:
        blank = self.table.cells[[x for x in self.columns if x not in self._by]].isna().to_numpy().all(axis=1)
        return plain_times(self.table, reading, when or self.when, by=self._by, blank=blank if self.columns else None)

    def _without_ends(self) -> Times | None:
        """Where rows follow one another, their starts say enough."""
        if self.when.end and not self._sparse:
            with suppress(InputError):
                times = self._read(self.reading, replace(self.when, end=None))
                note = Note("unused_data", f"Column '{self.when.end}' does not end every row, and is not used.")
                return replace(times, notes=(*times.notes, note))
        return None

    def _on_standard_time(self) -> Times | None:
        """Weather models write year, month, day and hour apart, and run on through the hour that clocks skip."""
        if not self._in_parts or self.reading.stamp_timezone:
            return None
        with suppress(InputError):
            first_s = int(self._read(replace(self.reading, stamp_timezone="UTC")).at_s[0])
            zone = standard_zone(self.reading.timezone, first_s)
            times = self._read(replace(self.reading, stamp_timezone=zone))
            notes = Notes(times.notes)
            text = f"Its hours run on through the change of the clocks, and are taken as standard time ({zone})."
            notes.add("assumed_times", f"{text} If they are in another zone, {advice(self.reading, 'stamp_timezone')}.")
            return replace(times, timezone=zone, notes=tuple(notes))
        return None


def numbers_as_told(table: Table, column: str, reading: Reading, required: bool = False) -> Floats:
    mark = {"point": ".", "comma": ",", None: None}[reading.decimal]
    way_out = advice(reading, "decimal", then=" to point or comma.", opening=True)
    return numbers(table, column, required=required, decimal=mark, way_out=way_out)


def rows_once(
    table: Table, column: str, start_s: Ints, values: Floats, reading: Reading | None, step_s: int | None = None
) -> Ints:
    """The rows that have a value, in order of time. A row may appear twice, but not with two values.

    With `step_s`, all must keep that step.
    """
    given = np.flatnonzero(~np.isnan(values))
    policy = reading.duplicates if reading else "error"
    given = given[::-1] if policy == "last" else given
    _, first, place = np.unique(start_s[given], return_index=True, return_inverse=True)
    rows: Ints = given[first]
    if policy == "error" and (clash := ~np.isclose(values[given], values[rows][place], rtol=1e-9, atol=0)).any():
        name = name_of(reading, "duplicates") if reading else None
        way_out = "Keep one row for each time" + (f", or set {name} to first or last." if name else ".")
        raise table.error(int(given[clash.argmax()]), column, f"appears before with another value. {way_out}")
    if step_s and len(rows):
        phases, counts = np.unique(start_s[rows] % step_s, return_counts=True)
        if (stray := start_s[rows] % step_s != phases[counts.argmax()]).any():
            problem = f"is off the {step_s / 60:g}-minute steps of the other rows. Correct it."
            raise table.error(int(rows[stray.argmax()]), column, problem)
    return rows
