"""A store's best dispatch at known prices, by an exact dynamic programme.

The state is the least cost of holding each state of charge, a piecewise linear curve. An interval adds two pieces
to it: the energy that could be sold and the energy that could be bought. Below a price of 0, losses make the
curve non-convex, which is what makes the same problem slow as a MILP.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.resources import Resource
from markets.storage.charge_steps import TINY, carry_on, cheapest_way
from markets.storage.physics import Storage

_MOST_MOVES = 600
# How many curves are held at once on the way back through a long run.
_KEPT_CURVES = 2000


class Chances(NamedTuple):
    """For each interval: the MW that may be sold and bought, and the money per MWh of either."""

    step_h: float
    sell_mw: Floats
    sale: Floats
    buy_mw: Floats
    purchase: Floats


def is_charge_alone(resource: Resource) -> bool:
    """Whether it is a store whose only state is its charge. A ramp, a leak or a budget of cycles needs the MILP."""
    storage = resource.storage
    return (
        storage is not None
        and resource.ramp_mw_per_min == storage.cycles_per_day == inf
        and not storage.self_discharge_per_h
    )


def best_profit(storage: Storage, chances: Chances) -> float:
    """From the initial state of charge to whichever is best at the end.

    A store that takes over `_MOST_MOVES` intervals to fill gets a close upper bound instead of the optimum.
    """
    unit_mwh, full, start = _scale(storage, chances, storage.initial_soc_mwh)
    moves, cost = _eased(_moves(storage, chances, unit_mwh), full)
    return -(cost + cheapest_way(moves, full, start, np.empty(0), False)) + 0.0


def best_output_mw(storage: Storage, chances: Chances, soc_mwh: float, *, round_trip: bool) -> Floats:
    """The best net output of each interval from a state of charge, at which a round trip also ends."""
    unit_mwh, full, start = _scale(storage, chances, storage.clip_soc(soc_mwh))
    levels = np.empty(len(chances.sale) + 1)
    cheapest_way(_moves(storage, chances, unit_mwh), full, start, levels, round_trip)
    return output_mw_of(storage, chances, (levels[:-1] - levels[1:]) * unit_mwh)


def long_round_trip(storage: Storage, chances: Chances) -> tuple[Floats, float]:
    """The MWh drawn from the store in each interval of a run of any length, and a bound on the profit of any other.

    The two agree unless the store takes over `_MOST_MOVES` intervals to fill, and losses pay in some interval.
    """
    unit_mwh, full, start = _scale(storage, chances, storage.initial_soc_mwh)
    moves, cost = _eased(_moves(storage, chances, unit_mwh), full)
    firsts, curves = range(0, len(moves), _KEPT_CURVES), [np.array([start, start, 0.0])]
    for first in firsts[:-1]:
        curves.append(carry_on(moves[first : first + _KEPT_CURVES], full, curves[-1], np.empty(0), start))
    levels = np.full(len(moves) + 1, start)
    for first, curve in zip(reversed(firsts), reversed(curves), strict=True):
        own = levels[first : first + _KEPT_CURVES + 1]
        carry_on(moves[first : first + _KEPT_CURVES], full, curve, own, float(own[-1]))
    rises = np.diff(levels)
    return -rises * unit_mwh, -(cost + float(rises @ np.where(rises > 0, moves[:, 3], moves[:, 1]))) + 0.0


def output_mw_of(storage: Storage, chances: Chances, drawn_mwh: Floats) -> Floats:
    drawn_mw = drawn_mwh / chances.step_h
    output_mw = np.where(drawn_mw > 0, drawn_mw * storage.discharge_efficiency, drawn_mw / storage.charge_efficiency)
    # Rounding may pass a limit by a hair.
    return np.minimum(np.maximum(output_mw, -chances.buy_mw), chances.sell_mw)


def _eased(moves: Floats, full: float) -> tuple[Floats, float]:
    """For a vast store, moves that never cost more and keep the curve convex, and a fixed cost that goes with them."""
    if full <= _MOST_MOVES:
        return moves, 0.0
    # The straight line from a full sale to a full purchase.
    bent = (moves[:, 3] < moves[:, 1]) & (moves[:, 0] > 0)
    fall, sale, rise, purchase = moves[bent].T
    moves[bent, 1] = moves[bent, 3] = slope = (fall * sale + rise * purchase) / (fall + rise)
    return moves, float(fall @ (slope - sale))


def _scale(storage: Storage, chances: Chances, soc_mwh: float) -> tuple[float, float, float]:
    """The unit of energy, and in it the store's size and first charge. What is out of reach is left out."""
    step_h, count = chances.step_h, len(chances.sale)
    unit_mwh = min(min(storage.charge_mw, storage.discharge_mw) * step_h, storage.usable_mwh)
    reach_mwh = 2 * count * step_h * max(storage.charge_mw, storage.discharge_mw / storage.discharge_efficiency)
    stored_mwh = min(soc_mwh - storage.soc_min_mwh, reach_mwh)
    room_mwh = min(storage.soc_max_mwh - soc_mwh, reach_mwh)
    return unit_mwh, (stored_mwh + room_mwh) / unit_mwh, stored_mwh / unit_mwh


def _moves(storage: Storage, chances: Chances, unit_mwh: float) -> Floats:
    fall_mwh = np.minimum(chances.sell_mw * chances.step_h / storage.discharge_efficiency, storage.usable_mwh)
    rise_mwh = np.minimum(chances.buy_mw * chances.step_h * storage.charge_efficiency, storage.usable_mwh)
    sale = chances.sale * storage.discharge_efficiency * unit_mwh
    purchase = chances.purchase / storage.charge_efficiency * unit_mwh
    fall, rise = (np.where(mwh < 10 * TINY * unit_mwh, 0.0, mwh / unit_mwh) for mwh in (fall_mwh, rise_mwh))
    # A side that is closed takes the other's price, which keeps the curve convex.
    return np.column_stack([fall, np.where(fall > 0, sale, purchase), rise, np.where(rise > 0, purchase, sale)])
