"""From the [iso] table and the files it names to a power system."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from markets.calendar import HOUR_S, Calendar
from markets.errors import InputError, about_key, suggest
from markets.iso.case import Generator
from markets.iso.network import DcLine, Network
from markets.iso.profiles import Profile
from markets.iso.system import Load, Requirement, System
from markets.iso.units import Unit
from markets.resources import Outage
from markets.rules import Rules
from markets.rules.products import Ancillary
from scenarios.networks.dc_case import dc_case
from scenarios.networks.grid import GridDataset
from scenarios.networks.matpower import read_matpower
from scenarios.networks.pglib_uc import read_pglib_uc
from scenarios.networks.rts_gmlc import read_rts_gmlc
from scenarios.networks.tables import BUNDLED_CASES, read_lines, read_loads, read_offers
from scenarios.schema.iso import IsoSpec, RequirementSpec
from scenarios.schema.iso_series import SeriesSpec
from sim.assembly.iso_series import SeriesBook
from sim.assembly.iso_units import build_units
from sim.assets.placing import instant

_OFFER_STEPS = 10
_FOREVER_S = 2**40


def build_system(spec: IsoSpec, book: SeriesBook, rules: Rules) -> tuple[System, int]:
    """The system, and the day-ahead look-ahead that its case asks for. `book` gets its actuals and notes.

    The system's products are the rule set's, and any others that the case requires.
    """
    grid, start_costs, shunts = _case(spec, book)
    book.series |= {key: replace(one, smooth=one.smooth and spec.interpolate) for key, one in grid.series.items()}
    book.actuals |= grid.actuals
    book.notes += grid.notes
    for profile in list(grid.series.values())[:1]:
        book.note_unused("iso.case", profile)
    grid = _in_own_products(grid if spec.case_reserves else _without_reserves(grid), rules.ancillary)
    network, line_limits = _limited(spec, grid.network, book)
    found = read_offers(path, network) if (path := _table(spec, "offers")) else grid.units
    if path:
        book.note_unused("iso.offers", Profile(found[0].step_mw))
    system = System(
        network,
        build_units(spec, found, start_costs, network, book),
        (*_loads(spec, grid, book), *shunts),
        book.calendar,
        book.days[0],
        spec.penalties(),
        book.series,
        _requirements(spec, grid, book),
        _dc_lines(spec, grid),
        _line_outages(spec, book.calendar),
        line_limits,
        rules.expected_outage_h,
        Ancillary((*rules.ancillary.rows, *grid.products)) if grid.products else rules.ancillary,
        grid.released,
        grid.reserves_share_ramp,
    )
    named = {"iso.requirements": [one.product for one in system.requirements]}
    named |= {f"the reserves of {unit.name}": list(unit.reserves) for unit in system.units}
    for where, products in named.items():
        for product in sorted(set(products) - set(system.ancillary.names)):
            raise InputError(
                f"{where}: {rules.name} has no product '{product}'. {suggest(product, system.ancillary.names)}"
            )
    _check_outages(system)
    return system, grid.look_ahead_h


def _case(spec: IsoSpec, book: SeriesBook) -> tuple[GridDataset, dict[str, float], tuple[Load, ...]]:
    """With a MATPOWER file's start costs, and the draw of its shunts, which no shape or scale changes."""
    case = spec.case
    if isinstance(case, Path) and spec.lines:
        raise InputError("iso.case and iso.lines both describe the network. Remove one.")
    if isinstance(case, Path) and case.is_file() and case.suffix.lower() != ".json":
        read = dc_case(read_matpower(case), spec.susceptance or "reactance")
        units = tuple(_stepped(one, spec.offer_steps or _OFFER_STEPS) for one in read.generators)
        load, shunt = (Load(Profile(mw[:, None])) for mw in (read.load_mw, read.shunt_mw))
        start_costs = {one.name: one.start_cost for one in read.generators if not spec.offers}
        return GridDataset(read.network, units, (load,), notes=read.notes), start_costs, (shunt,)
    for key in ("susceptance", "offer_steps"):
        if getattr(spec, key) is not None:
            raise InputError(f"iso.{key} applies to a MATPOWER file only. Remove it.")
    if isinstance(case, Path):
        grid = read_rts_gmlc(case, book.calendar, book.days, book.real_time) if case.is_dir() else read_pglib_uc(case)
        return grid, {}, ()
    if path := _table(spec, "lines"):
        return GridDataset(read_lines(path)), {}, ()
    tables = spec.generator, spec.renewable, spec.load, spec.demand
    buses = {one.bus for table in tables for one in table.values() if one.bus is not None}
    if len(buses) != 1:
        raise InputError(
            '[iso] has no network. Set iso.case (a MATPOWER file, or "ieee30") or iso.lines, or use one bus.'
        )
    return GridDataset(Network.single(*buses)), {}, ()


