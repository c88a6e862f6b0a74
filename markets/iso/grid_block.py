"""The network in a clearing model: the power balance, line limits, their penalties and the prices they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.iso.network import Network
from markets.iso.system import Penalties, load_weights
from markets.rounds import in_rounds
from markets.solver import Model, Solution

TOLERANCE_MW = 1e-6
# Most overloads vanish once the worst are mended, so lines join the model a few at a time.
_LINES_PER_ROUND = 30
# The most solves in which lines join, or stores are held to a direction.
_MOST_ROUNDS = 500
# Below this a shift factor is rounding noise from the factorisation.
_LEAST_FACTOR = 1e-11


@dataclass(frozen=True, slots=True)
class GridPrices:
    """$/MWh. `lmp` is [bus, interval] and `energy` its load-weighted mean; `shadow` is [line, interval]."""

    lmp: Floats
    energy: Floats
    shadow: Floats


@dataclass(frozen=True, slots=True)
class GridFlows:
    """Lines are [line, interval]; `limit_mw` is the limit in the direction of flow."""

    flow_mw: Floats
    limit_mw: Floats
    overload_mw: Floats
    shortage_mw: Floats
    surplus_mw: Floats


class _Watched:
    """The lines of one topology that are in the model, each with a row for every interval."""

    def __init__(self, buses: int, count: int) -> None:
        self.lines = np.empty(0, dtype=np.int64)
        self.rows = np.empty((0, count), dtype=np.int64)
        self.factors = np.empty((0, buses))


class GridBlock:
    """A line gets rows only once a solution overloads it, which keeps thousands of buses small.

    Only `buses` can take injections from the model's variables.
    """

    def __init__(self, model: Model, buses: Ints, count: int, step_h: float, penalties: Penalties) -> None:
        self._model, self._step_h, self._penalties = model, step_h, penalties
        self._buses = np.unique(buses)
        self._injection = model.variables((len(self._buses), count), -np.inf)
        self._links = model.constrain([(-1.0, self._injection)], 0.0, 0.0)
        self._shortage = model.variables(count, cost=penalties.shortage * step_h)
        self._surplus = model.variables(count, cost=penalties.surplus * step_h)
        self._balance = model.constrain([(1.0, self._shortage), (-1.0, self._surplus)], 0.0, 0.0)
        model.add_terms(self._balance, [(1.0, self._injection)])
        self._watched: dict[Network, _Watched] = {}
        self._intervals: dict[Network, Ints] = {}
        self._fixed_mw = self._weights = self._limit_mw = np.empty((0, count))
        # A solution's flows are asked for several times.
        self._flows_of: tuple[Solution, Floats] | None = None
        self.slacks = np.concatenate([self._shortage, self._surplus])
        # What has stopped at a limit on work, until the owner reports and clears it.
        self.work_limits: set[str] = set()

    def inject(self, buses: Ints, variables: Ints, coefficients: Floats | float = 1.0) -> None:
        """Set how many MW each variable, shaped [one per bus given, interval], puts into its bus."""
        links = self._links[np.searchsorted(self._buses, buses), : variables.shape[1]]
        self._model.set_coefficients(links, variables, coefficients)

    def load(
        self,
        networks: Sequence[Network],
        load_mw: Floats,
        other_mw: Floats | float = 0.0,
        limit_mw: Floats | float = np.inf,
    ) -> None:
        """Set each interval's network, its fixed demand and any other fixed injection, shaped [bus, interval].

        `limit_mw`, shaped [line, interval], holds both ways beside a network's own limits.
        """
        self._limit_mw = np.broadcast_to(limit_mw, (len(networks[0].lines), len(networks)))
        self._fixed_mw, self._weights = other_mw - load_mw, load_weights(load_mw)
        self._flows_of = None
        self._intervals = {one: np.flatnonzero([other is one for other in networks]) for one in dict.fromkeys(networks)}
        self.ease(0.0)
        for network in self._watched:
            self._set_limits(network)

    def ease(self, mw: float) -> None:
        """Ask for a little less than the load."""
        need_mw = -self._fixed_mw.sum(axis=0) - mw
        self._model.set_row_bounds(self._balance, need_mw, need_mw)

    def within_limits(self, solve: Callable[[], Solution], also: Callable[[Solution], bool] | None = None) -> Solution:
        """Solve until no unwatched line is overloaded and `also` has nothing to add to the model.

        `flows` is worked out for every line, watched or not, so an overload that is left is always seen.
        """
        solution, settled = in_rounds(
            solve, lambda one: self.watch_overloads(one) or (also is not None and also(one)), _MOST_ROUNDS
        )
        if not settled:
            self.work_limits.add(
                f"limits were still being added after {_MOST_ROUNDS} solves, so the dispatch may not be the cheapest. "
                "Any line that it overloads is named, and may be missing from the prices"
            )
        return solution

    def watch_overloads(self, solution: Solution, share: float = 1.0) -> bool:
        """Add the lines that a solution loads beyond a share of their limits. False if there are none to add."""
        flow_mw, found = self._flow_mw(solution), False
        for network, intervals in self._intervals.items():
            flows_mw, (low_mw, high_mw) = flow_mw[:, intervals], self._range_mw(network)
            over_mw = np.maximum(flows_mw - share * high_mw, share * low_mw - flows_mw).max(axis=1)
            if network in self._watched:
                over_mw[self._watched[network].lines] = 0.0
            lines = np.flatnonzero(over_mw > TOLERANCE_MW)
            if len(lines):
                self._watch(network, lines[np.argsort(-over_mw[lines], kind="stable")][:_LINES_PER_ROUND])
                found = True
        return found

    def prices(self, solution: Solution) -> GridPrices:
        lmp = np.zeros(self._fixed_mw.shape) + solution.duals[self._balance] / self._step_h
        shadow = np.zeros((len(next(iter(self._intervals)).lines), lmp.shape[1]))
        for watched in self._watched.values():
            duals = solution.duals[watched.rows] / self._step_h
            lmp += watched.factors.T @ duals
            shadow[watched.lines] += np.abs(duals)
        return GridPrices(lmp, (lmp * self._weights).sum(axis=0), shadow)

    def flows(self, solution: Solution) -> GridFlows:
        flow_mw = self._flow_mw(solution)
        low_mw, high_mw = np.empty((2, *flow_mw.shape))
        for network, intervals in self._intervals.items():
            low_mw[:, intervals], high_mw[:, intervals] = self._range_mw(network)
        return GridFlows(
            flow_mw,
            np.where(flow_mw < 0, -low_mw, high_mw),
            _material(np.maximum(flow_mw - high_mw, low_mw - flow_mw)),
            _material(solution[self._shortage]),
            _material(solution[self._surplus]),
        )

    def _range_mw(self, network: Network) -> tuple[Floats, Floats]:
        """The lowest and highest flow, shaped [line, interval that has this network]."""
        limit_mw = self._limit_mw[:, self._intervals[network]]
        return np.maximum(network.min_flow_mw[:, None], -limit_mw), np.minimum(network.max_flow_mw[:, None], limit_mw)

    def _flow_mw(self, solution: Solution) -> Floats:
        if self._flows_of is not None and self._flows_of[0] is solution:
            return self._flows_of[1]
        injection_mw = self._fixed_mw + self._weights * (solution[self._shortage] - solution[self._surplus])
        injection_mw[self._buses] += solution[self._injection]
        flow_mw = np.empty((len(next(iter(self._intervals)).lines), injection_mw.shape[1]))
        for network, intervals in self._intervals.items():
            flow_mw[:, intervals] = network.flows_mw(injection_mw[:, intervals])
        self._flows_of = solution, flow_mw
        return flow_mw

    def _watch(self, network: Network, lines: Ints) -> None:
        model, count = self._model, len(self._balance)
        watched = self._watched.setdefault(network, _Watched(len(network.buses), count))
        factors = network.shift_factors(lines)
        factors[np.abs(factors) < _LEAST_FACTOR] = 0.0
        rows = model.rows((len(lines), count))
        model.add_terms(rows[:, None], [(factors[:, self._buses, None], self._injection[None])])
        for sign in (1.0, -1.0):
            overload = model.variables(rows.shape, cost=self._penalties.overload * self._step_h)
            model.add_terms(rows, [(sign, overload)])
            self.slacks = np.append(self.slacks, overload)
        watched.lines = np.concatenate([watched.lines, lines])
        watched.rows = np.concatenate([watched.rows, rows])
        watched.factors = np.concatenate([watched.factors, factors])
        self._set_limits(network)

    def _set_limits(self, network: Network) -> None:
        """A topology's rows are left open in the intervals that have another."""
        model, watched = self._model, self._watched[network]
        model.set_row_bounds(watched.rows, -np.inf, np.inf)
        if network not in self._intervals:
            return
        intervals, lines = self._intervals[network], watched.lines
        rows, fixed_mw = watched.rows[:, intervals], network.flows_mw(self._fixed_mw[:, intervals])[lines]
        low_mw, high_mw = self._range_mw(network)
        model.set_row_bounds(rows, low_mw[lines] - fixed_mw, high_mw[lines] - fixed_mw)
        spread = (watched.factors @ self._weights[:, intervals]).round(11)
        model.set_coefficients(rows, self._shortage[intervals], spread)
        model.set_coefficients(rows, self._surplus[intervals], -spread)


def _material(mw: Floats) -> Floats:
    return np.where(mw > 10 * TOLERANCE_MW, mw, 0.0)
