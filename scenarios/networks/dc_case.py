"""A MATPOWER case as a DC network with loads and cost curves."""

from collections import Counter
from typing import Literal

import numpy as np

from markets.arrays import Bools, Floats
from markets.errors import InputError, about_key
from markets.iso.case import CostCurve, Generator, PowerFlowCase
from markets.iso.network import Network
from markets.notes import Note
from scenarios.networks import matpower as m

Susceptance = Literal["reactance", "admittance"]
_PIECEWISE, _POLYNOMIAL = 1, 2
_LARGEST = 1e9
# Fields that would change a dispatch if they were honoured.
_IGNORED = {
    "dcline": "DC lines",
    "reserves": "reserve zones",
    "if": "interface limits",
    "softlims": "soft limits",
    "A": "user constraints",
    "N": "user costs",
}


def dc_case(raw: m.MatpowerCase, susceptance: Susceptance = "reactance") -> PowerFlowCase:
    """`reactance` is MATPOWER's DC model, 1 / (x * tap) with phase shifts. `admittance` is the one behind
    PGLib's published values, x / (r^2 + x^2) with neither.
    """
    with about_key(raw.path):
        live = raw.bus[:, m.BUS_TYPE] != m.ISOLATED_BUS
        if not live.any():
            raise InputError("every bus has type 4, out of service. Put some in service.")
        _require_numbers("bus", raw.bus, live, {"Pd": m.PD, "Gs": m.GS})
        bus = raw.bus[live][np.argsort(raw.bus[live, m.BUS_I])]
        network = _network(raw, bus[:, m.BUS_I], susceptance)
        generators = _generators(raw, bus[:, m.BUS_I])
    fields = {name.partition(".")[0] for name in raw.other_fields}
    notes = tuple(
        Note("data_left_out", f"{raw.path.name}: its {what} (mpc.{name}) are left out.")
        for name, what in _IGNORED.items()
        if name in fields
    )
    return PowerFlowCase(network, generators, bus[:, m.PD], bus[:, m.GS], (*notes, *raw.three_phase_notes))


def _network(raw: m.MatpowerCase, buses: Floats, susceptance: Susceptance) -> Network:
    _require_numbers("branch", raw.branch, np.ones(len(raw.branch), dtype=bool), {"status": m.BR_STATUS})
    live = (raw.branch[:, m.BR_STATUS] != 0) & np.isin(raw.branch[:, [m.F_BUS, m.T_BUS]], buses).all(axis=1)
    _require_numbers("branch", raw.branch, live, {"r": m.BR_R, "x": m.BR_X, "ratio": m.TAP, "angle": m.SHIFT})
    branch, lines = raw.branch[live], np.flatnonzero(live) + 1
    resistance, reactance, rating_mw = branch[:, [m.BR_R, m.BR_X, m.RATE_A]].T
    if susceptance == "reactance":
        above, below = np.ones(len(branch)), reactance * _taps(branch)
        shift = np.radians(branch[:, m.SHIFT])
    else:
        above, below = reactance, (resistance**2 + reactance**2) * _turned(branch)
        shift = np.zeros(len(branch))
    faults = {
        "it has no reactance. Give it one, or merge its buses": np.abs(below) < 1e-16,
        "it starts and ends at one bus. Correct one end": branch[:, m.F_BUS] == branch[:, m.T_BUS],
        "its rateA is negative or not a number. Write 0 for no limit": ~(rating_mw >= 0),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"branch row {lines[found][0]}: {fault}.")
    gauges = above == 0
    susceptance_mw = raw.base_mva * np.where(gauges, 1.0, above / below)
    rating_mw = np.where((rating_mw == 0) | (rating_mw > _LARGEST) | gauges, np.inf, rating_mw)
    low_mw, high_mw = _angle_limits_mw(branch, susceptance_mw, shift)
    low_mw, high_mw = np.maximum(low_mw, -rating_mw), np.minimum(high_mw, rating_mw)
    for row in lines[~((low_mw <= high_mw) & (low_mw < _LARGEST) & (high_mw > -_LARGEST))][:1].tolist():
        raise InputError(f"branch row {row}: no flow meets both its angle limits and its rating. Correct them.")
    from_bus, to_bus = np.searchsorted(buses, branch[:, [m.F_BUS, m.T_BUS]].T)
    idle = tuple(np.flatnonzero(gauges).tolist())
    return Network(buses.astype(np.int64), lines, from_bus, to_bus, susceptance_mw, shift, low_mw, high_mw, idle)


def _taps(branch: Floats) -> Floats:
    return np.where(branch[:, m.TAP] == 0, 1.0, branch[:, m.TAP])


def _turned(branch: Floats) -> Floats:
    """The factor on the impedance of a transformer that faces the other way from those in parallel with it.

    PowerModels, which made PGLib's values, turns parallel branches to face one way and refers their impedance
    across the tap. Which way is arbitrary there; here it is that of most of them, else of the first.
    """
    ends = [(start, end) for start, end in branch[:, [m.F_BUS, m.T_BUS]].tolist()]
    counts, first = Counter(ends), {pair: -row for row, pair in reversed(list(enumerate(ends)))}
    turned = [(counts[pair[::-1]], first.get(pair[::-1], 0)) > (counts[pair], first[pair]) for pair in ends]
    return np.where(turned, _taps(branch) ** 2, 1.0)


