"""A model's numbers, in the form that back ends copy from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from markets.arrays import Floats, Ints

Numbers = Floats | float
# A linear expression per row: pairs of coefficients and variables.
LinearTerms = Sequence[tuple[Numbers, Ints]]

# A variable below this counts as 0.
TOLERANCE = 1e-7


class Table:
    """A few float columns that grow by rows in amortised constant time."""

    def __init__(self, columns: int) -> None:
        self._buffer = np.empty((columns, 64))
        self.data: Floats = self._buffer[:, :0]

    def __len__(self) -> int:
        return int(self.data.shape[1])

    def extend(self, shape: int | tuple[int, ...], *columns: Floats | float) -> Ints:
        first = len(self)
        index = first + np.arange(int(np.prod(shape)), dtype=np.int64).reshape(shape)
        size = first + index.size
        if size > self._buffer.shape[1]:
            self._buffer = np.concatenate([self.data, np.empty((len(columns), size))], axis=1)
        self.data = self._buffer[:, :size]
        for column, values in zip(self.data, columns, strict=True):
            column[index] = values
        return index


@dataclass
class Program:
    maximize: bool
    # Lower bound, upper bound and cost of each variable.
    variables: Table = field(default_factory=lambda: Table(3))
    # Lower and upper bound of each row.
    rows: Table = field(default_factory=lambda: Table(2))
    matrix: dict[tuple[int, int], float] = field(default_factory=dict)
    integers: list[int] = field(default_factory=list)
    # Pairs of variables of which at most one may be above 0, with the upper bound of each.
    exclusive: list[tuple[int, int, float, float]] = field(default_factory=list)
    # Terms with an upper bound that every integer solution meets. They guide the search and set no price.
    cuts: list[tuple[LinearTerms, Numbers]] = field(default_factory=list)
