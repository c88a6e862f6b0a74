"""Convex polygons in the plane of steam and power. One may be as thin as a line or a point."""

import math
from collections.abc import Iterator, Sequence

from markets.storage.projection import Range, narrow

STEAM, POWER = 0, 1
# Steam and power in MW.
Point = tuple[float, float]
Polygon = Sequence[Point]


def anticlockwise(corners: Sequence[Point]) -> tuple[Point, ...]:
    distinct = sorted(set(corners))
    steam, power = (sum(values) / len(distinct) for values in zip(*distinct, strict=True))
    return tuple(sorted(distinct, key=lambda point: math.atan2(point[POWER] - power, point[STEAM] - steam)))


def edges(polygon: Polygon) -> Iterator[tuple[float, float, float]]:
    """Each edge as a weight on steam, a weight on power, and the most that their sum may be."""
    for (steam, power), (next_steam, next_power) in zip(polygon, (*polygon[1:], polygon[0]), strict=True):
        if length := math.hypot(next_steam - steam, next_power - power):
            on_steam, on_power = (next_power - power) / length, (steam - next_steam) / length
            yield on_steam, on_power, on_steam * steam + on_power * power


def is_convex(polygon: Polygon) -> bool:
    slack = 1e-9 * max(map(max, polygon))
    return all(a * steam + b * power <= most + slack for a, b, most in edges(polygon) for steam, power in polygon)


def extent(polygon: Polygon, axis: int) -> Range:
    values = [point[axis] for point in polygon]
    return min(values), max(values)


def cut(polygon: Polygon, on_steam: float, on_power: float, most: float) -> Polygon:
    """The part where the weighted sum is at most `most`. It may be empty."""
    excess = [on_steam * steam + on_power * power - most for steam, power in polygon]
    if not polygon or max(excess) <= 0:
        return polygon
    kept = []
    for index, (point, over) in enumerate(zip(polygon, excess, strict=True)):
        before, was_over = polygon[index - 1], excess[index - 1]
        if over * was_over < 0:
            share = was_over / (was_over - over)
            kept.append((before[0] + share * (point[0] - before[0]), before[1] + share * (point[1] - before[1])))
        if over <= 0:
            kept.append(point)
    return kept


def below(polygon: Polygon, steam_mw: float, power_mw: float) -> Polygon:
    """The part with no more steam and power than this, give or take rounding. It may be empty."""
    return cut(cut(polygon, 1.0, 0.0, steam_mw + 1e-9), 0.0, 1.0, power_mw + 1e-9)


def nearest(polygon: Polygon, axis: int, low: float, high: float) -> Polygon:
    """The part within a range along one axis, or else the edge or corner nearest to it."""
    on_steam, on_power = (1.0, 0.0) if axis == STEAM else (0.0, 1.0)
    # The margin keeps an edge whole when rounding has tilted it.
    polygon = cut(polygon, on_steam, on_power, narrow(extent(polygon, axis), (low, high))[1] + 1e-12)
    return cut(polygon, -on_steam, -on_power, 1e-12 - narrow(extent(polygon, axis), (low, high))[0])
