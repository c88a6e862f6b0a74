"""From a column of time stamps to UTC seconds, through clock changes."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats, Ints
from markets.calendar import DAY_S, Calendar
from scenarios.tables.stamps import NO_OFFSET, DateOrder, StampError, Stamps, parse_stamps
from scenarios.tables.table import Table, cell_text

_SPREADSHEET_DAYS_AT_1970 = 25569
_ISO_WAY_OUT = "Write the dates as YYYY-MM-DD."


def instants(
    table: Table, column: str, timezone: str | None, *, date_order: DateOrder | None = None, by: Sequence[str] = ()
) -> Ints:
    """Each row's time in UTC seconds. A stamp without an offset is local time in `timezone`.

    A stamp in the hour that clocks repeat is its first pass where it first appears, and its second where it
    appears again. `by` names the columns that tell one series of a long table from another.
    """
    stamps = read_stamps(table, column, date_order)
    if timezone is None and stamps.naive.any():
        raise table.error(int(stamps.naive.argmax()), column, "has no time zone. Add its offset, such as -08:00.")
    return to_utc(table, column, stamps, timezone or "UTC", by)


def read_stamps(
    table: Table, column: str, order: DateOrder | None = None, usual: DateOrder | None = None, way_out: str = ""
) -> Stamps:
    """Text, date cells, spreadsheet day numbers, or seconds or milliseconds since 1970."""
    cells = table.cells[column]
    if pd.api.types.is_datetime64_any_dtype(cells):
        return _from_datetimes(table, column)
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object), use_na_sentinel=False)

    def parsed(texts: list[str]) -> Stamps:
        return (_from_counts(texts) or parse_stamps(texts, order, usual, way_out or _ISO_WAY_OUT)).take(codes)

    # Most files need no cell tidied, which would take longer than reading them.
    if pd.api.types.infer_dtype(distinct, skipna=False) == "string":
        with suppress(StampError):
            return parsed(distinct.tolist())
    try:
        return parsed([_text(cell) for cell in distinct])
    except StampError as error:
        raise table.error(int((codes == error.place).argmax()), column, error.problem) from None


def to_utc(
    table: Table,
    column: str,
    stamps: Stamps,
    timezone: str,
    by: Sequence[str] = (),
    second_pass: Bools | None = None,
    way_out: str = "Check the time zone, or remove the row.",
) -> Ints:
    """`second_pass` marks the rows of the repeated hour's second pass, where the table says which they are."""
    naive = stamps.naive
    if not naive.any():
        return stamps.wall_s - stamps.offset_s
    earlier, later = passes(stamps.wall_s, timezone)
    if (skipped := naive & (earlier > later)).any():
        raise table.error(int(skipped.argmax()), column, f"is a time that clocks skip in {timezone}. {way_out}")
    if second_pass is None:
        second_pass = _second_pass(table, stamps.wall_s, naive & (earlier < later), by)
    return np.where(naive, np.where(second_pass, later, earlier), stamps.wall_s - stamps.offset_s)


def passes(wall_s: Ints, timezone: str) -> tuple[Ints, Ints]:
    """Wall times in UTC by the offset before and after a clock change.

    The two are equal on most days, rise in the hour that clocks repeat, and fall in the hour that they skip.
    """
    before, after = offsets(wall_s - DAY_S, timezone), offsets(wall_s + DAY_S, timezone)
    earlier, later = wall_s - before, wall_s - after
    near = np.flatnonzero(before != after)
    holds_before = offsets(earlier[near], timezone) == before[near]
    holds_after = offsets(later[near], timezone) == after[near]
    only_before, only_after = near[holds_before & ~holds_after], near[holds_after & ~holds_before]
    later[only_before], earlier[only_after] = earlier[only_before], later[only_after]
    return earlier, later


