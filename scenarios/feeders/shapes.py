"""Shapes by name: the daily ones of a [dso] table, and the time series in its shape files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from agents.feeder.shapes import DailyShape, SeriesShape, Shape
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Calendar, Window
from markets.errors import InputError, suggest
from scenarios.inputs import expand
from scenarios.networks.tables import refuse, repeats
from scenarios.schema.dso import DsoSpec
from scenarios.tables import Table, instants, numbers, read_table

_MOST_INTERVALS = 5_000_000
# As a shape's name: the actual shape of two days before, which is the last whole day that a day-ahead gate knows.
PAST = "past"


class Shapes:
    """A shape that is used must cover all of `windows`."""

    def __init__(self, spec: DsoSpec, calendar: Calendar, windows: Sequence[Window]) -> None:
        self._calendar, self._windows = calendar, windows
        self._step_min, self._used = spec.shape_step_min, set[str]()
        self._made: dict[str, Shape] = {name: self._daily(x, f"the shape '{name}'") for name, x in spec.shapes.items()}
        self._columns: dict[str, Table] = {}
        for table in map(read_table, expand(spec.shape_files)):
            for name in _shape_columns(table):
                if name in self._made or name in self._columns:
                    raise InputError(f"{table.label}: there is already a shape named '{name}'. Rename one.")
                self._columns[name] = table

    def get(self, shape: str | tuple[float, ...]) -> Shape:
        if not isinstance(shape, str):
            return self._daily(shape, "it")
        self._used.add(shape)
        if shape not in self._made:
            if shape not in self._columns:
                raise InputError(f"there is no shape '{shape}'. {suggest(shape, [*self._made, *self._columns])}")
            self._made[shape] = self._series(self._columns[shape], shape)
        return self._made[shape]

    def forecast(self, shape: str | tuple[float, ...], actual_shape: str | tuple[float, ...] | None) -> Shape:
        if shape != PAST or PAST in self._made or PAST in self._columns:
            return self.get(shape)
        actual = self.get(actual_shape) if actual_shape else None
        if not isinstance(actual, SeriesShape):
            raise InputError(f"shape = '{PAST}' needs an actual_shape from shape_files. Name its column.")
        earlier = replace(actual, start_s=actual.start_s + 2 * DAY_S)
        if (missing_s := self._first_gap(earlier)) is not None:
            raise InputError(
                f"shape = '{PAST}' needs actual_shape two days earlier, "
                f"at {self._calendar.label(missing_s - 2 * DAY_S)}. "
                "Add those rows, or start later."
            )
        return earlier

    def match(self, one: Shape, other: Shape) -> bool:
        """Whether two shapes are the same, to a thousandth, on the days of the run."""
        return all(np.allclose(one.over(window), other.over(window), rtol=1e-3) for window in self._windows)

    def unused(self) -> list[str]:
        return [name for name in {**self._made, **self._columns} if name not in self._used]

    def _daily(self, values: tuple[float, ...], label: str) -> Shape:
        count, step_min = len(values), self._step_min
        if count not in (1, 24, 1440 // step_min):
            fits = count > 24 and 1440 % count == 0 and 1440 // count in (5, 10, 15, 20, 30)
            raise InputError(
                f"{label} has {count} values. Give one number, or {1440 // step_min} for one day from midnight. "
                + (f"If they last {1440 // count} minutes each, set dso.shape_step_min. " if fits else "")
                + "Several days go in shape_files."
            )
        return DailyShape(np.array(values), self._calendar)

    def _first_gap(self, shape: Shape) -> int | None:
        gaps_s = (start_s for window in self._windows for start_s in window.starts[np.isnan(shape.over(window))])
        return next(map(int, gaps_s), None)

    def _series(self, table: Table, name: str) -> Shape:
        times = table.need("interval_start")
        starts_s, values = instants(table, times, self._calendar.timezone), numbers(table, name)
        if (values < 0).any():
            raise table.error(int((values < 0).argmax()), name, "is negative. A shape's values are 0 or more.")
        refuse(table, "interval_start", repeats(starts_s), "is there twice. Keep one row for each interval.")
        first_s = int(starts_s.min())
        step_s = int(np.gcd.reduce(starts_s - first_s, initial=HOUR_S))
        slots = (starts_s - first_s) // step_s
        if step_s < MINUTE_S or slots.max() > _MOST_INTERVALS:
            raise InputError(f"{table.label}: its times are not on one grid of a minute or more. Correct '{times}'.")
        series = np.full(int(slots.max()) + 1, np.nan)
        series[slots] = values
        shape = SeriesShape(series, first_s, step_s)
        if (missing_s := self._first_gap(shape)) is not None:
            raise InputError(
                f"{table.label}: '{name}' has no value for all of the interval from "
                f"{self._calendar.label(missing_s)}. Add it, or run other days."
            )
        return shape


def _shape_columns(table: Table) -> Iterator[str]:
    times = table.need("interval_start")
    return (column for column in table.columns if column != times)
