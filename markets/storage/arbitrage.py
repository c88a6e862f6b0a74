"""A battery's best trades at known prices, without a solver."""

from markets.arrays import Floats
from markets.storage import charge_curve
from markets.storage.physics import Storage


def best_profit(storage: Storage, prices: Floats, step_h: float, available: Floats) -> float:
    """Revenue less wear, from the initial state of charge to whichever is best at the end."""
    return charge_curve.best_profit(storage, _chances(storage, prices, step_h, available))


def best_round_trip_mw(storage: Storage, prices: Floats, step_h: float, available: Floats) -> Floats:
    """The best net output of each interval that ends at the initial state of charge."""
    chances = _chances(storage, prices, step_h, available)
    return charge_curve.best_output_mw(storage, chances, storage.initial_soc_mwh, round_trip=True)


def _chances(storage: Storage, prices: Floats, step_h: float, available: Floats) -> charge_curve.Chances:
    sell_mw, buy_mw = storage.discharge_mw * available, storage.charge_mw * available
    return charge_curve.Chances(step_h, sell_mw, prices - storage.wear_cost_per_mwh, buy_mw, prices)
