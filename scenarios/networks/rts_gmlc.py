"""A folder in the layout of RTS-GMLC, the Reliability Test System of the Grid Modernization Lab Consortium."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, Calendar
from markets.errors import InputError, about_key
from markets.iso.network import DcLine, Network
from markets.iso.profiles import Profile
from markets.iso.system import Load, Requirement
from markets.iso.units import Unit
from markets.notes import Note, applying
from markets.rules.products import Product
from scenarios.networks.grid import GridDataset
from scenarios.networks.rts_units import read_units
from scenarios.networks.series import SeriesTable
from scenarios.networks.tables import bounded_numbers, refuse, repeats, whole_numbers
from scenarios.tables import Table, key, numbers, read_table

_DAY_AHEAD, _REAL_TIME = "dayahead", "realtime"


def read_rts_gmlc(folder: Path, calendar: Calendar, days: Sequence[date], with_actuals: bool) -> GridDataset:
    """`folder` is RTS_Data, its SourceData, or the folder that holds RTS_Data."""
    places = (_find(folder, f"{inner}bus.csv") for inner in ("", "SourceData/", "RTS_Data/SourceData/"))
    source = next((path.parent for path in places if path.is_file()), None)
    if source is None:
        raise InputError(f"{folder} holds no SourceData/bus.csv. Name an RTS-GMLC RTS_Data folder.")
    bus, gen = (read_table(_find(source, name)) for name in ("bus.csv", "gen.csv"))
    network = _network(bus, read_table(_find(source, "branch.csv")))
    pointers = _Pointers(source, calendar, days, with_actuals)
    loads = _loads(bus, network, pointers)
    refuse(gen, "Bus ID", ~np.isin(whole_numbers(gen, "Bus ID"), network.buses), "is not in bus.csv. Correct it.")
    units, notes = read_units(gen, pointers.share)
    grid = GridDataset(
        network, tuple(units), loads, dc_lines=_dc_lines(source, network), look_ahead_h=_look_ahead_h(source)
    )
    if (path := _find(source, "reserves.csv")).is_file():
        grid = _with_reserves(grid, read_table(path), bus, gen, pointers)
    return replace(grid, series=pointers.series, actuals=pointers.actuals, notes=(*notes, *grid.notes, *pointers.notes))


class _Pointers:
    """timeseries_pointers.csv. The files hold MW, so its scaling factors are not applied."""

    def __init__(self, source: Path, calendar: Calendar, days: Sequence[date], with_actuals: bool) -> None:
        table = read_table(_find(source, "timeseries_pointers.csv"))
        columns = (table.text(table.need(name)) for name in ("Simulation", "Object", "Parameter", "Data File"))
        self._files = {(key(a), b, key(c)): _find(source, file) for a, b, c, file in zip(*columns, strict=True)}
        self._calendar, self._days, self._with_actuals = calendar, days, with_actuals
        self._tables: dict[Path, SeriesTable] = {}
        self._unused = {(name, parameter) for _, name, parameter in self._files}
        self._clipped: set[str] = set()
        self.series: dict[str, Profile] = {}
        self.actuals: dict[str, Profile] = {}

    def has_real_time(self, name: str, parameter: str) -> bool:
        return (_REAL_TIME, name, key(parameter)) in self._files

    def share(self, name: str, parameter: str, of_mw: float, is_limit: bool = True) -> str | None:
        """The key of a series, kept as a share of `of_mw`, or None if there is none."""
        if (_DAY_AHEAD, name, key(parameter)) not in self._files:
            return None
        self._unused.discard((name, key(parameter)))
        label = f"{parameter} of {name}"
        for simulation, kept in ((_DAY_AHEAD, self.series), (_REAL_TIME, self.actuals))[: 1 + self._with_actuals]:
            if path := self._files.get((simulation, name, key(parameter))):
                if path not in self._tables:
                    self._tables[path] = SeriesTable(path, self._calendar, self._days)
                profile = self._tables[path].profile(name)
                if is_limit and profile.values.max() > 1.001 * of_mw:
                    self._clipped.add(name)
                smooth = simulation == _DAY_AHEAD and parameter != "Requirement"
                kept[label] = replace(profile, values=profile.values / of_mw, smooth=smooth)
        return label

    @property
    def notes(self) -> list[Note]:
        unused = sorted({name for name, _ in self._unused})
        found = {
            Note(
                "unused_data", f"RTS-GMLC: the series of {', '.join(unused[:10])} ({len(unused)} in all) are not used."
            ): unused,
            Note(
                "method", f"RTS-GMLC: the series of {len(self._clipped)} units are cut to their PMax MW in gen.csv."
            ): self._clipped,
            Note(
                "unused_setting", "The case's real-time actuals are not used, as market.layers has no real-time market."
            ): (not self._with_actuals and any(simulation == _REAL_TIME for simulation, _, _ in self._files)),
        }
        return applying(found)


def _find(folder: Path, relative: str) -> Path:
    """The data's own pointers differ in case from its files and folders."""
    for part in re.split(r"[\\/]", relative):
        if part == "..":
            folder = folder.parent
        elif (folder / part).exists() or not folder.is_dir():
            folder = folder / part
        else:
            folder = next((x for x in sorted(folder.iterdir()) if x.name.casefold() == part.casefold()), folder / part)
    return folder


