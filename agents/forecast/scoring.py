"""Keeping each gate's forecast, so that the run's results can set it against the price that came."""

import math

from agents.protocols import Forecaster
from agents.view import View

# The name of a reading, before the market's.
FORECAST = "forecast_"


def record_forecast(view: View, forecaster: Forecaster) -> None:
    """The mean energy price of each interval being bid, in the last of the gate's markets that the resource is in."""
    layer = next(layer for layer in reversed(view.gate.layers) if layer.name in view.resource.markets)
    prices = forecaster.forecast(view, layer.name, view.window)
    for start_s, price in zip(view.window.starts.tolist(), prices.tolist(), strict=True):
        if not math.isnan(price):
            view.log.record(start_s, view.resource.name, FORECAST + layer.name, price)
