"""Dates and times as people write them.

pandas guesses between day and month without saying so, and is slow on mixed offsets. Here stamps are grouped by
shape (every digit as 0), each shape is matched once, and its digits are read as arrays.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from markets.calendar import DAY_S, HOUR_S

DateOrder = Literal["dmy", "mdy", "ymd"]
NO_OFFSET = np.iinfo(np.int32).min
_LONGEST = 64
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# fmt: off
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10,
    "aedt": 11, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}
# fmt: on
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    rf"(?: ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?(?:(?P<sign>[-+])(?P<off_h>00?)(?::?(?P<off_m>00))?)?\)?)?"
)
_DATES = (
    r"(?P<year>0000)[-/. ](?P<month>00?)[-/. ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<middle>00?)[-/.] ?(?P<year>0000|00(?!0))",
    r"(?P<first>00?) (?P<middle>00?) (?P<year>0000)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>{_MONTH})[-/, ]{{0,2}}(?P<year>0000|00(?!0))",
    rf"(?P<name>{_MONTH})[-/ ](?P<day>00?)(?:st|nd|rd|th)?[-/, ]{{1,2}}(?P<year>0000|00(?!0))",
    rf"(?P<year>0000)[-/ ](?P<name>{_MONTH})[-/ ](?P<day>00?)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
_STAMPS = [re.compile(rf"{_WEEKDAY}{form}(?:(?:[t:_]|,? +(?:at )?|(?<=0{{8}})){_CLOCK})?", re.I) for form in _DATES]
_TIME_OF_DAY = [re.compile(_CLOCK, re.I)]
_FIELDS = ("year", "month", "day", "first", "middle", "clock_s", "offset_s", "dotted", "has_clock", "known")


class StampError(ValueError):
    """The text at `place` cannot be read."""

    def __init__(self, place: int, problem: str) -> None:
        super().__init__(problem)
        self.place, self.problem = place, problem


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970 as the clock showed them, and the clock's offset from UTC where the stamp gives one."""

    wall_s: Ints
    offset_s: Ints
    has_clock: bool = True

    @property
    def naive(self) -> Bools:
        naive: Bools = self.offset_s == NO_OFFSET
        return naive

    def take(self, places: Ints) -> "Stamps":
        return Stamps(self.wall_s[places], self.offset_s[places], self.has_clock)


def looks_like_stamp(text: str) -> bool:
    return _matched(text) is not None


def shows_time_of_day(text: str) -> bool:
    """Whether a stamp's time is other than midnight."""
    match = _matched(text)
    letters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)[None]
    return match is not None and bool(np.any(_read(match, letters)["clock_s"]))


def parse_stamps(texts: list[str], order: DateOrder | None, usual: DateOrder | None, way_out: str) -> Stamps:
    """`order` settles dates such as 01/02/2024; `usual` does so only where the dates themselves do not."""
    fields = _fields(texts, _STAMPS, "is not a date and time. Write it like 2024-03-01 14:00.")
    year, month, day = fields["year"], fields["month"], fields["day"]
    either = fields["first"] >= 0
    if either.any():
        first, middle, last = fields["first"][either], fields["middle"][either], year[either]
        readings = {"dmy": (last, middle, first), "mdy": (last, first, middle), "ymd": (first, middle, last)}
        chosen = order or _order(readings, "dmy" if fields["dotted"].any() else usual, int(either.argmax()), way_out)
        year[either], month[either], day[either] = readings[chosen if chosen != "ymd" or last.max() < 100 else "mdy"]
        if chosen == "ymd" and last.max() >= 100:
            raise StampError(int(either.argmax()), f"does not start with the year. {way_out}")
    days, valid = _days(year, month, day)
    if not valid.all():
        raise StampError(int(valid.argmin()), "is not a date from 1971 to 2200, written as the others are. Correct it.")
    return Stamps(days * DAY_S + fields["clock_s"], fields["offset_s"], bool(fields["has_clock"].any()))


def days_meant(text: str) -> list[date]:
    """The days that one date may stand for: two for 6/5/2025, and none for what is no date."""
    days = set()
    for order in ("dmy", "mdy") if not re.fullmatch(r"\d+\. ?\d+\. ?\d{4}", text) else ("dmy",):
        with suppress(StampError):
            stamps = parse_stamps([text], order, None, "")
            if not stamps.has_clock:
                days.add(date(1970, 1, 1) + timedelta(seconds=int(stamps.wall_s[0])))
    return sorted(days)


