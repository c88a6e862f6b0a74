"""From the [iso] table and the files it names to a power system."""

import math
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S, Calendar
from markets.errors import InputError, suggest
from markets.iso.case import Case, Generator
from markets.iso.network import Network
from markets.iso.system import Commitment, LineOutage, System, Unit
from markets.rules import Rules
from scenarios.networks.dc_case import dc_case
from scenarios.networks.matpower import read_matpower
from scenarios.networks.tables import BUNDLED_CASES, read_lines, read_loads, read_offers
from scenarios.schema.iso import DemandSpec, GeneratorSpec, IsoSpec, OperationSpec, RenewableSpec
from sim.assembly.placing import about_key, instant

_OFFER_STEPS = 10
_COMMITMENT_KEYS = ("start_cost", "min_up_h", "min_down_h", "fast_start", "initially_on", "initial_state_h")
_FOREVER_S = 2**40


def build_system(spec: IsoSpec, calendar: Calendar, first_day: date, rules: Rules) -> tuple[System, tuple[str, ...]]:
    """The system, and notes on what its files hold that is left out."""
    case = _matpower(spec)
    network = _network(spec, case)
    with about_key("iso.line_limits_mw"):
        network = network.with_limits(spec.line_limits_mw)
    system = System(
        network,
        _units(spec, case, network),
        _loads(spec, case, network),
        calendar,
        first_day,
        spec.penalties(),
        _line_outages(spec, calendar),
        {product: (need.mw, need.load_share) for product, need in spec.requirements.items()},
        spec.interpolate,
        rules.ancillary,
    )
    named = {"iso.requirements": system.requirements} | {f"the reserves of {x.name}": x.reserves for x in system.units}
    for where, products in named.items():
        for product in sorted(set(products) - set(rules.ancillary.names)):
            raise InputError(
                f"{where}: {rules.name} has no product '{product}'. {suggest(product, rules.ancillary.names)}"
            )
    _check_outages(system)
    return system, case.notes if case else ()


def _check_outages(system: System) -> None:
    """The day-ahead market has a line out for every hour that its outage touches."""
    origin_s, outages = system.calendar.instant(system.first_day), system.line_outages
    for outage in outages:
        hour_s = outage.start_s - (outage.start_s - origin_s) % HOUR_S
        out = frozenset(other.line for other in outages if other.start_s < hour_s + HOUR_S and other.end_s > hour_s)
        with about_key(f"iso.line_outages, with line {' and '.join(map(str, sorted(out)))} out"):
            system.network_without(out)


def _matpower(spec: IsoSpec) -> Case | None:
    if isinstance(spec.case, Path):
        if spec.lines:
            raise InputError("iso.case and iso.lines both describe the network. Remove one.")
        return dc_case(read_matpower(spec.case), spec.susceptance or "reactance")
    for key in ("susceptance", "offer_steps"):
        if getattr(spec, key) is not None:
            raise InputError(f"iso.{key} applies to a MATPOWER file only. Remove it.")
    return None


def _table(spec: IsoSpec, name: str) -> Path | None:
    named: Path | None = getattr(spec, name)
    return named or (BUNDLED_CASES[spec.case] / f"{name}.csv" if isinstance(spec.case, str) else None)


def _network(spec: IsoSpec, case: Case | None) -> Network:
    if case:
        return case.network
    if path := _table(spec, "lines"):
        return read_lines(path)
    buses = {one.bus for table in (spec.generator, spec.renewable, spec.load, spec.demand) for one in table.values()}
    if len(buses - {None}) != 1:
        raise InputError(
            '[iso] has no network. Set iso.case (a MATPOWER file, or "ieee30") or iso.lines, or use one bus.'
        )
    no_lines, nothing = np.empty(0, dtype=np.int64), np.empty(0)
    return Network(np.array([*buses - {None}]), no_lines, no_lines, no_lines, nothing, nothing, nothing, nothing)


def _loads(spec: IsoSpec, case: Case | None, network: Network) -> Floats:
    if path := _table(spec, "loads"):
        load_mw = read_loads(path, network)
    else:
        load_mw = case.load_mw[:, None] if case else np.zeros((len(network.buses), 1))
    shapes = [spec.load_shape, *(load.shape for load in spec.load.values())]
    hours = np.arange(math.lcm(load_mw.shape[1], *(len(shape) for shape in shapes if shape)))
    if len(hours) > 366 * 24:
        raise InputError("iso: the loads and their shapes cover different numbers of days. Give them the same.")
    load_mw = load_mw.take(hours, axis=1, mode="wrap") * _shape(spec.load_shape).take(hours, mode="wrap")
    for name, load in sorted(spec.load.items()):
        with about_key(f"iso.load.{name}"):
            shape = _shape(load.shape or spec.load_shape)
            load_mw[network.bus_index(load.bus)] += load.mw * shape.take(hours, mode="wrap")
    return load_mw * spec.load_scale + (case.shunt_mw[:, None] if case else 0.0)


