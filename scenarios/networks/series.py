"""A system's series from a table: stamped rows, or the Year, Month, Day and Period columns of RTS-GMLC."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from markets.arrays import Ints
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Calendar
from markets.errors import InputError
from markets.iso.profiles import Profile, wall_midnight_s
from scenarios.networks.tables import bounded_numbers, refuse, repeats, whole_numbers
from scenarios.tables import Table, instants, numbers

_TIME_COLUMNS = ("interval_start", "timestamp", "datetime", "start", "time", "date")
_DAY_COLUMNS = ("Year", "Month", "Day")


class SeriesTable:
    """Of a table with gaps, only the unbroken stretch that holds the first trade day is read."""

    def __init__(
        self,
        table: Table,
        calendar: Calendar,
        days: Sequence[date],
        time_column: str | None = None,
        timezone: str | None = None,
    ) -> None:
        self._table, self._calendar, self._days = table, calendar, days
        self._on_wall_clock = time_column is None and all(table.find(name) for name in _DAY_COLUMNS)
        # A row for each day, with a column for each of its periods.
        self._wide = self._on_wall_clock and not table.find("Period")
        if self._on_wall_clock:
            self._timing = [table.need(name) for name in (*_DAY_COLUMNS, *([] if self._wide else ["Period"]))]
            self._starts, self._step_s = self._periods()
        else:
            found = table.need(time_column) if time_column else table.find(*_TIME_COLUMNS)
            if not table.has_header:
                found = found or table.columns[0]
            if found is None:
                raise InputError(f"{table.label} has no column interval_start. Name its own with time_column.")
            self._timing, self._starts = [found], instants(table, found, timezone or calendar.timezone)
            self._step_s = int(np.diff(np.unique(self._starts)).min(initial=DAY_S))
        refuse(table, self._timing[-1], repeats(self._starts), "is a time that an earlier row has. Keep one of them.")
        if self._step_s < MINUTE_S or (HOUR_S % self._step_s and not (self._wide or self._on_wall_clock)):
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
            values = numbers(table, column)
            refuse(table, column, (values < 0) | (values > 1e9), "must be from 0 to 1e9.")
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
