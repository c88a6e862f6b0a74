"""The times of a table's rows, from a date column and an hour column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from markets.calendar import DAY_S, HOUR_S
from markets.errors import InputError
from markets.notes import Note, Notes
from scenarios.series.times.reading import Times, TimeSpec, advice, name_of, setting
from scenarios.series.times.stamped import localized, repeated_flags, stamp_zone, stamps_in
from scenarios.series.times.stated_zones import zone_stated
from scenarios.tables import Table, key, numbers
from scenarios.tables.instants import passes
from scenarios.tables.labels import Labels, words
from scenarios.tables.stamps import NO_OFFSET, DateOrder, StampError, Stamps, parse_clocks

# A spreadsheet turns 24:00 into a day, a duration or 24:00:00.
_HOUR = re.compile(r"(?:he|hb|h|hour)?\s*(\d\d?)(?::00){0,2}\s*(\*|x|b|dst|a)?|(1 day.*|1900-01-01.*)", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"\s*(?:-|\u2013)\s*\d\d?(?::\d\d){0,2}$")


def dated(
    table: Table,
    spec: TimeSpec,
    date_column: str,
    hour_column: str,
    *,
    interval_column: str | None = None,
    minute_column: str | None = None,
    per_hour: int | None = None,
    zone: str | None = None,
    usual: DateOrder | None = None,
    ending: bool | None = None,
    by: Sequence[str | None] = (),
    blank: Bools | None = None,
) -> Times:
    """The hour is a number, with an interval or a minute within it or not, or it is a time of day."""
    dates, zone = stamps_in(table, spec, date_column, usual), zone_stated(table, date_column) or zone
    midnight_s = dates.wall_s // DAY_S * DAY_S
    cells = Labels.of(table, hour_column)
    if any(map(_CLOCK_RANGE.search, cells.names)):
        cells, ending = cells.map(lambda name: _CLOCK_RANGE.sub("", name)), False
    if ending is None:
        ending = says_ending(hour_column) if spec.stamps is None else spec.stamps == "end"
    matches = [_HOUR.fullmatch(name) for name in cells.names]
    if sum(match is None for match in matches) > len(matches) / 2 or any(_has_minutes(n) for n in cells.names):
        stamps = _clocks(table, hour_column, cells, midnight_s)
        ending = bool((stamps.wall_s - midnight_s == DAY_S).any()) if ending is None else ending
        return localized(table, spec, hour_column, stamps, zone=zone, ending=ending, by=by, blank=blank)

    for name, match in zip(cells.names, matches, strict=True):
        if match is None or int(match[1] or 24) > 25:
            raise table.error(cells.first(name), hour_column, "is not an hour of the day. Correct it.")
    hour = np.array([int(match[1] or 24) for match in matches if match])[cells.codes]
    marked = np.array([(match[2] or "a").lower() != "a" for match in matches if match])[cells.codes]
    is_clock = all(":" in name for name in cells.names)
    ending = _is_ending(table, spec, hour_column, hour, is_clock) if ending is None else ending
    if ending and is_clock and hour.max() < 24:
        hour = np.where(hour == 0, 24, hour)
    if (outside := (hour < 1) if ending else (hour > 24)).any():
        problem = f"cannot {'end' if ending else 'start'} an hour of the day. Check {name_of(spec, 'stamps')}."
        raise table.error(int(outside.argmax()), hour_column, problem)
    within_s, length_s = _within_hour(table, interval_column, minute_column, per_hour)
    local = stamp_zone(table, spec, hour_column, zone)
    blank = np.zeros(len(table), bool) if blank is None else blank
    index, flags, notes = _on_the_clock(table, spec, hour_column, midnight_s, hour - ending, local, blank)
    flags = marked if marked.any() else flags
    stamps = Stamps(midnight_s + index * HOUR_S + within_s, np.full(len(table), NO_OFFSET))
    times = localized(table, spec, hour_column, stamps, zone=zone, by=by, blank=blank, second_pass=flags)
    return replace(times, length_s=length_s, notes=(*times.notes, *notes))


def says_ending(column: str) -> bool | None:
    """Whether a column's name says that its times end their intervals; None where it does not say."""
    found = set(words(column))
    if {"end", "ending", "ends", "ended", "he", "to", "until", "bis"} & found or re.search(
        "ending|end(time|utc|gmt)|(interval|period|hour)end", key(column)
    ):
        return True
    if key(column) == "oprhr":
        return True
    return False if {"hb", "from", "von"} & found or re.search("start|begin", key(column)) else None


def _has_minutes(text: str) -> bool:
    return bool(re.match(r"\d\d?:(?!00)\d\d|.*[ap]\.?m", text, re.IGNORECASE))


