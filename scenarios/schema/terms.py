"""A project's terms, from the battery's own keys, then a file, then single settings."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from markets.errors import InputError
from scenarios.examples import BUNDLED
from scenarios.schema.documents import read_toml, validated
from scenarios.schema.project import ProjectFinanceSpec

TermsSource = str | Path | Mapping[str, Any]
# Of several batteries, these add up. The others must agree.
_SUMS = ("capital_cost", "fixed_cost_per_year", "lifetime_throughput_mwh")


def load_terms(
    batteries: Iterable[Mapping[str, Any]], source: TermsSource | None, settings: Mapping[str, Any] | None
) -> ProjectFinanceSpec:
    label = f"{source}: " if isinstance(source, str | Path) and not settings else ""
    given = given_terms(source, settings)
    return validated(ProjectFinanceSpec, own_terms(batteries, given.keys()) | given, label)


def given_terms(source: TermsSource | None, settings: Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(source, str | Path):
        source = read_toml(Path(source), "file of terms", "tradeday project --example")
    return _flat(source or {}) | _flat(settings or {})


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


def _flat(given: Mapping[str, Any]) -> dict[str, Any]:
    """Terms may be written as a scenario has them, under `battery.NAME`, or under any heading."""
    flat: dict[str, Any] = {}
    for key, value in given.items():
        inner = _flat(value) if isinstance(value, Mapping) else {key.rpartition(".")[2]: value}
        for twice in sorted(inner.keys() & flat.keys()):
            raise InputError(f"the term {twice} is given twice. Keep one.")
        flat |= inner
    return flat


def example_terms() -> str:
    return (BUNDLED / "project-terms.txt").read_text(encoding="utf-8")
