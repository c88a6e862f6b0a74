"""A site's demand or fuel price on a regular grid, from a daily profile or a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar, Window
from markets.errors import InputError
from markets.notes import Code, Note, Notes
from scenarios.prices.means import reading_grid
from scenarios.schema.base import LARGEST
from scenarios.schema.site_series import SiteSeriesSpec
from scenarios.series.file import SeriesFile
from scenarios.series.layouts.channels import NET
from scenarios.series.times.reading import Reading
from scenarios.series.times.steps import STRETCH
from scenarios.tables import Table

# Words in a column's name that tell of another unit than MW, or than money per MMBtu.
_OTHER_POWER = {"kw", "kwh", "w", "wh", "gw", "mmbtu", "btu", "gj", "lb", "lbs", "klb", "kg", "tph", "tonnes"}
_OTHER_FUEL = {"mwh", "kwh", "therm", "therms", "gj", "mcf", "m3"}


@dataclass(frozen=True)
class Metered:
    """A demand on the grid, and from when each value is known: a row is a mean, so not before it has ended."""

    mw: Floats
    known_s: Ints
    # The last row that ended before the grid starts, or NaN.
    earlier_mw: float


@dataclass(frozen=True)
class SeriesGrid:
    """The grid to fill and the trade days that a file must cover. Elsewhere, what it does not cover is NaN."""

    window: Window
    calendar: Calendar
    days: Sequence[date]
    # What had to be assumed, each under its key.
    notes: Notes = field(default_factory=Notes)
    # Before a real gate the days are still to come, so a file may end early.
    may_end_early: bool = False

    def demand(self, spec: SiteSeriesSpec, key: str, interpolate: bool, column: str | None = None) -> Floats:
        if spec.file is None:
            return self._daily(spec, key, interpolate)
        return self._on_grid(key, *self._demand_rows(spec, key, column or spec.column), interpolate)

    def metered(self, spec: SiteSeriesSpec, key: str) -> Metered:
        """A file's demand as its bidder learns it. Not interpolated, or a reading would tell of the row after it."""
        table, starts, ends, values = self._demand_rows(spec, key, spec.column)
        mw, window = self._on_grid(key, table, starts, ends, values, False), self.window
        # A file may repeat an hour's mean on finer rows.
        readings = reading_grid(mw, window)
        ends_s = window.starts + window.step_s
        known_s = ends_s + (readings.start_s - ends_s) % readings.step_s
        row = starts.searchsorted(ends_s) - 1
        known_s = np.maximum(known_s, np.where(row >= 0, ends[row], 0))
        if np.median(ends - starts) > HOUR_S:
            words = "the bidder learns each row only once it has ended. To tell it sooner, set forecast_column"
            self._note("forecast_basis", key, words)
        return Metered(mw, known_s, float(np.append(np.nan, values[ends <= window.start_s])[-1]))

    def _demand_rows(self, spec: SiteSeriesSpec, key: str, column: str | None) -> tuple[Table, Ints, Ints, Floats]:
        """Starts, ends and values. Each row lasts the file's usual step, so a missing row is a gap."""
        table, starts, values = self._rows(spec, key, column)
        step_s = self._step_s(spec, table, starts)
        if spec.step_min is None and step_s > HOUR_S:
            self._note(
                "assumed_times",
                key,
                f"each row was taken to last {step_s / HOUR_S:g} hours. If that is so, set step_min",
            )
        # Daily or monthly rows differ in length.
        longest_s = step_s if step_s < DAY_S - HOUR_S else int(step_s * STRETCH)
        ends = np.append(np.where(np.diff(starts) > longest_s, starts[:-1] + step_s, starts[1:]), starts[-1] + step_s)
        return table, starts, ends, values

    def price(self, spec: SiteSeriesSpec, key: str) -> Floats:
        """Each row of a file lasts until the next, as over a weekend, and the last as long as the longest."""
        if spec.file is None:
            return self._daily(spec, key, False)
        table, starts, values = self._rows(spec, key, spec.column)
        ends = np.append(starts[1:], starts[-1] + max(int(np.diff(starts).max(initial=0)), DAY_S + HOUR_S))
        grid = self._on_grid(key, table, starts, ends, values, False)
        usual_s = self._step_s(spec, table, starts) if len(starts) > 1 or spec.step_min else DAY_S
        first_s, last_s = self.calendar.instant(self.days[0]), self.calendar.instant(self.days[-1], DAY_S)
        stretched = ends - starts > STRETCH * usual_s
        held_s = (np.minimum(ends, last_s) - np.maximum(starts + usual_s, first_s)).clip(0)[stretched].sum()
        if held_s > HOUR_S * (usual_s >= DAY_S):
            words = (
                "hours of the run have no row and took the price before. Add rows, or set step_min to a row's length"
            )
            self._note("filled_data", key, f"{held_s / HOUR_S:,g} {words}")
        return grid

    def _note(self, code: Code, key: str, words: str) -> None:
        if (note := Note(code, f"{key}: {words}.")) not in self.notes:
            self.notes.append(note)

    def _step_s(self, spec: SiteSeriesSpec, table: Table, starts: Ints) -> int:
        if spec.step_min is None:
            return int(np.median(np.diff(starts))) if len(starts) > 1 else HOUR_S
        if len(starts) > 1 and np.median(np.diff(starts)) < 0.9 * 60 * spec.step_min:
            raise InputError(f"{table.label}: its rows are less than {spec.step_min} minutes apart. Correct step_min.")
        return 60 * spec.step_min

    def _daily(self, spec: SiteSeriesSpec, key: str, interpolate: bool) -> Floats:
        values = np.array(spec.daily) * spec.scale
        if spec.step_min is None and len(values) not in (1, 24):
            words = f"its {len(values)} values were taken as one day, in steps of {1440 // len(values)} minutes"
            self._note("assumed_times", key, f"{words}. If that is so, set step_min. Several days go in a file")
        place = (self.calendar.wall_s(self.window) % DAY_S + self.window.step_s / 2) * len(values) / DAY_S
        grid: Floats = values[place.astype(np.int64)]
        if interpolate:
            grid = np.interp(place, np.arange(len(values)) + 0.5, values, period=len(values))
        return grid

    def _rows(self, spec: SiteSeriesSpec, key: str, column: str | None) -> tuple[Table, Ints, Floats]:
        """The start and value of each row that has one, in order of time."""
        assert spec.file is not None
        reading = Reading.of(spec, self.calendar.timezone)
        file = SeriesFile.at(spec.file, reading, column)
        column = _value_column(file, column, key)
        # What a site takes from the grid is its demand.
        values = 0.0 - file.numbers(column) if column == NET else file.numbers(column)
        if np.isnan(values).all():
            raise InputError(f"{file.table.label}: column '{column}' holds no numbers. Name another with column.")
        if (wrong := (values < 0) | (values > LARGEST)).any():
            raise file.table.error(int(wrong.argmax()), column, f"is not from 0 to {LARGEST:g}. Correct it.")
        if np.isnan(values).any():
            # A column may have a longer step than its table, as a daily fuel price beside hourly demand.
            file, values = file.where(~np.isnan(values)), values[~np.isnan(values)]
        series = file.series(values, even=False)
        self.notes.extend(x for note in file.notes if (x := note.prefixed(f"{key}: ")) not in self.notes)
        unit, others = ("MW", _OTHER_POWER) if key.endswith("_mw") else ("money per MMBtu", _OTHER_FUEL)
        if spec.scale == 1 and others & _words(column):
            self._note(
                "doubtful_unit", key, f"column '{column}' was read as {unit}, although it names another unit. Set scale"
            )
        return file.table, series.start_s, series.values * spec.scale

    def _on_grid(self, key: str, table: Table, starts: Ints, ends: Ints, values: Floats, interpolate: bool) -> Floats:
        window = self.window
        edges = np.append(window.starts, window.end_s)

        def mean_of(heights: Floats) -> Floats:
            areas = np.column_stack([np.zeros(len(starts)), heights * (ends - starts)]).ravel().cumsum()
            means: Floats = np.diff(np.interp(edges, np.column_stack([starts, ends]).ravel(), areas)) / window.step_s
            return means

        covered = mean_of(np.ones(len(starts))) > 1 - 1e-6
        for day in self.days:
            first, last = (edges.searchsorted(self.calendar.instant(day, clock_s)) for clock_s in (0, DAY_S))
            if not covered[first:last].all():
                times = edges[first + covered[first:].argmin()], starts[0], starts[-1]
                missing, earliest, latest = (self.calendar.label(int(instant_s)) for instant_s in times)
                if self.may_end_early and times[0] >= ends[-1] and covered.any():
                    self._note(
                        "filled_data", key, f"{table.label} has no value from {missing} on, so its last days stand in"
                    )
                    break
                raise InputError(
                    f"{table.label} has no value for {missing}; its rows run from {earliest} to {latest}. "
                    "Add the missing rows, or change from and to."
                )
        grid = mean_of(values).round(9).clip(0)
        if interpolate and (ends - starts).min() > window.step_s:
            grid = np.interp(window.starts + window.step_s / 2, (starts + ends) / 2, values)
        return np.where(covered, grid, np.nan)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z0-9]+", name.lower()))


def repeat_days(values: Floats, per_day: int) -> Floats:
    """Fill each gap from the day before, and what comes before the first value with that value."""
    values = values.copy()
    first = int(np.isfinite(values).argmax())
    values[:first] = values[first]
    for slot in np.isnan(values).nonzero()[0].tolist():
        values[slot] = values[max(slot - per_day, 0)]
    return values


def _value_column(file: SeriesFile, named: str | None, key: str) -> str:
    table, others = file.table, file.columns
    if named is not None:
        return table.need(named)
    # A lone column is the one meant, unless its name says that it holds another series.
    rivals = {"steam", "power", "fuel"} - set(key.split("_"))
    is_lone = len(others) == 1 and not any(word in others[0].lower() for word in rivals)
    found = table.find(key) or (others[0] if is_lone else None)
    if found is None:
        raise InputError(
            f"{table.label} has no column {key}. Name the one to read with column. "
            f"Its columns are: {', '.join(table.columns[:30])}."
        )
    return found
