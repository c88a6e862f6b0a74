"""The public names of `tradeday`."""

from agents.policy import Policy
from agents.protocols import Bids, Forecaster, Resumable, Strategy
from agents.view import View
from markets.bids import Bid
from markets.calendar import Calendar, Window
from markets.dso.feeder import Feeder
from markets.errors import InputError, SolveError
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import Product
from markets.storage import Storage
from scenarios.examples import example, example_sweeps, examples
from scenarios.feeders import read_feeder
from scenarios.load import load_scenario
from scenarios.rule_sets import rule_set_text, rule_sets
from scenarios.schema.scenario import Scenario
from sim.operating.stepping import Step
from tradeday.api.auditing import Audit, Finding, audit
from tradeday.api.bidding import GateBids, bid
from tradeday.api.commitment import CommittedCase
from tradeday.api.dso import FeederAuction, clear_feeder, feeder_power_flow
from tradeday.api.fleet import compare_fleet, fleet_plan
from tradeday.api.forecasting import (
    Analog,
    Mpc,
    Recent,
    Regression,
    ScenarioForecaster,
    Scenarios,
    Stochastic,
    price_scenarios,
)
from tradeday.api.iso import ClearedCase, EconomicDispatch, clear
from tradeday.api.papers import (
    BidPlan,
    RobustLifetime,
    RobustPlan,
    annuity_factor,
    equivalent_cycles,
    expected_life_years,
    net_present_value,
    plan_bids,
    plan_robust_day,
    plan_robust_life,
    rainflow_cycles,
)
from tradeday.api.prices import check_prices, convert_prices, fetch_prices, read_prices
from tradeday.api.projects import Project, project
from tradeday.api.results import Run, open_run
from tradeday.api.running import backtest, run
from tradeday.api.screening import Screen, screen
from tradeday.api.settling import Settlement, settle
from tradeday.api.stepping import SteppedRun
from tradeday.api.studies import Sweep, open_sweep, report, sweep
from tradeday.api.valuation import Valuation, value

__all__ = [
    "Analog",
    "Audit",
    "Bid",
    "BidPlan",
    "Bids",
    "Calendar",
    "ClearedCase",
    "CommittedCase",
    "EconomicDispatch",
    "Feeder",
    "FeederAuction",
    "Finding",
    "Forecaster",
    "GateBids",
    "InputError",
    "Mpc",
    "Policy",
    "Product",
    "Project",
    "Recent",
    "Regression",
    "Resource",
    "Resumable",
    "RobustLifetime",
    "RobustPlan",
    "Rules",
    "Run",
    "Scenario",
    "ScenarioForecaster",
    "Scenarios",
    "Screen",
    "Settlement",
    "SolveError",
    "Step",
    "SteppedRun",
    "Stochastic",
    "Storage",
    "Strategy",
    "Sweep",
    "Telemetry",
    "Valuation",
    "View",
    "Window",
    "annuity_factor",
    "audit",
    "backtest",
    "bid",
    "check_prices",
    "clear",
    "clear_feeder",
    "compare_fleet",
    "convert_prices",
    "equivalent_cycles",
    "example",
    "example_sweeps",
    "examples",
    "expected_life_years",
    "feeder_power_flow",
    "fetch_prices",
    "fleet_plan",
    "load_scenario",
    "net_present_value",
    "open_run",
    "open_sweep",
    "plan_bids",
    "plan_robust_day",
    "plan_robust_life",
    "price_scenarios",
    "project",
    "rainflow_cycles",
    "read_feeder",
    "read_prices",
    "report",
    "rule_set_text",
    "rule_sets",
    "run",
    "screen",
    "settle",
    "sweep",
    "value",
]