def parse_clocks(texts: list[str]) -> Stamps:
    """Times of day, as seconds from midnight."""
    fields = _fields(texts, _TIME_OF_DAY, "is not a time of day. Write it like 14:00.")
    return Stamps(fields["clock_s"], fields["offset_s"])


def _matched(text: str) -> re.Match[str] | None:
    return _shape_match(text[:_LONGEST].translate(_AS_ZEROS))


@lru_cache(maxsize=1024)
def _shape_match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _STAMPS)), None)


def _order(readings: dict[str, tuple[Ints, Ints, Ints]], usual: str | None, place: int, way_out: str) -> str:
    dated = {name: _days(*parts) for name, parts in readings.items()}
    fits = [name for name, (_, valid) in dated.items() if valid.all()]
    if not fits:
        return max(dated, key=lambda name: dated[name][1].sum())
    # Reading two-digit years in the wrong place scatters the days over decades.
    spans = {name: np.ptp(dated[name][0]) for name in fits}
    fits = [name for name in fits if spans[name] < 366 + min(spans.values())]
    # A spreadsheet in another country may have turned the publisher's order round, which scatters the days.
    if usual in fits and spans[usual] == min(spans[name] for name in fits):
        return str(usual)
    if all(np.array_equal(dated[name][0], dated[fits[0]][0]) for name in fits):
        return fits[0]
    firsts = " or ".join({"d": "the day", "m": "the month", "y": "the year"}[name[0]] for name in fits)
    raise StampError(place, f"could have {firsts} first. {way_out}")


def _days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Bools]:
    year = np.where(year < 100, year + np.where(year < 71, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    days = first + day - 1
    return days, (year >= 1971) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (days < following)


def _fields(texts: list[str], patterns: list[re.Pattern[str]], problem: str) -> dict[str, Ints]:
    fields = {name: np.zeros(len(texts), np.int64) for name in _FIELDS}
    for begin in range(0, len(texts), 2**17):
        block = texts[begin : begin + 2**17]
        width = max(1, min(_LONGEST, max(map(len, block))))
        letters = np.minimum(np.array(block, f"U{width}").view(np.uint32), 127).astype(np.uint8).reshape(-1, width)
        shaped = np.where((letters >= ord("0")) & (letters <= ord("9")), np.uint8(ord("0")), letters)
        each = shaped.view(f"S{width}").ravel()
        # Neighbours mostly share their shape, so only the first of each run is looked up.
        opens = np.append(True, each[1:] != each[:-1])
        codes, shapes = pd.factorize(each[opens].astype(object))
        codes = codes[opens.cumsum() - 1]
        for code, shape in enumerate(shapes):
            rows = np.flatnonzero(codes == code)
            match = next(filter(None, (pattern.fullmatch(shape.decode()) for pattern in patterns)), None)
            if match is None:
                raise StampError(begin + int(rows[0]), problem)
            for name, values in _read(match, letters[rows]).items():
                fields[name][begin + rows] = values
    if not fields["known"].all():
        raise StampError(int(fields["known"].argmin()), problem)
    return fields


def _read(match: re.Match[str], letters: np.ndarray) -> dict[str, Ints | Bools | int]:
    """The fields of stamps that share a shape."""
    found = {name: text.lower() for name, text in match.groupdict().items() if text}

    def number(name: str) -> Ints:
        value = np.zeros(len(letters), np.int64)
        for place in range(*match.span(name)) if name in found else ():
            value = value * 10 + (letters[:, place] - ord("0"))
        return value

    hour, minute, second = number("hour"), number("minute"), number("second")
    known = (hour <= (12 if "half" in found else 24)) & (minute < 60) & (second < 60) & (number("off_h") <= 14)
    if "half" in found:
        hour = hour % 12 + 12 * (found["half"] == "p")
    # Spreadsheets store 01:00 as 00:59:59.999.
    clock_s = hour * HOUR_S + minute * 60 + second + (2 * number("fraction") >= 10 ** len(found.get("fraction", "0")))
    offset_s: Ints | int = ZONE_HOURS[found["zone"]] * HOUR_S if "zone" in found else NO_OFFSET
    if "sign" in found:
        offset_s = (number("off_h") * HOUR_S + number("off_m") * 60) * (-1 if found["sign"] == "-" else 1)
    return {
        "year": number("year"),
        "month": _MONTHS.index(found["name"][:3]) + 1 if "name" in found else number("month"),
        "day": number("day"),
        "first": number("first") if "first" in found else -1,
        "middle": number("middle"),
        "clock_s": clock_s,
        "offset_s": offset_s,
        "dotted": found.get("mark") == ".",
        "has_clock": "hour" in found,
        "known": known & (clock_s <= DAY_S),
    }
