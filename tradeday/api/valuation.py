"""Perfect-foresight valuation from Python."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Unpack, cast, get_args

import pandas as pd

from markets.errors import InputError, suggest
from scenarios.examples import example_names
from scenarios.load import ScenarioSource, load_scenario
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario
from sim.assembly import build_setup
from sim.engine import Progress
from sim.valuation.base import Conventions
from sim.valuation.study import Study, value_setup
from tradeday.api.battery_options import BatteryOptions, asset_options, asset_tables, reading_settings
from tradeday.api.prices import PriceSources, split_sources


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
            raise InputError("this valuation has no matrix. Call value with matrix=True, on a battery or a CHP.")
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        return f"Valuation(revenue={self.revenue:.2f}, days={self.summary['days']}, resources={list(self._tallies)})"


def value(
    source: PriceSources | ScenarioSource,
    *,
    power_mw: float | None = None,
    energy_mwh: float | None = None,
    round_trip: float | None = None,
    initial_soc_mwh: float | None = None,
    battery: Mapping[str, Any] | None = None,
    virtual_mw: float | None = None,
    node: str | None = None,
    timezone: str | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    markets: str | Sequence[str] | None = None,
    products: str | Sequence[str] | None = None,
    gaps: str | None = None,
    rules: str | Path | Mapping[str, Any] | None = None,
    prices: PriceSources | None = None,
    settings: Mapping[str, Any] | None = None,
    conventions: str = "physical",
    matrix: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[BatteryOptions],
) -> Valuation:
    """The most that could have been earned with every price known in advance.

    `source` is price files, folders or DataFrames, for the battery or the virtual bids that the keywords describe.
    Or it is a scenario, whose price files `prices` may replace. `battery` holds further keys of a [battery] table,
    and `settings` any other dotted scenario keys.
    """
    if conventions not in get_args(Conventions):
        raise InputError(f"conventions '{conventions}' is not known. {suggest(conventions, get_args(Conventions))}")
    sizes = {"power_mw": power_mw, "energy_mwh": energy_mwh, "round_trip": round_trip}
    table = _given({**sizes, "initial_soc_mwh": initial_soc_mwh, **(battery or {})})
    keys: dict[str, Any]
    keys = {"prices.node": node, "prices.timezone": timezone, "prices.gaps": gaps, "market.layers": markets}
    keys |= {"market.rules": rules}
    overrides = _given({**keys, "from": first_day, "to": last_day, **reading_settings(reading), **(settings or {})})
    if is_scenario(source):
        if (given := table | asset_options(reading)) or virtual_mw is not None:
            flag = next(iter(given), "virtual_mw").replace("_", "-")
            raise InputError(f"--{flag} goes with price files. Change a scenario's resources with --set KEY=VALUE.")
        files, frames = split_sources(prices)
        overrides |= {} if prices is None else {"prices.files": files}
        scenario = load_scenario(cast(ScenarioSource, source), overrides)
    else:
        if prices is not None:
            raise InputError("prices replaces a scenario's price files. Without a scenario, give them first.")
        files, frames = split_sources(cast(PriceSources, source))
        scenario = load_scenario(_from_flags(files, table, virtual_mw, reading), overrides)
    if scenario.iso:
        raise InputError("value takes prices as given, and an [iso] market sets its own. Use run.")
    setup = build_setup(_adjusted(scenario, products, conventions == "paper"), frames)
    return Valuation(value_setup(setup, cast(Conventions, conventions), matrix, progress))


def _given(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in keys.items() if item is not None}


def is_scenario(source: object) -> bool:
    if isinstance(source, str | Path):
        return Path(source).suffix.lower() == ".toml" or (str(source) in example_names() and not Path(source).exists())
    return isinstance(source, Scenario | Mapping)


def _from_flags(
    files: Sequence[Path], battery: Mapping[str, Any], virtual_mw: float | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    data: dict[str, Any] = {"name": "value", "prices": {"files": list(files)}}
    if virtual_mw is not None:
        data["virtual"] = {"virtual": {"power_mw": virtual_mw}}
    if battery or virtual_mw is None or asset_options(options):
        if "energy_mwh" not in battery or not {"power_mw", "charge_mw"} & set(battery):
            near = f" {suggest(str(files[0]), example_names())}" if len(files) == 1 and not files[0].exists() else ""
            raise InputError(
                "price files need a resource to value: give --power-mw and --energy-mwh, or --virtual-mw. "
                f"Or name one scenario instead, a .toml file or a bundled name.{near}"
            )
        data |= asset_tables({"battery": battery}, options)
    return data


def _adjusted(scenario: Scenario, products: str | Sequence[str] | None, start_empty: bool) -> Scenario:
    """Give every battery and CHP the products asked for. The paper's battery is empty at midnight unless told."""
    if products is not None and not (scenario.battery or scenario.chp):
        raise InputError("--products is for a battery or a CHP, as virtual bids are for energy only. Remove it.")
    overrides: dict[str, Any] = {}
    for kind, specs in (("battery", scenario.battery), ("chp", scenario.chp)):
        for name, spec in specs.items():
            key = f"{kind}.{json.dumps(name, ensure_ascii=False)}"
            overrides[f"{key}.products"] = products
            if start_empty and isinstance(spec, BatterySpec) and spec.initial_soc_mwh is None:
                overrides[f"{key}.initial_soc_mwh"] = spec.soc_min_mwh
    return load_scenario(scenario, _given(overrides))
