"""A system's lines, offers and loads from tables."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError, about_key, suggest
from markets.iso.network import Network
from markets.iso.units import Unit
from scenarios.tables import Table, key, numbers, read_table

BUNDLED_CASES = {"ieee30": Path(__file__).parent / "ieee30"}
# Only ratios of reactances decide flows, so any base will do.
_BASE_MVA = 100.0
_MOST_HOURS = 366 * 24
_LARGEST = 1e9


def read_lines(path: Path) -> Network:
    table = _read(path, "line", "from_bus", "to_bus", "reactance_pu", "limit_mw")
    lines, from_bus, to_bus = (whole_numbers(table, name) for name in ("line", "from_bus", "to_bus"))
    reactance_pu = bounded_numbers(table, "reactance_pu")
    limit_mw = np.full(len(table), np.inf)
    if column := table.find("limit_mw"):
        limit_mw = np.nan_to_num(numbers(table, column), nan=np.inf)
        refuse(table, "limit_mw", limit_mw <= 0, "is not positive. Leave it empty for no limit.")
    refuse(table, "line", repeats(lines), "is listed twice. Give each line a number of its own.")
    refuse(table, "to_bus", from_bus == to_bus, "is also where the line starts. Correct one end.")
    refuse(table, "reactance_pu", np.abs(reactance_pu) < 1e-9, "is no reactance. Give it one, or merge the buses.")
    buses, order = np.union1d(from_bus, to_bus), np.argsort(lines)
    starts, ends = np.searchsorted(buses, [from_bus[order], to_bus[order]])
    susceptance_mw, limit_mw = _BASE_MVA / reactance_pu[order], limit_mw[order]
    with about_key(path):
        return Network(buses, lines[order], starts, ends, susceptance_mw, np.zeros(len(lines)), -limit_mw, limit_mw)


def read_offers(path: Path, network: Network) -> list[Unit]:
    """A row is one step. Rows without a `name` make one generator for each bus, `gen` and the bus number."""
    table = _read(path, "bus", "hour_ending", "mw", "price", "name")
    buses, hours = _buses(table, network).tolist(), _hours(table).tolist()
    mw, price = bounded_numbers(table, "mw", least=0.0).tolist(), bounded_numbers(table, "price").tolist()
    names = table.text(column) if (column := table.find("name")) else [""] * len(table)
    steps: dict[str, dict[int, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    bus_of: dict[str, int] = {}
    for row, bus in enumerate(buses):
        name = names[row] or f"gen{bus}"
        if not name.isprintable():
            raise table.error(row, table.need("name"), "holds a character that cannot be printed. Remove it.")
        if bus_of.setdefault(name, bus) != bus:
            raise table.error(row, table.need("bus"), f"differs from {name}'s earlier rows. Give it one bus.")
        steps[name][hours[row]].append((price[row], mw[row]))
    count = _hour_count(path, steps)
    return [_unit(name, bus_of[name], by_hour, count) for name, by_hour in steps.items()]


def read_loads(path: Path, network: Network) -> Floats:
    """Fixed demand, shaped [bus, hour]."""
    table = _read(path, "bus", "hour_ending", "mw")
    buses, hours = _buses(table, network), _hours(table)
    refuse(table, "bus", repeats(buses * _MOST_HOURS + hours), "has a load for that hour already. Add the two up.")
    count = _hour_count(path, {f"bus {bus}": set(hours[buses == bus].tolist()) for bus in np.unique(buses).tolist()})
    load_mw = np.zeros((len(network.buses), count))
    load_mw[[network.bus_index(bus) for bus in buses.tolist()], hours] = bounded_numbers(table, "mw")
    return load_mw


def rising_starts(
    starts: Sequence[tuple[float, float]], min_down_h: float
) -> tuple[float, tuple[tuple[float, float], ...]]:
    """From (hours off, cost) in order: the cost of the soonest start that can be made, and the dearer ones after it."""
    kept: list[tuple[float, float]] = []
    for hours, cost in starts:
        hours = max(hours, min_down_h) if kept else min_down_h
        if kept and hours <= kept[-1][0]:
            kept.pop()
        if not kept or cost > kept[-1][1]:
            kept.append((hours, cost))
    return kept[0][1], tuple(kept[1:])


def _unit(name: str, bus: int, steps: Mapping[int, list[tuple[float, float]]], hours: int) -> Unit:
    price, mw = np.zeros((2, max(map(len, steps.values())), hours))
    for hour, offered in steps.items():
        price[:, hour] = max(offered)[0]
        price[: len(offered), hour], mw[: len(offered), hour] = zip(*sorted(offered), strict=True)
    return Unit(name, "generator", bus, mw, price)


def _hour_count(path: Path, series: Mapping[str, Collection[int]]) -> int:
    """The hours that a table covers: one, or whole days, with none missing for anyone."""
    last = max(max(hours) for hours in series.values()) + 1
    count = last if last == 1 else math.ceil(last / 24) * 24
    for name, hours in series.items():
        if len(hours) < count:
            missing = next(hour for hour in range(count) if hour not in hours) + 1
            raise InputError(f"{path}: {name} has no row for hour_ending {missing}. Add one, with 0 MW if need be.")
    return count


def _read(path: Path, *known: str) -> Table:
    """A column that nobody reads may be a misspelt limit or hour, so it is refused."""
    table = read_table(path)
    if not table.has_header:
        raise InputError(f"{path} has no header. Name its columns: {', '.join(known)}.")
    for column in table.columns:
        if key(column) not in map(key, known) and any(table.text(column)):
            raise InputError(f"{path}: unknown column {column[:40]!r}. {suggest(column[:40], known)}")
    return table


def bounded_numbers(table: Table, name: str, least: float = -_LARGEST) -> Floats:
    values = numbers(table, table.need(name), required=True)
    refuse(table, name, ~((values >= least) & (values <= _LARGEST)), f"must be from {least:g} to 1e9.")
    return values


def whole_numbers(table: Table, name: str, least: int = 0) -> Ints:
    values = bounded_numbers(table, name, least)
    refuse(table, name, values != values.round(), "is not a whole number. Correct it.")
    return values.astype(np.int64)


def _buses(table: Table, network: Network) -> Ints:
    buses = whole_numbers(table, "bus")
    refuse(table, "bus", ~np.isin(buses, network.buses), f"is not in the network. {suggest('', network.nodes)}")
    return buses


def _hours(table: Table) -> Ints:
    """Counted from 0. A table without hours holds one, which repeats."""
    if not table.find("hour_ending"):
        return np.zeros(len(table), dtype=np.int64)
    hours = whole_numbers(table, "hour_ending", least=1)
    refuse(table, "hour_ending", hours > _MOST_HOURS, f"is past the {_MOST_HOURS} hours that a table may hold.")
    return hours - 1


def repeats(values: Ints) -> Bools:
    return ~np.isin(np.arange(len(values)), np.unique(values, return_index=True)[1])


def refuse(table: Table, name: str, faulty: Bools, problem: str) -> None:
    if faulty.any():
        raise table.error(int(faulty.argmax()), table.need(name), problem)
