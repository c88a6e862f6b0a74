"""A system's series from a table: stamped rows, or the Year, Month, Day and Period columns of RTS-GMLC."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np

from markets.arrays import Ints
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Calendar
from markets.errors import InputError
from markets.iso.profiles import Profile, wall_midnight_s
from scenarios.networks.tables import bounded_numbers, refuse, repeats, whole_numbers
from scenarios.schema.series_file import SeriesFileSpec
from scenarios.series.file import SeriesFile, numbers_as_told, open_series
from scenarios.series.times.columns import stamp_columns
from scenarios.series.times.reading import Reading

_DAY_COLUMNS = ("Year", "Month", "Day")


class SeriesTable:
    """Of a table with gaps, only the unbroken stretch that holds the first trade day is read."""

    def __init__(
        self, path: Path, calendar: Calendar, days: Sequence[date], spec: SeriesFileSpec | None = None
    ) -> None:
        self._reading = Reading.of(spec or SeriesFileSpec(), calendar.timezone)
        opened = open_series(path, self._reading)
        self._table, self._calendar, self._days, self.notes = opened.table, calendar, days, opened.notes
        table = self._table
        # A row for each day, with a column for each of its periods.
        self._wide = not table.find("Period")
        is_by_day = self._reading.time_column is None and all(table.find(name) for name in _DAY_COLUMNS)
        has_own_times = self._wide and bool(table.matching("hour|hr$|he$|time") or stamp_columns(table))
        # Periods follow the run's clock, unless the user names another.
        has_own_times = has_own_times or self._reading.stamp_timezone not in (None, calendar.timezone)
        self._file = None if is_by_day and not has_own_times else SeriesFile(table, self._reading)
        if self._file is None:
            self._timing = [table.need(name) for name in (*_DAY_COLUMNS, *([] if self._wide else ["Period"]))]
            self._starts, self._step_s = self._periods()
            refuse(
                table, self._timing[-1], repeats(self._starts), "is a time that an earlier row has. Keep one of them."
            )
        else:
            self._table, self._wide = self._file.table, False
            self._timing = [name for name in self._table.columns if name not in self._file.columns]
            self._starts, _, self._step_s = self._file.spans
            self.notes += self._file.notes
        self._on_wall_clock = self._file is None
        if self._step_s < MINUTE_S or (HOUR_S % self._step_s and not self._on_wall_clock):
            raise InputError(f"{table.label} has steps of {self._step_s / 60:g} minutes. Use one that divides an hour.")

    @property
    def columns(self) -> list[str]:
        """Those that may hold a series."""
        return [name for name in self._table.columns if name not in self._timing and any(self._table.text(name))]

    def profile(self, column: str | None) -> Profile:
        table, starts, step_s = self._table, self._starts, self._step_s
        if self._wide:
            values = np.column_stack([bounded_numbers(table, name, 0.0) for name in self.columns]).ravel()
            starts = (starts[:, None] + np.arange(0, DAY_S, step_s)).ravel()
        else:
            if column is None and len(self.columns) != 1:
                raise InputError(
                    f"{table.label} holds {', '.join(self.columns[:20]) or 'no series'}. Name one with column."
                )
            column = table.need(column or self.columns[0])
            values = numbers_as_told(table, column, self._reading)
            refuse(table, column, (values < 0) | (values > 1e9), "must be from 0 to 1e9.")
        if self._file is not None:
            series = self._file.series(values).in_steps()
            starts, values, step_s = series.start_s, series.values, series.step_s
        order = np.argsort(starts)
        order = order[~np.isnan(values[order])]
        starts, values = starts[order], values[order]
        first_s = wall_midnight_s(self._days[0]) if self._on_wall_clock else self._calendar.instant(self._days[0])
        stretch = np.cumsum(np.diff(starts, prepend=starts[:1]) > step_s)
        kept = np.isin(stretch, stretch[(starts <= first_s) & (first_s < starts + step_s)])
        profile = Profile(values[kept], step_s, int(starts[kept][0]) if kept.any() else 0, self._on_wall_clock)
        for day in self._days:
            if not profile.covers(day, self._calendar):
                span = " to ".join(self._label(int(s)) for s in (self._starts.min(), self._starts.max()))
                raise InputError(
                    f"{table.label} lacks values{f' of {column}' if column else ''} on {day}; its rows run from "
                    f"{span}. Add them, or change from and to."
                )
        return profile

    def _label(self, start_s: int) -> str:
        return str((Calendar("UTC") if self._on_wall_clock else self._calendar).day_of(start_s))

    def _periods(self) -> tuple[Ints, int]:
        table, midnights = self._table, []
        for row, parts in enumerate(zip(*(whole_numbers(table, x, 1).tolist() for x in _DAY_COLUMNS), strict=True)):
            try:
                midnights.append(wall_midnight_s(date(*parts)))
            except ValueError:
                raise table.error(
                    row, table.need("Day"), "makes no date with its year and month. Correct it."
                ) from None
        periods = np.ones(len(table), dtype=np.int64) if self._wide else whole_numbers(table, "Period", 1)
        per_day = len(self.columns) if self._wide else int(periods.max())
        if not per_day or per_day % 24 or DAY_S % per_day:
            raise InputError(f"{table.label} has {per_day} periods a day. Give each hour the same number of them.")
        if self._wide and self.columns != [str(number + 1) for number in range(per_day)]:
            raise InputError(f"{table.label} needs a column Period, or columns 1 to {per_day} for a day's periods.")
        return np.array(midnights) + (periods - 1) * (DAY_S // per_day), DAY_S // per_day
