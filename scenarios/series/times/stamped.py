"""The times of a table's rows, from a column of stamps."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar
from markets.errors import InputError
from markets.notes import Note, Notes
from markets.zone_names import fixed_zone
from scenarios.series.times.reading import Reading, Times, TimeSpec, advice, name_of, setting, value_word
from scenarios.series.times.standard_time import doubly_ended, skipped_way_out, standard_zone
from scenarios.series.times.stated_zones import row_offsets_s, winter_name_in_summer, zone_of_table, zone_stated
from scenarios.tables import Table, key, numbers
from scenarios.tables.instants import offsets, passes, read_stamps, to_utc
from scenarios.tables.labels import Labels, words
from scenarios.tables.stamps import ZONE_HOURS, DateOrder, Stamps

_CLOCK_NAMES = set(ZONE_HOURS) - {"z", "west"}
_FLAGS = dict.fromkeys(("y", "yes", "true", "1"), True) | dict.fromkeys(("n", "no", "false", "0", ""), False)
_RANGE = re.compile(r"(.*\d.*?)\s+(?:-|\u2013|to)\s+(\d.*)")


def stamps_in(table: Table, spec: TimeSpec, column: str, usual: DateOrder | None = None) -> Stamps:
    """A workbook's dates have no offset, so an exported one has a column of them."""
    way_out = advice(spec, "date_order", "dmy", then=", mdy or ymd.", opening=True)
    stamps = read_stamps(table, column, spec.date_order, usual, way_out)
    given = table.find(f"{column}_utc_offset_h", *["utc_offset_h"] * (key(column) == "intervalstart"))
    if given is None:
        return stamps
    hours = numbers(table, given, required=True)
    if (odd := np.abs(hours) > 14).any():
        raise table.error(int(odd.argmax()), given, "is not an offset from UTC in hours. Correct it.")
    return replace(stamps, offset_s=np.where(stamps.naive, np.rint(hours * HOUR_S).astype(np.int64), stamps.offset_s))


def stamped(
    table: Table,
    spec: TimeSpec,
    column: str,
    *,
    zone: str | None = None,
    usual: DateOrder | None = None,
    ending: bool = False,
    end_column: str | None = None,
    by: Sequence[str | None] = (),
    blank: Bools | None = None,
) -> Times:
    """`zone` and `usual` are the publisher's zone and date order. `by` names the columns that tell series apart.

    A cell may hold a range, `start - end`. Rows that are `blank` may lie in the hour that clocks skip.
    """
    if is_range(table, column):
        table, end_column = _split_ranges(table, column), f"{column} (end)"
    stamps = stamps_in(table, spec, column, usual)
    times = localized(table, spec, column, stamps, zone=zone, ending=ending, by=by, blank=blank)
    if end_column is None:
        return times
    ends = stamps_in(table, spec, end_column, usual)
    length_s = np.where(stamps.naive | ends.naive, 0, stamps.offset_s - ends.offset_s) + ends.wall_s - stamps.wall_s
    # Some files end an interval at its last second or minute.
    length_s = length_s + np.where(length_s % 60 == 59, 1, np.where(length_s % 300 == 240, 60, 0))
    local = spec.stamp_timezone or times.timezone or zone or spec.timezone or "UTC"
    given_s = length_s.copy()
    if (odd := (length_s <= 0) | (length_s > HOUR_S)).any() and (stamps.naive.any() or ends.naive.any()):
        # On the local clock, the interval at a clock change seems an hour longer or shorter.
        changes = offsets(times.at_s[odd], local) != offsets(times.at_s[odd] + 2 * HOUR_S, local)
        length_s[odd] = np.where(changes, (length_s[odd] - 1) % HOUR_S + 1, length_s[odd])
    if isinstance(spec, Reading) and (length_s > HOUR_S).any():
        # Unlike a price, a forecast or a demand may hold for hours, and so across a clock change.
        earlier, later = passes(stamps.wall_s + given_s, stamp_zone(table, spec, column, zone))
        across_s = np.where(stamps.naive, np.where(earlier > times.at_s, earlier, later) - times.at_s, given_s)
        length_s = np.where(given_s > HOUR_S, across_s, length_s)
    if isinstance(spec, Reading):
        odd, problem = length_s <= 0, "must follow the start of its interval. Correct it."
    else:
        odd = (length_s <= 0) | (length_s > HOUR_S)
        problem = "does not end an interval of up to an hour. Give hourly or finer prices."
    if odd.any():
        raise table.error(int(odd.argmax()), end_column, problem)
    return replace(times, length_s=length_s)


