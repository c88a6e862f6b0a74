"""NEM12, the file in which Australian meters' interval data is sent, after AEMO's Meter Data File Format."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from markets.calendar import DAY_S
from markets.errors import InputError
from markets.notes import Note
from scenarios.series.layouts.base import File, Rewritten, Wanted, plain_table
from scenarios.series.layouts.cells import check_count
from scenarios.series.layouts.channels import chosen_meters, estimated, netted, readings
from scenarios.tables import numbers
from scenarios.tables.files import rows_of
from scenarios.tables.instants import read_stamps

NAME = "NEM12"
_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
# By a suffix's letter, energy sent to the grid or taken from it. Main meters come first, then their mean with the
# check meters, the check meters alone, and the net. Each measures the same flow, so only one kind is used.
_SIGNS = ({"B": 1, "E": -1}, {"A": 1, "D": -1}, {"C": 1, "F": -1}, {"N": -1})
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.IGNORECASE)


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    unit: str
    step_s: int


@dataclass
class _Day:
    row: int
    channel: _Channel
    date: str
    values: Sequence[str]
    # A letter for each interval: actual, estimated, final substitute, null, substitute, or left to 400 records.
    quality: str
    updated: str


def read(file: File, wanted: Wanted) -> Rewritten | None:
    versions = [row[1].upper() for row in file.head if row[0] == "100" and len(row) > 1]
    if "NEM13" in versions:
        raise InputError(f"{file.label} is NEM13, which holds a meter's totals and no intervals. Ask for NEM12.")
    # Retailers' portals often leave out the first record.
    is_bare = any(row[0] == "200" and len(row) > 8 and row[7].lower().endswith("h") for row in file.head[:5])
    if "NEM12" not in versions and not (is_bare and any(row[0] == "300" for row in file.head)):
        return None
    records = _Records(file.label, wanted)
    for number, row in rows_of(file.source):
        records.add(number, row)
    nmis = chosen_meters(file.label, records.nmis, wanted)
    days = _latest(records.days)
    signs = {nmi: _signs([day for day in days if day.channel.nmi == nmi]) for nmi in nmis}
    used: dict[_Channel, list[_Day]] = defaultdict(list)
    for day in days:
        if day.channel.unit in _KWH and day.channel.suffix[0] in signs[day.channel.nmi]:
            used[day.channel].append(day)
    channels: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for channel, its_days in used.items():
        sign = signs[channel.nmi][channel.suffix[0]]
        channels[f"{channel.suffix} of {channel.nmi}"].append(_readings(file.label, channel, its_days, sign))
    notes = list(_notes(file.label, used, days, is_cut=bool(versions) and not records.is_closed))
    # The market keeps Australian Eastern Standard Time all year, in every region.
    return netted(file.label, NAME, channels, "+10:00", notes)


class _Records:
    """Keeps the days of the meters that are asked for, or else of the first."""

    def __init__(self, label: str, wanted: Wanted) -> None:
        self._label, self._wanted = label, {name.upper() for name in wanted.names}
        self._channel: _Channel | None = None
        self._day: _Day | None = None
        self._count = 0
        self.nmis: dict[str, None] = {}
        self.days: list[_Day] = []
        self.is_closed = False

    def add(self, number: int, row: list[str]) -> None:
        if row[0] == "200":
            self._open(number, row)
        elif row[0] == "300":
            self._add_day(number, row)
        elif row[0] == "400":
            self._mark(number, row)
        elif row[0] not in ("100", "500", "900") and self._channel and not self.is_closed:
            raise self._error(number, "does not start with 100, 200, 300, 400, 500 or 900")
        self.is_closed = row[0] == "900" or (self.is_closed and row[0] != "200")

    def _open(self, number: int, row: list[str]) -> None:
        if len(row) < 9 or not (row[1] and row[4]) or row[8] not in ("1", "5", "10", "15", "30", "60"):
            raise self._error(number, "lacks its NMI, its suffix, or its interval of 5, 15 or 30 minutes")
        self._channel, self._day = _Channel(row[1].upper(), row[4].upper(), row[7].lower(), 60 * int(row[8])), None
        if self._channel.suffix[0] in _SIGNS[0] and self._channel.unit not in _KWH:
            raise self._error(number, f"gives energy in '{row[7][:20]}', and not in Wh, kWh or MWh")
        self.nmis[self._channel.nmi] = None

    def _add_day(self, number: int, row: list[str]) -> None:
        if self._channel is None:
            raise self._error(number, "holds readings before any 200 record says whose they are")
        count = DAY_S // self._channel.step_s
        if len(row) < count + 3 or not _QUALITY.fullmatch(row[count + 2]):
            raise self._error(number, f"does not hold a day's {count} readings and then their quality")
        quality, updated = row[count + 2][0].upper() * count, "".join(row[count + 5 : count + 6])
        self._day = _Day(number, self._channel, row[1], row[2 : count + 2], quality, updated)
        if self._channel.nmi in (self._wanted or [next(iter(self.nmis))]):
            self.days.append(self._day)
            self._count += count
            check_count(self._label, self._count)

    def _mark(self, number: int, row: list[str]) -> None:
        day, span = self._day, [int(cell) for cell in row[1:3] if re.fullmatch("[0-9]{1,4}", cell)]
        if not (
            day
            and len(span) == 2
            and 1 <= span[0] <= span[1] <= len(day.values)
            and _QUALITY.fullmatch("".join(row[3:4]))
        ):
            raise self._error(number, "does not give the quality of some intervals of the day above it")
        day.quality = day.quality[: span[0] - 1] + row[3][0].upper() * (span[1] - span[0] + 1) + day.quality[span[1] :]

    def _error(self, number: int, problem: str) -> InputError:
        return InputError(f"{self._label}, row {number} {problem}, as NEM12 requires. Download it again.")


def _latest(days: Sequence[_Day]) -> list[_Day]:
    """A day that is sent again replaces the one before. Where neither is newer, both stay, and must agree."""
    newest: dict[tuple[str, str, str], str] = defaultdict(str)
    names = [(day.channel.nmi, day.channel.suffix, day.date) for day in days]
    for name, day in zip(names, days, strict=True):
        newest[name] = max(newest[name], day.updated)
    return [day for name, day in zip(names, days, strict=True) if day.updated == newest[name]]


def _signs(days: Sequence[_Day]) -> dict[str, int]:
    letters = {day.channel.suffix[0] for day in days if day.channel.unit in _KWH}
    return next((signs for signs in _SIGNS if letters & set(signs)), {})


def _readings(label: str, channel: _Channel, days: Sequence[_Day], sign: int) -> pd.DataFrame:
    count, rows = DAY_S // channel.step_s, [day.row for day in days]
    day_s = read_stamps(plain_table(label, {"IntervalDate": [day.date for day in days]}, rows), "IntervalDate").wall_s
    each = np.repeat(rows, count)
    cells = plain_table(label, {"IntervalValue": [value for day in days for value in day.values]}, each.tolist())
    kwh = numbers(cells, "IntervalValue") * _KWH[channel.unit]
    if channel.suffix[0] != "N" and (kwh < 0).any():
        raise cells.error(int((kwh < 0).argmax()), "IntervalValue", "is below 0, which NEM12 forbids. Correct it.")
    # A null reading is written as 0, but is a gap.
    kwh[np.array(list("".join(day.quality for day in days))) == "N"] = np.nan
    start_s = (day_s[:, None] // DAY_S * DAY_S + channel.step_s * np.arange(count)).ravel()
    return readings(each, start_s, np.full(len(each), channel.step_s), sign * kwh)


def _notes(label: str, used: dict[_Channel, list[_Day]], days: Sequence[_Day], is_cut: bool) -> Iterator[Note]:
    taken = sorted({channel.suffix for channel in used if channel.suffix[0] in "DEFN"})
    sent = sorted({channel.suffix for channel in used} - set(taken))
    yield Note(
        "converted",
        f"{label} is NEM12, on UTC+10. Its meter is export ({' + '.join(sent) or 'none'}) "
        f"less import ({' + '.join(taken) or 'none'}).",
    )
    if others := sorted({day.channel.suffix for day in days if day.channel not in used}):
        yield Note("unused_data", f"{label}: channels {', '.join(others)} are not used.")
    quality = "".join(day.quality for its_days in used.values() for day in its_days)
    yield from estimated(label, sum(map(quality.count, "EFS")))
    if is_cut:
        yield Note("missing_records", f"{label} lacks its last record, 900, so it may be cut short. Download it again.")
