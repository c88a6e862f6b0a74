"""What each layer has told the system's own units, interval by interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats
from markets.calendar import Window
from markets.rules.layers import Layer

# A unit's fields: energy, each ancillary product, and then these three.
ON, ABOVE, STARTED = -3, -2, -1
PRODUCT_FIELDS, RESERVE_FIELDS = slice(0, ON), slice(1, ON)


class IntervalArrays:
    """Arrays of one shape, kept by interval start. The interval is the last axis of what goes in and out."""

    def __init__(self, columns: dict[int, Floats] | None = None) -> None:
        self.columns = columns or {}

    def put(self, window: Window, values: Floats) -> None:
        for index, start_s in enumerate(window.starts.tolist()):
            self.columns[start_s] = values[..., index].copy()

    def over(self, window: Window) -> Floats:
        return np.stack([self.columns[start_s] for start_s in window.starts.tolist()], axis=-1)

    def over_or(self, window: Window, missing: Floats) -> Floats:
        return np.stack([self.columns.get(start_s, missing) for start_s in window.starts.tolist()], axis=-1)

    def forget(self, before_s: int) -> None:
        self.columns = {start_s: column for start_s, column in self.columns.items() if start_s >= before_s}


class BindingSchedules:
    """Each layer's binding results, shaped [field, unit, interval]."""

    def __init__(self, layers: Sequence[Layer], origin_s: int) -> None:
        self._layers, self._origin_s = layers, origin_s
        self.by_layer = {layer.name: IntervalArrays() for layer in layers}
        # In $: what starts cost beyond a hot one, and what mitigation took off the bid cost.
        self.costs = {layer.name: IntervalArrays() for layer in layers}
        # By unit and day-ahead interval: 1 where only residual unit commitment has it on.
        self.residual = IntervalArrays()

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

    def committed(self, window: Window) -> Bools:
        """The units that are due to run by the day-ahead market, or by the residual commitment after it."""
        on, step_s = self.standing(window, self._layers[:1])[ON], self._layers[0].step_s
        last_s = max(self.by_layer[self._layers[0].name].columns)
        for interval, start_s in enumerate((window.starts - (window.starts - self._origin_s) % step_s).tolist()):
            on[:, interval] += self.residual.columns.get(min(start_s, last_s), 0.0)
        return np.asarray(on > 0.5)

    def forget(self, before_s: int) -> None:
        for series in (*self.by_layer.values(), *self.costs.values(), self.residual):
            series.forget(before_s)

    def snapshot(self) -> dict[str, Any]:
        costs = {name: series.columns for name, series in self.costs.items()}
        return {**{name: x.columns for name, x in self.by_layer.items()}, "costs": costs, "ruc": self.residual.columns}

    def restore(self, state: dict[str, Any]) -> None:
        self.by_layer = {name: IntervalArrays(state[name]) for name in self.by_layer}
        self.costs = {name: IntervalArrays(state.get("costs", {}).get(name)) for name in self.by_layer}
        self.residual = IntervalArrays(state.get("ruc"))
