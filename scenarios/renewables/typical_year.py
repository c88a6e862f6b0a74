"""Exports of PVWatts and SAM: one typical year in local standard time, with no year in its stamps."""

import re
from datetime import date

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar, Window
from markets.errors import InputError
from scenarios.tables import Table, numbers

_YEAR_S = 365 * DAY_S
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# As SAM writes it: "Jan 1, 12:00 am".
_SAM_STAMP = re.compile(r"([a-z]{3})[a-z]*\.? +(\d{1,2}),? +(\d{1,2}):(\d\d)(?::00)? *([ap]m)?", re.IGNORECASE)


def standard_offset_s(calendar: Calendar, day: date) -> int:
    noon = calendar.local(calendar.instant(day, 12 * HOUR_S))
    offset, saving = noon.utcoffset(), noon.dst()
    return int((offset.total_seconds() if offset else 0) - (saving.total_seconds() if saving else 0))


def seconds_into_year(table: Table, time_column: str | None) -> tuple[Table, Ints] | None:
    """The rows of a typical year and when each starts. None for a table with whole dates."""
    month, day, hour = map(table.find, ("month", "day", "hour"))
    if month and day and hour and not table.find("year") and time_column is None:
        # PVWatts ends with a row of totals.
        table = table.where(np.array([text[:1].isdigit() for text in table.text(month)]))
        minute = table.find("minute")
        parts = [
            numbers(table, name, required=True) if name else np.zeros(len(table)) for name in (month, day, hour, minute)
        ]
        # Hours that run from 1 to 24 end their interval.
        parts[2] -= parts[2].max(initial=0) == 24
        return table, _seconds(table, month, *parts)
    if time_column is not None and _SAM_STAMP.fullmatch(table.text(time_column)[0]):
        stamps = [_SAM_STAMP.fullmatch(text) for text in table.text(time_column)]
        for row, stamp in enumerate(stamps):
            if stamp is None or stamp[1].lower() not in _MONTHS:
                raise table.error(row, time_column, "is not written as the first row is. Correct it.")
        rows = [
            (
                _MONTHS.index(x[1].lower()) + 1,
                int(x[2]),
                int(x[3]) % 12 + 12 * (x[5].lower() == "pm") if x[5] else int(x[3]),
                int(x[4]),
            )
            for x in stamps
            if x
        ]
        return table, _seconds(table, time_column, *np.array(rows, dtype=float).T)
    if time_column is None and len(table) % 8760 == 0 and 60 % (len(table) // 8760) == 0:
        return table, np.arange(len(table), dtype=np.int64) * (_YEAR_S // len(table))
    return None


def dc_size_kw(table: Table) -> float | None:
    """The size of the system that PVWatts was asked about."""
    found = re.search(r"DC System Size \(kW\)\D*(\d+(?:[.,]\d+)?)", " ".join(table.titles), re.IGNORECASE)
    return float(found[1].replace(",", ".")) or None if found else None


def on_dates(
    year_s: Ints, values: Floats, step_s: int, calendar: Calendar, first: date, last: date
) -> tuple[Window, Floats]:
    """The typical year laid over real days, on the calendar's standard time. 29 February repeats the 28th."""
    offset_s = standard_offset_s(calendar, first)
    start_s, end_s = (
        ((day - date(1970, 1, 1)).days + spare) * DAY_S - offset_s for day, spare in ((first, -1), (last, 2))
    )
    grid = Window.between(start_s, end_s, step_s)
    stamps = pd.to_datetime(grid.starts + offset_s, unit="s")
    days = _MONTH_STARTS[stamps.month - 1] + np.where((stamps.month == 2) & (stamps.day == 29), 28, stamps.day) - 1
    year = np.full(_YEAR_S // step_s, np.nan)
    year[year_s // step_s] = values
    return grid, year[(days * DAY_S + (grid.starts + offset_s) % DAY_S) // step_s]


def _seconds(table: Table, column: str, month: Floats, day: Floats, hour: Floats, minute: Floats) -> Ints:
    if not len(table):
        raise InputError(f"{table.label} holds no rows of output. Export it again.")
    lengths = np.diff(_MONTH_STARTS, append=365)[month.clip(1, 12).astype(int) - 1]
    wrong: Bools = (
        (month < 1)
        | (month > 12)
        | (day < 1)
        | (day > lengths)
        | (hour < 0)
        | (hour > 23)
        | (minute < 0)
        | (minute > 59)
    )
    if wrong.any():
        raise table.error(int(wrong.argmax()), column, "begins no date and time of a 365-day year. Correct the row.")
    days = _MONTH_STARTS[month.astype(int) - 1] + day - 1
    seconds: Ints = (days * DAY_S + hour * HOUR_S + minute * 60).astype(np.int64)
    return seconds
