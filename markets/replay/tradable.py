"""The part of a resource's bids that a replay lets clear."""

from dataclasses import replace
from functools import partial

from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.prices import Filled
from markets.replay.increments import most_added_mw, within_increment
from markets.rules import Rules
from markets.rules.layers import Auction


class TradableBids:
    """Nothing is traded at a price that was filled in, and a layer adds no more reserves than it would buy."""

    def __init__(self, rules: Rules, filled: Filled) -> None:
        self._rules = rules
        self._filled = {place: set(starts_s.tolist()) for place, starts_s in filled.items()}

    def is_real(self, layer: str, node: str, column: str, start_s: int) -> bool:
        return not self._filled or start_s not in self._filled.get((layer, node, column), ())

    def of(self, entry: Entry, auction: Auction) -> list[Bid | None]:
        layer, window, node = auction.layer, auction.window, entry.resource.node
        bids = entry.position.bids(layer.name, window)
        if not layer.day_ahead and bids[0] is not None and bids[0].reserves:
            held_mw, most_mw = (
                entry.position.standing(window.start_s)[1],
                most_added_mw(entry.resource, layer, self._rules),
            )
            bids = [within_increment(bids[0], held_mw, most_mw, self._rules.ancillary)]
        if not self._filled:
            return bids
        is_real = partial(self.is_real, layer.name, node)

        def at_real_prices(bid: Bid | None, start_s: int) -> Bid | None:
            if bid is None or not is_real("lmp", start_s):
                return None
            offers = {name: offer for name, offer in bid.reserves.items() if is_real(name, start_s)}
            return bid if len(offers) == len(bid.reserves) else replace(bid, reserves=offers)

        return list(map(at_real_prices, bids, window.starts.tolist()))
