"""PVGIS's hourly series with PV power, as CSV or JSON."""

import re

from markets.calendar import HOUR_S
from markets.errors import InputError
from scenarios.series.layouts.base import START, File, Rewritten, Wanted, plain_table
from scenarios.series.layouts.cells import json_rows, stamps, stated_mw, table_of
from scenarios.tables import Table, key, numbers
from scenarios.tables.documents import document
from scenarios.tables.files import rows_of
from scenarios.tables.instants import read_stamps

NAME = "PVGIS"
_SIZE = re.compile(r"nominal power.*\(kwp\)\W*?\s([^\s;]+)", re.IGNORECASE)
_WEATHER = {"hsun", "gi", "gbi", "gh", "gbn", "t2m", "ws10m"}


def read(file: File, wanted: Wanted) -> Rewritten | None:
    if file.source.kind == "json":
        return _from_json(file) if re.search(r'"meteo_data"|"H_sun"|"time\(UTC\)"', file.opening) else None
    header = next((row for row in file.head if {"time", "timeutc"} & set(map(key, row)) and len(row) > 1), [])
    names = set(map(key, header))
    is_titled = any(key(row[0]).startswith("latitudedecimaldegrees") for row in file.head)
    is_stamped = any(re.fullmatch(r"\d{8}:\d{4}", cell) for row in file.head for cell in row)
    if not (is_titled or (is_stamped and (names & _WEATHER or "p" in names))):
        return None
    if "p" not in names:
        raise _no_power(file, is_typical="gh" in names)
    rows = list(rows_of(file.source))
    sizes = [size[1] for _, row in rows if not row[0][:1].isdigit() and (size := _SIZE.match(" ".join(row)))]
    # Titles stand above the hours, and a legend below them.
    table = table_of(file.source, header, ((number, row) for number, row in rows if row[0].lstrip("-")[:1].isdigit()))
    return _output(table, stated_mw(file.label, sizes))


def _from_json(file: File) -> Rewritten:
    with document(file.source, NAME) as found:
        hours = found["outputs"].get("hourly")
        if not hours or "P" not in hours[0]:
            raise _no_power(file, is_typical="tmy_hourly" in found["outputs"])
        table = table_of(file.source, ("time", "P"), json_rows((hour["time"], hour["P"]) for hour in hours))
        size_kw = str(found["inputs"]["pv_module"]["peak_power"])
    return _output(table, stated_mw(file.label, [size_kw]))


def _output(table: Table, capacity_mw: float | None) -> Rewritten:
    """A row is stamped in UTC with the minute of the satellite's picture, and stands for that whole hour."""
    start_s = read_stamps(table, table.need("time", "time(UTC)")).wall_s // HOUR_S * HOUR_S
    columns = {START: stamps(start_s, "+00:00"), "output_kw": numbers(table, table.need("P")) / 1000}
    return Rewritten(plain_table(table.label, columns, table.cells.index), NAME, "output_kw", "kw", (), capacity_mw)


def _no_power(file: File, is_typical: bool) -> InputError:
    what = "PVGIS's typical year (TMY), which holds weather and no" if is_typical else "from PVGIS, but holds no hourly"
    return InputError(f"{file.label} is {what} power. In PVGIS, download 'Hourly data' with 'PV power' ticked.")
