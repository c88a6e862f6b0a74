"""What each layer has told the system's own units, interval by interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window
from markets.rules.layers import Layer

# A unit's fields: energy, each ancillary product, and then these three.
ON, ABOVE, STARTED = -3, -2, -1
PRODUCT_FIELDS, RESERVE_FIELDS = slice(0, ON), slice(1, ON)


class Series:
    """Arrays of one shape, kept by interval start. The interval is the last axis of what goes in and out."""

    def __init__(self, columns: dict[int, Floats] | None = None) -> None:
        self.columns = columns or {}

    def put(self, window: Window, values: Floats) -> None:
        for index, start_s in enumerate(window.starts.tolist()):
            self.columns[start_s] = values[..., index].copy()

    def over(self, window: Window) -> Floats:
        return np.stack([self.columns[start_s] for start_s in window.starts.tolist()], axis=-1)

    def forget(self, before_s: int) -> None:
        self.columns = {start_s: column for start_s, column in self.columns.items() if start_s >= before_s}


class Schedule:
    """Each layer's binding results, shaped [field, unit, interval]."""

    def __init__(self, layers: Sequence[Layer], origin_s: int) -> None:
        self._layers, self._origin_s = layers, origin_s
        self.by_layer = {layer.name: Series() for layer in layers}

    def standing(self, window: Window, layers: Sequence[Layer] | None = None) -> Floats:
        """The latest result that covers each interval. Past the last day-ahead one, its commitment carries on."""
        last_columns = self.by_layer[self._layers[0].name].columns
        beyond = last_columns[max(last_columns)].copy()
        beyond[RESERVE_FIELDS] = 0.0
        columns = []
        for start_s in window.starts.tolist():
            column = beyond
            for layer in layers or self._layers:
                column = self.by_layer[layer.name].columns.get(
                    start_s - (start_s - self._origin_s) % layer.step_s, column
                )
            columns.append(column)
        return np.stack(columns, axis=-1)

    def snapshot(self) -> dict[str, Any]:
        return {name: series.columns for name, series in self.by_layer.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.by_layer = {name: Series(columns) for name, columns in state.items()}
