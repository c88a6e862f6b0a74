"""Each forecaster's error: what it expected at a gate for the intervals being bid, against the prices that came."""

from functools import cache

import numpy as np

from agents.forecast.scoring import FORECAST
from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.rules.layers import LAYER_NAMES, Layer
from sim.assets.figures import MONEY, Figure, Figures
from sim.store.reader import StoredUnit, StoreReader

FIGURES = tuple(
    Figure(f"forecast_mae_{name.lower()}", f"{name} forecast error (MAE)", f"{MONEY}/MWh", 2) for name in LAYER_NAMES
)


def add(store: StoreReader, summary: Figures) -> None:
    @cache
    def prices(market: str, node: str) -> Floats:
        query = "SELECT start_s, lmp FROM prices WHERE market = ? AND node = ? ORDER BY start_s"
        return store.numbers(query, [market, node])

    @cache
    def forecasts(layer: str) -> Floats:
        query = """SELECT units.rowid, start_s, value FROM readings CROSS JOIN units ON subject = unit
            WHERE name = ? AND start_s < ?"""
        return store.numbers(query, [FORECAST + layer, store.end_s])

    numbers = dict(store.rows("SELECT unit, rowid FROM units"))
    for name, unit in store.units.items():
        if "forecaster" not in unit.about:
            continue
        for layer in unit.layers:
            own = forecasts(layer.name)[1:, forecasts(layer.name)[0] == numbers[name]]
            if own.size and len(errors := _errors(unit, layer, own, prices(layer.market, unit.resource.node))):
                market, figures = layer.name.lower(), summary["resources"][store.account(name)]
                figures[f"forecast_mae_{market}"] = float(np.abs(errors).mean())
                figures[f"forecast_rmse_{market}"] = float(np.sqrt((errors**2).mean()))
                figures[f"forecast_bias_{market}"] = float(errors.mean())


def _errors(unit: StoredUnit, layer: Layer, expected: Floats, came: Floats) -> Floats:
    """Forecast less outcome, each given as a row of starts and one of prices.

    Under the hourly rule a real-time bid, and so its forecast, is for a whole hour.
    """
    (for_s, forecasts), (start_s, prices) = expected, came
    count = 1 if layer.day_ahead or unit.rules.rebid == "interval" else HOUR_S // layer.step_s
    rows = np.add.outer(np.searchsorted(start_s, for_s), np.arange(count))
    stored = rows[:, -1] < len(prices)
    errors: Floats = forecasts[stored] - prices[rows[stored]].mean(axis=1)
    return errors[~np.isnan(errors)]
