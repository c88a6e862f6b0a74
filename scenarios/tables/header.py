"""Telling titles, the header, data and footers apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np
import pandas as pd

from scenarios.tables.numbers import MISSING
from scenarios.tables.stamps import looks_like_stamp
from scenarios.tables.table import cell_text, key

HEAD_ROWS = 200
_NUMBER = re.compile(r"[-+\u2212(\s]*(?:[$€£¥]|[A-Z]{3} )?[-\u2212(\s]*[.,]?\d[\d.,:'\u2019 ]*(?:[eE][-+]?\d+)?.{0,4}")
_UNIT = re.compile(r"[\[(]?(?:[^/]{1,9}/\s?[km]w\S*|[km]wh?|[$€£%]|usd|eur)[\])]?", re.IGNORECASE)
# What a second header row says of a column, other than its unit.
_KIND = re.compile(
    r"[\[(]?(?:string|text|number|numeric|float|integer|date|time|datetime|[ymdh][-ymdhs:/. ]{4,})[\])]?", re.I
)
_OTHER_UNIT = re.compile(r"[\[(]?(?:wh?|w/m\^?[2²]|m/s|(?:°|deg ?)[cf]|[km]?var?|hz)[\])]?", re.IGNORECASE)
_TIME_NAME = re.compile(
    r"(?:delivery|settlement|trade|trading|operating|local|market)?"
    r"(?:date|day|time|datetime|timestamp|hour|(?:interval|period|hour)?(?:start|end|ending|beginning)(?:time)?)"
    r"(?:utc|gmt)?"
)
_PER_UNIT = re.compile(r"/\s?[km]w", re.IGNORECASE)
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|average|avg|mean|min(?:imum)?|max(?:imum)?|count):?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """`rows` counts the rows above the data. `names` is empty where there is no header."""

    rows: int
    names: tuple[str, ...]
    titles: tuple[str, ...]
    units: tuple[str, ...] = ()

    def columns(self, width: int) -> list[str]:
        """Distinct names. A repeated name gains spaces, so that a look-up still finds both."""
        names: dict[str, None] = {}
        for place in range(width):
            name = (self.names[place] if place < len(self.names) else "") or f"column {place + 1}"
            while name in names:
                name += " "
            names[name] = None
        return list(names)


def find_header(head: Sequence[Sequence[str]]) -> Header:
    """The header is the fullest row above the first one that has values where most rows have them.

    A row that starts with a value as the data does is never the header: it is a title, or data with bad cells.
    """
    filled = [sum(map(bool, row)) for row in head]
    values = [frozenset(place for place, cell in enumerate(row[:50]) if _is_value(cell)) for row in head]
    if (hours := _row_of_hours(head, values)) is not None:
        values[hours] = frozenset()
    # Between patterns that are equally common, the later one is the data.
    usual = Counter(filter(None, reversed(values))).most_common(1)
    places = usual[0][0] if usual else frozenset()
    lead = min(places, default=-1)
    if places:
        first = next(n for n, found in enumerate(values) if lead in found and 2 * len(found & places) > len(places))
    else:
        first = filled.index(max(filled)) + 1
    above = [n for n in range(first) if filled[n]]
    units = next((n for over, n in pairwise(above) if not values[over] and _under_names(head[over], head[n])), None)
    if units is None and len(above) > 1 and _is_units(head[above[-1]]):
        over = above[-2]
        units = above[-1] if filled[over] > 1 or not (head[over][0] or filled[above[-1]] > 1) else None
    above = [n for n in above if n != units]
    candidates = [n for n in above if lead not in values[n]]
    if not candidates:
        return Header(min(above, default=first), (), ())
    row = max(candidates, key=lambda n: (filled[n], not values[n] & places, not any(map(_is_void, head[n])), n))
    titles = {n: " ".join(filter(None, head[n])) for n in above if n < row}
    if filled[row] == 1 and head[row][0] and first < len(head) and filled[first] > 2 and units is None:
        # One cell over many columns is a title.
        return Header(row + 1, (), (*titles.values(), head[row][0]))
    names, last = list(head[row]), row
    if row - 1 in titles and not values[row - 1] and _groups(head[row - 1], names):
        names = _joined(_spread(head[row - 1], len(names)), names)
        del titles[row - 1]
    for n in (n for n in above if n > row and places):
        if not head[n][0] and all(cell.lower() in MISSING for cell in head[n]):
            # A row of units, all of which are dashes.
            last = n
            continue
        # A row of data has a value, or has text where the header has a name.
        if values[n] or any(map(_is_void, head[n])) or (head[n][0] and names[0]):
            break
        if units is None and any(map(_PER_UNIT.search, head[n])):
            units = n
        else:
            names, last = _joined(_spread(names, len(head[n])) if not head[n][0] else names, head[n]), n
    names = [" ".join(name.split()) for name in names]
    said = () if units is None else tuple(head[units])
    return Header(max(last, units or 0) + 1, tuple(names), tuple(titles.values()), said)


def _row_of_hours(head: Sequence[Sequence[str]], values: list[frozenset[int]]) -> int | None:
    """A header may number its columns 1, 2, 3 and so on, for the hours or periods of a day."""
    for n, row in enumerate(head):
        if len(values[n]) >= 23:
            cells = [row[place] for place in sorted(values[n])]
            counts = cells == [str(number) for number in range(1, len(cells) + 1)]
            return n if counts and not any(len(above) >= len(row) and all(above[1:23]) for above in head[:n]) else None
    return None


def _groups(above: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the row above tells apart columns of one name, as `North` and `South` over `DA, RT, DA, RT`."""
    given = list(filter(None, names))
    joined = list(filter(None, _joined(_spread(above, len(names)), names)))
    return len(set(given)) < len(given) and len(set(joined)) == len(joined) and sum(map(bool, above)) > 1


