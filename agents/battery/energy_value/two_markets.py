"""One curve that clears twice: what the earlier clearing adds to a segment's best price, and to its worth."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats

_TRIED_PRICES = 24
# The gaps between the markets are cut to these quantiles, so that one spike does not place the curve.
_GAP_TAIL = 0.02
# Added to the share of final prices near a tried one, so that where there are none the gaps count for little.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True, slots=True)
class TwoMarkets:
    """Scenario prices, flattened alike: the market that clears first, and the one that the battery follows."""

    earlier: Floats
    final: Floats

    def prices(self, break_even: Floats, cleared_early: Floats) -> Floats:
        """The price for each segment at which raising it would lose as much in one market as it gains in the other.

        A sale at the earlier price is bought back at the final one, whatever the battery then does. So where
        earlier prices near a segment's own tend to be followed by lower ones, it pays to offer it for less,
        and the other way round. `cleared_early` is the chance that the store lets the earlier market award it.
        """
        final, gaps = np.sort(self.final), self.gaps()
        width = (final[len(final) * 3 // 4] - final[len(final) // 4]) / 3
        if width <= 1e-8 * np.abs(final).max():
            return break_even
        edges = np.linspace(break_even.min() - 3 * width, break_even.max() + 3 * width, _TRIED_PRICES)
        shares = _near(final, edges, width).mean(axis=1) + _LEAST_SHARE
        forgone = _near(self.earlier, edges, width) @ gaps / len(gaps) / shares
        tried = (edges[1:] + edges[:-1]) / 2
        worth = np.maximum.accumulate(tried + cleared_early[:, None] * forgone, axis=1)
        return np.array([np.interp(price, row, tried) for price, row in zip(break_even, worth, strict=True)])

    def spread_earned(self, sell_price: Floats | float, buy_price: Floats | float) -> tuple[float, float]:
        """$ per MW and hour that a curve's selling side, and its buying side, expect from the earlier clearing."""
        gaps = self.gaps()
        selling, buying = gaps @ (self.earlier >= sell_price), -gaps @ (self.earlier <= buy_price)
        return max(float(selling), 0.0) / len(gaps), max(float(buying), 0.0) / len(gaps)

    def gaps(self) -> Floats:
        gaps = self.earlier - self.final
        ordered, tail = np.sort(gaps), int(_GAP_TAIL * len(gaps))
        cut: Floats = np.minimum(np.maximum(gaps, ordered[tail]), ordered[-1 - tail])
        return cut


def _near(prices: Floats, edges: Floats, width: float) -> Floats:
    """How much of each price, blurred by a width to either side, lies between each two edges."""
    above = np.minimum(np.maximum((prices - edges[:, None]) * (0.5 / width), -0.5), 0.5)
    return above[:-1] - above[1:]
