"""Keeping each gate's forecast, so that the run's results can set it against the price that came."""

import math

from agents.protocols import Forecaster
from agents.view import View

# The name of a reading, before the market's.
FORECAST = "forecast_"


def record_forecast(view: View, forecaster: Forecaster) -> None:
    """The mean energy price of each interval being bid, in the last of the gate's markets that the resource is in."""
    resource, window = view.resource, view.gate.window
    market = [layer.name for layer in view.gate.layers if layer.name in resource.markets][-1]
    start_s, name = window.start_s, FORECAST + market
    for price in forecaster.forecast(view, market, window).tolist():
        if not math.isnan(price):
            view.log.record(start_s, resource.name, name, price)
        start_s += window.step_s
