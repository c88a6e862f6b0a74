"""A plant's output from a user's file, in MW on a regular grid, or a message that says what is wrong with it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar, Window, resample
from markets.errors import InputError, suggest
from markets.notes import Notes
from markets.resources import SOLAR
from scenarios.prices.quality import describe, runs_of
from scenarios.renewables import typical_year
from scenarios.renewables.units import in_mw
from scenarios.schema.renewable import RenewableSpec
from scenarios.series.times.hours import says_ending
from scenarios.tables import Table, instants, key, numbers, read_table

# Days before the run that its forecasts learn from.
HISTORY_DAYS = 9
_TIMES = re.compile(r"interval|time|date|start|end(ing)?$|^period$")
_CALENDAR_PARTS = {"year", "month", "day", "hour", "minute"}
# PVWatts' and SAM's own names come first.
_OUTPUTS = (r"^acsystemoutput", r"^systempowergenerated", r"output|power|generation|solar|wind|pv|share|^[mk]wh?$")
_FINEST_S = 300


@dataclass
class OutputReader:
    kind: str
    spec: RenewableSpec
    calendar: Calendar
    days: Sequence[date]
    # What was assumed or changed.
    notes: Notes = field(default_factory=Notes)

    def read(self, path: Path, column: str | None, fill: bool | None) -> tuple[Window, Floats]:
        """From some days before the run to its end. A gap in a trade day is refused, filled, or with None, left."""
        table = read_table(path)
        if not len(table):
            raise InputError(f"{table.label} holds no rows of output. Export it again.")
        time_column = self._time_column(table)
        typical = typical_year.seconds_into_year(table, time_column)
        if typical is not None:
            table, at_s = typical
        elif time_column is not None:
            at_s = instants(
                table, time_column, self.spec.timezone or self.calendar.timezone, date_order=self.spec.date_order
            )
        else:
            raise InputError(
                f"{table.label} has no column of times. Name it with time_column. {suggest('', table.columns)}"
            )
        column = table.need(column) if column else self._output_column(table, time_column)
        at_s, values, step_s = _series(table, time_column or column, at_s, numbers(table, column))
        mw = in_mw(table, column, values, step_s / HOUR_S, self.spec, typical_year.dc_size_kw(table), self.notes)
        mw = self._without_negatives(table, mw)
        first, last = self.days[0] - HISTORY_DAYS * ONE_DAY, self.days[-1]
        if typical is not None:
            zone = Calendar(self.spec.timezone) if self.spec.timezone else self.calendar
            grid, mw = typical_year.on_dates(at_s, mw, step_s, zone, first, last)
            self.notes.add(
                "typical_year",
                f"{table.label} is a typical year, laid over the run's dates on standard time in {zone.timezone}. "
                "Its weather is not that of these prices, which tends to overstate what it earns.",
            )
        else:
            at_s = at_s - step_s * self._is_ending(table, str(time_column))
            grid, mw = self._on_grid(at_s, mw, step_s, first, last)
        if step_s < _FINEST_S:
            coarser = Window.between(self.calendar.instant(first), self.calendar.instant(last + ONE_DAY), _FINEST_S)
            grid, mw = coarser, resample(mw, grid.start_s, step_s, coarser)
        if self.kind == SOLAR:
            self._check_daylight(table, grid, mw)
        return grid, mw if fill is None else self._whole(table, grid, mw, fill)

    def _is_ending(self, table: Table, time_column: str) -> bool:
        said, stamps = says_ending(time_column), self.spec.stamps
        if stamps and said is not None and said != (stamps == "end"):
            self.notes.add(
                "doubtful_times",
                f"Column '{time_column}' of {table.label} is read as each interval's {stamps}, against its name. "
                "If the name is right, remove stamps.",
            )
        return stamps == "end" if stamps else bool(said)

    def _time_column(self, table: Table) -> str | None:
        if self.spec.time_column:
            return table.need(self.spec.time_column)
        if not table.has_header:
            return table.columns[0] if len(table.columns) > 1 else None
        return table.find("interval_start") or next((name for name in table.columns if _TIMES.search(key(name))), None)

    def _output_column(self, table: Table, time_column: str | None) -> str:
        others = [
            name
            for name in table.columns
            if name not in (time_column, self.spec.forecast_column and table.find(self.spec.forecast_column))
            and key(name) not in _CALENDAR_PARTS
            and not _TIMES.search(key(name))
        ]
        for pattern in ("", _OUTPUTS[0], _OUTPUTS[1], self.kind, _OUTPUTS[2]):
            if len(found := [name for name in others if re.search(pattern, key(name))]) == 1:
                if pattern and pattern not in _OUTPUTS[:2]:
                    text = f"Of {table.label}, only column '{found[0]}' is used. To change that, set column."
                    self.notes.add("chosen_column", text)
                return found[0]
        raise InputError(f"{table.label}: say which column holds the output, with column. {suggest('', table.columns)}")

    def _without_negatives(self, table: Table, mw: Floats) -> Floats:
        if np.nanmin(mw) < -0.05 * self.spec.power_mw:
            raise InputError(
                f"{table.label} falls to {np.nanmin(mw):,.4g} MW. Output must be positive; correct its sign."
            )
        if count := int((mw < 0).sum()):
            text = f"{count:,} values of {table.label} are a little below 0, as when idle, and count as 0."
            self.notes.add("converted", text)
        return np.maximum(mw, 0.0)

    def _on_grid(self, at_s: Ints, mw: Floats, step_s: int, first: date, last: date) -> tuple[Window, Floats]:
        start_s = self.calendar.instant(first)
        start_s -= (start_s - int(at_s[0])) % step_s
        grid = Window.between(start_s, self.calendar.instant(last + ONE_DAY) + step_s - 1, step_s)
        inside, values = (at_s >= grid.start_s) & (at_s < grid.end_s), np.full(grid.count, np.nan)
        values[(at_s[inside] - start_s) // step_s] = mw[inside]
        return grid, values

    def _check_daylight(self, table: Table, grid: Window, mw: Floats) -> None:
        hours = (self.calendar.wall_s(grid) + grid.step_s / 2) % DAY_S / HOUR_S
        weights = np.nan_to_num(mw)
        middle = np.angle(weights @ np.exp(2j * np.pi * hours / 24)) * 24 / (2 * np.pi) % 24
        if weights.any() and not 10 <= middle <= 15:
            hour, minute = divmod(round(float(middle) * 60) % 1440, 60)
            raise InputError(
                f"{table.label}: its sunshine is centred on {hour:02}:{minute:02} in "
                f"{self.calendar.timezone}, not on midday, so its times are in another time zone. Set timezone, "
                "such as UTC, or write each stamp with its true offset."
            )
        if weights[(hours < 3) | (hours > 23)].sum() > 0.02 * weights.sum():
            raise InputError(
                f"{table.label} has sunshine at midnight. Check its column and time zone, or make it a wind plant."
            )

    def _whole(self, table: Table, grid: Window, mw: Floats, fill: bool) -> Floats:
        traded = np.zeros(grid.count, dtype=bool)
        for day in self.days:
            start_s, end_s = self.calendar.instant(day), self.calendar.instant(day + ONE_DAY)
            traded[(start_s - grid.start_s) // grid.step_s : -((grid.start_s - end_s) // grid.step_s)] = True
        missing, per_day = traded & np.isnan(mw), DAY_S // grid.step_s
        if missing.any() and fill:
            known = mw.copy()
            for slot in np.flatnonzero(missing).tolist():
                earlier = known[slot % per_day : slot : per_day][-HISTORY_DAYS:]
                mw[slot] = next(iter(earlier[~np.isnan(earlier)][::-1]), np.nan)
            text = f"{int(missing.sum()):,} missing values of {table.label} repeat those of an earlier day (gaps)."
            self.notes.add("filled_data", text)
            missing = traded & np.isnan(mw)
        if missing.any():
            way_out = (
                "No earlier day can fill them. Change"
                if fill
                else "Use --gaps fill to repeat an earlier day's, or change"
            )
            raise InputError(
                f"{table.label} has gaps, and lacks {int(missing.sum()):,} intervals of the run: "
                f"{describe(runs_of(missing, grid), self.calendar, 5)}. {way_out} --from and --to."
            )
        return mw


def _series(table: Table, column: str, at_s: Ints, values: Floats) -> tuple[Ints, Floats, int]:
    """In order of time, each stamp once, with the step that most of them keep."""
    distinct, first, place = np.unique(at_s, return_index=True, return_inverse=True)
    if (clash := ~np.isclose(values, values[first][place], equal_nan=True)).any():
        problem = "appears before with another value. Keep one row for each time, with date and time in one column."
        raise table.error(int(clash.argmax()), column, problem)
    if len(distinct) < 2 or np.isnan(values).all():
        raise InputError(f"{table.label} holds fewer than two values of output. Add more.")
    steps, counts = np.unique(np.diff(distinct), return_counts=True)
    step_s = int(steps[counts.argmax()])
    if DAY_S % step_s or step_s > 6 * HOUR_S or (step_s < _FINEST_S and _FINEST_S % step_s) or step_s < 10:
        raise InputError(
            f"{table.label} has steps of {step_s / 60:g} minutes. Give steps of 10 s to 6 h that divide a day."
        )
    if (stray := (at_s - np.median(distinct % step_s)) % step_s != 0).any():
        raise table.error(
            int(stray.argmax()), column, f"is off the {step_s / 60:g}-minute steps of the other rows. Correct it."
        )
    return distinct, values[first], step_s
