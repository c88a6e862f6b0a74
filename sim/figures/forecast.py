"""Each forecaster's error: what it expected at a gate for the intervals being bid, against the prices that came."""

from collections.abc import Callable
from functools import cache

import numpy as np

from agents.forecast.scoring import FORECAST
from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.rules.layers import LAYER_NAMES, Layer
from sim.figures.base import Figures, Labels
from sim.store.reader import StoredUnit, StoreReader

LABELS: Labels = tuple(
    (f"forecast_mae_{name.lower()}", f"{name} forecast error (MAE), {{currency}}/MWh", ",.2f") for name in LAYER_NAMES
)


def add(store: StoreReader, summary: Figures) -> None:
    @cache
    def prices(market: str, node: str) -> Floats:
        query = "SELECT start_s, lmp FROM prices WHERE market = ? AND node = ? ORDER BY start_s"
        return store.numbers(query, [market, node])

    for name, unit in store.units.items():
        if "forecaster" not in unit.about:
            continue
        for layer in unit.layers:
            errors = _errors(store, unit, layer, prices)
            if len(errors):
                market, figures = layer.name.lower(), summary["resources"][store.account(name)]
                figures[f"forecast_mae_{market}"] = float(np.abs(errors).mean())
                figures[f"forecast_rmse_{market}"] = float(np.sqrt((errors**2).mean()))
                figures[f"forecast_bias_{market}"] = float(errors.mean())


def _errors(store: StoreReader, unit: StoredUnit, layer: Layer, stored_prices: Callable[[str, str], Floats]) -> Floats:
    """Forecast less outcome. Under the hourly rule a real-time bid, and so its forecast, is for a whole hour."""
    query = "SELECT start_s, value FROM readings WHERE subject = ? AND name = ? AND start_s < ? ORDER BY start_s"
    for_s, forecasts = store.numbers(query, [unit.resource.name, FORECAST + layer.name, store.end_s])
    if not len(for_s):
        return np.empty(0)
    start_s, prices = stored_prices(layer.market, unit.resource.node)
    count = 1 if layer.day_ahead or unit.rules.rebid == "interval" else HOUR_S // layer.step_s
    rows = np.add.outer(np.searchsorted(start_s, for_s), np.arange(count))
    stored = rows[:, -1] < len(prices)
    errors: Floats = forecasts[stored] - prices[rows[stored]].mean(axis=1)
    return errors[~np.isnan(errors)]
