"""A year of output laid over other dates: a typical one, as from PVWatts and SAM, or one that the user names."""

import re
from datetime import date

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar, Window
from markets.errors import InputError
from scenarios.series.file import Series
from scenarios.series.times.columns import is_dated, sample
from scenarios.series.times.standard_time import standard_offset_s
from scenarios.tables import Table, numbers
from scenarios.tables.numbers import is_number
from scenarios.tables.table import cell_text

_YEAR_S = 365 * DAY_S
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# As SAM writes it: "Jan 1, 12:00 am".
_SAM_STAMP = re.compile(r"([a-z]{3})[a-z]*\.? +(\d{1,2}),? +(\d{1,2}):(\d\d)(?::00)? *([ap]m)?", re.IGNORECASE)


def seconds_into_year(table: Table, named: str | None) -> tuple[Table, Ints, str | None] | None:
    """The rows of a typical year, when each starts, and its column of stamps. None for a table with whole dates."""
    first_cells = {
        name: cell_text(table.cells[name].iloc[0]) for name in ([table.need(named)] if named else table.columns)
    }
    time_column = next((name for name, text in first_cells.items() if _SAM_STAMP.fullmatch(text)), None)
    if time_column is None and (named or is_dated(table)):
        return None
    month, day, hour = map(table.find, ("month", "day", "hour"))
    if month and day and hour and time_column is None:
        # PVWatts ends with a row of totals.
        table = table.where(np.array([text[:1].isdigit() for text in table.text(month)]))
        minute = table.find("minute")
        parts = [
            numbers(table, name, required=True) if name else np.zeros(len(table)) for name in (month, day, hour, minute)
        ]
        # Hours that run from 1 to 24 end their interval.
        parts[2] -= parts[2].max(initial=0) == 24
        return table, _seconds(table, month, *parts), None
    if time_column is not None:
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
        return table, _seconds(table, time_column, *np.array(rows, dtype=float).T), time_column
    # Text beside the numbers may be dates in a form that is not known.
    texts = [{cell for cell in sample(table, name) if not is_number(cell)} for name in table.columns]
    is_bare = not any(len(cells) > 1 and re.search(r"\d", str(cells)) for cells in texts)
    if is_bare and not month and len(table) % 8760 == 0 and 60 % (len(table) // 8760) == 0:
        return table, np.arange(len(table), dtype=np.int64) * (_YEAR_S // len(table)), None
    return None


def year_of(series: Series, year: int, offset_s: int) -> tuple[Ints, Floats] | None:
    """Seconds into the year on standard time, and values. None if the series has nothing in that year.

    Where the series covers only part of the year, the rest of its twelve months comes from the year next to it.
    """
    rows = series.in_steps()
    stamps = pd.to_datetime(rows.start_s + offset_s, unit="s")
    if not (stamps.year == year).any():
        return None
    twelve_months, end = pd.DateOffset(years=1), stamps[-1] + pd.Timedelta(seconds=rows.step_s)
    first = max(stamps[0], min(pd.Timestamp(year, 1, 1), end - twelve_months))
    kept = (stamps >= first) & (stamps < first + twelve_months) & ~((stamps.month == 2) & (stamps.day == 29))
    return _into_year_s(rows.start_s + offset_s)[kept], rows.values[kept]


def dc_size_kw(table: Table) -> float | None:
    """The size of the system that PVWatts was asked about."""
    found = re.search(r"DC System Size \(kW\)\D*(\d+(?:[.,]\d+)?)", " ".join(table.titles), re.IGNORECASE)
    return float(found[1].replace(",", ".")) or None if found else None


def on_dates(
    year_s: Ints, values: Floats, step_s: int, calendar: Calendar, first: date, last: date
) -> tuple[Window, Floats]:
    """The typical year laid over real days, on the calendar's standard time. 29 February repeats the 28th."""
    offset_s = standard_offset_s(calendar.timezone, first.year)
    start_s, end_s = (
        ((day - date(1970, 1, 1)).days + spare) * DAY_S - offset_s for day, spare in ((first, -1), (last, 2))
    )
    # A year in UTC may be half an hour off the local hours.
    phase_s = int(year_s[0]) % step_s if len(year_s) else 0
    grid = Window.between(start_s + phase_s, end_s + phase_s, step_s)
    year = np.full(_YEAR_S // step_s, np.nan)
    year[year_s // step_s] = values
    return grid, year[_into_year_s(grid.starts + offset_s) // step_s]


def _into_year_s(wall_s: Ints) -> Ints:
    stamps = pd.to_datetime(wall_s, unit="s")
    days = _MONTH_STARTS[stamps.month - 1] + np.where((stamps.month == 2) & (stamps.day == 29), 28, stamps.day) - 1
    seconds: Ints = days * DAY_S + wall_s % DAY_S
    return seconds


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
