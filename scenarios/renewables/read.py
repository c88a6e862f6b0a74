"""A plant's output from a user's file, in MW on a regular grid, or a message that says what is wrong with it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
from scenarios.series.file import Series, SeriesFile, numbers_as_told, open_series, rows_once
from scenarios.series.layouts import Rewritten
from scenarios.series.times.reading import Reading
from scenarios.series.times.standard_time import standard_offset_s
from scenarios.series.times.steps import series_step_s
from scenarios.tables import Table, key

# Days before the run that its forecasts learn from.
HISTORY_DAYS = 9
_TIMES = re.compile(r"interval|time|date|start|end(ing)?$|^period$")
_CALENDAR_PARTS = {"year", "month", "day", "hour", "minute"}
# PVWatts' and SAM's own names come first.
_OUTPUTS = (r"^acsystemoutput", r"^systempowergenerated", r"output|power|generation|solar|wind|pv|share|^[mk]wh?$")
_FINEST_S = 300
_OTHER_WEATHER = "Its weather is not that of these prices, which tends to overstate what it earns."


@dataclass
class OutputReader:
    kind: str
    spec: RenewableSpec
    calendar: Calendar
    days: Sequence[date]
    # What stands before the plant's keys, such as `solar.roof.`.
    place: str = ""
    # What was assumed or changed.
    notes: Notes = field(default_factory=Notes)

    def read(self, path: Path, column: str | None, fill: bool | None) -> tuple[Window, Floats]:
        """From some days before the run to its end. A gap in a trade day is refused, filled, or with None, left."""
        spec, first, last = self.spec, self.days[0] - HISTORY_DAYS * ONE_DAY, self.days[-1]
        reading = Reading.of(spec, self.calendar.timezone, self.place)
        opened = open_series(path, reading, [spec.resource] if spec.resource else [], column)
        if spec.resource and not opened.layout:
            raise InputError(f"{opened.table.label} is no operator's file of many units. Remove {self.place}resource.")
        self.notes += opened.notes
        typical = typical_year.seconds_into_year(opened.table, spec.time_column)
        table, column, series = self._rows(opened, column, reading, typical)
        step_s, stated = series.step_s, opened.unit if column == opened.column else None
        system_kw = 1000 * opened.capacity_mw if opened.capacity_mw else typical_year.dc_size_kw(table)
        mw = in_mw(table, column, series.values, series.length_s / HOUR_S, spec, system_kw, self.notes, stated)
        series = replace(series, values=self._without_negatives(table, mw))
        if typical is not None:
            zone = Calendar(spec.timezone) if spec.timezone else self.calendar
            # A stamp in the middle of an hour stands for that hour.
            grid, mw = typical_year.on_dates(
                series.start_s // step_s * step_s, series.values, step_s, zone, first, last
            )
            self.notes.add(
                "typical_year",
                f"{table.label} is a typical year, laid over the run's dates on standard time in {zone.timezone}. "
                + _OTHER_WEATHER,
            )
        elif spec.profile_year:
            grid, mw = self._from_other_year(table, series, spec.profile_year, first)
        else:
            if fill is not None:
                self._check_dates(table, series)
            grid, mw = series.between(self.calendar.instant(first), self.calendar.instant(last + ONE_DAY))
        if step_s < _FINEST_S:
            coarser = Window.between(self.calendar.instant(first), self.calendar.instant(last + ONE_DAY), _FINEST_S)
            grid, mw = coarser, resample(mw, grid.start_s, step_s, coarser)
        if self.kind == SOLAR:
            self._check_daylight(table, grid, mw)
        return grid, mw if fill is None else self._whole(table, grid, mw, fill)

    def _rows(
        self, opened: Rewritten, column: str | None, reading: Reading, typical: tuple[Table, Ints, str | None] | None
    ) -> tuple[Table, str, Series]:
        if typical is None:
            file = SeriesFile(opened.table, reading)
            table = file.table
            column = self._output_column(opened, table, column, file.columns)
            series = file.series(file.numbers(column))
            self.notes += file.times.notes
        else:
            table, at_s, time_column = typical
            column = self._output_column(opened, table, column, [x for x in table.columns if x != time_column])
            values, step_s = numbers_as_told(table, column, reading), series_step_s(at_s) or HOUR_S
            rows = rows_once(table, time_column or column, at_s, values, reading, step_s)
            series = Series(at_s[rows], np.full(len(rows), step_s), values[rows], step_s)
        step_s = series.step_s
        if len(series.values) < 2:
            raise InputError(f"{table.label} holds fewer than two values of output. Add more.")
        if DAY_S % step_s or step_s > 6 * HOUR_S or (step_s < _FINEST_S and _FINEST_S % step_s) or step_s < 10:
            raise InputError(
                f"{table.label} has steps of {step_s / 60:g} minutes. Give steps of 10 s to 6 h that divide a day."
            )
        return table, column, series

    def _from_other_year(self, table: Table, series: Series, year: int, first: date) -> tuple[Window, Floats]:
        found = typical_year.year_of(series, year, standard_offset_s(self.calendar.timezone, first.year))
        if found is None:
            raise InputError(f"{table.label} {self._span(series)}, and nothing of {year}. Correct profile_year.")
        text = f"The output of {year} in {table.label} is laid over the run's dates (profile_year). {_OTHER_WEATHER}"
        self.notes.add("typical_year", text)
        return typical_year.on_dates(*found, series.step_s, self.calendar, first, self.days[-1])

    def _check_dates(self, table: Table, series: Series) -> None:
        """A file of other dates altogether has no gaps to fill."""
        first, last = (self.calendar.day_of(int(at_s)) for at_s in series.start_s[[0, -1]])
        if last >= self.days[0] - HISTORY_DAYS * ONE_DAY and first <= self.days[-1]:
            return
        day = self.days[0]
        years = [
            year
            for year in range(first.year, last.year + 1)
            if first.timetuple()[:3] <= (year, day.month, day.day) <= last.timetuple()[:3]
        ]
        laid = f"To lay that year's output over the run's dates, set {self.place}profile_year = {max(years, default=0)}"
        raise InputError(
            f"{table.label} {self._span(series)}, and none of the run's days. "
            + (f"{laid}. Or change" if years else "Change")
            + " --from and --to."
        )

    def _span(self, series: Series) -> str:
        return "holds output from {} to {}".format(*(self.calendar.day_of(int(s)) for s in series.start_s[[0, -1]]))

    def _output_column(self, opened: Rewritten, table: Table, named: str | None, columns: list[str]) -> str:
        if named:
            if table.find(named) or not opened.column or named == self.spec.forecast_column:
                return table.need(named)
            # The publisher's own names are gone from a rewritten table.
            text = f"{table.label} is in the layout of {opened.layout}, which settles the column of output by itself."
            self.notes.add("unused_setting", text)
        if opened.column:
            return opened.column
        forecast = self.spec.forecast_column and table.find(self.spec.forecast_column)
        others = [x for x in columns if x != forecast and key(x) not in _CALENDAR_PARTS and not _TIMES.search(key(x))]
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

    def _check_daylight(self, table: Table, grid: Window, mw: Floats) -> None:
        hours = (self.calendar.wall_s(grid) + grid.step_s / 2) % DAY_S / HOUR_S
        weights = np.nan_to_num(mw)
        middle = np.angle(weights @ np.exp(2j * np.pi * hours / 24)) * 24 / (2 * np.pi) % 24
        if weights.any() and not 10 <= middle <= 15:
            hour, minute = divmod(round(float(middle) * 60) % 1440, 60)
            raise InputError(
                f"{table.label}: its sunshine is centred on {hour:02}:{minute:02} in "
                f"{self.calendar.timezone}, not on midday, so its times are in another time zone. "
                f"Set {self.place}timezone, such as UTC, or write each stamp with its true offset."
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
