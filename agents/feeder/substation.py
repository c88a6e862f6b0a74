"""The DSO in the wholesale market: it bids the feeder's forecast net demand, as a curve over the price."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import compress

import numpy as np

from agents.feeder.participant import Participant
from agents.protocols import Stateless
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import Window
from markets.dso.accounts import DSO, MERGED_BIDS

_ANY_NUMBER = 1_000_000


class SubstationAgent(Stateless):
    """Adds up the standing bids, at their forecasts, as if the feeder were one bus.

    `expected_mw` gives what is known at an instant of everyone else's net output over a window. The bid stays within
    `carried_mw`, the rating of the lines out of the substations, plus what is bid at their own buses.
    """

    name = DSO
    resumable = True

    def __init__(
        self,
        participants: Sequence[Participant],
        expected_mw: Callable[[Window, int], Floats],
        carried_mw: float,
        substations: Collection[str],
        export: bool,
    ) -> None:
        self._participants = [one for one in participants if one.resource.storage is None]
        self._local = [one.resource.node in substations for one in self._participants]
        stores = (one.resource for one in participants if one.resource.storage and one.resource.node in substations)
        self._carried_mw = carried_mw + sum(store.max_mw - store.min_mw for store in stores)
        self._expected_mw, self._export = expected_mw, export

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        view = views[DSO]
        others = [Bid(mw) for mw in self._expected_mw(view.window, view.now_s).tolist()]
        by_interval = zip(others, *(one.bids(view.window) for one in self._participants), strict=True)
        return {DSO: [self._net(view, bids) for bids in by_interval]}

    def _net(self, view: View, bids: Sequence[Bid]) -> Bid:
        rules, local = view.rules, (bid.award_range_mw for bid in compress(bids[1:], self._local))
        size_mw = min(self._carried_mw + sum(high_mw - low_mw for low_mw, high_mw in local), view.resource.max_mw)
        limits_mw = -size_mw, size_mw if self._export else 0.0
        bid = net_bid(bids, limits_mw, _ANY_NUMBER)
        if len(bid.sell) + len(bid.buy) > rules.max_segments:
            view.log.add(MERGED_BIDS, 1)
            bid = net_bid(bids, limits_mw, rules.max_segments)
        sell, buy = ([(mw, rules.clip_price(price)) for mw, price in side] for side in (bid.sell, bid.buy))
        if (clipped := Bid(bid.self_schedule_mw, sell, buy)) != bid:
            view.log.warn("a price of the feeder's blocks was moved to market.bid_floor or market.bid_cap")
        return clipped


def net_bid(bids: Sequence[Bid], limits_mw: tuple[float, float], max_segments: int) -> Bid:
    """The sum of bids within limits. If it has too many steps, neighbours merge at their mean price."""
    steps = np.array([step for bid in bids for step in (*bid.buy, *bid.sell)]).reshape(-1, 2)
    prices, level = np.unique(steps[:, 1], return_inverse=True)
    rises_mw = np.bincount(level, steps[:, 0], len(prices))
    edges_mw = np.clip(sum(bid.lowest_mw for bid in bids) + np.concatenate([[0.0], rises_mw.cumsum()]), *limits_mw)
    widths_mw = np.diff(edges_mw)
    # One segment is kept spare, as the step that crosses 0 is bid as a purchase and a sale.
    crosses = edges_mw[0] < 0 < edges_mw[-1]
    widths_mw, prices = _merged(widths_mw[widths_mw > 1e-9], prices[widths_mw > 1e-9], max_segments - int(crosses))
    idle_mw = min(max(0.0, edges_mw[0]), edges_mw[-1])
    bought_mw = np.clip(idle_mw - (edges_mw[0] + widths_mw.cumsum() - widths_mw), 0.0, widths_mw)
    buy = [(mw, price) for mw, price in zip(bought_mw, prices, strict=True) if mw > 1e-9]
    sell = [(mw, price) for mw, price in zip(widths_mw - bought_mw, prices, strict=True) if mw > 1e-9]
    return Bid(idle_mw, sell, buy[::-1])


def _merged(widths_mw: Floats, prices: Floats, most: int) -> tuple[Floats, Floats]:
    """Merge first the neighbours between whose prices the curve would be least wrong."""
    while len(prices) > most:
        left_mw, right_mw = widths_mw[:-1], widths_mw[1:]
        first = int((np.diff(prices) * left_mw * right_mw / (left_mw + right_mw)).argmin())
        pair = slice(first, first + 2)
        mean = np.clip(widths_mw[pair] @ prices[pair] / widths_mw[pair].sum(), *prices[pair])
        widths_mw[first], prices[first] = widths_mw[pair].sum(), mean
        widths_mw, prices = np.delete(widths_mw, first + 1), np.delete(prices, first + 1)
    return widths_mw, prices
