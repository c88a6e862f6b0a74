"""Reports whose first cell says what each row is, as AEMO, ISO New England and Elexon write them.

One file may hold several tables of different widths.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from markets.errors import InputError
from scenarios.tables.header import Header
from scenarios.tables.table import Table, cell_text

# AEMO's rows name their report, table and version before their own cells.
_OWN_CELLS_FROM = {"I": 4, "H": 1}


@dataclass
class _Section:
    name: str
    first_cell: int
    names: list[str]
    titles: tuple[str, ...]
    units: list[str] = field(default_factory=list)
    rows: dict[int, Sequence[Any]] = field(default_factory=dict)


def is_tagged(head: Sequence[Sequence[str]]) -> bool:
    """A table whose first column happens to hold such letters has no header that is tagged."""
    tags = [row[0].upper() for row in head if any(row) and not row[0].startswith("#")]
    opening = next((place for place, tag in enumerate(tags) if tag in ("I", "H", "HDR")), None)
    if opening is None or opening > 20:
        return False
    if tags[opening] == "HDR":
        return opening == 0
    later = set(tags[opening:])
    return "D" not in tags[:opening] and "D" in later and len(later - {"C", "I", "H", "D", "T"}) < 2


def tagged_tables(label: str, rows: Iterable[tuple[int, Sequence[Any]]], delimiter: str = "") -> Iterator[Table]:
    """`rows` come with their numbers in the file. Sections that repeat a header, as in joined files, are one table."""
    sections: dict[tuple[str, ...], _Section] = {}
    section, titles, before = None, list[str](), ""
    for number, row in rows:
        tag = cell_text(row[0]).upper() if row else ""
        if tag == "H" == before and section:
            section.units = [cell_text(cell) for cell in row[1:]]
        elif tag in ("I", "H", "HDR"):
            opened = _opened(tag, [cell_text(cell) for cell in row], titles)
            section, titles = sections.setdefault((opened.name, *opened.names, *opened.titles), opened), []
        elif section and (tag == "D" or (not section.names and tag not in ("", "FTR"))):
            section.rows[number] = row[section.first_cell :]
        elif tag not in ("T", "FTR") and (text := " ".join(filter(None, map(cell_text, row[tag == "C" :])))):
            if tag != "C" and before == "D" and sum(cell != "" for cell in row) > 2:
                raise InputError(f"{label}, row {number} does not start with D, as the rows of data do. Correct it.")
            # AEMO's comments only say when the file was made.
            titles += [] if ".WORLD" in text or text.upper().startswith("END OF REPORT") else [text]
        before = tag or before
    for section in sections.values():
        yield _table(label, section, delimiter)


def _opened(tag: str, cells: list[str], titles: list[str]) -> _Section:
    while not cells[-1]:
        cells.pop()
    if tag == "HDR":
        return _Section(" ".join(cells[1:]), 1, [], ())
    first_cell = _OWN_CELLS_FROM[tag]
    return _Section(" ".join(cells[1 : first_cell - 1]).strip(), first_cell, cells[first_cell:], tuple(titles))


def _table(label: str, section: _Section, delimiter: str) -> Table:
    width = len(section.names) or max(map(len, section.rows.values()), default=0)
    for number, row in section.rows.items():
        if any(map(cell_text, row[width:])):
            raise InputError(f"{label}, row {number} has more cells than the header. Check its quotation marks.")
    columns = Header(0, tuple(section.names), ()).columns(width)
    padded = [[*row[:width], *[""] * (width - len(row))] for row in section.rows.values()]
    cells = pd.DataFrame(padded, list(section.rows), columns, dtype=object)
    units = dict(zip(columns, section.units, strict=False))
    return Table(
        label, cells.mask(cells == ""), section.titles, bool(section.names), delimiter, "", units, section.name
    )
