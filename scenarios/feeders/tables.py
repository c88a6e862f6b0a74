"""A feeder from a table of buses and a table of lines."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats
from markets.dso.feeder import Feeder, Line
from markets.errors import InputError, suggest
from scenarios.feeders.parts import Parts, with_limits
from scenarios.networks.tables import refuse
from scenarios.tables import Table, as_table, key, numbers, read_table, read_tables

_POWERS = {
    "load_mw": "load_kw",
    "load_mvar": "load_kvar",
    "generation_mw": "generation_kw",
    "capacitor_mvar": "capacitor_kvar",
    "rating_mva": "rating_kva",
}
_BUS_COLUMNS = ("bus", "kv", "substation_voltage_pu", "min_voltage_pu", "max_voltage_pu", *list(_POWERS)[:4])
_LINE_COLUMNS = ("from_bus", "to_bus", "r_ohm", "x_ohm", "rating_mva", "ratio", "in_service")
_REMARKS = ("notes", "remark", "remarks", "comment", "comments", "description")
_YES, _NO = ("", "1", "1.0", "true", "yes"), ("0", "0.0", "false", "no")


def folder_feeder(folder: Path) -> Feeder:
    tables = []
    for name in ("buses", "lines"):
        files = sorted(path for path in folder.iterdir() if path.stem.lower() == name and path.is_file())
        if len(files) != 1:
            raise InputError(
                f"{folder} holds {len(files)} files named {name}. It needs one buses.csv and one lines.csv."
            )
        tables.append(read_table(files[0]))
    return _feeder(str(folder), *tables)


def workbook_feeder(path: Path) -> Feeder:
    tables = list(read_tables(path))
    buses, lines = ([table for table in tables if table.find(column)] for column in ("kv", "r_ohm"))
    if len(buses) != 1 or len(lines) != 1:
        raise InputError(
            f"{path} needs one table of buses, with a column kv, and one of lines, with a column r_ohm. "
            "Save a pandapower network with pandapower.to_json."
        )
    return _feeder(str(path), buses[0], lines[0])


def frames_feeder(frames: Mapping[str, Any]) -> Feeder:
    if set(frames) != {"buses", "lines"} or not all(isinstance(frame, pd.DataFrame) for frame in frames.values()):
        raise InputError("a feeder given as a dict needs the two DataFrames 'buses' and 'lines', and nothing else.")
    return _feeder("the feeder", as_table(frames["buses"], "buses"), as_table(frames["lines"], "lines"))


def _feeder(label: str, buses: Table, lines: Table) -> Feeder:
    _refuse_unknown(buses, _BUS_COLUMNS)
    _refuse_unknown(lines, _LINE_COLUMNS)
    parts, names = Parts(label), _names(buses, "bus")
    kv = numbers(buses, buses.need("kv"), required=True)
    refuse(buses, "kv", (kv <= 0) | (kv > 1200), "is not a voltage in kV. Give the line-to-line voltage, such as 4.16.")
    limits_pu = zip(names, _optional(buses, "min_voltage_pu"), _optional(buses, "max_voltage_pu"), strict=True)
    parts.buses = [with_limits(name, float(low), float(high)) for name, low, high in limits_pu]
    powers = np.nan_to_num([_optional(buses, name) for name in _BUS_COLUMNS[-4:]])
    for name, (load_mw, load_mvar, generation_mw, capacitor_mvar) in zip(names, powers.T.tolist(), strict=True):
        parts.add_load(name, load_mw, load_mvar)
        parts.add_generation(name, generation_mw, 0.0)
        parts.add_capacitor(name, capacitor_mvar)
    in_service = _in_service(lines)
    _add_lines(parts, lines.where(in_service), dict(zip(names, kv.tolist(), strict=True)))
    parts.open_links += zip(*(lines.where(~in_service).text(lines.need(end)) for end in _LINE_COLUMNS[:2]), strict=True)
    voltages_pu = zip(names, _optional(buses, "substation_voltage_pu").tolist(), strict=True)
    sources = [(name, voltage_pu) for name, voltage_pu in voltages_pu if not np.isnan(voltage_pu)]
    return parts.feeder(sources, "Fill in the column substation_voltage_pu for its bus.")


def _add_lines(parts: Parts, table: Table, kv_of: Mapping[str, float]) -> None:
    ends = {column: _names(table, column) for column in ("from_bus", "to_bus")}
    for column, names in ends.items():
        for position, name in enumerate(names):
            if name not in kv_of:
                raise table.error(position, table.need(column), f"is not among the buses. {suggest(name, kv_of)}")
    r_ohm, x_ohm = (numbers(table, table.need(column), required=True) for column in ("r_ohm", "x_ohm"))
    refuse(table, "r_ohm", r_ohm < 0, "is negative. Correct it.")
    base_ohm = np.array([kv_of[name] for name in ends["to_bus"]]) ** 2
    rating_mva = np.nan_to_num(_optional(table, "rating_mva"), nan=np.inf)
    values = np.array([r_ohm / base_ohm, x_ohm / base_ohm, rating_mva, np.nan_to_num(_optional(table, "ratio"), nan=1)])
    for from_bus, to_bus, row in zip(ends["from_bus"], ends["to_bus"], values.T.tolist(), strict=True):
        parts.add_line(Line(from_bus, to_bus, *row))


def _refuse_unknown(table: Table, known: tuple[str, ...]) -> None:
    """A misspelt rating or load would otherwise be dropped without a word."""
    allowed = [*known, *(_POWERS[name] for name in known if name in _POWERS), "note"]
    for column in table.columns:
        if key(column) not in (*map(key, allowed), *_REMARKS) and any(table.text(column)):
            raise InputError(
                f"{table.label}: unknown column '{column}'. {suggest(column, allowed)} Remarks go in a column 'note'."
            )


def _names(table: Table, name: str) -> list[str]:
    names = table.text(table.need(name))
    refuse(table, name, np.array([not one for one in names], dtype=bool), "must name a bus.")
    return names


def _optional(table: Table, name: str) -> Floats:
    """A column that may be absent or have empty cells, which are NaN. Powers may be in kW, kvar or kVA."""
    column, in_thousands = table.find(name), table.find(_POWERS[name]) if name in _POWERS else None
    if column and in_thousands:
        raise InputError(f"{table.label} has both '{column}' and '{in_thousands}'. Remove one.")
    if in_thousands:
        return numbers(table, in_thousands) / 1000
    return numbers(table, column) if column else np.full(len(table), np.nan)


def _in_service(table: Table) -> Bools:
    column = table.find("in_service")
    words = [word.lower() for word in table.text(column)] if column else [""] * len(table)
    refuse(table, "in_service", ~np.isin(words, _YES + _NO), "is neither true nor false. Write one of them.")
    return np.isin(words, _YES)
