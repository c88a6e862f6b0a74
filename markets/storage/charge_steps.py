"""The compiled steps of the dynamic programme in charge_curve.py.

A curve is the least cost of each charge from its lowest to its highest: a cost at the lowest, and then pieces of a
width and a slope. A move is one interval: how far the store can fall, the money per unit of that, how far it can rise,
and the money per unit of that.
"""

import numpy as np

from markets.arrays import Floats
from markets.compiled import compiled

# Energy is counted in shares of one interval's move. Less than this is rounding.
TINY = 1e-9
# The ways to reach a charge: selling in full, idling, buying in full, and selling or buying in part.
_WAYS = 5
_Move = tuple[float, float, float, float]


@compiled
def cheapest_way(moves: Floats, full: float, start: float, levels: Floats, round_trip: bool) -> float:
    """The least cost of making all the moves from a first charge.

    Unless `levels` is empty, it takes the charge before each move and after the last, on a way that may have to end
    where it began.
    """
    curve = carry_on(moves, full, np.array([start, start, 0.0]), levels, start if round_trip else np.nan)
    least, cost, count = curve[2], curve[2], (len(curve) - 3) // 2
    for piece in range(count):
        cost += curve[3 + piece] * curve[3 + count + piece]
        least = min(least, cost)
    return float(least)


@compiled
def carry_on(moves: Floats, full: float, opening: Floats, levels: Floats, end: float) -> Floats:
    """From one curve to that after the moves. `levels` takes the way to `end`, or to the best charge if that is NaN."""
    low, high, cost, count = opening[0], opening[1], opening[2], (len(opening) - 3) // 2
    widths, slopes = np.empty(16 + count), np.empty(16 + count)
    # The slopes between these two are out of order. Any other has one place among them.
    tangled_from, tangled_to = np.inf, -np.inf
    for piece in range(count):
        widths[piece], slopes[piece] = opening[3 + piece], opening[3 + count + piece]
        if piece and slopes[piece] < slopes[piece - 1]:
            tangled_from, tangled_to = min(tangled_from, slopes[piece]), max(tangled_to, slopes[piece - 1])
    # Each curve before a move, one after another: its lowest and highest charge, its cost, its widths and its slopes.
    kept, places = np.empty(64), np.zeros(len(levels) + 1, np.int64)
    for n in range(len(moves) + 1):
        if len(levels):
            at = places[n]
            places[n + 1] = at + 3 + 2 * count
            kept = _with_room(kept, places[n + 1])
            kept[at], kept[at + 1], kept[at + 2] = low, high, cost
            for piece in range(count):
                kept[at + 3 + piece], kept[at + 3 + count + piece] = widths[piece], slopes[piece]
        if n == len(moves) or not (moves[n, 0] or moves[n, 2]):
            continue
        fall, sale, rise, purchase = moves[n, 0], moves[n, 1], moves[n, 2], moves[n, 3]
        if purchase < sale or tangled_from <= sale < tangled_to or tangled_from <= purchase < tangled_to:
            charges, costs = np.empty(count + 1), np.empty(count + 1)
            charges[0], costs[0] = low, cost
            for piece in range(count):
                charges[piece + 1] = charges[piece] + widths[piece]
                costs[piece + 1] = costs[piece] + widths[piece] * slopes[piece]
            edges, slopes, count, cost = _envelope(charges, costs, slopes, (fall, sale, rise, purchase), full)
            low, high, widths = edges[0], edges[count], _with_room(widths, count)
            tangled_from, tangled_to = np.inf, -np.inf
            for piece in range(count):
                widths[piece] = edges[piece + 1] - edges[piece]
                if piece and slopes[piece] < slopes[piece - 1]:
                    tangled_from, tangled_to = min(tangled_from, slopes[piece]), max(tangled_to, slopes[piece - 1])
            continue
        widths, slopes = _with_room(widths, count + 2), _with_room(slopes, count + 2)
        count = _insert(widths, slopes, _insert(widths, slopes, count, fall, sale), rise, purchase)
        below, above = fall - low, high + rise - full
        low, high, cost, first = max(-below, 0.0), min(high + rise, full), cost - fall * sale, 0
        while below > 0 and first < count:
            cut = min(below, widths[first])
            below, widths[first], cost = below - cut, widths[first] - cut, cost + cut * slopes[first]
            first += widths[first] <= 0
        while above > 0 and first < count:
            cut = min(above, widths[count - 1])
            above, widths[count - 1] = above - cut, widths[count - 1] - cut
            count -= widths[count - 1] <= 0
        count -= first
        for piece in range(count if first else 0):
            widths[piece], slopes[piece] = widths[first + piece], slopes[first + piece]
    for n in range(len(levels) - 1, -1, -1):
        curve = kept[places[n] : places[n + 1]]
        if n < len(moves):
            levels[n] = _came_from(levels[n + 1], (moves[n, 0], moves[n, 1], moves[n, 2], moves[n, 3]), curve)
        else:
            levels[n] = _came_from(opening[0], (np.inf, 0.0, np.inf, 0.0), curve) if np.isnan(end) else end
    closing = np.empty(3 + 2 * count)
    closing[0], closing[1], closing[2] = low, high, cost
    for piece in range(count):
        closing[3 + piece], closing[3 + count + piece] = widths[piece], slopes[piece]
    return closing


@compiled
def _with_room(values: Floats, size: int) -> Floats:
    if size <= len(values):
        return values
    longer = np.empty(2 * size)
    for n in range(len(values)):
        longer[n] = values[n]
    return longer


@compiled
def _insert(widths: Floats, slopes: Floats, count: int, width: float, slope: float) -> int:
    """Add a piece in order of slope, and return the number of pieces."""
    place = count
    while place and slopes[place - 1] > slope:
        place -= 1
    if place and slopes[place - 1] == slope:
        widths[place - 1] += width
    elif width:
        for piece in range(count, place, -1):
            widths[piece], slopes[piece] = widths[piece - 1], slopes[piece - 1]
        widths[place], slopes[place], count = width, slope, count + 1
    return count


@compiled
def _came_from(level: float, move: _Move, curve: Floats) -> float:
    """The charge before a move on the cheapest way to `level`. Of equal ways, the smallest move."""
    (fall, sale, rise, purchase), count = move, (len(curve) - 3) // 2
    low, high = max(level - rise, curve[0]), min(level + fall, curve[1])
    least, distance, best = np.inf, np.inf, min(low, high)
    # The first pass finds the least cost, and the second chooses among the ways that have it.
    for choosing in range(2):
        at, cost = curve[0], curve[2]
        for piece in range(count):
            width, slope = curve[3 + piece], curve[3 + count + piece]
            end = at + width
            for way in range((3 if at < level < end else 2) if end >= low - TINY and at <= high + TINY else 0):
                before = min(max(at if way == 0 else end if way == 1 else level, low), high)
                total = cost + slope * (before - at) + (level - before) * (purchase if level > before else sale)
                if not choosing:
                    least = min(least, total)
                elif total <= least + 1e-12 * abs(least) and abs(level - before) < distance:
                    distance, best = abs(level - before), before
            at, cost = end, cost + width * slope
    return best


@compiled
def _envelope(
    charges: Floats, costs: Floats, slopes: Floats, move: _Move, full: float
) -> tuple[Floats, Floats, int, float]:
    """The general step, for a curve that is not convex. From its corners and slopes come the next curve's edges,
    slopes, number of pieces and first cost.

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
    return edges, chosen, pieces, cost
