"""Renewables.ninja's modelled solar and wind output: a point's CSV or JSON, and a country's CSV."""

import re

import numpy as np

from markets.notes import Note
from scenarios.series.layouts.base import START, File, Rewritten, Wanted, plain_table
from scenarios.series.layouts.cells import json_rows, stamps, stated_mw, table_of
from scenarios.tables import Table, key, numbers
from scenarios.tables.documents import document
from scenarios.tables.files import rows_of
from scenarios.tables.instants import read_stamps

NAME = "Renewables.ninja"
# A column named `electricity` could be anybody's. Beside one of these, it is not.
_OWN_COLUMNS = {"localtime", "irradiancedirect", "irradiancediffuse"}
# A spreadsheet doubles or drops the quotation marks of the parameters.
_CAPACITY = re.compile(r'\bcapacity"*\s*:[\s"]*([^\s",}]+)')


def read(file: File, wanted: Wanted) -> Rewritten | None:
    if file.source.kind == "json":
        return _from_json(file) if re.search(r'"electricity"\s*:', file.opening) else None
    header = next((row for row in file.head if {"time", "utc"} & set(map(key, row)) and len(row) > 1), None)
    if header is None:
        return None
    names = set(map(key, header))
    above = " ".join(cell for row in file.head[: file.head.index(header)] for cell in row).lower()
    is_named = above.lstrip("# ").startswith("renewables.ninja")
    is_point = "electricity" in names and (
        names & _OWN_COLUMNS
        or names == {"time", "electricity", "windspeed"}
        or "electricity in kw" in above
        or "ninja" in re.split(r"[/\\]", file.label)[-1].lower()
    )
    if not (is_point or is_named):
        return None
    rows = list(rows_of(file.source))
    remarks = " ".join(" ".join(row) for _, row in rows if not row[0][:1].isdigit())
    start = next(place for place, (_, row) in enumerate(rows) if row == header)
    data = ((number, row) for number, row in rows[start:] if row != header and any(row[1:]) and "#" not in row[0])
    return _output(table_of(file.source, header, data), stated_mw(file.label, _CAPACITY.findall(remarks)))


def _from_json(file: File) -> Rewritten:
    with document(file.source, NAME) as found:
        hours = ((time, values["electricity"]) for time, values in found.get("data", found).items())
        table = table_of(file.source, ("time", "electricity"), json_rows(hours))
        size_kw = found.get("metadata", {}).get("params", {}).get("capacity")
    return _output(table, stated_mw(file.label, [] if size_kw is None else [str(size_kw)]))


def _output(table: Table, capacity_mw: float | None) -> Rewritten:
    """`time` is in UTC and starts its hour, whatever `local_time` says."""
    time, column = table.need("time", "utc"), table.find("electricity")
    read = read_stamps(table, time)
    starts = {START: stamps(read.wall_s - np.where(read.naive, 0, read.offset_s), "+00:00")}
    if column is None:
        # A country's file has a capacity factor for each region, and a weather file no output at all.
        others = {
            name: table.cells[name].to_numpy() for name in table.columns if name != time and key(name) != "localtime"
        }
        return Rewritten(plain_table(table.label, starts | others, table.cells.index), NAME)
    output_kw, notes = numbers(table, column), []
    if capacity_mw is None:
        text = f"{table.label} states no capacity, and is taken as {NAME}'s: in UTC and kW"
        if not (output_kw > 1).any():
            capacity_mw, text = 0.001, f"{text}, for a plant of 1 kW"
        notes.append(Note("assumed_unit", f"{text}. If it is not, rename '{column}'."))
    plain = plain_table(table.label, {**starts, "output_kw": output_kw}, table.cells.index)
    return Rewritten(plain, NAME, "output_kw", "kw", tuple(notes), capacity_mw)
