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
        # For tables of one market, nodes and columns: each series that they fill, and where its prices are.
        self._places: dict[tuple[str, tuple[str, ...], tuple[str, ...]], list[tuple[Floats, int, int]]] = {}

    def watch(self, markets: Iterable[str], node: str) -> None:
        """Keep a node's prices from now on."""
        for market in markets:
            self._watched.setdefault(market, set()).add(node)
        self._places.clear()

    def publish(self, market: str, table: PriceTable) -> None:
        window, values, layout = table.window, table.values, (market, table.nodes, table.columns)
        first = (window.start_s - self.start_s) // window.step_s
        if (places := self._places.get(layout)) is None:
            places = self._places[layout] = self._open_series(market, table)
        for series, row, column in places:
            if window.count == 1:
                series[first] = values.item(row, column, 0)
            else:
                series[first : first + window.count] = values[row, column]
        self._until_s[market] = window.start_s + window.step_s * window.count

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

    def _open_series(self, market: str, table: PriceTable) -> list[tuple[Floats, int, int]]:
        step_s = self._step_s[market] = table.window.step_s
        places = []
        for node in self._watched.get(market, ()):
            for number, column in enumerate(table.columns):
                if (market, node, column) not in self._series:
                    self._series[market, node, column] = np.full((self.end_s - self.start_s) // step_s, np.nan)
                places.append((self._series[market, node, column], table.nodes.index(node), number))
        return places
