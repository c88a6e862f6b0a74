"""From a plan to bids that an independent clearing pays as planned."""

from itertools import pairwise

import numpy as np

from agents.fleet.problem import CENT, Design, Plan, Problem, Unit
from markets.arrays import Floats
from markets.bidding.bids import Bid, Segment
from markets.rules import Rules

# How far the largest unit stays short of a full planned move: well above a solver's tolerance, and worth cents.
_BACK_OFF_MW = 1e-3
_MOST_BACK_OFF = 1e-3
# Outputs closer than this differ by rounding only.
_SAME_MW = 1e-6


def plan_bids(problem: Problem, planned: Plan, design: Design, tolerance: float, rules: Rules) -> list[list[Bid]]:
    """By unit and interval."""
    largest_mw = max(max(unit.storage.charge_mw, unit.storage.discharge_mw) for unit in problem.units)
    bids = []
    for index, unit in enumerate(problem.units):
        output_mw = back_off(planned.output_mw[:, index], unit.standing_mw[: problem.bid_count], largest_mw)
        if design.bids == "economic":
            pairs = zip(output_mw.T, planned.prices[:, index].T, strict=True)
            bids.append([staircase(*pair, tolerance, rules) for pair in pairs])
        else:
            bids.append([Bid(mw) for mw in output_mw[0].round(9)])
    return bids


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


def standing_curve(unit: Unit, output_mw: Floats, prices: Floats, margin: float, rules: Rules) -> list[Bid]:
    """One bid for the whole day, as an ordinary battery makes, from a price-taker's plan. The market picks the hours.

    It buys up to, and sells from, prices that are `margin` of the way from the plan's break-even to its means.
    """
    storage, bought, sold = unit.storage, np.maximum(-output_mw, 0.0), np.maximum(output_mw, 0.0)
    if min(bought.sum(), sold.sum()) < _SAME_MW:
        return [Bid()] * len(prices)
    cost = prices @ bought / bought.sum() / storage.round_trip
    worth = prices @ sold / sold.sum() - storage.wear_cost_per_mwh
    middle = (cost + worth) / 2
    sell = rules.clip_price(middle + margin * (worth - middle) + storage.wear_cost_per_mwh)
    buy = min(rules.clip_price((middle + margin * (cost - middle)) * storage.round_trip), sell)
    return [Bid(sell=[(storage.discharge_mw, sell)], buy=[(storage.charge_mw, buy)])] * len(prices)


def meets_a_limit(bid: Bid, rules: Rules) -> bool:
    """Whether the floor or the cap changed a staircase."""
    at_limit = (not rules.bid_floor < price < rules.bid_cap for _, price in (*bid.sell, *bid.buy))
    return bool(bid.self_schedule_mw) or any(at_limit)
