"""Keys that only a sweep has: a battery's duration, and short names for the usual ones."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from markets.errors import InputError, suggest
from markets.notes import Note
from scenarios.load import ScenarioSource, load_scenario
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario

_DURATIONS = ("duration_h", "duration", "duration_hours", "hours")
# Named as the flags are. Each sets this key in every table of its kind.
SIZES = {
    "solar_mw": ("solar", "power_mw"),
    "wind_mw": ("wind", "power_mw"),
    "interconnection_mw": ("site", "export_mw"),
}


def is_duration(key: str) -> bool:
    table, _, last = key.rpartition(".")
    return last in _DURATIONS and table.partition(".")[0] in ("", "battery") and table.count(".") < 2


def in_full(key: str) -> str:
    """`node` is that of the prices, and a battery's key alone is that of every battery."""
    if key == "node":
        return "prices.node"
    return f"battery.{key}" if key in BatterySpec.model_fields and key not in Scenario.model_fields else key


def case_scenario(base: ScenarioSource, overrides: Mapping[str, Any], folders: Mapping[str, Path]) -> Scenario:
    """A duration sets `energy_mwh` to that many hours of the battery's discharge power."""
    plain = {in_full(key): value for key, value in overrides.items() if not is_duration(key) and key not in SIZES}
    scenario = load_scenario(base, plain, {in_full(key): folder for key, folder in folders.items()})
    sizes = {}
    for key, (kind, inner) in ((key, SIZES[key]) for key in overrides if key in SIZES):
        if not getattr(scenario, kind):
            raise InputError(f"{key} is a size of a [{kind}] table, and the scenario has none. Add one, or remove it.")
        for name in getattr(scenario, kind):
            sizes[f"{kind}.{json.dumps(name, ensure_ascii=False)}.{inner}"] = overrides[key]
    for key, hours in ((key, value) for key, value in overrides.items() if is_duration(key)):
        if isinstance(hours, bool) or not isinstance(hours, int | float) or not hours > 0:
            raise InputError(f"{key} = {hours!r}: give hours as a number above 0, such as 4.")
        for name in batteries_of(key, scenario):
            power_mw = scenario.battery[name].storage().discharge_mw
            sizes[f"battery.{json.dumps(name, ensure_ascii=False)}.energy_mwh"] = hours * power_mw
    return load_scenario(scenario, sizes)


def cost_warnings(batteries: Iterable[tuple[str, BatterySpec]]) -> Iterator[Note]:
    """Of all cases' batteries, by name. A ranking by present value goes to the largest if its size is free."""
    sizes: dict[tuple[str, float], set[tuple[float, float]]] = {}
    for name, spec in batteries:
        if spec.discount_rate is not None:
            size = spec.storage().discharge_mw, spec.energy_mwh
            sizes.setdefault((name, spec.sized(*size).capital_cost), set()).add(size)
    # Two sizes of several may cost the same by chance.
    for name in dict.fromkeys(name for name, _ in sizes):
        own = [alike for (whose, _), alike in sizes.items() if whose == name]
        if all(len(alike) > 1 for alike in own):
            yield Note(
                "missing_cost",
                f"Different sizes of {name} have the same capital cost, which favours the larger. "
                "Set capital_cost_per_kw and capital_cost_per_kwh.",
            )


def batteries_of(key: str, scenario: Scenario) -> list[str]:
    name = key.removeprefix("battery.").rpartition(".")[0].strip('"')
    if not scenario.battery:
        raise InputError(f"{key} is a battery's, and the scenario has none. Remove it.")
    if name in scenario.battery:
        return [name]
    if name not in ("", "main"):
        raise InputError(f"{key}: there is no battery '{name}'. {suggest(name, scenario.battery)}")
    return list(scenario.battery)
