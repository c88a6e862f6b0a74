"""The series of an [iso] table: each forecast, and its actuals apart."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from markets.calendar import DAY_S, HOUR_S, Calendar
from markets.errors import InputError, about_key
from markets.iso.profiles import Profile
from markets.notes import Notes
from scenarios.networks.series import SeriesTable
from scenarios.schema.iso_series import SeriesSpec, SourceSpec
from scenarios.series.times.reading import Reading


class SeriesBook:
    """Collects series under the keys that gave them."""

    def __init__(self, calendar: Calendar, days: Sequence[date], interpolate: bool, real_time: bool) -> None:
        self.calendar, self.days, self.interpolate, self.real_time = calendar, days, interpolate, real_time
        self.series: dict[str, Profile] = {}
        self.actuals: dict[str, Profile] = {}
        self.notes = Notes()
        self._tables: dict[tuple[Path, Reading], SeriesTable] = {}

    def add(
        self,
        key: str,
        given: tuple[float, ...] | SeriesSpec | None,
        rated_mw: float | None = None,
        *,
        smooth: bool = False,
        is_share: bool = False,
    ) -> str | None:
        """The key, or None if nothing is given. A series in MW becomes a share of `rated_mw`."""
        if given is None:
            return None
        spec = given if isinstance(given, SeriesSpec) else SeriesSpec(values=given)
        if spec.in_mw and not rated_mw:
            raise InputError(f"{key}: in_mw needs MW of its own to be a share of. Remove it.")
        of_mw = rated_mw if spec.in_mw and rated_mw else 1.0
        self.series[key] = replace(self._profile(key, spec, of_mw, is_share), smooth=smooth and self.interpolate)
        if spec.actual and self.real_time:
            self.actuals[key] = self._profile(f"{key}.actual", spec.actual, of_mw, is_share)
        elif spec.actual:
            self.notes.add("unused_setting", f"{key}.actual is not used, as market.layers has no real-time market.")
        return key

    def note_unused(self, what: str, profile: Profile, advice: str = "") -> None:
        days = profile.span_s // DAY_S
        if profile.start_s is None and days > len(self.days):
            count = profile.values.shape[-1]
            self.notes.add(
                "unused_setting",
                f"{what} has {count} values of {profile.step_s // 60} minutes, which is {days} days, and the run "
                f"plays only the first {count * len(self.days) // days}. Set to for a longer run{advice}.",
            )

    def _profile(self, key: str, spec: SourceSpec, of_mw: float, is_share: bool) -> Profile:
        with about_key(key):
            if spec.file is None:
                profile = Profile(np.array(spec.values), 60 * spec.step_min if spec.step_min else HOUR_S)
                advice = ", or for shorter steps write it as { values = [...], step_min = 15 }"
                self.note_unused(key, profile, "" if spec.step_min else advice)
            else:
                place = spec.file, Reading.of(spec, self.calendar.timezone)
                if place not in self._tables:
                    self._tables[place] = SeriesTable(spec.file, self.calendar, self.days, spec)
                    self.notes += [note.prefixed(f"{key}: ") for note in self._tables[place].notes]
                profile = self._tables[place].profile(spec.column)
            values = profile.values * spec.scale / of_mw
            if is_share and values.max() > 1 + 1e-6:
                advice = "Raise the capacity, or set scale." if of_mw != 1 else "If it is in MW, set in_mw = true."
                raise InputError(f"it reaches {values.max():g} times the unit's capacity. {advice}")
        return replace(profile, values=values)
