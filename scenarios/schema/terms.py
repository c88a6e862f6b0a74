"""A project's terms, from its batteries' and plants' own keys, then a file, then single settings."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from markets.errors import InputError
from scenarios.examples import BUNDLED
from scenarios.schema.documents import read_toml, validated
from scenarios.schema.project import PLANT_COSTS, PLANTS, ProjectFinanceSpec

TermsSource = str | Path | Mapping[str, Any]
# Of several batteries, these add up. The others must agree.
_SUMS = ("capital_cost", "fixed_cost_per_year", "lifetime_throughput_mwh")


def load_terms(
    scenario: Mapping[str, Any], parts: Iterable[str], source: TermsSource | None, settings: Mapping[str, Any] | None
) -> ProjectFinanceSpec:
    """`scenario` is as a run stores it, and `parts` names the assets that the project is of."""
    label = f"{source}: " if isinstance(source, str | Path) and not settings else ""
    given, parts = given_terms(source, settings), set(parts)
    batteries = (table for name, table in scenario["battery"].items() if name in parts)
    own = own_terms(batteries, given.keys()) | _plant_terms(scenario, parts, given.keys())
    return validated(ProjectFinanceSpec, _replaced(own, given), label)


def given_terms(source: TermsSource | None, settings: Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(source, str | Path):
        source = read_toml(Path(source), "file of terms", "tradeday project --example")
    return _replaced(_flat(source or {}), _flat(settings or {}))


def is_term(key: str) -> bool:
    return key.rpartition(".")[2] in ProjectFinanceSpec.model_fields


def costs_generators(scenario: Mapping[str, Any], given: Mapping[str, Any]) -> bool:
    """Whether a site's generators are paid for, so that their revenue may count. Every other cost is a battery's."""
    key = "capital_cost_per_kw"
    plants = (given.get(f"{kind}_{key}", x.get(key)) for kind in PLANTS for x in scenario.get(kind, {}).values())
    return bool(given.get("capital_cost")) or any(plants)


def _replaced(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """A discount rate of either kind replaces one of the other."""
    rates = {"discount_rate", "real_discount_rate"}
    return {key: value for key, value in earlier.items() if not (key in rates and rates & later.keys())} | later


def _plant_terms(scenario: Mapping[str, Any], parts: set[str], replaced: Iterable[str]) -> dict[str, Any]:
    """What [solar] and [wind] tables say. Costs are averaged by the kW, which keeps their sum."""
    own: dict[str, Any] = {}
    for kind in PLANTS:
        plants = [table for name, table in scenario.get(kind, {}).items() if name in parts]
        for key in (key for key in PLANT_COSTS if any(x.get(key) for x in plants)):
            own[f"{kind}_{key}"] = sum(x[key] * x["power_mw"] for x in plants) / sum(x["power_mw"] for x in plants)
    # What a battery adds to its site depends on the plants beside it.
    every = {name: table for kind in PLANTS for name, table in scenario.get(kind, {}).items()}
    sites = (set(site.get("parts") or [*every, *scenario["battery"]]) for site in scenario.get("site", {}).values())
    near = parts if parts & every.keys() else parts.union(*(site for site in sites if site & parts))
    key = "degradation_per_year"
    rates = {table.get(key, 0.0) for name, table in every.items() if name in near}
    if len(rates) > 1 and key not in replaced:
        raise InputError(f"the plants differ in {key}. Choose one value with --set {key}=VALUE.")
    return own | ({key: max(rates)} if any(rates) else {})


def own_terms(batteries: Iterable[Mapping[str, Any]], replaced: Iterable[str] = ()) -> dict[str, Any]:
    """What a stored scenario's [battery] tables say of money and life."""
    own: dict[str, Any] = {}
    keys = ProjectFinanceSpec.model_fields.keys() - set(replaced)
    for table in batteries:
        for key in (key for key in table if key in keys and table[key] != ProjectFinanceSpec.model_fields[key].default):
            if key in own and key not in _SUMS and own[key] != table[key]:
                raise InputError(f"the batteries differ in {key}. Choose one value with --set {key}=VALUE.")
            own[key] = table[key] + (own.get(key, 0.0) if key in _SUMS else 0)
    return own


def _flat(given: Mapping[str, Any], heading: str = "") -> dict[str, Any]:
    """Terms may be written as a scenario has them, under `battery.NAME` or `solar.NAME`, or under any heading."""
    flat: dict[str, Any] = {}
    for key, value in given.items():
        kind, last = f"{heading}{key}".partition(".")[0], key.rpartition(".")[2]
        name = f"{kind}_{last}" if kind in PLANTS and last in PLANT_COSTS else last
        inner = _flat(value, f"{heading}{key}.") if isinstance(value, Mapping) else {name: value}
        for twice in sorted(inner.keys() & flat.keys()):
            raise InputError(f"the term {twice} is given twice. Keep one.")
        flat |= inner
    return flat


def example_terms() -> str:
    return (BUNDLED / "project-terms.txt").read_text(encoding="utf-8")
