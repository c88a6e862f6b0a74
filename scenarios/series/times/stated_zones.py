"""The time zone that a table states for its stamps."""

import re

import numpy as np

from markets.arrays import Ints
from markets.calendar import CAISO_TIMEZONE, HOUR_S
from markets.zone_names import fixed_zone, zone_meant
from scenarios.tables import Table
from scenarios.tables.instants import offsets
from scenarios.tables.labels import Labels, words
from scenarios.tables.stamps import NO_OFFSET, ZONE_HOURS

EASTERN, CENTRAL, CENTRAL_EUROPE = "America/New_York", "America/Chicago", "Europe/Brussels"
# PST, EST and the like are left out: people write them for standard time and for the clock alike.
_ZONE_WORDS = {
    # GMT/BST is the British clock.
    "Europe/London": ("bst",),
    "UTC": ("utc", "gmt"),
    CAISO_TIMEZONE: ("pacific", "ppt", "pt"),
    "America/Denver": ("mountain", "mpt"),
    CENTRAL: ("central", "cpt"),
    EASTERN: ("eastern", "ept"),
    CENTRAL_EUROPE: ("cet", "cest"),
    "Europe/Helsinki": ("eet", "eest"),
    "Europe/Lisbon": ("wet",),
}
_WINTER_NAMES = {
    "pst": CAISO_TIMEZONE,
    "mst": "America/Denver",
    "cst": CENTRAL,
    "est": EASTERN,
    "wet": "Europe/Lisbon",
    "cet": CENTRAL_EUROPE,
    "eet": "Europe/Helsinki",
}
_OFFSET = r"([-+\u2212\u2013]) ?(\d\d?)(?:[:.]?(00|15|30|45))?(?![\d:]|\.\d)"
_FROM_UTC = re.compile(rf"(?:utc|gmt) ?{_OFFSET}", re.IGNORECASE)
_ONLY_OFFSET = re.compile(rf"(?:utc|gmt)? ?{_OFFSET}", re.IGNORECASE)
# Windows calls a clock with summer time by its winter offset, as in (UTC-08:00) Pacific Time.
_WINDOWS_OFFSET = re.compile(r"^\((?:utc|gmt)[^)]*\) (?=\w)", re.IGNORECASE)
# `Real-time prices in Central` names a place, and no clock.
_IN_TITLE = re.compile(
    r"(?<!real.)\b(?:time ?zone(?: is)?:?|all times(?: are)?(?: in)?"
    r"|time(?:s|stamps?)? (?:are |is )?(?:given |shown )?in) ([^,;]{1,40})",
    re.IGNORECASE,
)


def zone_named_in(column: str) -> str | None:
    """The zone that a column's name gives, as in `MTU (CET/CEST)` or `time_utc`."""
    if fixed := _FROM_UTC.search(column):
        # UTC+1/+2 is some clock with summer time.
        return None if re.match(r" ?/", column[fixed.end() :]) else fixed_zone(_offset_s(fixed))
    found = set(words(column))
    if {"european", "europe", "australian", "australia", "standard"} & found or re.search(r"(?i)utc ?[-+]\d", column):
        return None
    return next((zone for zone, names in _ZONE_WORDS.items() if found.intersection(names)), None)


def zone_stated(table: Table, column: str) -> str | None:
    """The zone in a column's name, or else in the row of units under it."""
    return zone_named_in(column) or zone_named_in(table.units.get(column, ""))


def zone_of_table(table: Table) -> str | None:
    """The zone in a column of zones, or else the one that the titles give for all times."""
    column = table.find("Time Zone", "TZ")
    labels = Labels.of(table, column)
    zones = labels.map(lambda name: (_row_offset_s(name) == NO_OFFSET and _zone_in(name)) or "")
    named = list(filter(None, zones.names))
    if column and len(named) > 1:
        raise table.error(zones.first(named[1]), column, f"differs from {named[0]}. Keep one time zone to a file.")
    titled = {_zone_in(text) for title in table.titles for text in _IN_TITLE.findall(title[:1000])}
    return named[0] if named else titled.pop() if len(titled) == 1 else None


def row_offsets_s(table: Table) -> Ints | None:
    """NYISO and others give each row's zone, such as EDT or UTC+02:00, in a column of its own."""
    column = table.find("Time Zone", "TZ")
    if column is None:
        return None
    zones = Labels.of(table, column)
    offsets_s: Ints = np.array([_row_offset_s(name) for name in zones.names])[zones.codes]
    return offsets_s


def winter_name_in_summer(table: Table, wall_s: Ints) -> tuple[str, str] | None:
    """A column of zones' only name, such as PST, and its clock, if that keeps summer time at some of the stamps."""
    names = {name.lower() for name in Labels.of(table, table.find("Time Zone", "TZ")).names if name}
    if len(names) != 1 or (name := names.pop()) not in _WINTER_NAMES:
        return None
    winter_s, clock = ZONE_HOURS[name] * HOUR_S, _WINTER_NAMES[name]
    return (name.upper(), clock) if (offsets(wall_s - winter_s, clock) != winter_s).any() else None


def _row_offset_s(name: str) -> int:
    if name.lower() in ZONE_HOURS:
        return ZONE_HOURS[name.lower()] * HOUR_S
    offset = _ONLY_OFFSET.fullmatch(name)
    return _offset_s(offset) if offset and int(offset[2]) <= 14 else NO_OFFSET


def _offset_s(offset: re.Match[str]) -> int:
    return (int(offset[2]) * HOUR_S + int(offset[3] or 0) * 60) * (1 if offset[1] == "+" else -1)


def _zone_in(text: str) -> str | None:
    text = _WINDOWS_OFFSET.sub("", text)
    if (name := re.match(r"[A-Za-z]+(?:/[\w+-]+)+", text)) and (zone := zone_meant(name[0])):
        return zone
    return None if "local" in words(text) else zone_named_in(text)
