"""A fleet's plan beside what the market made of it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from markets.errors import InputError
from scenarios.load import ScenarioSource, load_scenario
from tradeday.api.results import Run
from tradeday.api.running import run


def compare_fleet(scenario: ScenarioSource, settings: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Run a scenario with its fleet as a price-maker, then as a price-taker. One row for each.

    `scenario` and `settings` are as in `run`.

    >>> table = tradeday.compare_fleet("ieee30-fleet")  # doctest: +SKIP
    """
    loaded = load_scenario(scenario, settings)
    if loaded.fleet is None:
        raise InputError("the scenario has no fleet to compare. Add a [fleet] table.")
    rows = {}
    for strategy in ("price-maker", "price-taker"):
        result = run(loaded.model_copy(update={"fleet": loaded.fleet.bidding_as(strategy)}))
        fleet, system = result.resources["fleet"], result.summary["system"]
        rows[strategy] = {key: fleet[key] for key in ("planned_revenue", "net_revenue", "profit", "foresight")}
        rows[strategy] |= {key: system[key] for key in ("generation_cost", "price_limit_binding")}
        result.close()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def fleet_plan(result: Run) -> pd.DataFrame:
    """Planned and cleared MW and prices, for each unit, gate and interval that the fleet bid for.

    A plan is the mean over its scenarios. An hourly real-time bid is shown against the first market to clear it.

    >>> table = tradeday.fleet_plan(tradeday.run("ieee30-fleet"))  # doctest: +SKIP
    """
    units = [unit for unit in result.store.units.values() if unit.resource.kind == "fleet"]
    if not units:
        raise InputError("this run has no fleet. Add a [fleet] table to its scenario.")
    readings, prices, dispatch = result.readings(), result.prices(), result.dispatch(by_unit=True)
    frames = []
    for unit in units:
        name, node = unit.resource.name, unit.resource.node
        own = readings[readings["subject"] == name].pivot(index="interval_start", columns="name", values="value")
        for layer in unit.layers:
            market = layer.market.lower()
            if f"{market}_planned_mw" not in own:
                continue
            plan = own[[f"{market}_planned_mw", f"{market}_planned_price"]].dropna()
            plan.columns = ["planned_mw", "planned_price"]
            step = pd.Timedelta(seconds=layer.step_s if result.summary["rebid"] == "interval" else 3600)
            posted = prices[(prices["market"] == layer.market) & (prices["node"] == node)]
            plan["cleared_mw"] = _mean(dispatch[dispatch["unit"] == name], f"{layer.name.lower()}_mw", step)
            plan["lmp"] = _mean(posted, "lmp", step)
            frames.append(plan.reset_index().assign(market=layer.market, unit=name, node=node))
    columns = ["interval_start", "market", "unit", "node", "planned_mw", "cleared_mw", "planned_price", "lmp"]
    return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)


def _mean(table: pd.DataFrame, column: str, step: pd.Timedelta) -> pd.Series:
    return table.set_index("interval_start")[column].resample(step).mean()