def _angle_limits_mw(branch: Floats, susceptance_mw: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """Limits on the angle across a line are limits on its flow. Both at 0, or a full turn, means none."""
    degrees = branch[:, [m.ANGMIN, m.ANGMAX]].T if branch.shape[1] > m.ANGMAX else np.zeros((2, len(branch)))
    free = (degrees == 0).all(axis=0) | (np.abs(susceptance_mw) < 1e-12)
    low = np.where(free | (degrees[0] <= -360), -np.inf, np.radians(degrees[0]) - shift)
    high = np.where(free | (degrees[1] >= 360), np.inf, np.radians(degrees[1]) - shift)
    size_mw = np.where(free, 1.0, np.abs(susceptance_mw))
    forward = susceptance_mw >= 0
    with np.errstate(over="ignore"):
        return size_mw * np.where(forward, low, -high), size_mw * np.where(forward, high, -low)


def _generators(raw: m.MatpowerCase, buses: Floats) -> tuple[Generator, ...]:
    _require_numbers("gen", raw.gen, np.ones(len(raw.gen), dtype=bool), {"status": m.GEN_STATUS})
    if len(raw.gencost) not in (len(raw.gen), 2 * len(raw.gen)):
        raise InputError(f"gencost has {len(raw.gencost)} rows for {len(raw.gen)} generators. Give each its cost.")
    live = (raw.gen[:, m.GEN_STATUS] > 0) & np.isin(raw.gen[:, m.GEN_BUS], buses)
    gen = raw.gen.copy()
    # An unlimited unit, as external grids are often written.
    gen[:, m.PMAX] = np.minimum(gen[:, m.PMAX], _LARGEST)
    gen[:, m.PMIN] = np.maximum(gen[:, m.PMIN], -_LARGEST)
    _require_numbers("gen", gen, live, {"Pmax": m.PMAX, "Pmin": m.PMIN})
    generators = []
    for row in np.flatnonzero(live).tolist():
        min_mw, max_mw = gen[row, [m.PMIN, m.PMAX]].tolist()
        if min_mw > max_mw:
            raise InputError(f"gen row {row + 1}: Pmin ({min_mw:g}) is above Pmax ({max_mw:g}). Correct one.")
        with about_key(f"gencost row {row + 1}"):
            curve = _cost_curve(raw.gencost[row], min_mw, max_mw)
        generators.append(Generator(f"gen{row + 1}", int(gen[row, m.GEN_BUS]), curve, raw.gencost.item(row, m.STARTUP)))
    return tuple(generators)


def _cost_curve(row: Floats, min_mw: float, max_mw: float) -> CostCurve:
    model, count = row.item(m.MODEL), row.item(m.NCOST)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"its model is {model:g}. Use 1 (piecewise linear) or 2 (polynomial).")
    needed = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 0 <= needed <= len(row) - m.COST):
        raise InputError(f"n is {count:g}, which does not fit its {len(row) - m.COST} cost columns. Correct n.")
    values = row[m.COST : m.COST + int(needed)]
    if not (np.abs([*values, row[m.STARTUP]]) <= 1e12).all():
        raise InputError("a cost is not a finite number of at most 1e12. Correct it.")
    if model == _PIECEWISE:
        return _piecewise(values[::2], values[1::2], min_mw, max_mw)
    quadratic, linear, constant = np.concatenate([np.zeros(3), values])[-3:].tolist()
    if values[:-3].any() or quadratic < 0:
        raise InputError("its cost is cubic or concave. Use a convex quadratic or piecewise linear cost.")
    anchor_mw = min(max(0.0, min_mw), max_mw)
    cost = constant + (linear + quadratic * anchor_mw) * anchor_mw
    return CostCurve(np.array([min_mw, max_mw]), np.array([linear]), quadratic, cost)


def _piecewise(points_mw: Floats, cost: Floats, min_mw: float, max_mw: float) -> CostCurve:
    """The end segments reach as far as the generator does."""
    if len(points_mw) < 2 or (np.diff(points_mw) < 1e-9).any():
        raise InputError("a piecewise cost needs two or more points with rising MW. Correct them.")
    slopes = np.diff(cost) / np.diff(points_mw)
    # Rounded points of a straight line may bend the wrong way by a hair.
    if (np.diff(slopes) < -1e-3 * (1 + np.abs(slopes[1:]))).any():
        raise InputError("its cost is not convex: a segment is cheaper than the one before. Correct its points.")
    edges_mw = np.concatenate([[min_mw], np.clip(points_mw[1:-1], min_mw, max_mw), [max_mw]])
    anchor_mw = min(max(0.0, min_mw), max_mw)
    at_anchor = float((cost[:-1] + slopes * (anchor_mw - points_mw[:-1])).max())
    return CostCurve(edges_mw, np.maximum.accumulate(slopes), 0.0, at_anchor)


def _require_numbers(name: str, table: Floats, live: Bools, columns: dict[str, int]) -> None:
    for label, column in columns.items():
        for row in np.flatnonzero(live & ~(np.abs(table[:, column]) <= _LARGEST))[:1].tolist():
            raise InputError(f"{name} row {row + 1}: {label} is {table[row, column]:g}. Write a number of at most 1e9.")
