"""An ISO's line flows, worked out again from the trades in its ledger by a power flow of the audit's own.

A store does not hold the network, so that is read again from the run's files.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, ONE_DAY, Window
from markets.errors import InputError
from markets.iso.network import Network
from markets.iso.system import System
from markets.rules.layers import Layer
from scenarios.schema.iso import IsoSpec
from sim.assembly.iso_series import SeriesBook
from sim.assembly.iso_system import build_system
from sim.audit.ledger import Auditor
from sim.store.day_rows import DayRows
from sim.store.reader import StoreReader
from sim.store.sources import named_paths, planned_days, require_unchanged, set_keys

_FOLLOWS = "a line's flow follows from the trades at each bus"
_FITS = "the trades keep every line to its limit, or its overload is reported"


def check(store: StoreReader, audit: Auditor) -> None:
    table = store.meta["scenario"]["iso"]
    if table["case"] is None and table["lines"] is None:
        return
    try:
        system = _system_again(store)
    except InputError as reason:
        audit.skipped.append(f"Line flows are not checked against the trades: {reason}")
        return
    readings = DayRows(store, "readings")
    for layer, traded_mw, load_mw in _schedules(store, audit, system.network):
        first = 0
        for day in store.days:
            window = store.calendar.day(day, layer.step_s)
            span, first = slice(first, first + window.count), first + window.count
            runs_s = window.starts - layer.run_s
            if layer.day_ahead:
                runs_s[:] = store.calendar.instant(day - ONE_DAY, layer.run_s)
            by_bus = (_by_bus(system.network, own, span) for own in (traded_mw, load_mw))
            _check_day(system, audit, window, runs_s, _line_readings(readings, layer, window), *by_bus)


def _system_again(store: StoreReader) -> System:
    if "iso_buses" not in store.meta["about"]:
        raise InputError("a store of its format lacks the parties' buses.")
    spec = IsoSpec.model_validate(set_keys(store.meta["scenario"]["iso"], IsoSpec))
    require_unchanged(store, named_paths(spec))
    book = SeriesBook(store.calendar, planned_days(store), spec.interpolate, real_time=False)
    return build_system(spec, book, store.rules())[0]


def _schedules(
    store: StoreReader, audit: Auditor, network: Network
) -> Iterator[tuple[Layer, dict[int, Floats], dict[int, Floats]]]:
    """By the position of a bus: each layer's whole injection, and the fixed load in it."""
    kinds, nodes = store.meta["about"]["iso_parties"], dict(store.meta["about"]["iso_buses"])
    nodes |= {name: unit.resource.node for name, unit in store.units.items() if unit.venue == "wholesale"}
    so_far_mw = dict.fromkeys(nodes, np.zeros(1))
    for layer in store.layers():
        starts = np.concatenate([store.calendar.day(day, layer.step_s).starts for day in store.days])
        traded_mw: dict[int, Floats] = {}
        load_mw: dict[int, Floats] = {}
        for name, node in nodes.items():
            change_mw, virtual_mw = (
                audit.booked((name, layer.market, charge)).at(starts, "quantity") * HOUR_S / layer.step_s
                for charge in (f"{layer.name.lower()}_energy", "virtual_award")
            )
            so_far_mw[name] = np.repeat(so_far_mw[name], len(starts) // len(so_far_mw[name])) + change_mw
            bus = network.bus_index(node)
            traded_mw[bus] = traded_mw.get(bus, 0.0) + so_far_mw[name] + virtual_mw
            if kinds.get(name) == "load":
                load_mw[bus] = -so_far_mw[name]
        yield layer, traded_mw, load_mw


def _by_bus(network: Network, mw: dict[int, Floats], span: slice) -> Floats:
    table = np.zeros((len(network.buses), span.stop - span.start))
    for bus, values in mw.items():
        table[bus] = values[span]
    return table


def _line_readings(readings: DayRows, layer: Layer, window: Window) -> dict[tuple[str, str], Floats]:
    """By line and by `flow_mw` or `overload_mw`; NaN where there is none."""
    found: dict[tuple[str, str], Floats] = defaultdict(lambda: np.full(window.count, np.nan))
    label = f"{layer.market.lower()}_"
    names = [f"{label}flow_mw", f"{label}overload_mw"]
    for start_s, subject, name, value in readings.between(window.start_s, window.end_s, "*", "name", names):
        key = subject.removeprefix("line "), name.removeprefix(label)
        found[key][(start_s - window.start_s) // window.step_s] = value
    return found


def _check_day(
    system: System,
    audit: Auditor,
    window: Window,
    runs_s: Ints,
    read: dict[tuple[str, str], Floats],
    injection_mw: Floats,
    load_mw: Floats,
) -> None:
    # The ISO takes a surplus where the load is. What it does with no load left to go by is not stored.
    served_mw, over_mw = load_mw.clip(min=0).sum(axis=0), injection_mw.sum(axis=0)
    known = (served_mw > 1e-6) | (np.abs(over_mw) < 1e-5)
    audit.pass_over("Line flows are not checked in intervals out of balance with no load served", (~known).sum())
    injection_mw -= over_mw * load_mw.clip(min=0) / np.maximum(served_mw, 1e-6)
    for link in system.dc_lines:
        injection_mw[[link.from_bus, link.to_bus]] += np.outer([-1.0, 1.0], read[link.name, "flow_mw"])
    networks = [system.network] * window.count
    if system.line_outages:
        spans = zip(window.starts.tolist(), runs_s.tolist(), strict=True)
        networks = [system.networks(Window(start_s, window.step_s, 1), run_s)[0] for start_s, run_s in spans]
    lines = np.setdiff1d(system.network.limited, system.network.gauges).astype(np.int64)
    stated_mw, overload_mw = (
        np.reshape([read[str(line), name] for line in system.network.lines[lines].tolist()], (-1, window.count))
        for name in ("flow_mw", "overload_mw")
    )
    for network in dict.fromkeys(networks) if len(lines) else ():
        own = known & [one is network for one in networks]
        if not own.any():
            continue
        flow_mw, start_s = _flows_mw(network, injection_mw[:, own])[lines], window.starts[own]
        scale = 10 + np.abs(injection_mw[:, own]).sum(axis=0) / 10
        # A large network stores a line's flow only while it is nearly full.
        wrong_mw = np.where(np.isnan(stated_mw[:, own]), 0.0, np.abs(stated_mw[:, own] - flow_mw))
        audit.require(_FOLLOWS, "the system", start_s, wrong_mw.max(axis=0), scale)
        beyond_mw = np.maximum(flow_mw - network.max_flow_mw[lines, None], network.min_flow_mw[lines, None] - flow_mw)
        audit.require(_FITS, "the system", start_s, (beyond_mw - np.nan_to_num(overload_mw[:, own])).max(axis=0), scale)


def _flows_mw(network: Network, injection_mw: Floats) -> Floats:
    """[line, interval]. Each bus's injection leaves it by its lines, and the last bus's angle is 0."""
    carrying_mw = network.susceptance_mw.copy()
    carrying_mw[list(network.gauges)] = 0.0
    at_bus = sparse.eye_array(len(network.buses), format="csr")
    ends = at_bus[network.from_bus] - at_bus[network.to_bus]
    shifted_mw = (carrying_mw * network.phase_shift)[:, None]
    balance = sparse.csc_array(ends.T @ sparse.diags_array(carrying_mw) @ ends)
    angles = np.zeros_like(injection_mw)
    angles[:-1] = spsolve(balance[:-1, :-1], (injection_mw + ends.T @ shifted_mw)[:-1]).reshape(len(angles) - 1, -1)
    flows_mw: Floats = carrying_mw[:, None] * (ends @ angles) - shifted_mw
    return flows_mw
