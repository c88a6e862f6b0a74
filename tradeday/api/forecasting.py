"""The built-in forecasters and strategies as classes, and price scenarios for a user's own strategy."""

from agents.battery.mpc import Mpc
from agents.battery.stochastic import Stochastic
from agents.forecast.analog import Analog
from agents.forecast.recent import Recent
from agents.forecast.regression import Regression
from agents.forecast.scenarios import price_scenarios
from agents.protocols import ScenarioForecaster, Scenarios

__all__ = ["Analog", "Mpc", "Recent", "Regression", "ScenarioForecaster", "Scenarios", "Stochastic", "price_scenarios"]
