"""Green Button's CSV downloads, as PG&E and other utilities on Opower, SCE and SDG&E write them.

Their times are on the customer's clock, which they do not name. Usage is energy taken from the grid.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S
from markets.errors import InputError
from markets.notes import Note
from scenarios.series.layouts.base import File, Rewritten, Wanted, plain_table
from scenarios.series.layouts.cells import Row, check_count, table_of
from scenarios.series.layouts.channels import chosen_meters, estimated, netted, readings
from scenarios.tables import Table, key, numbers
from scenarios.tables.files import rows_of
from scenarios.tables.instants import read_stamps
from scenarios.tables.stamps import StampError, parse_clocks

NAME = "Green Button"
_PERIOD = "energy(consumption|delivered|received)timeperiod"
_IMPORT, _EXPORT = "import|consumption|delivered|usage(?!received)", "export|generation|received|usagereceived"
_KWH = {"kwh": 1.0, "kilowatthours": 1.0, "mwh": 1e3, "megawatthours": 1e3, "wh": 1e-3, "watthours": 1e-3}
_UNIT = re.compile("|".join([*_KWH, "therms?", "ccf", "gal", "kw"]))
_DATED = re.compile(r"\d|[a-z]{3,9}\.? \d\d?,? \d{4}", re.IGNORECASE)
_MONEY = re.compile("cost|credit|charge")


def read(file: File, wanted: Wanted) -> Rewritten | None:
    names = set(map(key, next(filter(_is_header, file.head), ())))
    if not names or (wanted.column and {"date", key(wanted.column)} <= names):
        return None
    tables = [(meter, table) for meter, table in _sections(file) if len(table)]
    if not tables and file.label.endswith(")"):
        # The download's archive has a file for gas beside the one for electricity.
        note = Note("unused_data", f"{file.label} holds no electricity, and is left out.")
        return Rewritten(plain_table(file.label, {}, []), NAME, notes=(note,))
    meters = chosen_meters(file.label, dict(tables), wanted)
    channels: dict[str, list[pd.DataFrame]] = defaultdict(list)
    meanings: dict[str, None] = {}
    guessed = 0
    for meter, table in (pair for pair in tables if pair[0] in meters):
        start_s, length_s = _times(table)
        for column, is_export in _flows(table):
            kwh = _kwh(table, column)
            # Some utilities write exports below 0. Usage below 0 is a net export.
            part = readings(table.cells.index.to_numpy(), start_s, length_s, np.abs(kwh) if is_export else -kwh)
            channels[f"the {'export' if is_export else 'import'} of meter {meter or 1}"].append(part)
            meanings[f"'{column}' is energy {'sent to' if is_export else 'taken from'} the grid"] = None
        if remarks := table.find("notes", "reading quality"):
            guessed += sum("estimat" in text.lower() for text in table.text(remarks))
    sign = Note("assumed_unit", f"{file.label} is a Green Button download, in which {' and '.join(meanings)}.")
    return netted(file.label, NAME, channels, "", [sign, *estimated(file.label, guessed)])


def _is_header(row: Sequence[str]) -> bool:
    names = list(map(key, row[:20]))
    is_opower = {"type", "date"} <= set(names) and ("starttime" in names or "notes" in names)
    is_sdge = {"meternumber", "date", "starttime", "duration"} <= set(names)
    is_sce = any(re.match(_PERIOD, name) for name in names)
    return (is_opower or is_sdge or is_sce) and any(re.match(f"{_IMPORT}|{_EXPORT}", name) for name in names)


def _sections(file: File) -> Iterator[tuple[str, Table]]:
    """Each meter's rows of electricity under each header. SCE repeats a title and the header for each day."""
    sections: dict[tuple[str, tuple[str, ...]], list[Row]] = defaultdict(list)
    service, header, dates, named, count = "", tuple[str, ...](), 0, list[int](), 0
    for number, row in rows_of(file.source):
        is_dated = bool(_DATED.match("".join(row[dates : dates + 1])))
        if not is_dated and _is_header(row):
            header = tuple(row)
            dates = next(place for place, name in enumerate(header) if re.match(f"date$|{_PERIOD}", key(name)))
            named = [place for place, name in enumerate(header) if key(name) in ("meter", "meternumber")]
        elif len(row) == 2 and key(row[0]) == "service":
            service = row[1]
        # A title of two cells may hold a date or a number too.
        elif header and is_dated and (len(row) > 2 or len(header) < 4):
            own = "".join(row[named[0] : named[0] + 1]) if named else service
            sections[own, header].append((number, row))
            check_count(file.label, count := count + 1)
    for (meter, header), rows in sections.items():
        table = table_of(file.source, header, rows)
        if kind := table.find("type"):
            table = table.where(np.array([not re.search("gas|water", text.lower()) for text in table.text(kind)]))
        yield meter, table


