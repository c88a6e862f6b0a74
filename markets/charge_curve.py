"""A store's best dispatch at known prices, by an exact dynamic programme.

The state is the least cost of holding each state of charge, a piecewise linear curve. An interval adds two pieces
to it: the energy that could be sold and the energy that could be bought. Below a price of 0, losses make the
curve non-convex, which is what makes the same problem slow as a MILP.
"""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.envelope import TINY, envelope
from markets.storage import Storage

_MOST_MOVES = 600


class Chances(NamedTuple):
    """For each interval: the MW that may be sold and bought, and the money per MWh of either."""

    step_h: float
    sell_mw: Floats
    sale: Floats
    buy_mw: Floats
    purchase: Floats


class _Move(NamedTuple):
    """One interval: how far the store can fall and rise, and the money per unit of either."""

    fall: float
    sale: float
    rise: float
    purchase: float


@dataclass(slots=True)
class _Curve:
    """The least cost of each charge from `low` to `high`: `cost` at `low`, then pieces of a width and a slope."""

    low: float
    high: float
    cost: float = 0.0
    widths: list[float] = field(default_factory=list)
    slopes: list[float] = field(default_factory=list)
    # The slopes between these two are out of order. Any other has one place in the list.
    tangle: tuple[float, float] = (0.0, 0.0)

    def corners(self) -> tuple[Floats, Floats]:
        widths = np.array([0.0, *self.widths])
        return self.low + widths.cumsum(), self.cost + (widths * np.array([0.0, *self.slopes])).cumsum()


def is_charge_alone(storage: Storage) -> bool:
    """Whether charge is the store's only state. A leak or a daily budget of cycles needs the MILP."""
    return storage.cycles_per_day == inf and not storage.self_discharge_per_h


def best_profit(storage: Storage, chances: Chances) -> float:
    """From the initial state of charge to whichever is best at the end.

    A store that takes over `_MOST_MOVES` intervals to fill gets a close upper bound instead of the optimum.
    """
    unit_mwh, full, start = _scale(storage, chances.step_h, len(chances.sale))
    curve = _Curve(start, start)
    for move in _moves(storage, chances, unit_mwh):
        if full > _MOST_MOVES and move.purchase < move.sale and move.fall:
            # The straight line from a full sale to a full purchase keeps the curve convex.
            slope = (move.fall * move.sale + move.rise * move.purchase) / (move.fall + move.rise)
            curve.cost += move.fall * (slope - move.sale)
            move = _Move(move.fall, slope, move.rise, slope)
        _advance(curve, move, full)
    return -float(curve.corners()[1].min()) + 0.0


def best_output_mw(storage: Storage, chances: Chances, *, round_trip: bool) -> Floats:
    """The best net output of each interval. A round trip ends at the initial state of charge."""
    unit_mwh, full, start = _scale(storage, chances.step_h, len(chances.sale))
    curve, history = _Curve(start, start), []
    for move in _moves(storage, chances, unit_mwh):
        history.append((move, _Curve(curve.low, curve.high, curve.cost, curve.widths[:], curve.slopes[:])))
        _advance(curve, move, full)
    levels = [start if round_trip else _came_from(start, _Move(inf, 0.0, inf, 0.0), curve)]
    for move, curve in reversed(history):
        levels.append(_came_from(levels[-1], move, curve))
    drawn_mw = np.diff(levels)[::-1] * unit_mwh / chances.step_h
    return np.where(drawn_mw > 0, drawn_mw * storage.discharge_efficiency, drawn_mw / storage.charge_efficiency)


def _scale(storage: Storage, step_h: float, count: int) -> tuple[float, float, float]:
    """The unit of energy, and in it the store's size and first charge. What is out of reach is left out."""
    unit_mwh = min(min(storage.charge_mw, storage.discharge_mw) * step_h, storage.usable_mwh)
    reach_mwh = 2 * count * step_h * max(storage.charge_mw, storage.discharge_mw / storage.discharge_efficiency)
    stored_mwh = min(storage.initial_soc_mwh - storage.soc_min_mwh, reach_mwh)
    room_mwh = min(storage.soc_max_mwh - storage.initial_soc_mwh, reach_mwh)
    return unit_mwh, (stored_mwh + room_mwh) / unit_mwh, stored_mwh / unit_mwh


