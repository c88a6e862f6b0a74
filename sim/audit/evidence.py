"""One unit's stored rows, laid out on its finest intervals."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.rules.layers import Layer, price_layer
from markets.rules.products import PRICE_COLUMNS
from sim.store.reader import StoreReader

# By key, rows that begin with `start_s`.
_Grouped = dict[tuple[str, ...], Floats]


class Evidence:
    def __init__(self, store: StoreReader, name: str) -> None:
        self.store, self.name, self.unit = store, name, store.units[name]
        self.resource, self.layers = self.unit.resource, self.unit.layers
        self.reserves = self.unit.rules.ancillary.among(self.resource.products)
        self._price_columns = list(dict.fromkeys([*PRICE_COLUMNS, *self.unit.rules.ancillary.names]))
        self.step_s = self.layers[-1].step_s
        self.hours = self.step_s / HOUR_S
        self.rated_mw = max(abs(self.resource.min_mw), abs(self.resource.max_mw))
        days = [store.calendar.day(day, self.step_s) for day in store.days]
        self.start_s: Ints = np.concatenate([day.starts for day in days])
        self.day_index: Ints = np.repeat(np.arange(len(days)), [day.count for day in days])
        self.dispatch = store.frame("SELECT * FROM dispatch WHERE unit = ? ORDER BY start_s", [name])

    def column(self, name: str) -> Floats:
        values: Floats = self.dispatch[name].to_numpy(dtype=float)
        return values

    def energy_mw(self, layer: Layer) -> Floats:
        return self.column(f"{layer.name.lower()}_mw")

    def reserve_mw(self, row: int, product: str) -> Floats:
        """A product's whole schedule as of a layer. A layer that does not award it passes it on."""
        for layer in reversed(self.layers[: row + 1]):
            if product in layer.products and layer.name in self.resource.markets:
                return self._spread(self._awards.get((layer.market, product)), 1, layer)
        return np.zeros(len(self.start_s))

    def price(self, layer: Layer, column: str = "lmp") -> Floats:
        """The price that pays a layer's awards."""
        layer = price_layer(self.layers, layer) if column == "lmp" else layer
        return self._spread(self._prices.get((layer.market,)), 1 + self._price_columns.index(column), layer, np.nan)

    def booked(self, layer: Layer, charge: str, column: str = "amount") -> Floats:
        """A charge's ledger lines, each shared equally among the finest intervals that it covers."""
        lines = self._ledger.get((layer.market, charge))
        return self._spread(lines, 1 + ("quantity", "amount").index(column), layer) / (layer.step_s // self.step_s)

    def reading(self, name: str) -> Floats:
        """A measurement that the plant stored beside its meter; 0 where it stored none."""
        return self._spread(self._readings.get((name,)), 1, self.layers[-1])

    @cached_property
    def bids(self) -> pd.DataFrame:
        query = "SELECT * FROM bids WHERE unit = ? AND rejection IS NULL AND start_s < ?"
        return self.store.frame(query, [self.name, self.store.end_s])

    @cached_property
    def _awards(self) -> _Grouped:
        query = "SELECT market, product, start_s, mw FROM awards WHERE unit = ? AND product != 'energy'"
        return self._grouped(query, self.name, 2)

    @cached_property
    def _prices(self) -> _Grouped:
        quoted = ", ".join(f'"{name}"' for name in self._price_columns)
        query = f"SELECT market, start_s, {quoted} FROM prices WHERE node = ?"
        return self._grouped(query, self.resource.node, 1)

    @cached_property
    def _ledger(self) -> _Grouped:
        return self._grouped(
            "SELECT market, charge, start_s, quantity, amount FROM ledger WHERE unit = ?", self.name, 2
        )

    @cached_property
    def _readings(self) -> _Grouped:
        return self._grouped("SELECT name, start_s, value FROM readings WHERE subject = ?", self.name, 1)

    def _grouped(self, query: str, parameter: str, key_columns: int) -> _Grouped:
        groups = defaultdict(list)
        for row in self.store.rows(query, [parameter]):
            groups[row[:key_columns]].append(row[key_columns:])
        return {key: np.array(rows, dtype=float) for key, rows in groups.items()}

    def _spread(self, rows: Floats | None, column: int, layer: Layer, missing: float = 0.0) -> Floats:
        """Rows at a layer's step, summed by interval and repeated over the finest ones."""
        if rows is None:
            return np.full(len(self.start_s), missing)
        per_row = layer.step_s // self.step_s
        starts = self.start_s[::per_row]
        rows = rows[np.isin(rows[:, 0], starts)]
        index = np.searchsorted(starts, rows[:, 0])
        sums = np.bincount(index, rows[:, column], len(starts))
        return np.repeat(np.where(np.bincount(index, minlength=len(starts)) > 0, sums, missing), per_row)
