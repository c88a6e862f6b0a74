"""Time zones as people type them."""

import re
from functools import cache
from zoneinfo import available_timezones

# People write PST for the Pacific clock, summer time and all. EST, MST and CET are zones' own names, and stay so.
_CLOCKS = {
    "America/Los_Angeles": ("pst", "pdt", "pt", "ppt", "pacific"),
    "America/Denver": ("mdt", "mt", "mpt", "mountain"),
    "America/Chicago": ("cst", "cdt", "ct", "cpt", "central"),
    "America/New_York": ("edt", "et", "ept", "eastern"),
    "Europe/London": ("bst", "uk"),
    "Europe/Brussels": ("cest", "cet/cest", "mez", "mesz"),
    "Europe/Helsinki": ("eest", "eet/eest"),
    "Australia/Brisbane": ("aest", "nem"),
    "Australia/Sydney": ("aedt",),
    "Australia/Perth": ("awst",),
    "Pacific/Auckland": ("nzst", "nzdt"),
    "Asia/Tokyo": ("jst",),
}
_OFF_THE_HOUR = {19800: "Asia/Kolkata", 34200: "Australia/Darwin"}


def zone_meant(typed: str) -> str | None:
    """The zone that an abbreviation, an offset, a city or a name in other letter case stands for."""
    text = re.sub(r"(?: standard| daylight| prevailing)? time$", "", typed.strip().casefold()).replace(" ", "_")
    if offset := re.fullmatch(r"(?:utc|gmt)?_?([-+])(\d\d?)(?::?(\d\d))?", text):
        return fixed_zone(int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60))
    return next((zone for zone, names in _CLOCKS.items() if text in names), None) or _by_name().get(text)


def fixed_zone(offset_s: int) -> str | None:
    """A zone that keeps one offset from UTC all year."""
    hours, rest_s = divmod(offset_s, 3600)
    if rest_s or not -12 <= hours <= 14:
        return _OFF_THE_HOUR.get(offset_s)
    # These zones' names have the sign the other way round.
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


@cache
def _by_name() -> dict[str, str]:
    zones = sorted(available_timezones())
    places = (zone for zone in zones if zone.startswith(("Africa/", "America/", "Asia/", "Australia/", "Europe/")))
    # Australia/North and its like are no cities.
    cities = {
        zone.rpartition("/")[2].casefold(): zone for zone in places if not re.search("/(North|South|West)$", zone)
    }
    return cities | {zone.casefold(): zone for zone in zones}
