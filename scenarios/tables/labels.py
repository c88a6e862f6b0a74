"""The names in a column, and the words in a name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from scenarios.tables.table import Table


@dataclass(frozen=True)
class Labels:
    """A name for each row, held as places in a list."""

    codes: Ints
    names: list[str]

    @classmethod
    def of(cls, table: Table, column: str | None, otherwise: str = "") -> "Labels":
        return cls.all(table, otherwise) if column is None else cls(*table.coded(column))

    @classmethod
    def all(cls, table: Table, name: str) -> "Labels":
        return cls(np.broadcast_to(np.int64(0), len(table)), [name])

    def map(self, rename: Callable[[str], str]) -> "Labels":
        merged, names = pd.factorize(np.array([rename(name) for name in self.names], dtype=object))
        return Labels(merged[self.codes], names.tolist())

    def join(self, other: "Labels", name: Callable[[str, str], str]) -> "Labels":
        """A name made from two columns."""
        codes, pairs = pd.factorize(self.codes * len(other.names) + other.codes)
        names = [name(self.names[pair // len(other.names)], other.names[pair % len(other.names)]) for pair in pairs]
        return Labels(codes, names).map(str)

    def mask(self, test: Callable[[str], object]) -> Bools:
        found: Bools = np.array([bool(test(name)) for name in self.names])[self.codes]
        return found

    def first(self, name: str) -> int:
        return int(self.mask(name.__eq__).argmax())


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(f"'{name.strip()[:60]}'" for name in names[:8]) + more


def words(name: str) -> list[str]:
    """The words of a column's or a file's name, in lower case."""
    return re.findall(
        r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name).lower()
    )
