"""The units of an [iso] table: those of its case, as the scenario changes them, and its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.errors import InputError, about_key, suggest
from markets.iso.network import Network
from markets.iso.units import Commitment, Unit
from scenarios.networks.tables import rising_starts
from scenarios.schema.iso import DemandSpec, GeneratorSpec, IsoRenewableSpec, IsoSpec, OperationSpec
from sim.assembly.iso_series import SeriesBook
from sim.assets.placing import outages

_COMMITMENT_KEYS = (
    *("start_cost", "colder_starts", "min_up_h", "min_down_h", "fast_start"),
    *("initially_on", "initial_state_h", "start_mw", "stop_mw"),
)
_UNIT_KEYS = ("ramp_mw_per_min", "ramp_down_mw_per_min", "reserves", "initial_mw", "owner")


def build_units(
    spec: IsoSpec, found: Sequence[Unit], start_costs: dict[str, float], network: Network, book: SeriesBook
) -> tuple[Unit, ...]:
    """`start_costs` are those of the units found that are always on, in case the scenario commits them."""
    in_files, units = {unit.name: unit for unit in found}, []
    for name in sorted({*in_files, *spec.generator}):
        own = spec.generator.get(name, GeneratorSpec())
        with about_key(f"iso.generator.{name}"):
            unit = _offered(name, own, in_files)
            defaults = spec.generator_defaults if unit.kind == "generator" else OperationSpec()
            unit = _operated(unit, own, defaults, start_costs.get(name, 0.0))
            unit = replace(unit, outages=outages(own.outages, book.calendar))
        available = book.add(f"iso.generator.{name}.available", own.available, _top_mw(unit), is_share=True)
        if available and unit.shape:
            raise InputError(
                f"iso.generator.{name}.available would replace the series that its case gives it. "
                "Remove it, and derate the unit with outages."
            )
        units.append(replace(unit, shape=available or unit.shape))
    units += [_renewable(name, one, book) for name, one in spec.renewable.items()]
    units += [_demand(name, one, book) for name, one in spec.demand.items()]
    for unit in units:
        with about_key(f"iso.{unit.kind}.{unit.name}"):
            network.bus_index(unit.bus)
    if not units:
        raise InputError("[iso] has no generator. Set iso.case or iso.offers, or add an [iso.generator.NAME] table.")
    return tuple(sorted(units, key=lambda unit: unit.name))


def _top_mw(unit: Unit) -> float:
    return float((unit.min_mw + unit.step_mw.sum(axis=0)).max())


def _offered(name: str, own: GeneratorSpec, in_files: dict[str, Unit]) -> Unit:
    known = in_files.get(name)
    bus = known.bus if known and own.bus is None else own.bus
    if bus is not None and own.offer:
        mw, price = np.array(own.offer).T[:, :, None]
        unit = Unit(name, "generator", bus, mw, price)
        if known and known.kind != "demand":
            unit = replace(known, bus=bus, step_mw=mw, step_price=price, min_mw=np.zeros(1), min_load_cost=np.zeros(1))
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
    keys = {key: value for one in (defaults, own) for key, value in one if value is not None}
    terms = {key: keys[key] for key in _COMMITMENT_KEYS if key in keys}
    commit = keys.get("commit", bool(terms) or unit.commitment is not None)
    for key in _COMMITMENT_KEYS:
        if not commit and getattr(own, key) is not None:
            raise InputError(f"{key} has no effect with commit = false. Remove one.")
    if "initial_state_h" in terms and "initially_on" not in terms:
        raise InputError("initial_state_h needs initially_on. Add it.")
    if "start_cost" in terms:
        terms.setdefault("colder_starts", ())
    commitment = replace(unit.commitment or Commitment(start_cost), **terms) if commit else None
    unit = replace(
        unit,
        min_load_cost=unit.min_load_cost + keys.get("no_load_cost", 0.0),
        commitment=commitment,
        **{key: keys[key] for key in _UNIT_KEYS if key in keys},
    )
    return _checked(unit, own.initial_mw)


def _checked(unit: Unit, initial_mw: float | None) -> Unit:
    terms, min_mw = unit.commitment, unit.min_mw.max()
    if initial_mw is not None:
        if terms and terms.initially_on is None:
            terms = replace(terms, initially_on=initial_mw > 0)
        low_mw, high_mw = (min_mw, _top_mw(unit)) if terms is None or terms.initially_on else (0.0, 0.0)
        if not low_mw <= initial_mw <= high_mw:
            raise InputError(
                f"initial_mw is {initial_mw:g}. In its initial state it gives {low_mw:g} to {high_mw:g} MW."
            )
    if terms is None:
        return unit
    if min(terms.start_mw, terms.stop_mw) < min_mw - 1e-6:
        raise InputError(f"start_mw and stop_mw must be at least its minimum output, {min_mw:g} MW.")
    starts = [(0.0, terms.start_cost), *terms.colder_starts]
    if (np.diff(starts, axis=0) < 0).any():
        raise InputError("colder_starts must rise in both hours and cost, from start_cost on.")
    start_cost, colder = rising_starts(starts, 0.0)
    return replace(unit, commitment=replace(terms, start_cost=start_cost, colder_starts=colder))


def _renewable(name: str, spec: IsoRenewableSpec, book: SeriesBook) -> Unit:
    shape = book.add(f"iso.renewable.{name}.shape", spec.shape, spec.capacity_mw, smooth=True, is_share=True)
    mw, price = np.array([[[spec.capacity_mw]], [[spec.price]]])
    must_take = shape if spec.must_take else None
    return Unit(name, "renewable", spec.bus, mw, price, shape=shape, must_take=must_take, owner=spec.owner)


def _demand(name: str, spec: DemandSpec, book: SeriesBook) -> Unit:
    price, mw = np.array(sorted((price, mw) for mw, price in spec.bid)).T[:, :, None]
    shape = book.add(f"iso.demand.{name}.shape", spec.shape, float(mw.sum()))
    return Unit(name, "demand", spec.bus, mw, price, -mw.sum(axis=0), shape=shape)
