"""The public names of `tradeday`."""

from agents.protocols import Bids, Forecaster, Resumable, Strategy
from agents.view import View
from markets.bids import Bid
from markets.calendar import Calendar, Window
from markets.errors import InputError, SolveError
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.storage import Storage
from scenarios.examples import example, examples
from scenarios.load import load_scenario
from scenarios.schema.scenario import Scenario
from tradeday.api import auditing, dso, fleet, forecasting, iso, papers, prices, studies, valuation
from tradeday.api.auditing import *  # noqa: F403
from tradeday.api.dso import *  # noqa: F403
from tradeday.api.fleet import *  # noqa: F403
from tradeday.api.forecasting import *  # noqa: F403
from tradeday.api.iso import *  # noqa: F403
from tradeday.api.papers import *  # noqa: F403
from tradeday.api.prices import *  # noqa: F403
from tradeday.api.results import Run, open_run
from tradeday.api.running import backtest, run
from tradeday.api.studies import *  # noqa: F403
from tradeday.api.valuation import *  # noqa: F403

__all__ = [
    "Bid",
    "Bids",
    "Calendar",
    "Forecaster",
    "InputError",
    "Resource",
    "Resumable",
    "Rules",
    "Run",
    "Scenario",
    "SolveError",
    "Storage",
    "Strategy",
    "Telemetry",
    "View",
    "Window",
    "backtest",
    "example",
    "examples",
    "load_scenario",
    "open_run",
    "run",
]
__all__ += prices.__all__
__all__ += forecasting.__all__
__all__ += papers.__all__
__all__ += valuation.__all__
__all__ += iso.__all__
__all__ += fleet.__all__
__all__ += dso.__all__
__all__ += studies.__all__
__all__ += auditing.__all__
