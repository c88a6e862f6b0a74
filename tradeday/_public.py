"""The public names of `tradeday`: all that is imported here. `X as X` tells type checkers that X is exported."""

from agents.battery.strategies.mpc import Mpc as Mpc
from agents.battery.strategies.policy import Policy as Policy
from agents.battery.strategies.stochastic import Stochastic as Stochastic
from agents.forecast.analog import Analog as Analog
from agents.forecast.recent import Recent as Recent
from agents.forecast.regression import Regression as Regression
from agents.forecast.scenarios import price_scenarios as price_scenarios
from agents.protocols import (
    Bids as Bids,
    Forecaster as Forecaster,
    Resumable as Resumable,
    ScenarioForecaster as ScenarioForecaster,
    Scenarios as Scenarios,
    Strategy as Strategy,
)
from agents.view import View as View
from markets.bidding.bids import Bid as Bid
from markets.calendar import Calendar as Calendar, Window as Window
from markets.dso.feeder import Feeder as Feeder
from markets.errors import InputError as InputError, SolveError as SolveError
from markets.notes import Note as Note
from markets.resources import Resource as Resource, Telemetry as Telemetry
from markets.rules import Rules as Rules
from markets.rules.products import Product as Product
from markets.storage.physics import Storage as Storage
from scenarios.examples import example as example, example_sweeps as example_sweeps, examples as examples
from scenarios.feeders import read_feeder as read_feeder
from scenarios.load import load_scenario as load_scenario
from scenarios.options.table import Options as Options
from scenarios.rule_sets import rule_set_text as rule_set_text, rule_sets as rule_sets
from scenarios.schema.scenario import Scenario as Scenario
from sim.assets.custom.interface import AssetKind as AssetKind, Delivery as Delivery
from sim.assets.figures import Figure as Figure
from sim.audit import Audit as Audit, Finding as Finding
from sim.clearing.commitment import CommittedCase as CommittedCase
from sim.clearing.dso import (
    FeederAuction as FeederAuction,
    clear_feeder as clear_feeder,
    feeder_power_flow as feeder_power_flow,
)
from sim.clearing.iso import ClearedCase as ClearedCase, EconomicDispatch as EconomicDispatch, clear as clear
from sim.loop.plant import Instruction as Instruction
from sim.operating.stepping import Step as Step
from sim.planning.ageing import (
    annuity_factor as annuity_factor,
    equivalent_cycles as equivalent_cycles,
    expected_life_years as expected_life_years,
    net_present_value as net_present_value,
    rainflow_cycles as rainflow_cycles,
)
from sim.planning.day_bids import BidPlan as BidPlan, plan_bids as plan_bids
from sim.planning.robust_day import (
    RobustLifetime as RobustLifetime,
    RobustPlan as RobustPlan,
    plan_robust_day as plan_robust_day,
    plan_robust_life as plan_robust_life,
)
from tradeday.api.auditing import audit as audit
from tradeday.api.bidding import GateBids as GateBids, bid as bid
from tradeday.api.fleet import compare_fleet as compare_fleet, fleet_plan as fleet_plan
from tradeday.api.prices import (
    check_prices as check_prices,
    convert_prices as convert_prices,
    fetch_prices as fetch_prices,
    read_prices as read_prices,
)
from tradeday.api.pro_forma import Project as Project
from tradeday.api.projects import project as project
from tradeday.api.results import Run as Run, open_run as open_run
from tradeday.api.running import backtest as backtest, run as run
from tradeday.api.screening import Screen as Screen, screen as screen
from tradeday.api.settling import Settlement as Settlement, settle as settle
from tradeday.api.stepping import SteppedRun as SteppedRun
from tradeday.api.studies import Sweep as Sweep, open_sweep as open_sweep, report as report, sweep as sweep
from tradeday.api.valuation import Valuation as Valuation, value as value