def offsets(utc_s: Ints, timezone: str) -> Ints:
    """A zone's offset from UTC at each instant."""
    zone = Calendar(timezone).zone

    def at(instants_s: Ints) -> Ints:
        found = (datetime.fromtimestamp(instant_s, zone).utcoffset() for instant_s in instants_s.tolist())
        return np.array([offset.total_seconds() if offset else 0 for offset in found], np.int64)

    # Only a day whose two ends differ is looked up in full.
    codes, days = pd.factorize(utc_s // DAY_S)
    opening = at(days * DAY_S)
    result: Ints = opening[codes]
    changing = (opening != at((days + 1) * DAY_S))[codes]
    places, distinct = pd.factorize(utc_s[changing])
    result[changing] = at(distinct)[places]
    return result


def _second_pass(table: Table, wall_s: Ints, repeated: Bools, by: Sequence[str]) -> Bools:
    """Tell the two passes by the rows' order, newest first or last, without taking a copied row for the second."""
    second = np.zeros(len(wall_s), bool)
    if not repeated.any():
        return second
    near = np.flatnonzero(np.isin(wall_s // DAY_S, wall_s[repeated] // DAY_S))
    cells = table.cells.iloc[near].astype(str)
    rows = pd.DataFrame({"place": near, "wall_s": wall_s[near], "repeated": repeated[near]})
    rows["series"] = cells.groupby(list(by)).ngroup().to_numpy() if by else 0
    rows["content"] = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    for _, series in rows.groupby("series"):
        moves = np.sign(np.diff(series["wall_s"]))
        ordinary = series.loc[~series["repeated"], "wall_s"].value_counts()
        copies = ordinary.median() if len(ordinary) else 1
        ordered = series[::-1] if moves.sum() < 0 else series
        within = ordered[ordered["repeated"]]
        set_back = np.flatnonzero(np.diff(within["wall_s"]) < 0)
        if len(set_back) == 1 and (np.diff(ordered["wall_s"]) < 0).sum() == 1:
            # In a sorted series the moment shows, even where the two passes have different stamps.
            second[within["place"].to_numpy()[set_back[0] + 1 :]] = True
            continue
        for _, same in within.groupby("wall_s"):
            places, differs = same["place"].to_numpy(), (same["content"] != same["content"].iloc[0]).to_numpy()
            if differs.any():
                second[places[differs]] = True
            elif len(places) >= 2 * copies:
                second[places[-1]] = True
    return second


def _text(cell: object) -> str:
    return " ".join(cell_text(cell).split())


def _from_datetimes(table: Table, column: str) -> Stamps:
    cells = pd.DatetimeIndex(table.cells[column])
    outside = ~np.asarray((cells.year >= 1971) & (cells.year <= 2200))
    if outside.any():
        raise table.error(int(outside.argmax()), column, "is not a time from 1971 to 2200. Correct it.")
    wall_s = (cells.tz_localize(None).as_unit("ms").asi8 + 500) // 1000
    if cells.tz is None:
        return Stamps(wall_s, np.full(len(cells), NO_OFFSET), bool((wall_s % DAY_S).any()))
    return Stamps(wall_s, wall_s - (cells.as_unit("ms").asi8 + 500) // 1000)


def _from_counts(texts: list[str]) -> Stamps | None:
    """Stamps that are plain numbers. Their ranges start in 2000 and stop short of YYYYMMDDHH."""
    try:
        counts: Floats = np.array([float(text.replace(",", ".")) for text in texts])
    except ValueError:
        return None
    if ((counts > 36526) & (counts < 58440)).all():
        # A day number with five decimals is only good to a second, so it is taken to the minute.
        wall_s = np.rint((counts - _SPREADSHEET_DAYS_AT_1970) * 1440).astype(np.int64) * 60
        return Stamps(wall_s, np.full(len(texts), NO_OFFSET), bool((wall_s % DAY_S).any()))
    for per_second in (1, 1e3, 1e6, 1e9):
        if ((counts > 9.4e8 * per_second) & (counts < 1.99e9 * per_second)).all():
            return Stamps(np.rint(counts / per_second).astype(np.int64), np.zeros(len(texts), np.int64))
    return None