def _spread(row: Sequence[str], width: int) -> list[str]:
    """A merged cell is saved as its text and then empty cells. The first column's name is its own."""
    cells = [*row, *[""] * (width - len(row))]
    for place in range(2, len(cells)):
        cells[place] = cells[place] or cells[place - 1]
    return cells


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    return [f"{top} {bottom}".strip() for top, bottom in zip_longest(upper, lower, fillvalue="")]


def without_filler(cells: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Drop empty rows, the header and titles where files were joined, and notes or totals below the data."""
    filled = cells.notna().to_numpy()
    counts = filled.sum(axis=1)
    drop = counts == 0
    first = cells.iloc[:, int(filled.any(axis=0).argmax())]
    if first.dtype == object:
        names = set(filter(None, header.names))
        suspects = first.isin({*names, *(f"\ufeff{name}" for name in names)}).to_numpy()
        for row in np.flatnonzero(suspects | ((counts == 1) & (cells.shape[1] > 1))).tolist():
            texts = list(filter(None, map(cell_text, cells.iloc[row])))
            is_remark = len(texts) == 1 and (texts[0] in header.titles or texts[0].startswith("#"))
            drop[row] = is_remark or not texts or (len(texts) > 1 and set(texts) <= names)
    for row in range(len(cells) - 1, max(len(cells) - 30, 0), -1):
        texts = list(filter(None, map(cell_text, cells.iloc[row])))
        is_note = len(texts) == 1 and counts[:30].max() > 1 and not _is_value(texts[0]) and not texts[0][0].isdigit()
        if texts and not drop[row] and not is_note and not _SUMMARY.fullmatch(texts[0]):
            break
        drop[row] = True
    return cells[~drop] if drop.any() else cells


def without_blank_columns(cells: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Drop columns with neither a name nor a value, of which a spreadsheet may save thousands."""
    unnamed = [place for place in range(cells.shape[1]) if not any(header.names[place : place + 1])]
    if not header.names or len(unnamed) < 50:
        return cells
    return cells.drop(columns=cells.columns[unnamed][cells.iloc[:, unnamed].isna().to_numpy().all(axis=0)])


def _is_void(cell: str) -> bool:
    return bool(cell) and (cell.lower() in MISSING or cell.endswith("!"))


def _is_value(cell: str) -> bool:
    if len(cell) > 80:
        return False
    return bool(_NUMBER.fullmatch(cell)) or looks_like_stamp(cell.partition(" - ")[0])


def _under_names(names: Sequence[str], row: Sequence[str]) -> bool:
    """Under the name of the time column, a row of units may have anything: a dash, a format, a zone or `Units`."""
    if not (row[0] and _TIME_NAME.fullmatch(key(names[0]))) or _is_value(row[0]):
        return False
    is_covered = all(name for name, cell in zip_longest(names, row) if cell)
    others = [cell for cell in row[1:] if cell and not (_UNIT.fullmatch(cell) or _OTHER_UNIT.fullmatch(cell))]
    tells_more = _KIND.fullmatch(row[0]) and re.search("start|end|beginning|utc|gmt", key(names[0]))
    if _TIME_NAME.fullmatch(key(row[0])) and not tells_more:
        # It starts as a header would, so it may name nothing else but times, unless the row above tells more of those.
        is_covered &= all(len(cell) <= 3 or _KIND.fullmatch(cell) or _TIME_NAME.fullmatch(key(cell)) for cell in others)
    return is_covered and len(others) < sum(map(bool, row[1:]))


def _is_units(row: Sequence[str]) -> bool:
    """A header may name a column MW or $/MWh, so a row of units is one that has little else."""
    others = [cell for cell in row if cell and not _UNIT.fullmatch(cell) and not _KIND.fullmatch(cell)]
    is_typed = any(cell.lower() in ("number", "numeric", "float") for cell in row)
    if row[0].lower() in ("date", "time", "datetime") and not is_typed:
        return False
    return (is_typed or any(map(_UNIT.fullmatch, row))) and (not row[0] or all(len(cell) <= 3 for cell in others))