def localized(
    table: Table,
    spec: TimeSpec,
    column: str,
    stamps: Stamps,
    *,
    zone: str | None = None,
    ending: bool = False,
    by: Sequence[str | None] = (),
    blank: Bools | None = None,
    second_pass: Bools | None = None,
) -> Times:
    stamps, offset_notes = _with_row_offsets(table, spec, stamps)
    if not stamps.naive.any():
        return Times(stamps.wall_s - stamps.offset_s, ending, offset_s=stamps.offset_s, notes=offset_notes)
    local = stamp_zone(table, spec, column, zone)
    told = zone_stated(table, column) or zone or (None if spec.stamp_timezone else zone_of_table(table))
    if second_pass is None:
        second_pass = repeated_flags(table)
    earlier, later = passes(stamps.wall_s, local)
    nudge_s = _nudge_s(stamps.wall_s, earlier, later, local) if ending else np.zeros(len(table), np.int64)
    wall_s = stamps.wall_s - nudge_s
    if blank is not None:
        wall_s = wall_s + np.where(blank & (earlier > later) & (nudge_s == 0), HOUR_S, 0)
    series, skipped, way_out = [name for name in by if name], stamps.naive & (earlier > later), "Remove the row."
    if skipped.any() and not (zone or spec.stamp_timezone):
        way_out = skipped_way_out(table, spec, stamps.wall_s, earlier < later, series, local)
    if blank is not None:
        skipped &= ~blank
    row = doubly_ended(table, column, stamps.wall_s, skipped & (nudge_s > 0), series)
    if row is not None and spec.duplicates == "error":
        raise table.error(row, column, f"is a time that clocks skip in {local}. {way_out}")
    at_s = to_utc(table, column, replace(stamps, wall_s=wall_s), local, series, second_pass, way_out) + nudge_s
    ambiguous = stamps.naive & (earlier < later) if second_pass is None else np.zeros(len(table), bool)
    if not ending:
        moved_s = _with_hour_25(table, spec, column, stamps.wall_s, at_s.copy(), ambiguous, series)
        ambiguous &= np.array_equal(moved_s, at_s)
        at_s = moved_s
    notes = _repeated_hour_notes(stamps.wall_s, at_s, ambiguous, table, series)
    once = notes and notes[0].code == "hour_given_once"
    if once and not zone and (standard := standard_zone(local, int(stamps.wall_s[0]))):
        text = f"If the stamps keep standard time all year, {advice(spec, 'stamp_timezone', standard)}."
        notes += (Note("assumed_times", text),)
    return Times(at_s, ending, timezone=None if told == "UTC" else told, notes=(*offset_notes, *notes))


def _with_row_offsets(table: Table, spec: TimeSpec, stamps: Stamps) -> tuple[Stamps, tuple[Note, ...]]:
    """People write PST for standard time and for the clock alike, so in summer the user has the last word."""
    if not stamps.naive.any() or (given_s := row_offsets_s(table)) is None:
        return stamps, ()
    given = replace(stamps, offset_s=np.where(stamps.naive, given_s, stamps.offset_s))
    if (misnamed := winter_name_in_summer(table, stamps.wall_s[stamps.naive])) is None:
        return given, ()
    if spec.stamp_timezone:
        return stamps, ()
    text = (
        f"The column of zones says {misnamed[0]} in summer too, which is read as standard time all year. If the "
        f"stamps follow the clock, summer {value_word(spec)}s are an hour late: "
        f"{advice(spec, 'stamp_timezone', misnamed[1])}."
    )
    return (given, (Note("doubtful_times", text),))


def stamp_zone(table: Table, spec: TimeSpec, column: str, zone: str | None) -> str:
    named = zone_stated(table, column)
    told = named if named == "UTC" else spec.stamp_timezone or named or zone or zone_of_table(table)
    found = told or spec.timezone
    if found is None:
        raise InputError(
            f"{table.label}: the times in column '{column}' have no time zone. "
            "Set --timezone to the market's own, which has a name like America/Los_Angeles or Europe/Berlin."
        )
    if not told:
        for word in words(f"{column} {table.units.get(column, '')}"):
            if word in _CLOCK_NAMES and not _is_clock_of(word, found):
                # A plain UTC would have been read, so this one has an offset.
                fixed = fixed_zone(ZONE_HOURS[word] * HOUR_S) if isinstance(spec, Reading) else word.upper()
                hint = "" if word in ("utc", "gmt") else f": {fixed} for that offset all year"
                raise InputError(
                    f"{table.label}: the times in column '{column}' are in {word.upper()}, which {found} does not "
                    f"keep. Set {name_of(spec, 'stamp_timezone')} to their zone{hint}."
                )
    return found


def _is_clock_of(abbreviation: str, timezone: str) -> bool:
    seasons = [datetime(2024, month, 1, tzinfo=Calendar(timezone).zone) for month in (1, 7)]
    is_fixed_there = {one.utcoffset() for one in seasons} == {timedelta(hours=ZONE_HOURS[abbreviation])}
    return is_fixed_there or abbreviation.upper() in {one.tzname() for one in seasons}


