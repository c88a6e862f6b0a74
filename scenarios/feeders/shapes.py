"""Shapes by name: the daily ones of a [dso] table, and the time series in its shape files."""

from collections.abc import Iterator, Sequence

import numpy as np

from agents.feeder.shapes import DailyShape, SeriesShape, Shape
from markets.calendar import HOUR_S, MINUTE_S, Calendar, Window
from markets.errors import InputError, suggest
from scenarios.inputs import expand
from scenarios.schema.dso import DsoSpec
from scenarios.tables import Table, instants, numbers, read_table

_MOST_INTERVALS = 5_000_000


class Shapes:
    """A shape that is used must cover all of `windows`."""

    def __init__(self, spec: DsoSpec, calendar: Calendar, windows: Sequence[Window]) -> None:
        self._calendar, self._windows = calendar, windows
        self._made: dict[str, Shape] = {name: self.get(values) for name, values in spec.shapes.items()}
        self._columns: dict[str, Table] = {}
        for table in map(read_table, expand(spec.shape_files)):
            for name in _shape_columns(table):
                if name in self._made or name in self._columns:
                    raise InputError(f"{table.label}: there is already a shape named '{name}'. Rename one.")
                self._columns[name] = table

    def get(self, shape: str | tuple[float, ...]) -> Shape:
        if not isinstance(shape, str):
            return DailyShape(np.array(shape), self._calendar)
        if shape not in self._made:
            if shape not in self._columns:
                raise InputError(f"there is no shape '{shape}'. {suggest(shape, [*self._made, *self._columns])}")
            self._made[shape] = self._series(self._columns[shape], shape)
        return self._made[shape]

    def _series(self, table: Table, name: str) -> Shape:
        times = table.need("interval_start")
        starts_s, values = instants(table, times, self._calendar.timezone), numbers(table, name)
        if (values < 0).any():
            raise table.error(int((values < 0).argmax()), name, "is negative. A shape's values are 0 or more.")
        first_s, firsts = int(starts_s.min()), np.unique(starts_s, return_index=True)[1]
        if len(firsts) < len(starts_s):
            again = int(np.setdiff1d(np.arange(len(starts_s)), firsts)[0])
            raise table.error(again, times, "is there twice. Keep one row for each interval.")
        step_s = int(np.gcd.reduce(starts_s - first_s, initial=HOUR_S))
        slots = (starts_s - first_s) // step_s
        if step_s < MINUTE_S or slots.max() > _MOST_INTERVALS:
            raise InputError(f"{table.label}: its times are not on one grid of a minute or more. Correct '{times}'.")
        series = np.full(int(slots.max()) + 1, np.nan)
        series[slots] = values
        shape = SeriesShape(series, first_s, step_s)
        for window in self._windows:
            for start_s in window.starts[np.isnan(shape.over(window))][:1].tolist():
                raise InputError(
                    f"{table.label}: '{name}' has no value for all of the interval from "
                    f"{self._calendar.label(start_s)}. Add it, or run other days."
                )
        return shape


def _shape_columns(table: Table) -> Iterator[str]:
    times = table.need("interval_start")
    return (column for column in table.columns if column != times)
