"""A resource that bids for itself, of whatever kind, in a clearing model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.bidding.bids import Bid
from markets.blocks.bid import BidBlock
from markets.blocks.resource import ResourceBlock
from markets.blocks.site import limit_site
from markets.iso.grid_block import TOLERANCE_MW, GridBlock
from markets.iso.ties import Steps
from markets.resources import Interconnection, Resource, Telemetry
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.rules.products import Ancillary
from markets.solver import Model, Solution

_USUAL_SEGMENTS = 10


@dataclass(frozen=True, slots=True)
class Bidder:
    """A resource over an auction's whole horizon. `standing_mw` is [product, interval].

    Where it is not `cleared`, the auction takes its standing schedule as given.
    """

    resource: Resource
    bus: int
    bids: Sequence[Bid | None]
    cleared: Bools
    standing_mw: Floats
    state: Telemetry
    available: Floats
    # Each interval's trade day, counted from the first one's.
    days: Ints
    # The ISO has added to its bids, so it keeps to its state of charge even in a market that is blind to that.
    extended: bool = False

    @property
    def segments(self) -> int:
        """Room for the longest side of its bids, rounded up so that a kept model seldom has to grow."""
        longest = max((max(len(bid.sell), len(bid.buy)) for bid in self.bids if bid), default=0)
        return _USUAL_SEGMENTS * max(1, -(-longest // _USUAL_SEGMENTS))


class BidderBlock:
    def __init__(self, model: Model, bidder: Bidder, layer: Layer, step_h: float, rules: Rules) -> None:
        # A lossless store gains nothing by charging and discharging at once.
        lossy = bidder.resource.storage is not None and bidder.resource.storage.round_trip < 1
        limits = ResourceBlock(
            model,
            bidder.resource,
            np.full(len(bidder.bids), step_h),
            rules,
            rules.durations_h(layer.day_ahead),
            track_soc=rules.day_ahead_tracks_soc or not layer.day_ahead or bidder.extended,
            one_way=lossy,
        )
        self.bids = BidBlock(limits, bidder.segments, bidder.segments)
        self._model, self._bus, self._products = model, bidder.bus, layer.products
        self._store = limits.battery if lossy else None

    def load(self, grid: GridBlock, bidder: Bidder, cut_price: float) -> None:
        """An interval without a bid is cut loose from the grid. Were its standing schedule enforced, the
        look-ahead would charge or discharge for it now, at any price and against the bid.
        """
        self.bids.load(bidder.bids, bidder.available, cut_price, bidder.standing_mw, self._products, tie_break=0.0)
        self.bids.release(~bidder.cleared)
        self.bids.limits.start_from(bidder.state, bidder.days)
        grid.inject(np.array([bidder.bus]), self.bids.limits.energy[None], bidder.cleared.astype(float))

    def burns(self, solution: Solution) -> Bools:
        """Where it charges and discharges at once. What is left of a flow that is held at 0 is the solver's noise."""
        if self._store is None:
            return np.zeros(len(self.bids.limits.energy), dtype=bool)
        flows = np.array([self._store.charge, self._store.discharge])
        least_mw: Floats = np.minimum(solution[flows], self._model.bounds(flows)[1]).min(axis=0)
        return least_mw > TOLERANCE_MW / 10

    def keep_direction(self, solution: Solution, intervals: Bools | None = None) -> None:
        """Until the next `load`, allow only the direction of this solution's flow, by default wherever it has one."""
        if self._store is not None:
            output_mw = self._store.output_mw(solution)
            kept = np.abs(output_mw) > TOLERANCE_MW if intervals is None else intervals
            self._model.set_bounds(np.where(output_mw > 0, self._store.charge, self._store.discharge)[kept], upper=0.0)

    def priced_steps(self, owner: int) -> list[Steps]:
        steps = []
        for name, variables in {"sell": self.bids.sell, "buy": self.bids.buy, **self.bids.added}.items():
            table, (width_mw, price) = np.atleast_2d(variables), np.atleast_2d(*self.bids.offered[name])
            product = self.bids.limits.ancillary.traded.index(name) if name in self.bids.added else 0
            owners, buses = np.full(len(table), owner), np.full(len(table), self._bus)
            steps.append(Steps(product, owners, buses, table, width_mw, price, buys=name == "buy"))
        return steps


class SiteBlock:
    """The bidders behind one interconnection. Its limit gives way only to schedules that the auction cannot change."""

    def __init__(self, model: Model, site: Interconnection, parts: Sequence[BidderBlock], penalty: float) -> None:
        self._model, self.site = model, site
        self._energy = np.array([part.bids.limits.energy for part in parts])
        self._export, self._import = limit_site(model, site, [part.bids.limits for part in parts])
        for rows, sign in ((self._export, -1.0), (self._import, 1.0)):
            model.soften(rows, "interconnection", penalty, sign)

    def load(self, parts: Sequence[Bidder], absent: Sequence[Bidder], ancillary: Ancillary) -> None:
        """`absent` are the site's parts that do not bid in this layer."""
        cleared = np.array([part.cleared for part in parts])
        given_mw = sum(part.standing_mw[0] * ~part.cleared for part in (*parts, *absent))
        held_mw = sum((part.standing_mw[1:] for part in absent), np.zeros_like(parts[0].standing_mw[1:]))
        open_mw = np.where(cleared.any(axis=0), 0.0, np.inf)
        for rows in (self._export, self._import):
            self._model.set_coefficients(rows, self._energy, cleared.astype(float))
        self._model.set_row_bounds(
            self._export, upper=self.site.export_mw - given_mw - ancillary.up_mw(held_mw) + open_mw
        )
        self._model.set_row_bounds(
            self._import, lower=ancillary.down_mw(held_mw) - self.site.import_mw - given_mw - open_mw
        )
