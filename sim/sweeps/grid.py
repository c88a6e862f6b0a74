"""The grid of a sweep, from a scenario or from price files and a battery's keywords."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError, suggest
from markets.notes import Note
from scenarios.load import load_scenario
from scenarios.options.building import (
    PriceSources,
    backtest_scenario,
    beside_a_scenario,
    in_place_of_a_scenario,
    is_scenario,
    scenario_settings,
)
from scenarios.options.table import flag_of
from scenarios.prices.price_set import PriceSet
from scenarios.prices.read import read_prices
from scenarios.rule_sets import load_rule_set
from scenarios.schema.scenario import Scenario
from scenarios.sweeps.grid import ParameterGrid, load_grid
from scenarios.sweeps.keys import SIZES, batteries_of, in_full, is_duration

# Stands in for a size that every case sets for itself. It is large enough for any charge that the user gave.
_ANY_SIZE = 1e9


def sweep_grid(
    source: Any,
    vary: Mapping[str, Iterable[Any]],
    settings: Mapping[str, Any],
    prices: PriceSources | None,
    options: Mapping[str, Any],
    appraised: bool = False,
) -> tuple[ParameterGrid, list[pd.DataFrame]]:
    vary = {key: [values] if isinstance(values, str) and "*" in values else values for key, values in vary.items()}
    if is_scenario(source, options, of_any_name=not options):
        keys, frames = beside_a_scenario(options, settings, prices)
        grid = load_grid(source, vary, keys)
    else:
        files, frames = in_place_of_a_scenario(source, prices)
        grid = _of_backtests(files, vary, settings, dict(options))
    return replace(_with_every_node(grid, frames), appraised=appraised), frames


def _of_backtests(
    files: list[Path], vary: Mapping[str, Iterable[Any]], settings: Mapping[str, Any], options: dict[str, Any]
) -> ParameterGrid:
    sized = {key: size for key in (*vary, *settings) if (size := _battery_key(key)) in ("energy_mwh", "power_mw")}
    stand_ins = [*sized.values(), *(key for key in (*vary, *settings) if key in SIZES)]
    base = backtest_scenario(files, dict.fromkeys(stand_ins, _ANY_SIZE) | options)
    for size in sorted(set(sized.values()) - options.keys()):
        reached = {name for key in sized if sized[key] == size for name in batteries_of(key, base)}
        for name in (name for name in base.battery if name not in reached):
            raise InputError(f"the battery {name} has no {size}. Give {flag_of(size)}, or vary {size} for them all.")
    notes = [
        Note("unused_setting", f"{key} is varied, so the flag that also sets it is not used.")
        for key in vary
        if {_battery_key(key), key if key in SIZES else None} & options.keys()
        or in_full(key) in scenario_settings(options)
    ]
    if len(base.battery) == 1 and any(key.rpartition(".")[2] == "strategy" for key in vary):
        base = _renamed(base)
    grid = load_grid(base, vary, settings)
    return replace(grid, notes=(*notes, *grid.notes))


def _battery_key(key: str) -> str | None:
    """Which of a battery's keys this sets. A solar plant has a `power_mw` too."""
    if is_duration(key):
        return "energy_mwh"
    return key.rpartition(".")[2] if in_full(key).startswith("battery.") else None


def _renamed(scenario: Scenario) -> Scenario:
    """A backtest's battery is named after its strategy, which would mislead where that is varied."""
    ((name, battery),) = scenario.battery.items()
    sites = {
        key: site.model_copy(update={"parts": tuple("main" if part == name else part for part in site.parts)})
        for key, site in scenario.site.items()
        if site.parts
    }
    return scenario.model_copy(update={"battery": {"main": battery}, **({"site": sites} if sites else {})})


def _with_every_node(grid: ParameterGrid, frames: Sequence[pd.DataFrame]) -> ParameterGrid:
    """A node's name with a `*` in it stands for all the nodes in the price files that fit it."""
    vary = dict(grid.vary)
    for key, values in grid.vary.items():
        if key.rpartition(".")[2] == "node" and any("*" in str(value) for value in values):
            own = {name: value for name, value in grid.settings.items() if name.startswith(("prices.", "market."))}
            scenario = load_scenario(grid.base, {**own, "prices.node": None}, grid.folders)
            if not scenario.prices.files and not frames:
                raise InputError(f"{key}=* takes the nodes of price files, and the scenario has none. Name the nodes.")
            nodes = sorted({one.node for one in read_all(scenario, frames).series if "lmp" in one.columns})
            vary[key] = list(dict.fromkeys(node for value in values for node in _fitting(value, nodes)))
    return replace(grid, vary=vary)


def _fitting(pattern: Any, nodes: list[str]) -> list[Any]:
    if "*" not in str(pattern):
        return [pattern]
    # Only the star is special, as brackets are common in names.
    wanted = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
    if not (found := [node for node in nodes if fnmatchcase(node.casefold(), wanted)]):
        raise InputError(f"no node in the prices fits '{pattern}'. {suggest(pattern, nodes)}")
    return found


def read_all(scenario: Scenario, frames: Sequence[pd.DataFrame]) -> PriceSet:
    """A scenario's price files at every node, unless it names one."""
    named = load_rule_set(scenario.market.rules) if scenario.market.rules else None
    spec = scenario.prices.model_copy(update={"timezone": scenario.prices.timezone or scenario.timezone})
    return read_prices(spec.under(named), frames, [spec.node] if spec.node else ())
