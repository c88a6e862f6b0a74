"""A resource's bids as costs in a clearing model, for replay, ISO and DSO alike."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Bools, Floats
from markets.bidding.bids import Bid
from markets.blocks.resource import ResourceBlock
from markets.solver import Solution

# A segment priced exactly at the market clears, as it does in `Bid.cleared_mw`.
TIE_BREAK = 1e-5


class BidBlock:
    """Adds bid cost, in $, to a minimising model. The clearing house gives `limits.energy` and `added`
    their value, by a price or by a balance row.

    When limits bite, priced segments give way first, then the self-schedule, then standing ancillary awards.
    """

    def __init__(self, limits: ResourceBlock, sell_segments: int, buy_segments: int) -> None:
        model, count = limits.model, len(limits.step_h)
        self.limits = limits
        self.sell = model.variables((sell_segments, count), upper=0.0)
        self.buy = model.variables((buy_segments, count), upper=0.0)
        # Cuts of a self-scheduled sale and of a self-scheduled purchase.
        self.cut = model.variables((2, count), upper=0.0)
        self._curve = model.constrain([(1.0, limits.energy), (1.0, self.cut[0]), (-1.0, self.cut[1])], 0.0, 0.0)
        model.add_terms(self._curve, [(-1.0, self.sell), (1.0, self.buy)])
        # Ancillary MW sold in this auction, and MW sold earlier that the resource can no longer back.
        self.added = {name: model.variables(count, upper=0.0) for name in limits.reserves}
        self.unbacked = {name: model.variables(count, upper=0.0) for name in limits.reserves}
        self._held = {
            name: model.constrain([(1.0, mw), (-1.0, self.added[name]), (1.0, self.unbacked[name])], 0.0, 0.0)
            for name, mw in limits.reserves.items()
        }
        self._traded = limits.ancillary.traded
        self._standing_mw = np.zeros((len(self._traded), count))
        self._range_mw = np.zeros((2, count))
        # The loaded widths and prices, each shaped as its variables, under "sell", "buy" and each ancillary product.
        self.offered: dict[str, tuple[Floats, Floats]] = {}

    def load(
        self,
        bids: Sequence[Bid | None],
        available: Floats,
        cut_price: float,
        standing_mw: Floats | None = None,
        products: Sequence[str] | None = None,
        tie_break: float = TIE_BREAK,
        price_limit: float = np.inf,
    ) -> None:
        """Set one bid per interval. `standing_mw`, shaped [product, interval], is what earlier layers awarded;
        an interval without a bid self-schedules it. Only `products` may be added to.
        """
        if standing_mw is not None:
            self._standing_mw = standing_mw
        filled = [bid or Bid(mw) for bid, mw in zip(bids, self._standing_mw[0].tolist(), strict=True)]
        self._load_energy(filled, cut_price, tie_break, price_limit)
        self._load_reserves(filled, 2 * cut_price, self._traded if products is None else products, tie_break)
        self._range_mw = np.array([bid.award_range_mw for bid in filled]).T
        low_mw, high_mw = np.array([bid.limits_mw or (-np.inf, np.inf) for bid in filled]).T
        self.limits.limit(available, low_mw, high_mw)

    def release(self, intervals: Bools) -> None:
        """Until the next `load`, let energy in these intervals be whatever the resource's limits allow."""
        self.limits.model.set_row_bounds(self._curve[intervals], -np.inf, np.inf)

    def awards_mw(self, solution: Solution) -> Floats:
        """Whole schedules, shaped [product, interval]. An ancillary award stands even when it is unbacked."""
        mw = self._standing_mw.copy()
        mw[0] = np.clip(solution[self.limits.energy], *self._range_mw)
        for name, added in self.added.items():
            mw[self._traded.index(name)] += np.where(solution[added] > 1e-9, solution[added], 0.0)
        return mw

    def _load_energy(self, bids: Sequence[Bid], cut_price: float, tie_break: float, price_limit: float) -> None:
        model, hours = self.limits.model, self.limits.step_h
        for side, variables, sign in (("sell", self.sell, 1.0), ("buy", self.buy, -1.0)):
            widths_mw, prices = np.zeros((2, *variables.shape))
            for interval, bid in enumerate(bids):
                for segment, (mw, price) in enumerate(bid.sell if sign > 0 else bid.buy):
                    widths_mw[segment, interval], prices[segment, interval] = mw, price
            # Where there is no cap, a bid at an absurd price must still give way to a self-schedule.
            prices = prices.clip(-price_limit, price_limit)
            self.offered[side] = widths_mw, prices
            model.set_bounds(variables, upper=widths_mw)
            model.set_cost(variables, (sign * prices - tie_break) * hours)
        self_mw = np.array([bid.self_schedule_mw for bid in bids])
        model.set_row_bounds(self._curve, self_mw, self_mw)
        firm_mw = np.array([(bid.lowest_mw, -bid.highest_mw) for bid in bids]).T
        model.set_bounds(self.cut, upper=np.maximum(firm_mw, 0.0))
        model.set_cost(self.cut, cut_price * hours)

    def _load_reserves(
        self, bids: Sequence[Bid], unbacked_price: float, products: Sequence[str], tie_break: float
    ) -> None:
        model, hours = self.limits.model, self.limits.step_h
        for name, added in self.added.items():
            held_mw = self._standing_mw[self._traded.index(name)]
            offered_mw, price = np.array([bid.reserves.get(name, (0.0, 0.0)) for bid in bids]).T
            open_mw = np.maximum(offered_mw - held_mw, 0.0) * (name in products)
            self.offered[name] = open_mw, price
            model.set_bounds(added, upper=open_mw)
            model.set_cost(added, (price - tie_break) * hours)
            model.set_bounds(self.unbacked[name], upper=held_mw)
            model.set_cost(self.unbacked[name], unbacked_price * hours)
            model.set_row_bounds(self._held[name], held_mw, held_mw)
