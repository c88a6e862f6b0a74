"""Shapes by name: the daily ones of a [dso] table, and the time series in its shape files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.feeder.shapes import DailyShape, SeriesShape, Shape
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Calendar, Window
from markets.errors import InputError, suggest
from markets.notes import Notes
from scenarios.inputs import expand
from scenarios.schema.dso import DsoSpec
from scenarios.series.file import SeriesFile
from scenarios.series.times.reading import Reading

_MOST_INTERVALS = 5_000_000
# As a shape's name: the actual shape of two days before, which is the last whole day that a day-ahead gate knows.
PAST = "past"


class Shapes:
    """A shape that is used must cover all of `windows`."""

    def __init__(self, spec: DsoSpec, calendar: Calendar, windows: Sequence[Window]) -> None:
        self._calendar, self._windows = calendar, windows
        self._step_min, self._used = spec.shape_step_min, set[str]()
        self._made: dict[str, Shape] = {name: self._daily(x, f"the shape '{name}'") for name, x in spec.shapes.items()}
        self._columns: dict[str, SeriesFile] = {}
        # What had to be assumed of the files that are used.
        self.notes = Notes()
        reading = Reading.of(spec.shape_options, calendar.timezone, "dso.shape_options.")
        for file in (SeriesFile.at(path, reading) for path in expand(spec.shape_files)):
            for name in file.columns:
                if name in self._made or name in self._columns:
                    raise InputError(f"{file.table.label}: there is already a shape named '{name}'. Rename one.")
                self._columns[name] = file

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

    def _series(self, file: SeriesFile, name: str) -> Shape:
        table, values = file.table, file.numbers(name)
        if (values < 0).any():
            raise table.error(int((values < 0).argmax()), name, "is negative. A shape's values are 0 or more.")
        if np.isnan(values).all():
            raise InputError(f"{table.label}: '{name}' has no value at all. Fill it in, or name another shape.")
        series = file.series(values)
        first_s, end_s = int(series.start_s[0]), int(series.start_s[-1] + series.length_s[-1])
        if series.step_s < MINUTE_S or HOUR_S % series.step_s or (end_s - first_s) // series.step_s > _MOST_INTERVALS:
            raise InputError(
                f"{table.label}: its times are not on one grid of a minute to an hour. Correct '{file.when.time}'."
            )
        shape = SeriesShape(series.between(first_s, end_s)[1], first_s, series.step_s)
        self.notes += [note for note in file.notes if note not in self.notes]
        if (missing_s := self._first_gap(shape)) is not None:
            raise InputError(
                f"{table.label}: '{name}' has no value for all of the interval from "
                f"{self._calendar.label(missing_s)}. Add it, or run other days."
            )
        return shape
