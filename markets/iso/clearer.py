"""Clears one problem: mitigation, commitment, dispatch and prices, and the residual commitment after them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from markets.arrays import Floats
from markets.errors import SolveError
from markets.iso.auction_model import IsoAuctionModel
from markets.iso.mitigation import mitigate, storage_default_bid, uncompetitive_part
from markets.iso.options import IsoOptions
from markets.iso.problem import Outcome, Problem
from markets.iso.search import commit
from markets.iso.system import System
from markets.log import SYSTEM, Log
from markets.rules import Rules
from markets.rules.layers import Layer

# The search over when stores charge and discharge re-solves the whole market at each node.
_DIRECTION_NODES = 100
# Residual commitment weighs starts and minimum load. Energy prices only break its ties.
_RESIDUAL_ENERGY_WEIGHT = 1e-3


@dataclass(frozen=True, slots=True)
class Cleared:
    """`problem` has the bids that cleared, after any mitigation, and the intervals that were dispatched."""

    problem: Problem
    outcome: Outcome
    # By share, how far the commitment's cost may be above the least.
    gap: float = 0.0
    # By store: its default energy bid.
    default_bids: Mapping[str, float] = field(default_factory=dict)
    # By resource: the cap in each interval in which its bid was mitigated, else NaN.
    caps: Mapping[str, Floats] = field(default_factory=dict)
    # How the bids cleared as they were submitted, if any was mitigated.
    unmitigated: "Cleared | None" = None


class Clearer:
    """Real-time models are kept from one auction to the next."""

    def __init__(self, system: System, rules: Rules, options: IsoOptions) -> None:
        self._system, self._rules, self._options = system, rules, options
        self._models: dict[tuple[str, bool], IsoAuctionModel] = {}

    def clear(self, layer: Layer, problem: Problem, default_bids: Mapping[str, float], log: Log) -> Cleared:
        """Day-ahead, the stores' default bids are worked out. In real time they are given."""
        rule, system = self._options.mitigation, self._system
        if rule is None:
            return self._clear(layer, problem, log)
        own_log = Log(SYSTEM)
        own_log.about_s = log.about_s
        first = self._clear(layer, problem, own_log)
        part = uncompetitive_part(system, problem, first.outcome, rule)
        if layer.day_ahead:
            competitive, step_h = first.outcome.prices.lmp - part, problem.window.step_h
            default_bids = {
                one.resource.name: storage_default_bid(one.resource.storage, competitive[one.bus], step_h, rule)
                for one in (*problem.bidders, *problem.absent)
                if one.resource.storage
            }
        first = replace(first, default_bids=default_bids)
        capped = mitigate(system, problem, first.outcome, part, default_bids, rule, self._rules) if part.any() else None
        if capped is None or not capped.caps:
            log.events += own_log.events
            return first
        # The caps rest on the first clearing, so what cut that short still counts.
        log.events += [one._replace(message=f"before mitigation, {one.message}") for one in own_log.events]
        final = self._clear(layer, capped.problem, log)
        return replace(final, default_bids=default_bids, caps=capped.caps, unmitigated=first)

    def residual(self, layer: Layer, problem: Problem, outcome: Outcome, log: Log) -> Floats:
        """The units that are on once physical supply must meet the forecast, shaped [unit, binding interval].

        Virtual awards are left out. Fast units are left for the FMM to start, and no price or award changes.
        """
        margin, system, count = self._options.residual_margin, self._system, problem.binding
        slow = np.array([unit.commitment is not None and not unit.fast for unit in system.units])
        given_mw, reserves_mw, virtual_mw = problem.given_mw.copy(), problem.given_reserves_mw.copy(), np.zeros(count)
        for bidder, awards_mw in zip(problem.bidders, outcome.awards_mw, strict=True):
            if bidder.resource.virtual:
                virtual_mw += awards_mw[0]
            else:
                given_mw[bidder.bus, :count] += awards_mw[0] * bidder.cleared
                reserves_mw[system.zones[:, bidder.bus], :, :count] += awards_mw[1:]
        if margin is None or not slow.any() or not (margin or (virtual_mw > 1e-6).any()):
            return outcome.on
        problem = replace(problem, given_mw=given_mw, given_reserves_mw=reserves_mw).first(count)
        offers, demand = problem.offers, system.is_kind("demand")[:, None]
        offers = replace(
            offers,
            min_mw=offers.min_mw + demand * outcome.above_mw,
            step_mw=offers.step_mw * ~demand[offers.step_unit],
            step_price=offers.step_price * _RESIDUAL_ENERGY_WEIGHT,
        )
        choices = replace(problem.choices, must_run=outcome.on > 0.5)
        problem = replace(problem, load_mw=problem.load_mw * (1 + margin), offers=offers, choices=choices, bidders=())
        on, _ = self._commit(layer, problem, log)
        return np.where(slow[:, None], on, outcome.on)

    def _clear(self, layer: Layer, problem: Problem, log: Log) -> Cleared:
        gap = 0.0
        if problem.choices.open_units.any():
            on, gap = self._commit(layer, problem, log)
            problem = replace(problem, choices=problem.choices.fixed(on))
        if layer.day_ahead:
            problem = problem.first(problem.binding)
        return Cleared(problem, self._model(layer, problem, commits=False).dispatch(problem, log), gap)

    def _commit(self, layer: Layer, problem: Problem, log: Log) -> tuple[Floats, float]:
        model = self._model(layer, problem, commits=True)
        try:
            on, gap, proven = commit(model, problem, not layer.day_ahead, self._options.penalty_margin)
        except SolveError as error:
            log.failed_solve(f"{layer.market} unit commitment: {error}; every unit that may run is on")
            return problem.choices.may_run.astype(float), math.inf
        finally:
            model.report_work_limits(log, "unit commitment")
        if not proven:
            log.work_limit(
                f"{layer.market} unit commitment stopped short of iso.commitment_gap, within iso.commitment_nodes; "
                f"its cost is at most {math.ceil(gap * 1000) / 10:g}% above the least"
            )
        return on, gap

    def _model(self, layer: Layer, problem: Problem, commits: bool) -> IsoAuctionModel:
        model, options = self._models.get((layer.name, commits)), self._options
        if model is None or not model.fits(problem):
            solver = replace(options.solver, quick_nodes=_DIRECTION_NODES, best_effort=True)
            if commits:
                solver = replace(solver, relative_gap=options.commitment_gap, node_limit=options.commitment_nodes)
            chosen = [commits and (x.commitment is not None if layer.day_ahead else x.fast) for x in self._system.units]
            model = IsoAuctionModel(self._system, layer, problem, self._rules, solver, np.flatnonzero(chosen))
            if not layer.day_ahead:
                self._models[layer.name, commits] = model
        return model