def _table(spec: IsoSpec, name: str) -> Path | None:
    named: Path | None = getattr(spec, name)
    return named or (BUNDLED_CASES[spec.case] / f"{name}.csv" if isinstance(spec.case, str) else None)


def _stepped(generator: Generator, count: int) -> Unit:
    """MATPOWER writes price-sensitive demand as a generator whose output is never above 0."""
    curve, min_mw = generator.curve, generator.curve.edges_mw[:1]
    mw, price = curve.steps(count)
    if min_mw[0] < 0 >= curve.edges_mw[-1]:
        return Unit(generator.name, "demand", generator.bus, mw[:, None], price[:, None], min_mw)
    cost = np.array([curve.cost(min_mw[0])])
    return Unit(generator.name, "generator", generator.bus, mw[:, None], price[:, None], min_mw, cost)


def _without_reserves(grid: GridDataset) -> GridDataset:
    units = tuple(replace(unit, reserves={}) for unit in grid.units)
    return replace(grid, units=units, requirements=(), products=(), released=frozenset(), reserves_share_ramp=False)


def _in_own_products(grid: GridDataset, ancillary: Ancillary) -> GridDataset:
    """Under the rule set's names, and with only the products that it lacks. Of two that it joins, the first counts."""
    first: dict[str, str] = {}
    for product in grid.products:
        first.setdefault(ancillary.own_name(product.name), product.name)
    names = {theirs: own for own, theirs in first.items()}
    return replace(
        grid,
        units=tuple(
            replace(x, reserves={names[k]: v for k, v in x.reserves.items() if k in names}) for x in grid.units
        ),
        requirements=tuple(replace(x, product=names[x.product]) for x in grid.requirements if x.product in names),
        products=tuple(x for x in grid.products if ancillary.own_name(x.name) not in ancillary.names),
    )


def _limited(spec: IsoSpec, network: Network, book: SeriesBook) -> tuple[Network, dict[int, str]]:
    """A line whose limit is a series keeps, as its own, one that the series stays under."""
    limits_mw, keys = {}, {}
    for line, limit in spec.line_limits_mw.items():
        if isinstance(limit, SeriesSpec):
            keys[line] = f"iso.line_limits_mw.{line}"
            book.add(keys[line], limit, 1.0)
        limits_mw[line] = 1e9 if isinstance(limit, SeriesSpec) else limit
    with about_key("iso.line_limits_mw"):
        return network.with_limits(limits_mw), keys


