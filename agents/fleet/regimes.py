"""Every set of prices that the fleet can bring about in one hour, and the injections that lead to each.

The dispatch's cost is convex and piecewise linear in the fleet's injections, and the prices are its slopes.
Without congestion the pieces are the staircase of residual supply; each line that can bind adds a dimension.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
from scipy.spatial import HalfspaceIntersection, QhullError

from agents.fleet.market import Dispatch, MarketHour
from markets.arrays import Floats, Ints
from markets.solver import SolverOptions

# Past these sizes, listing the regimes costs more than their tighter model saves.
MOST_DIMENSIONS = 5
MOST_REGIMES = 2000
MOST_CLEARINGS = 100_000
_MOST_FACES = 500
# Two costs closer than this share of their size are equal.
_ROUNDING = 1e-11


@dataclass(frozen=True, slots=True)
class Regimes:
    """A regime holds on the convex hull of its corners. A corner is listed once for each regime that it touches."""

    # Shaped [regime, site].
    prices: Floats
    # Shaped [corner, site].
    corner_mw: Floats
    corner_regime: Ints
    # Shaped [dimension, site]. The market cannot tell apart injections that agree along these axes.
    axes: Floats
    # The regime that holds while the fleet does nothing.
    idle: int


def find_regimes(market: MarketHour, options: SolverOptions) -> Regimes | None:
    """All regimes within the fleet's reach, or None if there are too many.

    Known planes bound the cost from below. Where the market agrees with them at every corner of their upper
    envelope, convexity leaves no room for another plane; where it does not, it supplies the missing one.
    """
    centre_mw, radius_mw = (
        (market.site_high_mw + market.site_low_mw) / 2,
        (market.site_high_mw - market.site_low_mw) / 2,
    )
    _, sizes, directions = np.linalg.svd(market.site_factors * radius_mw, full_matrices=False)
    basis = directions[sizes > 1e-9 * sizes[0]]
    if len(basis) > MOST_DIMENSIONS or comb(len(centre_mw), len(basis) - 1) > _MOST_FACES:
        return None
    dispatch, reach, to_mw = Dispatch(market, options), _reach(basis), basis * radius_mw
    first = dispatch.clear(centre_mw)
    costs, prices = np.array([first.cost]), first.prices[None]
    checked: set[bytes] = set()
    # Each round but the last finds a new plane.
    while (known := len(costs)) <= MOST_REGIMES:
        try:
            corners = _corners(costs - prices @ centre_mw, -prices @ to_mw.T, reach, len(centre_mw))
        except QhullError:
            return None
        corner_mw = centre_mw + np.array(list(corners.values())) @ to_mw
        tolerance = _ROUNDING * (np.abs(costs).max() + (np.abs(prices) @ radius_mw).max() + 1)
        for key, injection_mw in zip(corners, corner_mw, strict=True):
            if key not in checked:
                if len(checked) >= MOST_CLEARINGS or len(costs) > MOST_REGIMES:
                    return None
                checked.add(key)
                plane = dispatch.clear(injection_mw)
                if plane.cost - plane.prices @ injection_mw > (costs - prices @ injection_mw).max() + tolerance:
                    costs, prices = np.append(costs, plane.cost), np.vstack([prices, plane.prices])
        if len(costs) == known:
            heights = costs[:, None] - prices @ corner_mw.T
            regime, corner = (heights >= heights.max(axis=0) - tolerance).nonzero()
            used, regime = np.unique(regime, return_inverse=True)
            axes = basis / radius_mw
            axes /= np.abs(axes).max(axis=1, keepdims=True)
            return Regimes(prices[used], corner_mw[corner], regime, axes, int(costs[used].argmax()))
    return None


def _reach(basis: Floats) -> Floats:
    """The shadow of the fleet's box of injections on the basis, as rows of `normal @ point + offset <= 0`."""
    dimensions, sites = basis.shape
    normals = np.ones((1, 1))
    if dimensions > 1:
        edges = basis.T[np.array(list(combinations(range(sites), dimensions - 1)))]
        normals = np.linalg.svd(edges)[2][:, -1]
    normals = np.vstack([normals, -normals])
    return np.column_stack([normals, -np.abs(normals @ basis).sum(axis=1)])


def _corners(heights: Floats, slopes: Floats, reach: Floats, sites: int) -> dict[bytes, Floats]:
    """The corners of the planes' upper envelope within reach, by a key that survives rounding."""
    dimensions = slopes.shape[1]
    # Measured from the first plane and scaled, the envelope lies between 0 and 1, under a lid at 2.
    heights, slopes = heights - heights[0], slopes - slopes[0]
    scale = 1 + np.linalg.norm(slopes, axis=1).max() * np.sqrt(sites)
    halfspaces = np.vstack(
        [
            np.column_stack([slopes / scale, -np.ones(len(heights)), heights / scale]),
            np.insert(reach, dimensions, 0.0, axis=1),
            [*np.zeros(dimensions), 1.0, -2.0],
        ]
    )
    # Many planes meet in each corner. Q12 lets Qhull carry on through that; the market checks every corner anyway.
    points = HalfspaceIntersection(halfspaces, np.array([*np.zeros(dimensions), 1.0]), False, "Qx Q12").intersections
    return {(point.round(9) + 0.0).tobytes(): point for point in points[points[:, -1] < 1.5, :-1]}