def _ends(table: Table, buses: Ints) -> Ints:
    ends = np.array([whole_numbers(table, name) for name in ("From Bus", "To Bus")])
    for name, own in zip(("From Bus", "To Bus"), ends, strict=True):
        refuse(table, name, ~np.isin(own, buses), "is not in bus.csv. Correct it.")
    refuse(table, "To Bus", ends[0] == ends[1], "is also where the line starts. Correct one end.")
    return np.searchsorted(buses, ends)


def _network(bus: Table, branch: Table) -> Network:
    """A line's number is its row."""
    buses = whole_numbers(bus, "Bus ID")
    refuse(bus, "Bus ID", repeats(buses), "is listed twice. Give each bus a number of its own.")
    buses, reactance = np.sort(buses), bounded_numbers(branch, "X")
    refuse(branch, "X", np.abs(reactance) < 1e-9, "is no reactance. Give it one, or merge the buses.")
    taps = np.nan_to_num(numbers(branch, column)) if (column := branch.find("Tr Ratio")) else np.zeros(len(branch))
    rating_mw = bounded_numbers(branch, "Cont Rating", 0.0)
    limit_mw, susceptance_mw = np.where(rating_mw > 0, rating_mw, np.inf), 100 / (reactance * np.where(taps, taps, 1.0))
    (from_bus, to_bus), lines = _ends(branch, buses), np.arange(1, len(branch) + 1)
    with about_key(branch.label):
        return Network(buses, lines, from_bus, to_bus, susceptance_mw, np.zeros(len(lines)), -limit_mw, limit_mw)


def _dc_lines(source: Path, network: Network) -> tuple[DcLine, ...]:
    path = _find(source, "dc_branch.csv")
    if not path.is_file() or len(path.read_bytes().strip().splitlines()) == 1:
        return ()
    table = read_table(path)
    columns = *_ends(table, network.buses).tolist(), bounded_numbers(table, "MW Load", 0.0).tolist()
    return tuple(DcLine(*row) for row in zip(table.text(table.need("UID")), *columns, strict=True))


def _loads(bus: Table, network: Network, pointers: _Pointers) -> tuple[Load, ...]:
    """An area's load falls on its buses in proportion to their MW Load."""
    order = np.argsort(whole_numbers(bus, "Bus ID"))
    areas, load_mw = np.array(bus.text(bus.need("Area")))[order], bounded_numbers(bus, "MW Load")[order]
    loads = []
    for area in dict.fromkeys(areas.tolist()):
        own_mw: Floats = load_mw * (areas == area)
        shape = pointers.share(area, "MW Load", own_mw.sum(), is_limit=False) if own_mw.sum() > 0 else None
        loads.append(Load(Profile(own_mw[:, None]), shape))
    return tuple(loads)


