"""One economic dispatch of a case at its true costs, kept so that it can be cleared again for other loads."""

from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Floats
from markets.iso.case import PowerFlowCase
from markets.iso.grid_block import TOLERANCE_MW, GridBlock, GridFlows, GridPrices
from markets.iso.quadratic import SHORTEST_CHORD_MW, ChordBlock, Flat, Point, Smooth, exact_optimum
from markets.iso.system import Penalties, load_weights
from markets.iso.ties import Steps, TieBreaker
from markets.solver import Model, Solution, SolverOptions

# So high that a case which can be served within its limits is, as in a DC optimal power flow.
STRICT_PENALTY = 1e5
_MOST_ROUNDS = 200
# $/MWh: chords alone are good enough once no unit's marginal cost is further than this from its LMP.
_CLOSE_ENOUGH = 1e-5


@dataclass(frozen=True, slots=True)
class Dispatched:
    """`cost` is the generators' in $/h, without penalties. Prices and flows have one interval."""

    cost: float
    output_mw: Floats
    prices: GridPrices
    flows: GridFlows
    # The searches that stopped at a limit on work, and what that means.
    work_limits: tuple[str, ...] = ()


class Dispatcher:
    def __init__(self, case: PowerFlowCase, penalties: Penalties, solver: SolverOptions | None = None) -> None:
        self._network, self._penalties = case.network, penalties
        curves = [generator.curve for generator in case.generators]
        self._bus = np.array([case.network.bus_index(generator.bus) for generator in case.generators], dtype=np.int64)
        self._is_smooth = np.array(
            [bool(c.quadratic and np.ptp(c.edges_mw) > TOLERANCE_MW) for c in curves], dtype=bool
        )
        self._anchor_mw = np.array([curve.anchor_mw for curve in curves])
        self._anchor_cost = sum(curve.anchor_cost for curve in curves)
        self._smooth, self._flat = self._split(case)
        self._base_mw = np.bincount(self._bus, self._anchor_mw * ~self._is_smooth, len(case.network.buses))
        model = self._model = Model(solver)
        self._grid = GridBlock(model, self._bus, 1, 1.0, penalties)
        self._pieces = model.variables(
            len(self._flat.bus), upper=self._flat.width_mw, cost=self._flat.sign * self._flat.price
        )
        self._chords = ChordBlock(model, self._smooth)
        self._grid.inject(self._flat.bus, self._pieces[:, None], self._flat.sign[:, None])
        self._grid.inject(self._smooth.bus, self._chords.output[:, None])
        self._ties = TieBreaker(model, 1.0)
        self._last: Point | None = None

    def clear(self, load_mw: Floats) -> Dispatched:
        """`load_mw` is all fixed demand, by bus."""
        self._grid.work_limits.clear()
        self._grid.load([self._network], load_mw[:, None], self._base_mw[:, None].astype(float))
        point, solution = self._optimum(load_mw)
        self._last = point
        if self._has_tie(point):
            self._chords.hold(point.smooth_mw)
            solution = self._ties.share(self._solve(), self._priced_steps(), point.prices.lmp, self._solve)
            point = point._replace(flat_mw=solution[self._pieces])
        if solution is None:
            flow_mw, network, none = point.flow_mw[:, None], self._network, np.zeros(1)
            limit_mw = np.where(flow_mw < 0, -network.min_flow_mw[:, None], network.max_flow_mw[:, None])
            flows = GridFlows(flow_mw, limit_mw, np.zeros_like(flow_mw), none, none)
        else:
            flows = self._grid.flows(solution)
        output_mw = self._anchor_mw + np.bincount(self._flat.owner, self._flat.sign * point.flat_mw, len(self._bus))
        output_mw[self._is_smooth] = point.smooth_mw
        return Dispatched(self._cost(point), output_mw, point.prices, flows, tuple(sorted(self._grid.work_limits)))

    def _optimum(self, load_mw: Floats) -> tuple[Point, Solution | None]:
        """The LP's solution comes with the point, unless the point is the exact one."""
        smooth, point, zoom = self._smooth, self._last, 1.0
        if point is not None and (exact := self._exact(point, load_mw)):
            return exact, None
        for _ in range(_MOST_ROUNDS):
            centre_mw = self._anchor_mw[self._is_smooth] if point is None else point.smooth_mw
            self._chords.centre_on(centre_mw, zoom)
            solution = self._solve()
            flow_mw, prices = self._grid.flows(solution).flow_mw[:, 0], self._grid.prices(solution)
            point = Point(self._chords.output_mw(solution), solution[self._pieces], flow_mw, prices)
            if exact := self._exact(point, load_mw):
                return exact, None
            error_mw = np.abs(smooth.wanted_mw(prices.lmp[:, 0]) - point.smooth_mw)
            if ((error_mw * smooth.slope <= _CLOSE_ENOUGH) | (error_mw <= 2 * SHORTEST_CHORD_MW)).all():
                return point, solution
            moved = np.abs(point.smooth_mw - centre_mw) / (smooth.high_mw - smooth.low_mw)
            zoom = min(1.0, max(zoom / 64, 4 * float(moved.max())))
        self._grid.work_limits.add(
            f"the quadratic costs did not converge in {_MOST_ROUNDS} solves, so a cheaper dispatch may exist. A unit's "
            f"marginal cost is up to {(error_mw * smooth.slope).max():.3g} $/MWh from its LMP"
        )
        assert point is not None
        return point, solution

    def _exact(self, near: Point, load_mw: Floats) -> Point | None:
        """Prices beyond a penalty are no optimum: the limit would give way instead."""
        if not self._is_smooth.any():
            return None
        point = exact_optimum(self._network, self._smooth, self._flat, self._base_mw - load_mw, near)
        if point is None or point.prices.shadow.max(initial=0.0) > self._penalties.overload:
            return None
        energy = (point.prices.lmp * load_weights(load_mw[:, None])).sum(axis=0)
        if not -self._penalties.surplus <= energy[0] <= self._penalties.shortage:
            return None
        return point._replace(prices=replace(point.prices, energy=energy))

    def _solve(self) -> Solution:
        return self._grid.within_limits(self._model.solve)

    def _has_tie(self, point: Point) -> bool:
        marginal = self._flat.price[np.abs(point.prices.lmp[self._flat.bus, 0] - self._flat.price) < 1e-6]
        return len(np.unique(marginal)) < len(marginal)

    def _priced_steps(self) -> list[Steps]:
        flat = self._flat
        return [
            Steps(
                0,
                flat.owner[side],
                flat.bus[side],
                self._pieces[side, None],
                flat.width_mw[side, None],
                flat.price[side, None],
                buys,
            )
            for side, buys in ((flat.sign > 0, False), (flat.sign < 0, True))
        ]

    def _cost(self, point: Point) -> float:
        smooth, anchor_mw = self._smooth, self._anchor_mw[self._is_smooth]
        curved = (point.smooth_mw - anchor_mw) @ (smooth.price + smooth.slope * (point.smooth_mw + anchor_mw) / 2)
        return float(self._anchor_cost + curved + point.flat_mw @ (self._flat.sign * self._flat.price))

    def _split(self, case: PowerFlowCase) -> tuple[Smooth, Flat]:
        """Flat pieces count outwards from the anchor, so that no vast bound is ever added to a small output."""
        smooth, flat = [], []
        for owner, generator in enumerate(case.generators):
            curve = generator.curve
            if self._is_smooth[owner]:
                smooth.append((*curve.edges_mw, curve.prices[0], 2 * curve.quadratic))
                continue
            for sign, side in ((1.0, np.maximum), (-1.0, np.minimum)):
                widths_mw = np.diff(side(curve.edges_mw, curve.anchor_mw))
                flat += [(owner, sign, mw, price) for mw, price in zip(widths_mw, curve.prices, strict=True) if mw > 0]
        owners, *columns = np.array(flat).reshape(-1, 4).T
        owners = owners.astype(np.int64)
        return Smooth(self._bus[self._is_smooth], *np.array(smooth).reshape(-1, 4).T), Flat(
            owners, self._bus[owners], *columns
        )
