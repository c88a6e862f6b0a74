"""What would this asset really have earned, bidding before the prices were known?

Import only from this package. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tradeday._packages import claim_names as _claim_names

if TYPE_CHECKING:
    from tradeday._public import (
        Analog as Analog,
        Audit as Audit,
        Bid as Bid,
        BidPlan as BidPlan,
        Bids as Bids,
        Calendar as Calendar,
        ClearedCase as ClearedCase,
        CommittedCase as CommittedCase,
        EconomicDispatch as EconomicDispatch,
        Feeder as Feeder,
        FeederAuction as FeederAuction,
        Finding as Finding,
        Forecaster as Forecaster,
        GateBids as GateBids,
        InputError as InputError,
        Mpc as Mpc,
        Policy as Policy,
        Product as Product,
        Project as Project,
        Recent as Recent,
        Regression as Regression,
        Resource as Resource,
        Resumable as Resumable,
        RobustLifetime as RobustLifetime,
        RobustPlan as RobustPlan,
        Rules as Rules,
        Run as Run,
        Scenario as Scenario,
        ScenarioForecaster as ScenarioForecaster,
        Scenarios as Scenarios,
        Screen as Screen,
        Settlement as Settlement,
        SolveError as SolveError,
        Step as Step,
        SteppedRun as SteppedRun,
        Stochastic as Stochastic,
        Storage as Storage,
        Strategy as Strategy,
        Sweep as Sweep,
        Telemetry as Telemetry,
        Valuation as Valuation,
        View as View,
        Window as Window,
        annuity_factor as annuity_factor,
        audit as audit,
        backtest as backtest,
        bid as bid,
        check_prices as check_prices,
        clear as clear,
        clear_feeder as clear_feeder,
        compare_fleet as compare_fleet,
        convert_prices as convert_prices,
        equivalent_cycles as equivalent_cycles,
        example as example,
        example_sweeps as example_sweeps,
        examples as examples,
        expected_life_years as expected_life_years,
        feeder_power_flow as feeder_power_flow,
        fetch_prices as fetch_prices,
        fleet_plan as fleet_plan,
        load_scenario as load_scenario,
        net_present_value as net_present_value,
        open_run as open_run,
        open_sweep as open_sweep,
        plan_bids as plan_bids,
        plan_robust_day as plan_robust_day,
        plan_robust_life as plan_robust_life,
        price_scenarios as price_scenarios,
        project as project,
        rainflow_cycles as rainflow_cycles,
        read_feeder as read_feeder,
        read_prices as read_prices,
        report as report,
        rule_set_text as rule_set_text,
        rule_sets as rule_sets,
        run as run,
        screen as screen,
        settle as settle,
        sweep as sweep,
        value as value,
    )

__version__ = "0.2.0"
_claim_names()


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__all__":
        raise AttributeError(name)
    public = import_module("tradeday._public")
    try:
        return getattr(public, name)
    except AttributeError:
        raise AttributeError(f"module 'tradeday' has no attribute '{name}'") from None


def __dir__() -> list[str]:
    return ["__version__", *__getattr__("__all__")]
