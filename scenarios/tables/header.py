"""Telling titles, the header, data and footers apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.tables.numbers import MISSING
from scenarios.tables.stamps import looks_like_stamp
from scenarios.tables.table import cell_text

HEAD_ROWS = 200
_NUMBER = re.compile(r"[-+\u2212(\s]*(?:[$€£¥]|[A-Z]{3} )?[-\u2212(\s]*[.,]?\d[\d.,:'\u2019 ]*(?:[eE][-+]?\d+)?.{0,4}")
_UNIT = re.compile(r"[\[(]?(?:[^/]{1,9}/\s?[km]w\S*|[km]wh?|[$€£%]|usd|eur)[\])]?", re.IGNORECASE)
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
    # Between patterns that are equally common, the later one is the data.
    usual = Counter(filter(None, reversed(values))).most_common(1)
    places = usual[0][0] if usual else frozenset()
    lead = min(places, default=-1)
    if places:
        first = next(n for n, found in enumerate(values) if lead in found and 2 * len(found & places) > len(places))
    else:
        first = filled.index(max(filled)) + 1
    above = [n for n in range(first) if filled[n]]
    units = above.pop() if len(above) > 1 and _is_units(head[above[-1]]) and filled[above[-2]] > 1 else None
    candidates = [n for n in above if lead not in values[n]]
    if not candidates:
        return Header(min(above, default=first), (), ())
    row = max(candidates, key=lambda n: (filled[n], not values[n] & places, not any(map(_is_void, head[n])), n))
    names = [" ".join(name.split()) for name in head[row]]
    titles = tuple(" ".join(filter(None, head[n])) for n in above if n < row)
    if units is None:
        return Header(row + 1, tuple(names), titles)
    return Header(units + 1, tuple(names), titles, tuple(head[units]))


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
        is_note = len(texts) == 1 and counts[0] > 1 and not _is_value(texts[0]) and not texts[0][0].isdigit()
        if texts and not drop[row] and not is_note and not _SUMMARY.fullmatch(texts[0]):
            break
        drop[row] = True
    return cells[~drop] if drop.any() else cells


def _is_void(cell: str) -> bool:
    return bool(cell) and (cell.lower() in MISSING or cell.endswith("!"))


def _is_value(cell: str) -> bool:
    if len(cell) > 80:
        return False
    return bool(_NUMBER.fullmatch(cell)) or looks_like_stamp(cell.partition(" - ")[0])


def _is_units(row: Sequence[str]) -> bool:
    """A header may name a column MW or $/MWh, so a row of units is one that has little else."""
    others = [cell for cell in row if cell and not _UNIT.fullmatch(cell)]
    return any(map(_UNIT.fullmatch, row)) and (not row[0] or all(len(cell) <= 3 for cell in others))
