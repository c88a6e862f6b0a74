"""Perfect-foresight valuation from Python."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Unpack, cast, get_args

import pandas as pd

from markets.errors import InputError, suggest
from scenarios.load import ScenarioSource, load_scenario
from scenarios.options.building import (
    PriceSources,
    asset_options,
    beside_a_scenario,
    given,
    in_place_of_a_scenario,
    is_scenario,
    scenario_of,
    sized_battery,
)
from scenarios.options.table import Options
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario
from sim.assembly import build_setup
from sim.assets.day_plan import Conventions, Horizon
from sim.assets.kinds import KINDS
from sim.engine import Progress
from sim.valuation.midnight import add_midnight_notes
from sim.valuation.study import Study, value_setup
from tradeday.api.keywords import takes_options

_NO_RESOURCE = "price files need a resource to value: give --power-mw and --energy-mwh, or --virtual-mw."


class Valuation:
    """What `value` found. `summary` is the object that `tradeday value --json` prints."""

    def __init__(self, study: Study) -> None:
        self.summary: dict[str, Any] = study.summary
        self._tallies = study.tallies

    @property
    def revenue(self) -> float:
        """Market revenue of all resources, before wear and fuel."""
        return float(self.summary["revenue"])

    @property
    def profit(self) -> float:
        return float(self.summary["profit"])

    def schedule(self) -> pd.DataFrame:
        """A row per resource and interval: each layer's whole schedule, the meter, reserves and the plant's state."""
        frames = []
        for name, tally in self._tallies.items():
            series = tally.series()
            starts = pd.to_datetime(series.pop("start_s").astype("int64"), unit="s", utc=True)
            local = starts.tz_convert(self.summary["timezone"])
            frames.append(pd.DataFrame({"interval_start": local, "resource": name, **series}))
        return pd.concat(frames, ignore_index=True)

    def daily(self) -> pd.DataFrame:
        """Revenue, own costs and profit by resource and trade day."""
        rows = [
            (pd.Timestamp(plan.day.start_s, unit="s", tz=self.summary["timezone"]).date(), name, revenue, plan.own_cost)
            for name, tally in self._tallies.items()
            for plan, revenue in zip(tally.plans, tally.daily_revenue, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=["day", "resource", "revenue", "own_costs"])
        return frame.assign(profit=frame["revenue"] - frame["own_costs"])

    def volumes(self) -> pd.DataFrame:
        """Energy sold and bought in each layer, with its mean price."""
        resources = self.summary["resources"].items()
        return pd.DataFrame([{"resource": name, **row} for name, figures in resources for row in figures["volumes"]])

    def matrix(self) -> pd.DataFrame:
        """A row per resource, set of markets and set of products."""
        rows = [
            {"resource": name, **{key: item for key, item in cell.items() if not isinstance(item, dict | list)}}
            for name, figures in self.summary["resources"].items()
            for cell in figures.get("matrix", ())
        ]
        if not rows:
            raise InputError("this valuation has no matrix. Set matrix=True, for an asset that sells reserves.")
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        return f"Valuation(revenue={self.revenue:.2f}, days={self.summary['days']}, resources={list(self._tallies)})"


@takes_options
def value(
    source: PriceSources | ScenarioSource,
    *,
    virtual_mw: float | None = None,
    prices: PriceSources | None = None,
    settings: Mapping[str, Any] | None = None,
    conventions: str = "physical",
    matrix: bool = False,
    horizon: str = "day",
    progress: Progress | None = None,
    **reading: Unpack[Options],
) -> Valuation:
    """The most that could have been earned with every price known in advance.

    `source` is price files, folders or DataFrames, for the battery that the options describe, or for virtual bids of
    `virtual_mw` MW. Or it is a scenario. `prices`, `settings` and `progress` are as in `run`. Each trade day starts and
    ends at `initial_soc_mwh`; with `horizon="run"` only the whole run does. `conventions` is "physical", or "paper" for
    those of Dowling et al. (2017). `matrix` also values each set of markets and products.

    >>> round(tradeday.value("prices.csv", power_mw=1, energy_mwh=4, round_trip=1, initial_soc_mwh=0).revenue)
    480
    """
    if conventions not in get_args(Conventions):
        raise InputError(f"conventions '{conventions}' is not known. {suggest(conventions, get_args(Conventions))}")
    if horizon not in get_args(Horizon):
        raise InputError(f"horizon '{horizon}' is not known. {suggest(str(horizon), get_args(Horizon))}")
    products, options = reading.get("products"), given({**reading, "products": None})
    if is_scenario(source, options):
        if virtual_mw is not None:
            raise InputError("--virtual-mw goes with price files. Change a scenario's resources with --set KEY=VALUE.")
        overrides, frames = beside_a_scenario(options, given(settings), prices)
        scenario = load_scenario(cast(ScenarioSource, source), overrides)
    else:
        files, frames = in_place_of_a_scenario(source, prices)
        virtual = {} if virtual_mw is None else {"virtual": {"virtual": {"power_mw": virtual_mw}}}
        alone = virtual and not asset_options(options) and "preset" not in options
        batteries = {} if alone else {"battery": sized_battery(files, options, _NO_RESOURCE)}
        scenario = scenario_of({"name": "value", **virtual}, files, batteries, options, settings)
    if scenario.iso:
        raise InputError("value takes prices as given, and an [iso] market sets its own. Use run.")
    setup = build_setup(_adjusted(scenario, products, conventions == "paper"), frames)
    study = value_setup(setup, cast(Conventions, conventions), matrix, progress, cast(Horizon, horizon))
    if horizon == "day" and conventions == "physical":
        add_midnight_notes(setup, study)
    return Valuation(study)


def _adjusted(scenario: Scenario, products: str | Sequence[str] | None, start_empty: bool) -> Scenario:
    """Give the products asked for to all that can sell them. The paper's battery is empty at midnight unless told."""
    tables = {
        f"{kind.name}.{json.dumps(name, ensure_ascii=False)}": spec
        for kind in KINDS
        if kind.sells_reserves
        for name, spec in kind.tables(scenario).items()
    }
    if products is not None and not tables:
        able = " or a ".join(kind.title for kind in KINDS if kind.sells_reserves)
        raise InputError(f"--products is for a {able}, as the others are valued on energy only. Remove it.")
    overrides: dict[str, Any] = {f"{key}.products": products for key in tables}
    for key, spec in tables.items():
        if start_empty and isinstance(spec, BatterySpec) and spec.initial_soc_mwh is None:
            overrides[f"{key}.initial_soc_mwh"] = spec.soc_min_mwh
    return load_scenario(scenario, given(overrides))
