"""A table of cells that remembers where each came from."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from markets.errors import InputError, suggest


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation: `Interval Start` and `interval_start` agree."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def cell_text(cell: Any) -> str:
    if not isinstance(cell, str):
        if pd.isna(cell) is True:
            return ""
        cell = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u202f", " ").strip("\ufeff\u200b")
    text: str = cell.strip()
    # Spreadsheets are told to keep text as it is with a leading apostrophe, or with ="...".
    if text[:1] == "'" and (text[1:2] in "=+-@" or text[1:2].isdigit()):
        return text[1:]
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


@dataclass(frozen=True)
class Table:
    """`cells` is indexed by row number in the file. Read a column with `text`, `numbers` or `instants`.

    Without a header, the columns are `column 1`, `column 2` and so on.
    """

    label: str
    cells: pd.DataFrame
    titles: tuple[str, ...] = ()
    has_header: bool = True
    delimiter: str = ""
    sheet: str = ""
    # A row of units under the header, by column.
    units: Mapping[str, str] = field(default_factory=dict)
    # Its name in a report that holds several tables.
    section: str = ""

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that is present, however it is cased or spaced."""
        for name in names:
            found = [column for column in self.columns if key(column) == key(name)]
            if name in found:
                found = [column for column in found if column.strip().casefold() == name.casefold()]
            if len(found) > 1 and not all(self.cells[found[0]].equals(self.cells[other]) for other in found[1:]):
                raise InputError(f"{self.label} has {len(found)} columns named '{found[0]}'. Rename or remove one.")
            if found:
                return found[0]
        return None

    def matching(self, pattern: str) -> str | None:
        """The first column whose `key` starts with a regular expression."""
        return next((column for column in self.columns if re.match(pattern, key(column))), None)

    def need(self, *names: str) -> str:
        found = self.find(*names)
        if found is None:
            raise InputError(f"{self.label} has no column '{names[0]}'. {suggest(names[0], self.columns)}")
        return found

    def coded(self, column: str) -> tuple[Ints, list[str]]:
        """A column's distinct texts, trimmed, and each row's place among them."""
        codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        merged, texts = pd.factorize(np.array([cell_text(cell) for cell in cells], dtype=object))
        return merged[codes].astype(np.int64), texts.tolist()

    def text(self, column: str) -> list[str]:
        """Trimmed text; an empty cell is ''."""
        codes, texts = self.coded(column)
        return list(np.array(texts, dtype=object)[codes])

    def where(self, keep: Bools) -> "Table":
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def error(self, position: int, column: str, problem: str) -> InputError:
        """An error about one cell. `problem` follows the cell's text and ends with the way out."""
        cell = cell_text(self.cells[column].iloc[position])
        shown = f"{cell[:60]!r}" if cell else "the empty cell"
        return InputError(f"{self.label}, row {self.cells.index[position]}, column '{column}': {shown} {problem}")