def _flows(table: Table) -> Iterator[tuple[str, bool]]:
    """The columns of energy, and whether each is an export."""
    names = [name for name in table.columns if not _MONEY.search(key(name))]
    taken, sent = ([name for name in names if re.match(flow, key(name))] for flow in (_IMPORT, _EXPORT))
    if table.matching("energyreceivedtimeperiod"):
        taken, sent = [], sent or taken
    if len(taken) > 1 or len(sent) > 1:
        raise InputError(f"{table.label} has columns {' and '.join(taken + sent)}. Keep one for each flow.")
    yield from ((name, name in sent) for name in (*taken, *sent))


def _kwh(table: Table, column: str) -> Floats:
    units = table.find("units", "unit")
    codes, texts = table.coded(units) if units else (np.zeros(len(table), np.int64), [""])
    found = [match[0] if (match := _UNIT.search(key(column + text))) else text or "kwh" for text in texts]
    if other := set(found) - set(_KWH):
        raise InputError(f"{table.label}, column '{column}' is in {min(other)}. Download electricity in kWh.")
    values = numbers(table, column)
    if key(column) == "generation" and (net := table.find("net")):
        # SDG&E leaves it empty where nothing was sent.
        values[np.isnan(values) & ~np.isnan(numbers(table, net))] = 0.0
    kwh: Floats = values * np.array([_KWH[unit] for unit in found])[codes]
    return kwh


def _times(table: Table) -> tuple[Ints, Ints]:
    """Each reading's start on the local clock, and its length."""
    if period := table.matching(f"{_PERIOD}(start)?$"):
        if end := table.matching(f"{_PERIOD}end"):
            start_s, end_s = _wall_s(table, period), _wall_s(table, end)
        else:
            pairs = [re.split(r"\s+to\s+|$", text) for text in table.text(period)]
            sides = (plain_table(table.label, {period: [x[side] for x in pairs]}, table.cells.index) for side in (0, 1))
            start_s, end_s = (_wall_s(side, period) for side in sides)
        length_s = end_s - start_s
    elif not table.find("start time"):
        raise InputError(f"{table.label} holds totals for days or bills. Download interval data.")
    else:
        clock_s = _clock_s(table, table.need("start time"))
        start_s = _wall_s(table, table.need("date")) // DAY_S * DAY_S + clock_s
        if duration := table.find("duration"):
            return start_s, (60 * numbers(table, duration, required=True).clip(0, 1e6)).astype(np.int64)
        length_s = (_clock_s(table, table.need("end time")) - clock_s + HOUR_S) % DAY_S - HOUR_S
    # An end may be the last minute or second of its interval.
    length_s = np.where(length_s % 300 >= 240, length_s + -length_s % 300, length_s)
    # Across a clock change, the two ends are an hour nearer or further apart than they should be.
    is_moved = (length_s != np.median(length_s)) & (np.abs(length_s - HOUR_S // 2) <= 1.5 * HOUR_S)
    return start_s, np.where(is_moved, (length_s - 1) % HOUR_S + 1, length_s)


def _wall_s(table: Table, column: str) -> Ints:
    return read_stamps(table, column, usual="mdy").wall_s


def _clock_s(table: Table, column: str) -> Ints:
    codes, texts = table.coded(column)
    try:
        return parse_clocks(texts).wall_s[codes]
    except StampError as error:
        raise table.error(int((codes == error.place).argmax()), column, error.problem) from None
