"""The built-in strategies and forecasters by name. Each is imported only when it is used."""

DEFAULT_STRATEGY = "stochastic"
# Named by a strategy's `default_forecaster`, if it prefers another.
DEFAULT_FORECASTER = "recent"

STRATEGIES = {
    "stochastic": "agents.battery.stochastic:Stochastic",
    "mpc": "agents.battery.mpc:Mpc",
    "threshold": "agents.battery.threshold:Threshold",
    "self-schedule": "agents.battery.economic:SelfSchedule",
    "economic-independent": "agents.battery.economic:EconomicIndependent",
    "economic-dependent": "agents.battery.economic:EconomicDependent",
    "real-time-only": "agents.battery.economic:RealTimeOnly",
    "robust": "agents.battery.robust:Robust",
    "regulation-only": "agents.battery.regulation_only:RegulationOnly",
}

FORECASTERS = {
    "recent": "agents.forecast.recent:Recent",
    "analog": "agents.forecast.analog:Analog",
    "regression": "agents.forecast.regression:Regression",
    "file": "agents.forecast.issued:Issued",
    "perfect": "agents.forecast.perfect:Perfect",
}
