"""From a TOML file, a bundled name or a dict to a checked Scenario."""

import copy
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from agents.plugins import split_file_reference
from markets.errors import InputError, suggest
from markets.rules.rule_set import bundled_names
from scenarios.examples import BUNDLED, example_names
from scenarios.rule_sets import load_rule_set
from scenarios.schema.base import Spec
from scenarios.schema.battery import BatterySpec
from scenarios.schema.documents import read_toml, validated
from scenarios.schema.scenario import Scenario

ScenarioSource = Scenario | Mapping[str, Any] | str | Path


def load_scenario(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, folders: Mapping[str, Path] | None = None
) -> Scenario:
    """Read and check a scenario: a bundled name, a TOML file or a dict. `overrides` maps dotted keys to values.

    `folders` says, by key, where an override's relative paths start; by default, in the working folder.

    >>> tradeday.load_scenario("demo", {"seed": 7}).seed
    7
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    if isinstance(source, Scenario | Mapping):
        label, folder, data = "", Path.cwd(), _tables(source)
    else:
        path = _find(source)
        label, folder, data = f"{source}: ", path.parent, {"name": path.stem, **read_toml(path)}
    for key, value in (overrides or {}).items():
        for meant in _keys_meant(key, data, overrides or {}):
            _put(data, meant, copy.deepcopy(value) if isinstance(value, dict) else value)
    overridden = {
        path: (folders or {}).get(key, Path.cwd())
        for key, value in (overrides or {}).items()
        for path in _paths_in(value)
    }
    context = {"folder": folder, "overridden": overridden}
    scenario = validated(Scenario, data, label, context)
    _check_names(scenario, label)
    return scenario


def _keys_meant(key: str, data: Mapping[str, Any], overrides: Mapping[str, Any]) -> list[str]:
    """`battery.KEY` is that key of every battery. So is `battery.main.KEY` in a backtest, or beside one battery."""
    table, _, rest = key.partition(".")
    name, _, within = rest.partition(".")
    batteries = data.get("battery")
    if table != "battery" or not batteries or not isinstance(batteries, dict) or name in batteries:
        return [key]
    # Settings that give a battery its size add one.
    sizes = {size for size in ("energy_mwh", "power_mw", "charge_mw") if f"battery.{name}.{size}" in overrides}
    if {"energy_mwh"} < sizes or name.startswith(('"', "'")):
        return [key]
    if name == "main" and within and (len(batteries) == 1 or data.get("name") == "backtest"):
        rest = within
    elif name not in BatterySpec.model_fields:
        if not rest or isinstance(overrides.get(f"battery.{name}"), Mapping | Spec):
            return [key]
        if not within:
            raise InputError(f"unknown key '{key}'. {suggest(name, BatterySpec.model_fields)}")
        raise InputError(
            f"there is no battery '{name}'. {suggest(name, batteries)} To add one, set its power_mw and energy_mwh."
        )
    return [f"battery.{json.dumps(one, ensure_ascii=False)}.{rest}" for one in batteries]


def _check_names(scenario: Scenario, label: str) -> None:
    """Until the files have picked a rule set, a market or product of any bundled one will do."""
    sources = [scenario.market.rules] if scenario.market.rules else bundled_names()
    rule_sets = list(map(load_rule_set, sources))
    layers = {name for one in rule_sets for name in one.layer_names}
    titles = {layer.title.upper() for one in rule_sets for layer in one.layers} | {"RT"}
    products = {name for one in rule_sets for name in one.rules.ancillary.traded}
    halves = {part for one in rule_sets for product in one.rules.ancillary.rows for part in product.joins}
    named = [("market.layers", scenario.market.layers, layers, titles)]
    for key, spec in scenario.wholesale_placements().items():
        named += [
            (f"{key}.markets", spec.markets, layers, titles),
            (f"{key}.products", spec.products, products, halves),
        ]
    for key, names, known, also in named:
        for name in names or ():
            if name not in known | also:
                under = f" under the rule set {rule_sets[0].name}" if scenario.market.rules else ""
                roles = " ifm (or da) is day-ahead; fmm and rtd (or rt for both) are real time." * (known is layers)
                raise InputError(f"{label}{key}: '{name.lower()}' is not known{under}. {suggest(name, known)}{roles}")


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from a command line."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as --set market.rebid=interval.")
    return key.strip(), parse_value(value)


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that strings need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def _find(source: str | Path) -> Path:
    path = Path(source)
    if os.path.isfile(path):
        return path.resolve()
    if str(source) in example_names():
        return BUNDLED / f"{source}.toml"
    raise InputError(f"{source} is neither a file nor a bundled scenario. {suggest(str(source), example_names())}")


def _tables(data: Mapping[str, Any] | BaseModel) -> dict[str, Any]:
    """The keys that are set, as nested dicts. Other values are not copied, as one may be a user's strategy."""
    if isinstance(data, BaseModel):
        aliases = {name: field.alias for name, field in type(data).model_fields.items()}
        data = {aliases.get(name) or name: value for name, value in data if name in data.model_fields_set}
    return {key: _tables(value) if isinstance(value, Mapping | Spec) else value for key, value in data.items()}


def _put(data: dict[str, Any], key: str, value: Any) -> None:
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):
        raise InputError(f'--set {key}: not a valid key. Put a name with spaces in "double quotes".') from None
    if not nested:
        raise InputError(f"--set {key}: not a valid key.")
    table = data
    while True:
        part, nested = next(iter(nested.items()))
        if not isinstance(nested, dict):
            table[part] = value
            return
        if table.get(part) is None:
            table[part] = {}
        table = table[part]
        if not isinstance(table, dict):
            raise InputError(f"--set {key}: '{part}' is not a table. Set it as a whole.")


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, str | Path):
        reference = split_file_reference(str(value))
        yield reference[0] if reference else Path(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
