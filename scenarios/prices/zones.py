"""The zone of the trade day, from what the files say and the offsets that their stamps carry."""

from itertools import chain
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.calendar import CAISO_TIMEZONE, DAY_S
from markets.errors import InputError
from markets.notes import Note
from scenarios.prices.rows import Rows
from scenarios.series.times.stated_zones import CENTRAL, CENTRAL_EUROPE, EASTERN
from scenarios.tables.instants import offsets

# Any zone that gives the stamps their offsets also gives them the same days, so the first that fits will do.
_LIKELY = (CAISO_TIMEZONE, EASTERN, CENTRAL, "America/Denver", CENTRAL_EUROPE, "Europe/London", "Europe/Helsinki")
_FIXED = tuple(f"Etc/GMT{hours:+d}" for hours in range(-14, 13) if hours)
_WAY_OUT = "Set --timezone to the market's."


class ZoneEvidence:
    def __init__(self) -> None:
        self._stated: dict[str, str] = {}
        self._samples: list[tuple[str, Ints, Ints]] = []

    def add(self, rows: Rows) -> None:
        times = rows.times
        if stated := rows.timezone or times.timezone:
            self._stated.setdefault(stated, rows.table.label)
        elif times.offset_s is not None and times.offset_s.any():
            # One row for each day and offset is enough.
            first = ~pd.Series(times.at_s // DAY_S * 2 * DAY_S + times.offset_s).duplicated().to_numpy()
            self._samples.append((rows.table.label, times.at_s[first], times.offset_s[first]))

    def zone(self, currency: str, rule_sets_zone: str | None = None) -> tuple[str, list[Note]]:
        """The zone, and notes on what was assumed."""
        if self._stated:
            return self._agreed(), []
        if not self._samples:
            zone = CAISO_TIMEZONE if currency == "USD" else "UTC"
            if rule_sets_zone not in (None, CAISO_TIMEZONE):
                zone = str(rule_sets_zone)
            text = f"The stamps are in UTC and do not tell the market's zone. Trade days follow {zone}. {_WAY_OUT}"
            return (zone, [Note("assumed_times", text)])
        if self._misfit(CAISO_TIMEZONE) is None:
            return CAISO_TIMEZONE, []
        for zone in chain(_LIKELY, _FIXED, sorted(available_timezones())):
            if self._misfit(zone) is None:
                text = f"Trade days follow {zone}, which fits the stamps' offsets. To change that, set --timezone."
                return (zone, [Note("assumed_times", text)])
        raise InputError(f"{self._samples[-1][0]}: the stamps' offsets fit no one time zone. {_WAY_OUT}")

    def _agreed(self) -> str:
        (zone, label), *others = self._stated.items()
        seasons = np.array([1_704_067_200, 1_710_500_000, 1_719_792_000])
        for other, other_label in others:
            if not np.array_equal(offsets(seasons, zone), offsets(seasons, other)):
                raise InputError(
                    f"{label} is for a market in {zone}, and {other_label} for one in {other}. "
                    "Give one market's files, or set --timezone."
                )
        if misfit := self._misfit(zone):
            raise InputError(f"{label} is for a market in {zone}, but the offsets in {misfit} are not. {_WAY_OUT}")
        return zone

    def _misfit(self, zone: str) -> str | None:
        for label, at_s, offset_s in self._samples:
            if offsets(at_s[:1], zone)[0] != offset_s[0] or not np.array_equal(offsets(at_s, zone), offset_s):
                return label
        return None
