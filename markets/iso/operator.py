"""Runs the sequence of auctions: each starts from where the earlier ones left the system."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import Window
from markets.errors import SolveError
from markets.iso.auction_model import AuctionModel, Outcome, Problem
from markets.iso.bidder_block import Bidder
from markets.iso.commitment import Choices, Status, day_ahead_choices, intervals, is_fast, real_time_choices
from markets.iso.outturn import Outturn
from markets.iso.schedule import ABOVE, ON, RESERVE_FIELDS, Schedule
from markets.log import Log
from markets.rules import Rules
from markets.rules.layers import FMM, IFM, RTD, Layer
from markets.solver import SolverOptions

# The search over when stores charge and discharge re-solves the whole market at each node.
_DIRECTION_NODES = 100


@dataclass(frozen=True, slots=True)
class IsoOptions:
    # Each real-time run's horizon, the binding interval included.
    fmm_intervals: int = 4
    rtd_intervals: int = 13
    commitment_gap: float = 1e-3
    # 0 commits by rounding alone.
    commitment_nodes: int = 200
    history_days: int = 2
    solver: SolverOptions = field(default_factory=SolverOptions)


class Operator:
    def __init__(
        self, outturn: Outturn, layers: Sequence[Layer], rules: Rules, options: IsoOptions, start_s: int
    ) -> None:
        self._outturn, self._system = outturn, outturn.system
        self._layers, self._rules, self._options = layers, rules, options
        self.schedule = Schedule(layers, start_s)
        # The day-ahead market carries on from its own last day, since it runs before that day is played.
        self._status = dict.fromkeys((IFM, FMM), Status.initial(self._system.units, start_s))
        # By layer: the end of its last binding interval, and each unit's output above its minimum then.
        self._last: dict[str, tuple[int, Floats]] = {}
        self._models: dict[tuple[str, bool], AuctionModel] = {}

    def run(
        self, layer: Layer, window: Window, binding: int, now_s: int, bidders: Sequence[Bidder], log: Log
    ) -> tuple[Problem, Outcome]:
        """Commit, then dispatch and price. `window` is the whole horizon."""
        problem = self._problem(layer, window, binding, now_s, bidders)
        if problem.choices.open:
            problem = replace(problem, choices=Choices.fixed(self._commit(layer, problem, log)))
        outcome = self._model(layer, problem, commits=False).dispatch(problem, log)
        self._keep(layer, problem, outcome)
        if layer.day_ahead:
            self._models = {key: model for key, model in self._models.items() if key[0] != layer.name}
        return problem, outcome

    def snapshot(self) -> dict[str, Any]:
        status = {name: astuple(one) for name, one in self._status.items()}
        return {"schedule": self.schedule.snapshot(), "status": status, "last": self._last}

    def restore(self, state: dict[str, Any]) -> None:
        self.schedule.restore(state["schedule"])
        self._status = {name: Status(*fields) for name, fields in state["status"].items()}
        self._last, self._models = state["last"], {}

    def _problem(self, layer: Layer, window: Window, binding: int, now_s: int, bidders: Sequence[Bidder]) -> Problem:
        system = self._system
        if layer.day_ahead:
            standing_mw = np.zeros((len(system.ancillary.rows), len(system.units), window.count))
            choices = day_ahead_choices(system.units, self._status[IFM], window)
        else:
            standing = self.schedule.standing(window)
            standing_mw = standing[RESERVE_FIELDS]
            choices = self._fast_choices(window) if layer.name == FMM else self._given_choices(window, standing[ON])
        given_mw = np.zeros((len(system.network.buses), window.count))
        for bidder in bidders:
            given_mw[bidder.bus] += bidder.standing_mw[0] * ~bidder.cleared
        return Problem(
            window,
            binding,
            system.networks(window, now_s),
            self._outturn.load_mw(window, layer.name, binding),
            self._outturn.offers(window, layer.name, binding),
            choices,
            self._above_before_mw(layer, window.start_s),
            standing_mw,
            [bidder for bidder in bidders if layer.name in bidder.resource.markets],
            given_mw,
            sum((bidder.standing_mw[1:] for bidder in bidders), np.zeros((len(system.ancillary.rows), window.count))),
        )

    def _fast_choices(self, window: Window) -> Choices:
        units = self._system.units
        rest_h = max((unit.commitment.min_down_h for unit in units if unit.commitment and is_fast(unit)), default=0.0)
        further = replace(window, count=window.count + intervals(min(rest_h, 48.0), window.step_h))
        return real_time_choices(
            units, self._status[FMM], window, self.schedule.standing(further, self._layers[:1])[ON] > 0.5
        )

    def _given_choices(self, window: Window, on: Floats) -> Choices:
        """Past the FMM's last result, a unit that it started stays on for its minimum run time."""
        held = day_ahead_choices(self._system.units, self._status[FMM], window).must_run
        fast = np.array([is_fast(unit) for unit in self._system.units])[:, None]
        return Choices.fixed(np.maximum(on, held & fast & (window.starts >= self._last[FMM][0])))

    def _above_before_mw(self, layer: Layer, start_s: int) -> Floats:
        """The FMM runs well ahead of the last instruction, so it ramps that on along the standing schedule."""
        if layer.name != FMM or RTD not in self._last:
            return self._last[layer.name][1] if layer.name in self._last else np.full(len(self._system.units), np.nan)
        (until_s, above_mw), step_s = self._last[RTD], self._layers[-1].step_s
        if until_s < start_s:
            reach_mw = np.array([unit.ramp_mw_per_min for unit in self._system.units]) * step_s / 60
            pending = self.schedule.standing(Window.between(until_s, start_s, step_s))
            for wanted_mw, on in zip(pending[ABOVE].T, pending[ON].T, strict=True):
                above_mw = on * np.clip(wanted_mw, above_mw - reach_mw, above_mw + reach_mw)
        return above_mw

    def _commit(self, layer: Layer, problem: Problem, log: Log) -> Floats:
        try:
            on, gap = self._model(layer, problem, commits=True).commit(problem)
        except SolveError as error:
            log.failed_solve(f"{layer.market} unit commitment: {error}; every unit that may run is on")
            return problem.choices.may_run.astype(float)
        if gap:
            log.warn(
                f"{layer.market} unit commitment stopped at iso.commitment_nodes; "
                f"its cost is at most {math.ceil(gap * 1000) / 10:g}% above the least"
            )
        return on

    def _model(self, layer: Layer, problem: Problem, commits: bool) -> AuctionModel:
        model = self._models.get((layer.name, commits))
        if model is None or not model.fits(problem):
            solver = replace(self._options.solver, quick_nodes=_DIRECTION_NODES, best_effort=True)
            decided = np.empty(0, dtype=np.int64)
            if commits:
                gap, nodes, decided = self._options.commitment_gap, self._options.commitment_nodes, self._decided(layer)
                solver = replace(solver, relative_gap=gap, node_limit=nodes, branch_only=True)
            model = AuctionModel(self._system, layer, problem, self._rules, solver, decided)
            self._models[layer.name, commits] = model
        return model

    def _decided(self, layer: Layer) -> Ints:
        units = self._system.units
        return np.flatnonzero([unit.commitment is not None if layer.day_ahead else is_fast(unit) for unit in units])

    def _keep(self, layer: Layer, problem: Problem, outcome: Outcome) -> None:
        window = replace(problem.window, count=problem.binding)
        on, above_mw = outcome.on[:, : window.count], outcome.above_mw[:, : window.count]
        started = np.zeros_like(on)
        if layer.name in self._status:
            self._status[layer.name], started = self._status[layer.name].after(window, on)
        output_mw = above_mw + on * problem.offers.min_mw[:, : window.count]
        fields = [output_mw, *outcome.reserves_mw[:, :, : window.count], on, above_mw, started]
        self.schedule.by_layer[layer.name].put(window, np.array(fields))
        self._last[layer.name] = window.end_s, above_mw[:, -1]
