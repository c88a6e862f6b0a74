"""The built-in strategies and forecasters by name. Each is imported only when it is used."""

DEFAULT_STRATEGY = "stochastic"
# Named by a strategy's `default_forecaster`, if it prefers another.
DEFAULT_FORECASTER = "recent"

STRATEGIES = {
    "stochastic": "agents.battery.strategies.stochastic:Stochastic",
    "mpc": "agents.battery.strategies.mpc:Mpc",
    "threshold": "agents.battery.strategies.threshold:Threshold",
    "self-schedule": "agents.battery.strategies.economic:SelfSchedule",
    "economic-independent": "agents.battery.strategies.economic:EconomicIndependent",
    "economic-dependent": "agents.battery.strategies.economic:EconomicDependent",
    "real-time-only": "agents.battery.strategies.economic:RealTimeOnly",
    "robust": "agents.battery.strategies.robust:Robust",
    "regulation-only": "agents.battery.strategies.regulation_only:RegulationOnly",
}

FORECASTERS = {
    "recent": "agents.forecast.recent:Recent",
    "analog": "agents.forecast.analog:Analog",
    "regression": "agents.forecast.regression:Regression",
    "file": "agents.forecast.issued:Issued",
    "perfect": "agents.forecast.perfect:Perfect",
}
