"""From a plan to bids that an independent clearing pays as planned."""

from itertools import pairwise

import numpy as np

from agents.fleet.problem import CENT
from markets.arrays import Floats
from markets.bids import Bid, Segment
from markets.rules import Rules

# How far the largest unit stays short of a full planned move: well above a solver's tolerance, and worth cents.
_BACK_OFF_MW = 1e-3
_MOST_BACK_OFF = 1e-3
# Outputs closer than this differ by rounding only.
_SAME_MW = 1e-6


def back_off(output_mw: Floats, standing_mw: Floats, largest_mw: float) -> Floats:
    """Make every planned move a little smaller, all by the same share.

    A plan ends on the edges of price steps, where the market may choose among prices. Dispatch cost is convex,
    so just short of the edge each price that clears pays the fleet at least what the kindest one on it does.
    """
    return standing_mw + (output_mw - standing_mw) * (1 - min(_BACK_OFF_MW / largest_mw, _MOST_BACK_OFF))


def staircase(output_mw: Floats, prices: Floats, tolerance: float, rules: Rules) -> Bid:
    """The bid that clears each scenario's output at that scenario's price.

    A step between scenarios is priced midway between them. What clears in all of them is priced a cent, or
    `tolerance` of the price, beyond the least favourable one, and self-scheduled if no legal price reaches that.
    """
    levels = [0.0]
    for mw in output_mw.tolist():
        if min(abs(mw - level) for level in levels) > _SAME_MW:
            levels.append(mw)
    fixed_mw = 0.0
    steps: list[tuple[bool, Segment]] = []
    for low_mw, high_mw in pairwise(sorted(levels)):
        above = output_mw > (low_mw + high_mw) / 2
        ceiling, floor = prices[above].min(initial=np.inf), prices[~above].max(initial=-np.inf)
        if above.all():
            price = rules.clip_price(ceiling - max(CENT, tolerance * abs(ceiling)))
        elif not above.any():
            price = rules.clip_price(floor + max(CENT, tolerance * abs(floor)))
        else:
            price = rules.clip_price((floor + ceiling) / 2)
        if above.all() and price >= ceiling:
            fixed_mw = high_mw
        elif not above.any() and price <= floor:
            fixed_mw = low_mw
        else:
            steps.append((high_mw > 0, (high_mw - low_mw, price)))
    sell = [step for selling, step in steps if selling]
    return Bid(fixed_mw, sell, [step for selling, step in reversed(steps) if not selling])
