"""What a layout is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import pandas as pd

from markets.notes import Note
from scenarios.tables.files import rows_of, tables_of
from scenarios.tables.sources import Source
from scenarios.tables.table import Table

# The time columns of a rewritten table: the two ends of an interval.
START, END = "interval_start", "interval_end"


@dataclass(frozen=True)
class Wanted:
    """`names` picks among the units or meters of a file.

    With `column`, a utility's download that has that column is read as a plain table, and not netted.
    """

    names: tuple[str, ...] = ()
    column: str | None = None


@dataclass(frozen=True)
class Rewritten:
    """A table whose columns say everything. With no `layout`, it is a file's own table, untouched.

    Stamps carry their offsets, unless the publisher gives only the local clock. `column` holds the series itself, in
    `unit` (mw or kw), and is positive towards the grid. `capacity_mw` is the size of the plant, if stated.
    """

    table: Table
    layout: str = ""
    column: str | None = None
    unit: str | None = None
    notes: tuple[Note, ...] = ()
    capacity_mw: float | None = None


@dataclass(frozen=True)
class File:
    """One file, whose tables are parsed once however many layouts look at them."""

    source: Source

    @property
    def label(self) -> str:
        return self.source.label

    @cached_property
    def opening(self) -> str:
        """The first characters of a text, XML or JSON file, enough to tell its publisher without parsing it."""
        if self.source.kind in ("workbook", "parquet"):
            return ""
        with self.source.open() as stream:
            return stream.read(2**14).replace(b"\0", b"").decode("utf-8", "ignore").lstrip("\ufeff")

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows that hold anything."""
        return [cells for _, cells in islice(rows_of(self.source), 60)]

    @cached_property
    def tables(self) -> list[Table]:
        return list(tables_of(self.source))


# It gives None for what is not its publisher's.
FileLayout = Callable[[File, Wanted], Rewritten | None]


def plain_table(label: str, columns: Mapping[str, object], rows: Iterable[int]) -> Table:
    """`rows` are the numbers in the publisher's file, so that a later refusal still points to the right place."""
    cells = pd.DataFrame(dict(columns))
    cells.index = pd.Index(list(rows))
    return Table(label, cells)