def _clocks(table: Table, column: str, cells: Labels, midnight_s: Ints) -> Stamps:
    try:
        clocks = parse_clocks(["24:00" if name.startswith("1 day") else name for name in cells.names])
    except StampError as error:
        raise table.error(cells.first(cells.names[error.place]), column, error.problem) from None
    return Stamps(midnight_s + clocks.wall_s[cells.codes], clocks.offset_s[cells.codes])


def _is_ending(table: Table, spec: TimeSpec, column: str, hour: Ints, is_clock: bool) -> bool:
    if hour.min() == 0 or hour.max() >= 24 or is_clock:
        return bool(hour.min() > 0 and hour.max() >= 24)
    raise InputError(
        f"{table.label}: the hours in column '{column}' could count from 0 or from 1. "
        f"{advice(spec, 'stamps', 'start', opening=True)} if hour 1 starts at 01:00, or "
        f"{setting(spec, 'stamps', 'end')} if it ends then."
    )


def _within_hour(
    table: Table, interval_column: str | None, minute_column: str | None, per_hour: int | None
) -> tuple[Ints | int, Ints | None]:
    """Seconds from the hour's start to the interval's, and the interval's length where that is known."""
    column = minute_column or interval_column
    values = np.zeros(1) if column is None else numbers(table, column, required=True)
    if column is None or (column == interval_column and not values.any()):
        return 0, np.full(len(table), HOUR_S)
    per_hour = per_hour or next((count for count in (1, 2, 4) if values.max() <= count), 12)
    lowest, highest = (0, 59) if minute_column else (1, per_hour)
    if (outside := (values < lowest) | (values > highest) | (values % 1 != 0)).any():
        raise table.error(
            int(outside.argmax()), column, f"is not a whole number from {lowest} to {highest}. Correct it."
        )
    if minute_column:
        return values.astype(np.int64) * 60, None
    return (values.astype(np.int64) - 1) * (HOUR_S // per_hour), np.full(len(table), HOUR_S // per_hour)


def _on_the_clock(
    table: Table, spec: TimeSpec, column: str, midnight_s: Ints, index: Ints, zone: str, blank: Bools
) -> tuple[Ints, Bools | None, list[Note]]:
    """Each row's hour on the clock, from 0. Files number the hours of 23- and 25-hour days in several ways."""
    index, flags, notes = index.copy(), repeated_flags(table), Notes()
    days = pd.unique(midnight_s)
    earlier, later = (part.reshape(-1, 24) for part in passes((days[:, None] + HOUR_S * np.arange(24)).ravel(), zone))
    numbered_by_clock = None
    for day, changed in zip(*np.nonzero(earlier > later), strict=True):
        today = midnight_s == days[day]
        given = set(index[today & ~blank].tolist())
        if changed in given and 23 not in given:
            index[today & (index >= changed)] += 1
            index[today & (index == 24)] = 23
            numbered_by_clock = False
        elif changed in given and changed - 1 not in given:
            # The hour is named for the clock at its end, which jumps: hour 3 follows hour 1.
            index[today & (index == changed)] -= 1
        elif 23 in given:
            numbered_by_clock = True
    for day, changed in zip(*np.nonzero(earlier < later), strict=True):
        today = midnight_s == days[day]
        extra = today & (index == 24)
        if not (extra & ~blank).any():
            continue
        order = pd.unique(index[today]).tolist()
        follows = order[max(order.index(24) - 1, 0)] == changed and order[:2] == [0, 1]
        repeated = spec.hour_25 == "repeated" if spec.hour_25 else follows or key(column) == "oprhr"
        if spec.hour_25 is None and not repeated and numbered_by_clock:
            raise InputError(
                f"{table.label}: hour 25 of {np.datetime64(int(days[day]), 's').astype('M8[D]')} could be the day's "
                "last hour or the one that clocks repeat. "
                + advice(spec, "hour_25", "last", then=f" or {setting(spec, 'hour_25', 'repeated')}", opening=True)
                + "."
            )
        if spec.hour_25 is None and not repeated and numbered_by_clock is None:
            text = "Hour 25 is taken as its day's last. If it is the hour that clocks repeat"
            notes.add("assumed_times", f"{text}, {advice(spec, 'hour_25', 'repeated')}.")
        flags = np.zeros(len(table), bool) if flags is None else flags
        if repeated:
            index[extra], flags[extra] = changed, True
        else:
            flags[today] = index[today] == changed + 1
            index[today & (index > changed)] -= 1
    if (beyond := (index > 23) & ~blank).any():
        raise table.error(
            int(beyond.argmax()), column, f"is beyond that day's hours in {zone}. Check the date and the zone."
        )
    return index, flags, notes
