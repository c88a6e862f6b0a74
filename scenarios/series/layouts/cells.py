"""From a publisher's rows to tables, and from instants back to stamps."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.errors import InputError
from scenarios.tables import limits
from scenarios.tables.delimited import delimiter_of
from scenarios.tables.header import Header
from scenarios.tables.sources import Source
from scenarios.tables.table import Table, cell_text

Row = tuple[int, Sequence[str]]


def check_count(label: str, count: int) -> None:
    if count > limits.SERIES_READINGS:
        raise InputError(f"{label} holds over the limit of {limits.SERIES_READINGS:,} readings. Give a shorter span.")


def table_of(source: Source, names: Sequence[str], rows: Iterable[Row]) -> Table:
    label = source.label
    numbers, cells = list[int](), []
    for number, row in rows:
        if len(row) > len(names):
            raise InputError(f"{label}, row {number} has more cells than the header. Check its quotation marks.")
        numbers.append(number)
        cells.append([*row, *[""] * (len(names) - len(row))])
        check_count(label, len(cells))
    if not cells:
        raise InputError(f"{label} holds no rows of data. Download it again.")
    frame = pd.DataFrame(cells, numbers, Header(0, tuple(names), ()).columns(len(names)), dtype=object)
    # The delimiter tells whether 1.500 could be a number with thousands.
    return Table(label, frame, delimiter=delimiter_of(source))


def json_rows(entries: Iterable[Sequence[object]]) -> Iterable[Row]:
    return enumerate(([cell_text(cell) for cell in entry] for entry in entries), 1)


def stated_mw(label: str, sizes_kw: Iterable[str]) -> float | None:
    """The size of the plant that a file was modelled for."""
    try:
        sizes = {float(size.replace(",", ".")) for size in sizes_kw}
    except ValueError:
        sizes = {0.0}
    if len(sizes) > 1 or not all(1e-6 < size < 1e9 for size in sizes):
        raise InputError(f"{label} does not state one size above 0 for its plant. Download it again.")
    return sizes.pop() / 1000 if sizes else None


def stamps(wall_s: Ints, offset: str) -> list[str]:
    return [text + offset for text in np.datetime_as_string(wall_s.astype("datetime64[s]")).tolist()]
