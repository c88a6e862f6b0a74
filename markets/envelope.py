"""The general step of the dynamic programme in charge_curve.py, for a curve of costs that is not convex."""

import numpy as np

from markets.arrays import Floats
from markets.compiled import compiled

# Energy is counted in shares of one interval's move. Less than this is rounding.
TINY = 1e-9
# The ways to reach a charge: selling in full, idling, buying in full, and selling or buying in part.
_WAYS = 5


@compiled
def envelope(
    charges: Floats, costs: Floats, slopes: Floats, move: tuple[float, float, float, float], full: float
) -> tuple[Floats, Floats, float]:
    """From a curve's corners and slopes, the next curve's edges, slopes and first cost.

    Between neighbouring corners each way is a straight line, and the cheapest is taken.
    """
    fall, sale, rise, purchase = move
    count, shifts, rates = len(charges), (-fall, 0.0, rise), (sale, 0.0, purchase)
    edges, chosen = np.empty(3 * count * _WAYS + 1), np.empty(3 * count * _WAYS)
    offset, slope, passed = np.empty(_WAYS), np.empty(_WAYS), np.zeros(3, np.int64)
    at, pieces, cost = max(charges[0] - fall, 0.0), 0, 0.0
    edges[0] = at
    while at < min(charges[-1] + rise, full) - TINY:
        end = full
        for way in range(3):
            while passed[way] < count and charges[passed[way]] + shifts[way] <= at + TINY:
                passed[way] += 1
            piece = passed[way] - 1
            offset[way], slope[way] = np.inf, 0.0
            if piece < count - 1:
                end = min(end, charges[piece + 1] + shifts[way])
                if piece >= 0:
                    slope[way] = slopes[piece]
                    offset[way] = costs[piece] - slope[way] * charges[piece] + (rates[way] - slope[way]) * shifts[way]
        # A part move can only be best from a corner in reach where the curve's slope rises through the move's.
        for way in range(3, _WAYS):
            rate = slope[way] = sale if way == 3 else purchase
            offset[way] = np.inf
            for corner in range(passed[1] if way == 3 else passed[2], passed[0] if way == 3 else passed[1]):
                if (corner == 0 or slopes[corner - 1] <= rate) and (corner == count - 1 or rate <= slopes[corner]):
                    offset[way] = min(offset[way], costs[corner] - rate * charges[corner])
        while at < end:
            until = end
            for one in range(_WAYS):
                for other in range(one):
                    crossing = (offset[one] - offset[other]) / (slope[other] - slope[one])
                    if at + TINY < crossing < until - TINY:
                        until = crossing
            best, middle = 0, (at + until) / 2
            for way in range(1, _WAYS):
                if offset[way] + slope[way] * middle < offset[best] + slope[best] * middle:
                    best = way
            if not pieces:
                cost = offset[best] + slope[best] * at
            if not pieces or chosen[pieces - 1] != slope[best]:
                chosen[pieces] = slope[best]
                pieces += 1
            at = edges[pieces] = until
    return edges[: pieces + 1], chosen[:pieces], cost
