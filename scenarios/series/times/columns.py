"""Which columns of a plain table hold its times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Bools
from markets.calendar import DAY_S
from markets.errors import InputError
from markets.notes import Note
from scenarios.series.times.hours import dated, says_ending
from scenarios.series.times.periods import numbered
from scenarios.series.times.reading import NoTimesError, Reading, Times, TimeSpec, advice, name_of, value_word
from scenarios.series.times.stamped import is_range, stamped
from scenarios.series.times.stated_zones import zone_named_in
from scenarios.tables import Table, key
from scenarios.tables.instants import read_stamps
from scenarios.tables.labels import listed
from scenarios.tables.numbers import MISSING
from scenarios.tables.stamps import looks_like_stamp, shows_time_of_day
from scenarios.tables.table import cell_text

_TIME = re.compile(
    r"time|date|datum|zeit|fecha|^(ts|dt|day|period|interval|hour|start|end)$|(start|end|ending|beginning)$"
)
_NOT_DELIVERY = re.compile(
    r"publish|update|created|modified|retriev|download|export|issue|posted|fetched|asof|correction"
)
_HOUR = re.compile(
    r"(delivery|opr|operating|trade|local|market)?(hours?|hr|he|hb|time|stunde|uhrzeit|heure|hora)"
    r"(end(ing)?|begin(ning)?|start(ing)?|number|ofday)?(utc|gmt|[ecmp][psd]?t|cet|local)?"
)
_PERIOD = re.compile(
    r"(settlement|trading|delivery)?(period[oe]?|interval|block)(id|no|number)?|sp|tp|isp|mtu|timeblock"
)
_DATE_IN_TEXT = re.compile(
    r"(?<![\w./-])(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})(?![\w/])",
    re.I,
)
_MADE_ON = re.compile(
    rf"(?:publish|updat|creat|generat|retriev|download|export|issue|posted|print|emisi|emiss|as of|run )"
    rf"[^\d]{{0,20}}?{_DATE_IN_TEXT.pattern}",
    re.IGNORECASE,
)
_USUAL_NAMES = ("intervalstart", "timestamp", "datetime", "start", "date", "time")
_DATE_PARTS = (("year", "yr", "yyyy", "jahr"), ("month", "mo", "mm", "monat"), ("day", "dy", "dd", "tag"))
# A clock, seconds since 1970, or a spreadsheet's day number with a fraction.
_TIME_OF_DAY = re.compile(r"\d:\d|\d{9}|^\d{5}[.,]\d")
_COUNT = re.compile(r"\d+([.,]\d+)?")
_MIDNIGHT_AS_24 = re.compile(r"[ T]24:00")
_SUMMARY_HEADER = re.compile(r"total|av|mean|min|max|(off|on)?.?peak|hour", re.IGNORECASE)
_HOUR_HEADER = re.compile(r"(?:he|hb|hr?|hour(?:[ _]?ending)?)?[ _]?(\d\d?(?::00){0,2}[*xab]?)", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """A column of stamps, with or without their ends; or one of dates, with the hour and what lies within it."""

    time: str
    end: str | None = None
    hour: str | None = None
    interval: str | None = None
    minute: str | None = None
    period: str | None = None


def hour_columns(table: Table) -> dict[str, str]:
    """By column, the hour that it is for, if the table has one for each hour of the day."""
    hours = {name: match[1] for name in table.columns if (match := _HOUR_HEADER.fullmatch(name))}
    counted = {int(re.split(r"\D", hour)[0]) for hour in hours.values()}
    return hours if counted >= set(range(1, 24)) and max(counted) <= 25 else {}


def with_title_date(table: Table) -> Table:
    """A table without dates takes the one day that its titles give, other than the day on which it was made."""
    titles = (_MADE_ON.sub("", title[:1000]) for title in table.titles)
    days = {text for title in titles for text in _DATE_IN_TEXT.findall(title) if looks_like_stamp(text)}
    if len(days) != 1 or stamp_columns(table) or table.find("date", "year"):
        return table
    return replace(table, cells=table.cells.assign(date=days.pop()))


def with_hours_down(table: Table, name: str = "price") -> Table:
    """A table with a column for each hour of the day becomes one with a row for each."""
    hours = hour_columns(table)
    dates = stamp_columns(table) if hours else []
    # Beside stamps with a time of day, columns named 1, 2, 3 and so on are buses.
    if not dates or has_times_of_day(table, dates[0]):
        return table
    kept = table.cells[[x for x in table.columns if x not in hours and not _SUMMARY_HEADER.match(x)]]
    cells = kept.iloc[np.repeat(np.arange(len(kept)), len(hours))]
    hour = np.tile(np.array(list(hours.values()), dtype=object), len(kept))
    return replace(table, cells=cells.assign(hour=hour, **{name: table.cells[list(hours)].to_numpy().ravel()}))


def sample(table: Table, column: str) -> list[Any]:
    cells = table.cells[column].array
    head = [cell for cell in cells[:50] if pd.isna(cell) is not True] or cells[~cells.isna()][:50]
    return [cell for cell in head if cell_text(cell).lower() not in MISSING]


def stamp_columns(table: Table) -> list[str]:
    def holds_stamps(column: str) -> bool:
        texts = [cell_text(cell).partition(" - ")[0] for cell in sample(table, column)[:9]]
        if all(text.isdigit() for text in texts) and not _TIME.search(key(column)):
            return False
        return 2 * sum(map(looks_like_stamp, texts)) > len(texts)

    return [name for name in table.columns if holds_stamps(name)]


def with_date(table: Table) -> Table:
    parts = [table.find(*names) for names in _DATE_PARTS]
    if not all(parts) or stamp_columns(table):
        return table
    year, month, day = (pd.Series(table.text(str(name)), table.cells.index) for name in parts)
    return replace(table, cells=table.cells.drop(columns=parts).assign(date=year + "-" + month + "-" + day))


def reshaped(table: Table) -> Table:
    """With a row for each time, and its date in one column."""
    return with_hours_down(with_date(with_title_date(table)), "value") if len(table) else table


def is_dated(table: Table) -> bool:
    """Whether anything in the rows tells their year."""

    def counts_time(column: str) -> bool:
        return _reads_as_times(table, column) and table.cells[column].iloc[:50].is_unique

    return bool(table.find(*_DATE_PARTS[0]) or stamp_columns(table) or any(map(counts_time, table.columns)))


def is_date_only(table: Table, when: TimeColumns) -> bool:
    if when.hour or when.period or has_times_of_day(table, when.time):
        return False
    return not any(_TIME_OF_DAY.search(cell_text(cell)) for cell in sample(table, when.time))


def time_columns(table: Table, spec: TimeSpec) -> TimeColumns:
    stamps = [name for name in stamp_columns(table) if not _NOT_DELIVERY.search(key(name))]
    named = [name for name in table.columns if _TIME.search(key(name)) and not re.search("price|lmp", key(name))]
    if spec.time_column:
        stamps = [table.need(spec.time_column)]
    if not (stamps or named):
        readable = next((name for name in table.columns if _reads_as_times(table, name)), None)
        if isinstance(spec, Reading) and not table.has_header and readable == table.columns[0]:
            return TimeColumns(table.columns[0])
        way_out = f"If it holds {value_word(spec)}s, add a column of dates and times."
        if readable and isinstance(spec, Reading):
            way_out = f"If '{readable}' holds its times, {advice(spec, 'time_column', readable)}."
        elif readable:
            way_out = f"If '{readable}' holds the times of delivery, set --time-column '{readable}'."
        raise NoTimesError(f"{table.label} has no column of times among {listed(table.columns)}. {way_out}")
    stamps = stamps or named[:1]
    if isinstance(spec, Reading) and len(stamps) > 1:
        stamps = _likeliest_first(table, stamps)
    timed = [name for name in stamps if has_times_of_day(table, name)]
    hours = [name for name in table.columns if _HOUR.fullmatch(key(name)) and name not in stamps]
    if not timed and not hours and len(stamps) == 1:
        hours = [name for name in table.columns if name not in stamps and _holds_clocks(table, name)]
    periods = [name for name in table.columns if _PERIOD.fullmatch(key(name)) and name not in stamps]
    if not timed and not hours and periods and all(cell_text(cell).isdigit() for cell in sample(table, periods[0])):
        return TimeColumns(stamps[0], period=periods[0])
    if hours and not timed:
        hour = min(hours, key=lambda name: says_ending(name) is not False)
        interval = table.find("interval", "delivery interval", "opr interval", "interval number", "quarter")
        return TimeColumns(stamps[0], hour=hour, interval=interval, minute=table.find("minute", "min"))
    # A stamp with its zone beats one without, and a start beats an end.
    time = min(
        timed or stamps, key=lambda name: (not _is_zoned(table, name), (False, None, True).index(says_ending(name)))
    )
    ends = [name for name in timed if says_ending(name) and name != time and zone_named_in(name) == zone_named_in(time)]
    return TimeColumns(time, end=ends[0] if ends and not is_range(table, time) else None)


def plain_times(
    table: Table,
    spec: TimeSpec,
    when: TimeColumns,
    *,
    zone: str | None = None,
    by: Sequence[str | None] = (),
    blank: Bools | None = None,
) -> Times:
    if when.period:
        return numbered(table, spec, when.time, when.period, zone=zone)
    if when.hour:
        return dated(
            table,
            spec,
            when.time,
            when.hour,
            interval_column=when.interval,
            minute_column=when.minute,
            zone=zone,
            by=by,
            blank=blank,
        )
    ending = says_ending(when.time) if spec.stamps is None else spec.stamps == "end"
    if ending is None and _reaches_24(table, when.time):
        ending = True
    end = None if ending else when.end
    times = stamped(table, spec, when.time, zone=zone, ending=bool(ending), end_column=end, by=by, blank=blank)
    if ending is None and times.length_s is None:
        way_out = advice(spec, "stamps", "end")
        text = f"Stamps in column '{when.time}' are taken to start their intervals. If not, {way_out}."
        note = Note("assumed_times", text)
        return replace(times, notes=(*times.notes, note))
    return times


def against_name(table: Table, spec: TimeSpec, when: TimeColumns, times: Times) -> Times:
    """What the user's `stamps` did to the table's own word."""
    if not spec.stamps or when.period:
        return times
    column = when.hour or when.time
    said = False if when.end or is_range(table, column) else says_ending(column)
    if said is None or said == (spec.stamps == "end"):
        return replace(times, flag="settles" if said is None else "agrees")
    note = Note(
        "doubtful_times",
        f"Column '{column}' is read as each interval's {spec.stamps}, although the table says that it is the "
        f"{'end' if said else 'start'}. If the table is right, every {value_word(spec)} is one step off: "
        f"leave out {name_of(spec, 'stamps')}.",
    )
    return replace(times, flag="overrides", notes=(*times.notes, note))


def _likeliest_first(table: Table, stamps: list[str]) -> list[str]:
    """A column that changes far less often than another, such as a day's sunrise, is not the rows' own time."""
    counts = {name: table.cells[name].iloc[:5000].nunique() for name in stamps}
    kept = [x for x in stamps if 2 * counts[x] > max(counts.values()) or key(x) in ("intervalstart", "intervalend")]
    return sorted(kept, key=lambda name: (*_USUAL_NAMES, key(name)).index(key(name)))


def _reaches_24(table: Table, column: str) -> bool:
    """Only a stamp that ends an interval is ever written as 24:00. In any order of rows, one is near an end."""
    cells = table.cells[column]
    found = (isinstance(cell, str) and _MIDNIGHT_AS_24.search(cell) for cell in (*cells.head(2000), *cells.tail(2000)))
    return any(found) and not is_range(table, column)


def _reads_as_times(table: Table, column: str) -> bool:
    try:
        read_stamps(replace(table, cells=table.cells.iloc[:50]), column, usual="mdy")
    except InputError:
        return False
    return True


def _holds_clocks(table: Table, column: str) -> bool:
    cells = sample(table, column)
    return bool(cells) and all(re.match(r"\d\d?:\d\d", cell_text(cell)) for cell in cells)


def has_times_of_day(table: Table, column: str) -> bool:
    cells = table.cells[column]
    scattered = cells.iloc[np.linspace(0, len(cells) - 1, 50).astype(int)]
    if _COUNT.fullmatch(cell_text(cells.iloc[0])) and _reads_as_times(table, column):
        # Midnights in seconds since 1970 fall at one time of day, or two with summer time.
        wall_s = read_stamps(replace(table, cells=table.cells.iloc[:50]), column, usual="mdy").wall_s
        if len(np.unique(wall_s % DAY_S)) > 2:
            return True
    return any(shows_time_of_day(cell_text(cell).partition(" - ")[0]) for cell in (*cells.iloc[:50], *scattered))


def _is_zoned(table: Table, column: str) -> bool:
    text = cell_text(table.cells[column].iloc[0])
    return zone_named_in(column) == "UTC" or bool(re.search(r":\d\d ?(Z|[-+]\d\d:?\d\d)$", text))
