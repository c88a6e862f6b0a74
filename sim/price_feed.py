"""The information gate. A price is copied here when it is published, and strategies can reach nothing else."""

from collections.abc import Iterable

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window, resample
from markets.prices import PriceTable


class PriceFeed:
    """Holds the price history of the nodes where resources sit, from `start_s` to the run's end."""

    def __init__(self, start_s: int, end_s: int) -> None:
        self.start_s, self.end_s = start_s, end_s
        self._watched: dict[str, set[str]] = {}
        self._until_s: dict[str, int] = {}
        self._step_s: dict[str, int] = {}
        self._series: dict[tuple[str, str, str], Floats] = {}

    def watch(self, markets: Iterable[str], node: str) -> None:
        """Keep a node's prices from now on."""
        for market in markets:
            self._watched.setdefault(market, set()).add(node)

    def publish(self, market: str, table: PriceTable) -> None:
        window = table.window
        self._step_s[market] = window.step_s
        first = (window.start_s - self.start_s) // window.step_s
        for node in self._watched.get(market, ()):
            for column, prices in zip(table.columns, table.values[table.nodes.index(node)], strict=True):
                series = self._series.get((market, node, column))
                if series is None:
                    count = (self.end_s - self.start_s) // window.step_s
                    series = self._series[market, node, column] = np.full(count, np.nan)
                series[first : first + window.count] = prices
        self.advance(market, window.end_s)

    def advance(self, market: str, until_s: int) -> None:
        """Note that a market has published everything it has up to an instant."""
        self._until_s[market] = until_s

    def until_s(self, market: str) -> int:
        return self._until_s[market]

    def read(self, market: str, node: str, column: str, window: Window) -> Floats:
        """A copy. NaN where nothing is published."""
        series = self._series.get((market, node, column))
        if series is None:
            return np.full(window.count, np.nan)
        return resample(series, self.start_s, self._step_s[market], window)
