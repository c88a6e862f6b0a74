"""Prices of one market on a regular grid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import Window, resample

# By market, node and price column, the starts of the intervals whose price was missing and was filled in.
Filled = Mapping[tuple[str, str, str], Ints]


@dataclass(frozen=True, slots=True)
class PriceSeries:
    """One node's prices in one layer. Columns are named as in PRICE_COLUMNS; NaN marks a gap."""

    market: str
    node: str
    window: Window
    columns: Mapping[str, Floats]
    # Where the files mix steps: from the first to the last longer interval, whose energy price is repeated.
    repeated: Window | None = None

    def over(self, window: Window, column: str = "lmp") -> Floats:
        """Mean prices over the intervals of any window; NaN where there are none."""
        if column not in self.columns:
            return np.full(window.count, np.nan)
        return resample(self.columns[column], self.window.start_s, self.window.step_s, window)


@dataclass(slots=True)
class PriceTable:
    """The prices that an auction sets, shaped [node, column, interval].

    A clearing house keeps the same nodes and columns in every auction of a layer.
    """

    window: Window
    nodes: tuple[str, ...]
    columns: tuple[str, ...]
    values: Floats

    def at(self, node: str) -> dict[str, Floats]:
        return dict(zip(self.columns, self.values[self.nodes.index(node)], strict=True))

    def first(self, node: str, column: str = "lmp") -> float:
        """The price of the first interval, which in real time is the only one."""
        price: float = self.values.item(self.nodes.index(node), self.columns.index(column), 0)
        return price

    def until(self, end_s: int) -> "PriceTable":
        """The intervals that end by an instant."""
        window = Window.between(self.window.start_s, min(end_s, self.window.end_s), self.window.step_s)
        return PriceTable(window, self.nodes, self.columns, self.values[:, :, : window.count])
