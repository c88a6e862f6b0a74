"""The clearings of a replay that need a solver."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.blocks.bid import BidBlock
from markets.blocks.regulation import leave_room_for_energy_bids
from markets.blocks.resource import ResourceBlock
from markets.blocks.site import limit_site
from markets.resources import Resource, Telemetry, availability
from markets.rules import Rules
from markets.rules.layers import Auction
from markets.rules.products import Reserves
from markets.solver import Model, Solution, SolverOptions

# Without a cap, bid prices count as different up to this far beyond a hundred times the day's largest price.
_WIDEST_BID_RANGE = 1e5
Bids = Sequence[Bid | None]
_SITE_QUICK_NODES = 30


def _for_site(solver: SolverOptions) -> SolverOptions:
    """Spare output tempts a relaxed battery to burn it in every sunny hour. A MILP solver's cuts settle that at once,
    where branching alone does not, so it gets the nodes.
    """
    if not solver.best_effort:
        return solver
    quick_nodes, node_limit = min(solver.quick_nodes, _SITE_QUICK_NODES), min(solver.quick_nodes, solver.node_limit)
    return replace(solver, best_effort=False, quick_nodes=quick_nodes, node_limit=node_limit)


class ClearingModels:
    def __init__(self, rules: Rules, solver: SolverOptions) -> None:
        self._rules, self._solver = rules, solver
        self._blocks: dict[tuple[str, str], BidBlock] = {}
        # Whether a search has stopped at its limit since this was last reset.
        self.cut_short = False

    def forget(self) -> None:
        self._blocks = {}

    def day(
        self,
        auction: Auction,
        group: Sequence[Entry],
        bids: Sequence[Bids],
        states: Sequence[Telemetry],
        prices: Mapping[str, Floats],
    ) -> list[Floats]:
        """The awards that maximise the day's bid surplus within the registered limits."""
        model, blocks = Model(self._solver if len(group) == 1 else _for_site(self._solver)), []
        for entry, own, state in zip(group, bids, states, strict=True):
            sell, buy = (max((len(getattr(bid, side)) for bid in own if bid), default=0) for side in ("sell", "buy"))
            blocks.append(self._block(model, entry.resource, auction, sell, buy))
            up, down = blocks[-1].limits.held("up"), blocks[-1].limits.held("down")
            available = availability(entry.outages, auction.window)
            leave_room_for_energy_bids(model, entry.resource, up, down, self._rules, available)
            self._load(blocks[-1], auction, entry, own, state, prices, entry.position.schedules(auction.window))
        if (site := group[0].resource.site) is not None:
            limit_site(model, site, [block.limits for block in blocks])
        solution = self._solve(model)
        return [block.awards_mw(solution) for block in blocks]

    def interval(
        self, auction: Auction, entry: Entry, bid: Bid, state: Telemetry, prices: Mapping[str, Floats], held: Reserves
    ) -> tuple[float, Reserves]:
        key = entry.resource.name, auction.layer.name
        block = self._blocks.get(key)
        if block is None or len(block.sell) < len(bid.sell) or len(block.buy) < len(bid.buy):
            sell, buy = (len(block.sell), len(block.buy)) if block else (0, 0)
            block = self._block(
                Model(self._solver), entry.resource, auction, max(sell, len(bid.sell)), max(buy, len(bid.buy))
            )
            self._blocks[key] = block
        standing_mw = np.array([entry.position.standing(auction.window.start_s)[0], *held])[:, None]
        self._load(block, auction, entry, [bid], state, prices, standing_mw)
        awards_mw = block.awards_mw(self._solve(block.limits.model))
        energy_mw, *reserves_mw = awards_mw[:, 0].tolist()
        return energy_mw, tuple(reserves_mw)

    def _block(
        self, model: Model, resource: Resource, auction: Auction, sell_segments: int, buy_segments: int
    ) -> BidBlock:
        day_ahead = auction.layer.day_ahead
        limits = ResourceBlock(
            model,
            resource,
            np.full(auction.window.count, auction.window.step_h),
            self._rules,
            self._rules.durations_h(day_ahead),
            track_soc=self._rules.day_ahead_tracks_soc or not day_ahead,
        )
        return BidBlock(limits, sell_segments, buy_segments)

    def _load(
        self,
        block: BidBlock,
        auction: Auction,
        entry: Entry,
        bids: Bids,
        state: Telemetry,
        prices: Mapping[str, Floats],
        standing_mw: Floats,
    ) -> None:
        model, hours = block.limits.model, auction.window.step_h
        priced = (name for name in self._rules.ancillary.names if name in prices and np.isfinite(prices[name]).all())
        sold = [name for name in priced if name in auction.layer.products]
        # No price on offer may make it pay to cut a self-schedule that could be met.
        largest = sum(float(np.abs(prices[name]).max()) for name in ("lmp", *sold))
        floor, cap = self._rules.widest_limits
        cut_price = 10 * min(largest + cap - min(floor, 0.0), 100 * largest + _WIDEST_BID_RANGE)
        block.load(
            bids, availability(entry.outages, auction.window), cut_price, standing_mw, sold, price_limit=cut_price / 2
        )
        block.limits.start_from(state)
        model.set_cost(block.limits.energy, -prices["lmp"] * hours)
        for name, reserve in block.limits.reserves.items():
            model.set_cost(reserve, -prices[name] * hours if name in sold else 0.0)

    def _solve(self, model: Model) -> Solution:
        solution = model.solve()
        self.cut_short |= not solution.proven
        return solution
