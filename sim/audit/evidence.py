"""One unit's stored rows, laid out on its finest intervals."""

from functools import cached_property

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.layers import Layer
from sim.store.reader import StoreReader


class Evidence:
    def __init__(self, store: StoreReader, name: str) -> None:
        self.store, self.name, self.unit = store, name, store.units[name]
        self.resource, self.layers = self.unit.resource, self.unit.layers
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
                rows = self._awards[(self._awards["market"] == layer.market) & (self._awards["product"] == product)]
                return self.spread(rows, "mw", layer, 0.0)
        return np.zeros(len(self.start_s))

    def price(self, layer: Layer, column: str = "lmp") -> Floats:
        return self.spread(self._prices[self._prices["market"] == layer.market], column, layer, np.nan)

    def booked(self, layer: Layer, charge: str, column: str = "amount") -> Floats:
        """A charge's ledger lines, each shared equally among the finest intervals that it covers."""
        rows = self._ledger[(self._ledger["market"] == layer.market) & (self._ledger["charge"] == charge)]
        totals = rows.groupby("start_s", as_index=False)[column].sum()
        return self.spread(totals, column, layer, 0.0) / (layer.step_s // self.step_s)

    def reading(self, name: str) -> Floats:
        """A measurement that the plant stored beside its meter; 0 where it stored none."""
        rows = self.store.frame("SELECT * FROM readings WHERE subject = ? AND name = ?", [self.name, name])
        return self.spread(rows, "value", self.layers[-1], 0.0)

    def spread(self, rows: pd.DataFrame, column: str, layer: Layer, missing: float) -> Floats:
        """Rows at a layer's step, repeated over the finest intervals."""
        per_row = layer.step_s // self.step_s
        values = rows.drop_duplicates("start_s").set_index("start_s")[column].astype(float)
        return np.repeat(values.reindex(self.start_s[::per_row], fill_value=missing).to_numpy(), per_row)

    @cached_property
    def bids(self) -> pd.DataFrame:
        query = "SELECT * FROM bids WHERE unit = ? AND rejection IS NULL AND start_s < ?"
        return self.store.frame(query, [self.name, self.store.end_s])

    @cached_property
    def _awards(self) -> pd.DataFrame:
        return self.store.frame("SELECT * FROM awards WHERE unit = ? AND product != 'energy'", [self.name])

    @cached_property
    def _prices(self) -> pd.DataFrame:
        return self.store.frame("SELECT * FROM prices WHERE node = ?", [self.resource.node])

    @cached_property
    def _ledger(self) -> pd.DataFrame:
        return self.store.frame("SELECT * FROM ledger WHERE unit = ?", [self.name])
