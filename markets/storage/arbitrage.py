"""A battery's best trades at known prices, without a solver."""

from math import inf
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.storage import charge_curve
from markets.storage.physics import Storage

_MOST_PRICES_TRIED = 40


class Trip(NamedTuple):
    """A schedule, its revenue less wear, and the most by which another could beat that."""

    output_mw: Floats
    profit: float
    gap: float


def best_profit(storage: Storage, prices: Floats, step_h: float, available: Floats) -> float:
    """Revenue less wear, from the initial state of charge to whichever is best at the end."""
    return charge_curve.best_profit(storage, _chances(storage, prices, step_h, available))


def best_round_trip_mw(storage: Storage, prices: Floats, step_h: float, available: Floats) -> Floats:
    """The best net output of each interval that ends at the initial state of charge."""
    chances = _chances(storage, prices, step_h, available)
    return charge_curve.best_output_mw(storage, chances, storage.initial_soc_mwh, round_trip=True)


def best_run(storage: Storage, prices: Floats, step_h: float, available: Floats, budget_mwh: float = inf) -> Trip:
    """Over any length of time, back to the initial state of charge, discharging no more than a budget.

    At any price on discharge, the best profit plus that price on the budget is a bound. The price is sought at which
    a schedule over the budget and one within it do equally well, and the two are mixed.
    """
    chances = _chances(storage, prices, step_h, available)

    def outcome(drawn_mwh: Floats) -> tuple[Floats, float, float]:
        mwh = charge_curve.output_mw_of(storage, chances, drawn_mwh) * step_h
        return drawn_mwh, float(mwh @ np.where(mwh > 0, chances.sale, chances.purchase)), float(mwh.clip(0).sum())

    drawn_mwh, bound = charge_curve.long_round_trip(storage, chances)
    over, within = outcome(drawn_mwh), outcome(np.zeros(len(prices)))
    if over[2] > budget_mwh:
        for _ in range(_MOST_PRICES_TRIED):
            price = max((over[1] - within[1]) / (over[2] - within[2]), 0.0)
            drawn_mwh, most = charge_curve.long_round_trip(storage, chances._replace(sale=chances.sale - price))
            bound, tried = min(bound, most + price * budget_mwh), outcome(drawn_mwh)
            if tried[1] - price * tried[2] <= over[1] - price * over[2] + 1e-9 * abs(over[1]):
                break
            over, within = (tried, within) if tried[2] > budget_mwh else (over, tried)
        share = (budget_mwh - within[2]) / (over[2] - within[2])
        # Where losses pay, a mixture can be worse than either of its parts.
        over = max(outcome(share * over[0] + (1 - share) * within[0]), within, key=lambda one: one[1])
    gap = bound - over[1]
    return Trip(
        charge_curve.output_mw_of(storage, chances, over[0]), over[1], gap * (gap > 1e-9 * max(bound, 1.0)) + 0.0
    )


def _chances(storage: Storage, prices: Floats, step_h: float, available: Floats) -> charge_curve.Chances:
    sell_mw, buy_mw = storage.discharge_mw * available, storage.charge_mw * available
    return charge_curve.Chances(step_h, sell_mw, prices - storage.wear_cost_per_mwh, buy_mw, prices)
