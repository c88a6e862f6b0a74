"""A recorded regulation signal, and its reader."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, ONE_DAY, Calendar
from markets.errors import InputError, suggest
from markets.notes import Note
from scenarios.schema.series_file import SeriesFileSpec
from scenarios.series.file import SeriesFile, numbers_as_told, open_series, rows_once
from scenarios.series.times.columns import stamp_columns
from scenarios.series.times.reading import Reading
from scenarios.tables import Table, numbers

_TIME_NAMES = ("second", "seconds", "time", "timestamp", "interval_start", "datetime")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
# Recordings overshoot their range by a rounding; anything more is another unit.
_OVERSHOOT = 1e-3


@dataclass(frozen=True)
class Signal:
    """Days of samples from -1 (all of regulation down) to 1, each held for `step_s`.

    Days repeat in turn outside the recording, and a day that runs out starts again from its midnight.
    """

    days: Sequence[Floats]
    step_s: int
    first_day: date
    calendar: Calendar
    # What had to be assumed of its file.
    notes: tuple[Note, ...] = ()

    def over(self, start_s: int, length_s: int) -> Floats:
        """The value just before an interval of one trade day, then its values in equal steps."""
        grain_s = math.gcd(self.step_s, length_s)
        before, before_s = self._day(start_s - 1)
        samples, elapsed_s = self._day(start_s)
        index = np.arange(elapsed_s - grain_s, elapsed_s + length_s, grain_s) // self.step_s
        values: Floats = samples.take(index, mode="wrap")
        # The jump from the recording's end back to its start is no movement that anyone asked for.
        starts_over = not elapsed_s and samples is self.days[0]
        values[0] = values[1] if starts_over else before[before_s // self.step_s % len(before)]
        return values

    def _day(self, instant_s: int) -> tuple[Floats, int]:
        day = self.calendar.day_of(instant_s)
        return self.days[(day - self.first_day).days % len(self.days)], instant_s - self.calendar.instant(day)


def read_signal(
    path: Path, column: str | None, calendar: Calendar, first_day: date, spec: SeriesFileSpec | None = None
) -> Signal:
    """Times are seconds or clock times from the midnight of `first_day`, or time stamps from any midnight."""
    reading = Reading.of(spec or SeriesFileSpec(), calendar.timezone, "regulation.signal_options.")
    table, notes = open_series(path, reading).table, tuple[Note, ...]()
    elapsed = _elapsed(table, reading)
    dated = elapsed is None
    if elapsed is None:
        file = SeriesFile(table, reading)
        table, time_column, others, notes = file.table, file.when.time, file.columns, file.notes
        values = _values(table, _value_column(table, others, column), reading)
        rows = rows_once(table, time_column, file.spans[0], values, reading)
        table, times_s, values = replace(table, cells=table.cells.iloc[rows]), file.spans[0][rows], values[rows]
    else:
        time_column, times_s = elapsed
        values = _values(table, _value_column(table, [x for x in table.columns if x != time_column], column), reading)
    order = np.argsort(times_s, kind="stable")
    step_s = _step_s(table, time_column, times_s, order)
    start_s = int(times_s.min())
    if dated:
        first_day = calendar.day_of(start_s)
    if start_s != (calendar.instant(first_day) if dated else 0):
        problem = f"is the first time, and a signal starts at midnight ({calendar.timezone}, or second 0). Trim it."
        raise table.error(int(order[0]), time_column, problem)
    days: list[Floats] = []
    left, day = values[order], first_day
    # A single sample past the last midnight only closes the recording.
    while len(left) > 1 or not days:
        length_s = calendar.instant(day + ONE_DAY) - calendar.instant(day) if dated else DAY_S
        if len(left) < length_s // step_s and days:
            raise InputError(f"{table.label} ends part of the way through its day {len(days) + 1}. Give whole days.")
        days.append(left[: length_s // step_s])
        left, day = left[length_s // step_s :], day + ONE_DAY
    return Signal(days, step_s, first_day, calendar, notes)


def _value_column(table: Table, others: list[str], named: str | None) -> str:
    if named is not None:
        return table.need(named)
    found = table.find("signal") or (others[0] if len(others) == 1 else None)
    if found is None:
        raise InputError(f"{table.label} has no column 'signal'. Name one with signal_column. {suggest('', others)}")
    return found


def _values(table: Table, column: str, reading: Reading) -> Floats:
    values = numbers_as_told(table, column, reading, required=True)
    outside = np.abs(values) > 1 + _OVERSHOOT
    if outside.any():
        raise table.error(int(outside.argmax()), column, "is outside -1 to 1. Divide the signal by its full range.")
    return values.clip(-1.0, 1.0)


def _elapsed(table: Table, reading: Reading) -> tuple[str, Ints] | None:
    """The column and seconds of a recording that counts from its own start. None for one with dates."""
    counted = table.find("second", "seconds")
    if not counted and (stamp_columns(table) or table.find("year")):
        return None
    column = (
        table.need(*[reading.time_column] if reading.time_column else _TIME_NAMES)
        if table.has_header
        else table.columns[0]
    )
    texts = table.text(column)
    if _CLOCK.fullmatch(texts[0]):
        clocks = [_CLOCK.fullmatch(text) for text in texts]
        if None in clocks:
            raise table.error(clocks.index(None), column, "is not a clock time such as 13:05:02. Correct it.")
        parts = np.array([clock.groups("0") for clock in clocks if clock], dtype=np.int64)
        return column, parts[:, 0] * 3600 + parts[:, 1] * 60 + parts[:, 2]
    if column != counted and not any(re.fullmatch(r"0([.,]0*)?", text) for text in texts):
        return None
    seconds = numbers(table, column, required=True)
    odd = (seconds % 1 != 0) | (np.abs(seconds) > 1e12)
    if odd.any():
        raise table.error(int(odd.argmax()), column, "is not a whole number of seconds. Resample the signal.")
    return column, seconds.astype(np.int64)


def _step_s(table: Table, column: str, times_s: Ints, order: Ints) -> int:
    steps_s = np.diff(times_s[order])
    if not len(steps_s):
        raise InputError(f"{table.label} holds a single sample. For a steady call, set market.reg_up_use instead.")
    if not steps_s.all():
        raise table.error(int(order[steps_s.argmin() + 1]), column, "appears twice. Remove one of the rows.")
    lengths_s, counts = np.unique(steps_s, return_counts=True)
    step_s = int(lengths_s[counts.argmax()])
    if len(lengths_s) > 1:
        first = int((steps_s != step_s).argmax())
        problem = f"comes {steps_s[first]} s after the time before it, and others {step_s} s. Give equal steps."
        raise table.error(int(order[first + 1]), column, problem)
    if 3600 % step_s:
        raise InputError(f"{table.label} has a sample every {step_s} s. Resample it to a step that divides an hour.")
    return step_s