def _look_ahead_h(source: Path) -> int:
    if not (path := _find(source, "simulation_objects.csv")).is_file():
        return 0
    table = read_table(path)
    names, factors = np.array([key(name) for name in table.text(table.columns[0])]), []
    for name in ("Look_Ahead_Periods_per_Step", "Look_Ahead_Resolution"):
        if key(name) not in names:
            return 0
        factors.append(bounded_numbers(table.where(names == key(name)), "DAY_AHEAD", 0.0)[0])
    return min(round(math.prod(factors) / HOUR_S), 48)


def _listed(text: str) -> set[str]:
    return {part.strip() for part in text.strip("() ").split(",")}


def _with_reserves(grid: GridDataset, table: Table, bus: Table, gen: Table, pointers: _Pointers) -> GridDataset:
    """Each eligible thermal unit offers, at no price, what it can reach within a product's time."""
    area_of = dict(zip(whole_numbers(bus, "Bus ID").tolist(), bus.text(bus.need("Area")), strict=True))
    category_of = dict(zip(gen.text(gen.need("GEN UID")), gen.text(gen.need("Category")), strict=True))
    names, directions, regions, categories = (
        table.text(table.need(name))
        for name in ("Reserve Product", "Direction", "Eligible Regions", "Eligible Device SubCategories")
    )
    minutes, fixed_mw = bounded_numbers(table, "Timeframe (sec)", 0) / 60, bounded_numbers(table, "Requirement (MW)", 0)
    refuse(table, "Direction", ~np.isin([key(x) for x in directions], ["up", "down"]), "must be Up or Down.")
    units: dict[str, Unit] = {unit.name: unit for unit in grid.units}
    requirements, products, released, passed_over = [], {}, set(), set()
    for row, name in enumerate(names):
        product = re.sub(r"_r\d+$", "", re.sub(r"[^a-z0-9]+", "_", name.lower())).replace("spin_up", "spin")
        if not re.fullmatch(r"[a-z]\w*", product):
            raise table.error(row, table.need("Reserve Product"), "must start with a letter. Rename it.")
        up = key(directions[row]) == "up"
        title = product.replace("_", " ").capitalize()
        products[product] = Product(product, title, "up" if up else "down", regulation=product.startswith("reg_"))
        buses = frozenset(number for number, area in area_of.items() if area in _listed(regions[row]))
        if not buses:
            raise table.error(row, table.need("Eligible Regions"), "names no Area of bus.csv. Correct it.")
        shape = pointers.share(name, "Requirement", 1.0, is_limit=False)
        zone = None if len(buses) == len(area_of) else buses
        requirements.append(Requirement(product, 1.0 if shape else fixed_mw[row], 0.0, shape, zone))
        if shape and not pointers.has_real_time(name, "Requirement") and not products[product].regulation:
            released |= {product} - {"spin"}
        for unit in units.values():
            if unit.bus in buses and category_of[unit.name] in _listed(categories[row]):
                if unit.kind == "generator":
                    offer = min(unit.step_mw.sum(), unit.ramp_mw_per_min * minutes[row]), 0.0
                    units[unit.name] = replace(unit, reserves={**unit.reserves, product: offer})
                else:
                    passed_over.add(unit.name)
    text = f"RTS-GMLC: {len(passed_over)} renewables that reserves.csv allows to hold reserves offer none."
    note = Note("data_left_out", text)
    return replace(
        grid,
        units=tuple(units.values()),
        requirements=tuple(requirements),
        products=tuple(products.values()),
        released=frozenset(released),
        notes=(note,) if passed_over else (),
    )
