"""Quadratic costs on an LP solver. Chords around a trial point find which limits bind; a linear system
then gives the exact optimum, which counts only if it meets every optimality condition.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats, Ints
from markets.iso.grid_block import TOLERANCE_MW, GridPrices
from markets.iso.network import Network
from markets.solver import Model, Solution

# Where the chords on each side of the trial point end, as shares of a unit's range.
_CHORD_ENDS = np.array([0.0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0])
# The solver cannot tell a much shorter chord from none.
SHORTEST_CHORD_MW = 1e-4
_SIDES = np.array([1.0, -1.0])[:, None, None]
_PRICE_TOLERANCE = 1e-7
_NEWTON_STEPS = 8


@dataclass(frozen=True, slots=True)
class Smooth:
    """The generators whose marginal cost is `price` + `slope` x output."""

    bus: Ints
    low_mw: Floats
    high_mw: Floats
    price: Floats
    slope: Floats

    def wanted_mw(self, lmp: Floats) -> Floats:
        """The outputs that these prices, by bus, call for."""
        return np.clip((lmp[self.bus] - self.price) / self.slope, self.low_mw, self.high_mw)


@dataclass(frozen=True, slots=True)
class Flat:
    """Pieces of constant price. Each runs from 0 to its width, and adds (`sign` 1) or takes (-1) output."""

    owner: Ints
    bus: Ints
    sign: Floats
    width_mw: Floats
    price: Floats


class Point(NamedTuple):
    """A dispatch and its prices. `flow_mw` is by line."""

    smooth_mw: Floats
    flat_mw: Floats
    flow_mw: Floats
    prices: GridPrices


class ChordBlock:
    """Output is `centre` plus the chords above it, less those below."""

    def __init__(self, model: Model, smooth: Smooth) -> None:
        self._model, self._smooth = model, smooth
        self.output = model.variables(len(smooth.bus), -np.inf)
        self._chords = model.variables((2, len(_CHORD_ENDS), len(smooth.bus)))
        self._centre = model.constrain([(1.0, self.output)])
        model.add_terms(self._centre, [(-_SIDES, self._chords)])

    def centre_on(self, centre_mw: Floats, zoom: float) -> None:
        """`zoom` shrinks the chords near the centre. A last one on each side always reaches the limit."""
        smooth = self._smooth
        span_mw = np.maximum(zoom * (smooth.high_mw - smooth.low_mw), SHORTEST_CHORD_MW / _CHORD_ENDS[1])
        reach_mw = np.append(_CHORD_ENDS, np.inf)[:, None] * span_mw
        ends_mw = np.clip(centre_mw + _SIDES * reach_mw, smooth.low_mw, smooth.high_mw)
        self._model.set_row_bounds(self._centre, centre_mw, centre_mw)
        self._model.set_bounds(self._chords, upper=np.abs(np.diff(ends_mw, axis=1)))
        middle_mw = (ends_mw[:, 1:] + ends_mw[:, :-1]) / 2
        self._model.set_cost(self._chords, _SIDES * (smooth.price + smooth.slope * middle_mw))

    def hold(self, output_mw: Floats) -> None:
        self._model.set_row_bounds(self._centre, output_mw, output_mw)
        self._model.set_bounds(self._chords, upper=0.0)

    def output_mw(self, solution: Solution) -> Floats:
        return np.clip(solution[self.output], self._smooth.low_mw, self._smooth.high_mw)


def exact_optimum(network: Network, smooth: Smooth, flat: Flat, fixed_mw: Floats, near: Point) -> Point | None:
    """The optimum, if the lines and flat pieces that set prices at `near` also do there. `fixed_mw` is by bus."""
    lines = np.flatnonzero(near.prices.shadow[:, 0] > _PRICE_TOLERANCE)
    at_max = network.max_flow_mw[lines] - near.flow_mw[lines] < near.flow_mw[lines] - network.min_flow_mw[lines]
    marginal = (near.flat_mw > TOLERANCE_MW) & (near.flat_mw < flat.width_mw - TOLERANCE_MW)
    # One row for the power balance and one for each binding line; their multipliers make the LMPs.
    rows = np.vstack([np.ones(len(fixed_mw)), network.shift_factors(lines)])
    settled_mw = fixed_mw + _by_bus(network, flat.bus, flat.sign * near.flat_mw * ~marginal)
    limit_mw = np.where(at_max, network.max_flow_mw[lines], network.min_flow_mw[lines])
    room_mw = np.append(-settled_mw.sum(), limit_mw - network.flows_mw(settled_mw[:, None])[lines, 0])
    columns = rows[:, flat.bus[marginal]] * flat.sign[marginal]
    solved = _newton(smooth, rows, room_mw, columns, (flat.sign * flat.price)[marginal], near.prices.lmp[:, 0])
    if solved is None:
        return None
    multipliers, flat_mw = solved[0], near.flat_mw.copy()
    flat_mw[marginal], lmp = solved[1], multipliers @ rows
    smooth_mw, gain = smooth.wanted_mw(lmp), flat.sign * (lmp[flat.bus] - flat.price)
    injection_mw = fixed_mw + _by_bus(network, flat.bus, flat.sign * flat_mw) + _by_bus(network, smooth.bus, smooth_mw)
    flow_mw = network.flows_mw(injection_mw[:, None])[:, 0]
    shadow = np.zeros(len(flow_mw))
    shadow[lines] = np.where(at_max, -multipliers[1:], multipliers[1:])
    errors_mw = (
        abs(injection_mw.sum()),
        np.abs(flow_mw[lines] - limit_mw),
        np.maximum(flow_mw - network.max_flow_mw, network.min_flow_mw - flow_mw),
        np.maximum(-flat_mw, flat_mw - flat.width_mw),
    )
    price_errors = -shadow, gain[flat_mw < flat.width_mw - TOLERANCE_MW], -gain[flat_mw > TOLERANCE_MW]
    if all(np.all(e <= TOLERANCE_MW) for e in errors_mw) and all(np.all(e <= _PRICE_TOLERANCE) for e in price_errors):
        return Point(smooth_mw, flat_mw, flow_mw, GridPrices(lmp[:, None], np.empty(0), shadow[:, None]))
    return None


def _newton(
    smooth: Smooth, rows: Floats, room_mw: Floats, columns: Floats, prices: Floats, lmp: Floats
) -> tuple[Floats, Floats] | None:
    """The rows' multipliers and the marginal flat pieces' MW, once the set of units at their limits holds still."""
    at_units = rows[:, smooth.bus]
    for _ in range(_NEWTON_STEPS):
        output_mw = smooth.wanted_mw(lmp)
        free = (output_mw > smooth.low_mw) & (output_mw < smooth.high_mw)
        mw_per_price = free / smooth.slope
        offset_mw = np.where(free, -smooth.price / smooth.slope, output_mw)
        matrix = np.block(
            [[(at_units * mw_per_price) @ at_units.T, columns], [columns.T, np.zeros((len(prices),) * 2)]]
        )
        try:
            answer = np.linalg.solve(matrix, np.concatenate([room_mw - at_units @ offset_mw, prices]))
        except np.linalg.LinAlgError:
            return None
        if not np.abs(answer).max() < 1e12:
            return None
        lmp = answer[: len(rows)] @ rows
        if np.allclose(smooth.wanted_mw(lmp), offset_mw + mw_per_price * lmp[smooth.bus], rtol=0, atol=TOLERANCE_MW):
            return answer[: len(rows)], answer[len(rows) :]
    return None


def _by_bus(network: Network, buses: Ints, mw: Floats) -> Floats:
    return np.bincount(buses, mw, len(network.buses)).astype(float)