def _loads(spec: IsoSpec, grid: GridDataset, book: SeriesBook) -> list[Load]:
    network, loads = grid.network, list(grid.loads)
    if path := _table(spec, "loads"):
        loads = [Load(Profile(read_loads(path, network), smooth=spec.interpolate))]
        book.note_unused("iso.loads", loads[0].mw)
    if spec.load_shape is not None and any(load.shape for load in loads):
        raise InputError("iso.load_shape: the case's loads have series of their own. Remove it, or use load_scale.")
    whole_mw = sum(load.mw.values.sum(axis=0).max() for load in loads)
    whole_mw += sum(1.0 if one.mw is None else one.mw for one in spec.load.values() if one.shape is None)
    shared = book.add("iso.load_shape", spec.load_shape, whole_mw, smooth=True)
    if shared and not loads and all(one.shape is not None for one in spec.load.values()):
        book.notes.add("unused_setting", "iso.load_shape is not used, as every load has a shape of its own.")
    loads = [replace(load, shape=load.shape or shared) for load in loads]
    for name, one in sorted(spec.load.items()):
        load_mw = np.zeros((len(network.buses), 1))
        with about_key(f"iso.load.{name}"):
            load_mw[network.bus_index(one.bus)] = mw = 1.0 if one.mw is None else one.mw
        loads.append(Load(Profile(load_mw), book.add(f"iso.load.{name}.shape", one.shape, mw, smooth=True) or shared))
    scaled = [replace(load, mw=replace(load.mw, values=load.mw.values * spec.load_scale)) for load in loads]
    return scaled or [Load(Profile(np.zeros((len(network.buses), 1))))]


def _requirements(spec: IsoSpec, grid: GridDataset, book: SeriesBook) -> tuple[Requirement, ...]:
    """The scenario's requirements for a product replace the case's."""

    def built(key: str, product: str, one: RequirementSpec, buses: frozenset[int] | None) -> Requirement:
        mw = one.mw or float(one.shape is not None)
        return Requirement(product, mw, one.load_share, book.add(f"{key}.{product}.shape", one.shape, mw), buses)

    own = [built("iso.requirements", product, one, None) for product, one in spec.requirements.items()]
    for name, zone in sorted(spec.zone.items()):
        with about_key(f"iso.zone.{name}"):
            for bus in zone.buses:
                grid.network.bus_index(bus)
        key, buses = f"iso.zone.{name}.requirements", frozenset(zone.buses)
        own += [built(key, product, one, buses) for product, one in zone.requirements.items()]
    found = (*(one for one in grid.requirements if all(one.product != other.product for other in own)), *own)
    zones = list({one.buses for one in found if one.buses})
    if sum(map(len, zones)) > len(frozenset().union(*zones)):
        raise InputError("iso.zone: two reserve zones share a bus. Give each bus one zone at most.")
    return found


def _dc_lines(spec: IsoSpec, grid: GridDataset) -> tuple[DcLine, ...]:
    lines = {line.name: line for line in grid.dc_lines}
    for name, one in sorted(spec.dc_line.items()):
        with about_key(f"iso.dc_line.{name}"):
            if one.from_bus == one.to_bus or name in map(str, grid.network.lines):
                raise InputError("it needs two buses, and a name that is no other line's number.")
            from_bus, to_bus = map(grid.network.bus_index, (one.from_bus, one.to_bus))
            lines[name] = DcLine(name, from_bus, to_bus, one.limit_mw)
    return tuple(line for line in lines.values() if line.limit_mw)


def _line_outages(spec: IsoSpec, calendar: Calendar) -> dict[int, tuple[Outage, ...]]:
    outages: dict[int, tuple[Outage, ...]] = defaultdict(tuple)
    with about_key("iso.line_outages"):
        for one in spec.line_outages:
            start_s = instant(one.start, calendar) if one.start else -_FOREVER_S
            end_s = instant(one.end, calendar) if one.end else _FOREVER_S
            if end_s <= start_s:
                raise InputError(f"the outage of line {one.line} must end after it starts.")
            outages[one.line] += (Outage(start_s, end_s, forced=one.forced),)
    return dict(outages)


def _check_outages(system: System) -> None:
    """The day-ahead market has a line out for every hour that its outage touches, or is expected to."""
    origin_s, longer_s = system.calendar.instant(system.first_day), round((system.outage_h + 1) * HOUR_S)
    spans = [(line, x.start_s, x.end_s + x.forced * longer_s) for line, own in system.line_outages.items() for x in own]
    for _, first_s, _ in spans:
        hour_s = first_s - (first_s - origin_s) % HOUR_S
        out = frozenset(line for line, start_s, end_s in spans if start_s < hour_s + HOUR_S and end_s > hour_s)
        with about_key(f"iso.line_outages, with line {' and '.join(map(str, sorted(out)))} out"):
            system.network_without(out)