def _units(spec: IsoSpec, case: Case | None, network: Network) -> tuple[Unit, ...]:
    start_costs = {}
    if path := _table(spec, "offers"):
        in_files = {unit.name: unit for unit in read_offers(path, network)}
    else:
        generators = case.generators if case else ()
        in_files = {one.name: _stepped(one, spec.offer_steps or _OFFER_STEPS) for one in generators}
        start_costs = {one.name: one.start_cost for one in generators}
    units = []
    for name in sorted({*in_files, *spec.generator}):
        with about_key(f"iso.generator.{name}"):
            own = spec.generator.get(name, GeneratorSpec())
            unit = _offered(name, own, in_files)
            defaults = spec.generator_defaults if unit.kind == "generator" else OperationSpec()
            units.append(_operated(unit, own, defaults, start_costs.get(name, 0.0)))
    units += [_renewable(name, one) for name, one in spec.renewable.items()]
    units += [_demand(name, one) for name, one in spec.demand.items()]
    for unit in units:
        with about_key(f"iso.{unit.kind}.{unit.name}"):
            network.bus_index(unit.bus)
    if not units:
        raise InputError("[iso] has no generator. Set iso.case or iso.offers, or add an [iso.generator.NAME] table.")
    return tuple(sorted(units, key=lambda unit: unit.name))


def _stepped(generator: Generator, count: int) -> Unit:
    """MATPOWER writes price-sensitive demand as a generator whose output is never above 0."""
    curve, min_mw = generator.curve, generator.curve.edges_mw[:1]
    mw, price = curve.steps(count)
    if min_mw[0] < 0 >= curve.edges_mw[-1]:
        return Unit(generator.name, "demand", generator.bus, mw[:, None], price[:, None], min_mw)
    cost = np.array([curve.cost(min_mw[0])])
    return Unit(generator.name, "generator", generator.bus, mw[:, None], price[:, None], min_mw, cost)


def _offered(name: str, own: GeneratorSpec, in_files: dict[str, Unit]) -> Unit:
    known = in_files.get(name)
    bus = known.bus if known and own.bus is None else own.bus
    if bus is not None and own.offer:
        mw, price = np.array(own.offer).T[:, :, None]
        unit = Unit(name, "generator", bus, mw, price)
    elif bus is not None and known:
        unit = replace(known, bus=bus)
    else:
        raise InputError(f"a new generator needs bus and offer. For one of the case's: {suggest(name, in_files)}")
    return unit if own.min_mw is None else _with_minimum(unit, own.min_mw)


def _with_minimum(unit: Unit, min_mw: float) -> Unit:
    """The steps below a higher minimum become part of the minimum-load cost."""
    raised_mw = min_mw - unit.min_mw
    if (raised_mw < 0).any() or (raised_mw > unit.step_mw.sum(axis=0) + 1e-9).any():
        top_mw = (unit.min_mw + unit.step_mw.sum(axis=0)).min()
        raise InputError(f"min_mw is {min_mw:g}. It must be within its offer, {unit.min_mw.max():g} to {top_mw:g} MW.")
    taken_mw = np.clip(raised_mw - (unit.step_mw.cumsum(axis=0) - unit.step_mw), 0.0, unit.step_mw)
    cost = unit.min_load_cost + (taken_mw * unit.step_price).sum(axis=0)
    return replace(unit, min_mw=np.array([min_mw]), step_mw=unit.step_mw - taken_mw, min_load_cost=cost)


def _operated(unit: Unit, own: GeneratorSpec, defaults: OperationSpec, start_cost: float) -> Unit:
    keys = defaults.model_dump(exclude_none=True) | own.model_dump(exclude_none=True)
    terms = {key: keys[key] for key in _COMMITMENT_KEYS if key in keys}
    commit = keys.get("commit", bool(terms))
    for key in _COMMITMENT_KEYS:
        if not commit and getattr(own, key) is not None:
            raise InputError(f"{key} has no effect with commit = false. Remove one.")
    if "initial_state_h" in terms and "initially_on" not in terms:
        raise InputError("initial_state_h needs initially_on. Add it.")
    return replace(
        unit,
        min_load_cost=unit.min_load_cost + keys.get("no_load_cost", 0.0),
        ramp_mw_per_min=keys.get("ramp_mw_per_min", math.inf),
        commitment=Commitment(**{"start_cost": start_cost, **terms}) if commit else None,
        reserves=keys.get("reserves", {}),
    )


def _renewable(name: str, spec: RenewableSpec) -> Unit:
    forecast_mw = spec.capacity_mw * _shape(spec.shape)[None]
    return Unit(name, "renewable", spec.bus, forecast_mw, np.array([[spec.price]]), capacity_mw=spec.capacity_mw)


def _demand(name: str, spec: DemandSpec) -> Unit:
    price, mw = np.array(sorted((price, mw) for mw, price in spec.bid)).T[:, :, None]
    step_mw = mw * _shape(spec.shape)
    return Unit(name, "demand", spec.bus, step_mw, price, -step_mw.sum(axis=0))


def _shape(shape: tuple[float, ...] | None) -> Floats:
    return np.array(shape or [1.0])


def _line_outages(spec: IsoSpec, calendar: Calendar) -> tuple[LineOutage, ...]:
    outages = []
    with about_key("iso.line_outages"):
        for one in spec.line_outages:
            start_s = instant(one.start, calendar) if one.start else -_FOREVER_S
            end_s = instant(one.end, calendar) if one.end else _FOREVER_S
            if end_s <= start_s:
                raise InputError(f"the outage of line {one.line} must end after it starts.")
            outages.append(LineOutage(one.line, start_s, end_s, one.forced))
    return tuple(outages)
