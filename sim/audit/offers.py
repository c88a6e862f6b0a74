"""A unit's accepted bids as arrays, read from their stored text and not through the market's own `Bid`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Offers:
    """The last axis runs over bids, or over intervals. `made` is false where there is no bid."""

    made: Bools
    fixed_mw: Floats
    # [MW or price, segment, bid], filled up with segments of no width.
    sell: Floats
    buy: Floats
    # [MW or price, product, bid], in the rule set's order.
    reserves: Floats
    # [lowest or highest, bid]; infinite without.
    limits_mw: Floats
    initial_soc_mwh: Floats

    @classmethod
    def parse(cls, texts: Sequence[str], products: Sequence[str]) -> "Offers":
        """These bids, and after them one that was not made."""
        bids: list[dict[str, Any]] = [*map(json.loads, texts), {}]
        offers = np.zeros((2, len(products), len(bids)))
        for index, bid in enumerate(bids):
            for name, offer in bid.get("reserves", {}).items():
                offers[:, products.index(name), index] = offer
        return cls(
            np.arange(len(bids)) < len(texts),
            np.array([bid.get("self_schedule_mw", 0.0) for bid in bids], dtype=float),
            _staircases([bid.get("sell", ()) for bid in bids]),
            _staircases([bid.get("buy", ()) for bid in bids]),
            offers,
            np.array([bid.get("limits_mw", (-np.inf, np.inf)) for bid in bids], dtype=float).T,
            np.array([bid.get("initial_soc_mwh", np.nan) for bid in bids], dtype=float),
        )

    def take(self, index: Ints | slice) -> "Offers":
        return Offers(*(getattr(self, field.name)[..., index] for field in fields(self)))

    def or_standing(self, standing_mw: Floats) -> "Offers":
        """Without a bid, the earlier schedule is a self-schedule."""
        return replace(self, fixed_mw=np.where(self.made, self.fixed_mw, standing_mw))

    @property
    def lowest_mw(self) -> Floats:
        lowest: Floats = self.fixed_mw - self.buy[0].sum(axis=0)
        return lowest

    @property
    def highest_mw(self) -> Floats:
        highest: Floats = self.fixed_mw + self.sell[0].sum(axis=0)
        return highest

    @property
    def segments(self) -> Floats:
        count: Floats = (self.sell[0] != 0).sum(axis=0) + (self.buy[0] != 0).sum(axis=0, dtype=float)
        return count

    def asked_mw(self, price: Floats, tie: float) -> tuple[Floats, Floats]:
        """The least and the most output that the curve asks for at a price, give or take `tie`."""
        least, most = (
            self.fixed_mw + (self.sell[0] * (self.sell[1] <= at)).sum(0) - (self.buy[0] * (self.buy[1] >= at)).sum(0)
            for at in (price - tie, price + tie)
        )
        return least, most


def _staircases(sides: Sequence[Sequence[Sequence[float]]]) -> Floats:
    counts = np.array([len(side) for side in sides])
    table = np.zeros((len(sides), counts.max(), 2))
    table[np.arange(counts.max()) < counts[:, None]] = np.reshape([pair for side in sides for pair in side], (-1, 2))
    return table.T