def repeated_flags(table: Table) -> Bools | None:
    """ERCOT's way to mark the second pass of the repeated hour."""
    column = table.find("Repeated Hour Flag", "Repeat Hour Flag", "DST Flag", "Repeated Hour")
    if column is None:
        return None
    flags = Labels.of(table, column)
    for name in flags.names:
        if name.lower() not in _FLAGS:
            raise table.error(flags.first(name), column, "is neither Y nor N. Correct it.")
    marked = flags.mask(lambda name: _FLAGS[name.lower()])
    # A flag that is set in many hours says "summer time", not "second pass".
    return None if key(column) == "dstflag" and len(table) > 1 and _is_seasonal(table, marked) else marked


def is_range(table: Table, column: str) -> bool:
    cell = table.cells[column].iloc[0]
    return isinstance(cell, str) and len(cell) < 200 and bool(_RANGE.fullmatch(cell.strip()))


def _is_seasonal(table: Table, marked: Bools) -> bool:
    hour = table.find("Hour Ending", "Delivery Hour", "Hour", "HE")
    return hour is not None and table.cells[hour][marked].nunique() > 2


def _split_ranges(table: Table, column: str) -> Table:
    ranges = Labels.of(table, column)
    parts = []
    for name in ranges.names:
        if (match := _RANGE.fullmatch(name[:200])) is None:
            raise table.error(ranges.first(name), column, "is not a start and an end, as the others are. Correct it.")
        parts.append(match.groups())
    starts, ends = np.array(parts, dtype=object)[ranges.codes].T
    return replace(table, cells=table.cells.assign(**{column: starts, f"{column} (end)": ends}))


def _nudge_s(wall_s: Ints, earlier: Ints, later: Ints, zone: str) -> Ints:
    """1 for a stamp that ends an interval on the clock of its start, such as 02:00 on the day that it is skipped."""
    just_before = passes(wall_s - 1, zone)
    repeats, repeated_before = earlier < later, just_before[0] < just_before[1]
    closing, opening = repeated_before & ~repeats, repeats & ~repeated_before
    nudged = (earlier > later) & (just_before[0] == just_before[1])
    if closing.sum() > opening.sum() > 0:
        nudged |= repeats | repeated_before
    return np.asarray(nudged, np.int64)


def _with_hour_25(
    table: Table, spec: TimeSpec, column: str, wall_s: Ints, at_s: Ints, ambiguous: Bools, by: list[str]
) -> Ints:
    """Stamps made by adding hour numbers to dates put hour 25 on the next midnight, which then appears twice."""
    for day in np.unique(wall_s[ambiguous] // DAY_S):
        today = wall_s // DAY_S == day
        repeated = today & ambiguous
        after = np.flatnonzero(wall_s // HOUR_S == (day + 1) * 24)
        cells = table.cells.iloc[after]
        extra = after[(cells.duplicated([*by, column], keep="last") & ~cells.duplicated(keep=False)).to_numpy()]
        if len(extra) != repeated.sum() or np.ptp(at_s[repeated]) >= HOUR_S:
            continue
        if spec.hour_25 == "repeated":
            at_s[extra] = at_s[repeated].min() + HOUR_S + wall_s[extra] % HOUR_S
        elif spec.hour_25 == "last":
            at_s[today & (at_s > at_s[repeated].max())] -= HOUR_S
            at_s[extra] -= HOUR_S
        elif spec.duplicates == "error":
            last = setting(spec, "hour_25", "last")
            either = f" if it is the hour that clocks repeat, as at CAISO, or {last} if it is the day's last"
            problem = (
                "has conflicting duplicates just after a 25-hour day of only 24 hours, so the first is probably that "
                f"day's hour 25. {advice(spec, 'hour_25', 'repeated', then=either, opening=True)}."
            )
            raise table.error(int(extra[0]), column, problem)
    return at_s


def _repeated_hour_notes(wall_s: Ints, at_s: Ints, ambiguous: Bools, table: Table, by: list[str]) -> tuple[Note, ...]:
    notes = Notes()
    for day in np.unique(wall_s[ambiguous] // DAY_S):
        today = wall_s // DAY_S == day
        start = f"The hour that clocks repeat on {np.datetime64(int(day), 'D')}"
        if len(np.unique(at_s[today & ambiguous])) == len(np.unique(wall_s[today & ambiguous])):
            text = f"{start} is given once. It is taken as the first pass, and the second is a gap."
            notes.add("hour_given_once", text)
            continue
        series = [table.cells[name].to_numpy()[today] for name in by] or np.zeros(today.sum())
        moves = pd.Series(at_s[today]).groupby(series).diff()
        if min((moves > 0).sum(), (moves < 0).sum()) > 2:
            text = f"{start} has unsorted stamps without offsets. The row that comes first is its first pass."
            notes.add("assumed_times", text)
    return tuple(notes)