def _moves(storage: Storage, chances: Chances, unit_mwh: float) -> Iterator[_Move]:
    fall_mwh = np.minimum(chances.sell_mw * chances.step_h / storage.discharge_efficiency, storage.usable_mwh)
    rise_mwh = np.minimum(chances.buy_mw * chances.step_h * storage.charge_efficiency, storage.usable_mwh)
    sale = chances.sale * storage.discharge_efficiency * unit_mwh
    purchase = chances.purchase / storage.charge_efficiency * unit_mwh
    fall, rise = (np.where(mwh < 10 * TINY * unit_mwh, 0.0, mwh / unit_mwh) for mwh in (fall_mwh, rise_mwh))
    # A side that is closed takes the other's price, which keeps the curve convex.
    columns = fall, np.where(fall > 0, sale, purchase), rise, np.where(rise > 0, purchase, sale)
    # Python floats are quicker to work with but four times the size, so years are converted a part at a time.
    for first in range(0, len(sale), 10_000):
        yield from map(_Move, *(column[first : first + 10_000].tolist() for column in columns))


def _advance(curve: _Curve, move: _Move, full: float) -> None:
    fall, sale, rise, purchase = move
    if not (fall or rise):
        return
    first, last = curve.tangle
    if purchase < sale or first <= sale < last or first <= purchase < last:
        _take_envelope(curve, move, full)
        return
    widths, slopes = curve.widths, curve.slopes
    for width, slope in ((fall, sale), (rise, purchase)):
        place = bisect(slopes, slope)
        if place and slopes[place - 1] == slope:
            widths[place - 1] += width
        elif width:
            widths.insert(place, width)
            slopes.insert(place, slope)
    curve.cost -= fall * sale
    below, above = fall - curve.low, curve.high + rise - full
    curve.low, curve.high = max(-below, 0.0), min(curve.high + rise, full)
    for end, excess in ((0, below), (-1, above)):
        while excess > 0 and widths:
            cut = min(excess, widths[end])
            excess -= cut
            widths[end] -= cut
            if end == 0:
                curve.cost += cut * slopes[0]
            if widths[end] <= 0:
                del widths[end], slopes[end]


def _take_envelope(curve: _Curve, move: _Move, full: float) -> None:
    edges, chosen, curve.cost = envelope(*curve.corners(), np.array(curve.slopes, dtype=float), (*move,), full)
    curve.low, curve.high = edges.item(0), edges.item(-1)
    curve.widths, curve.slopes = (edges[1:] - edges[:-1]).tolist(), chosen.tolist()
    falls = (chosen[1:] < chosen[:-1]).nonzero()[0]
    curve.tangle = (float(chosen[falls + 1].min()), float(chosen[falls].max())) if len(falls) else (0.0, 0.0)


def _came_from(level: float, move: _Move, curve: _Curve) -> float:
    """The charge before an interval on the cheapest way to `level`. Of equal ways, the smallest move."""
    low, high = max(level - move.rise, curve.low), min(level + move.fall, curve.high)
    ways, at, cost = [(inf if curve.widths else 0.0, min(low, high))], curve.low, curve.cost
    for width, slope in zip(curve.widths, curve.slopes, strict=True):
        end = at + width
        if end >= low - TINY and at <= high + TINY:
            for before in (at, end, level) if at < level < end else (at, end):
                before = min(max(before, low), high)
                rate = move.purchase if level > before else move.sale
                ways.append((cost + slope * (before - at) + (level - before) * rate, before))
        at, cost = end, cost + width * slope
    least = min(ways)[0]
    return min((abs(level - before), before) for total, before in ways if total <= least + 1e-12 * abs(least))[1]
