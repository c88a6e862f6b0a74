"""Every key of a scenario, a rule set and a project's terms, from the classes that check them."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel

from scenarios.schema.project import ProjectFinanceSpec
from scenarios.schema.rule_set import RuleSetFile
from scenarios.schema.scenario import Scenario

Schema = dict[str, Any]

# The page that says what a top-level table's keys mean, where that is not scenarios.md.
_PAGES = {
    "chp": "chp.md",
    "dso": "dso.md",
    "fleet": "fleet.md",
    "iso": "iso.md",
    "prices": "price-data.md",
    "regulation": "ancillary-services.md",
    "site": "sites.md",
    "solar": "sites.md",
    "virtual": "ancillary-services.md",
    "wind": "sites.md",
}
_TYPES = {"boolean": "true or false", "integer": "whole number", "number": "number", "string": "text"}
_FORMATS = {"date": "date", "date-time": "date and time", "path": "path", "time": "time of day"}
_LOWER = {"minimum": "at least", "ge": "at least", "exclusiveMinimum": "above", "gt": "above"}
_UPPER = {"maximum": "at most", "le": "at most", "exclusiveMaximum": "below", "lt": "below"}
_NO_REAL_LIMIT = 1e9


def keys_page() -> str:
    files = [
        ("A scenario", Scenario, "scenarios.md"),
        ("A rule set", RuleSetFile, "rule-sets.md"),
        ("A project's terms", ProjectFinanceSpec, "pro-forma.md"),
    ]
    return "\n".join(line for file in files for line in _file(*file))


def _file(title: str, model: type[BaseModel], page: str) -> Iterator[str]:
    schema = model.model_json_schema()
    yield f"\n## {title}"
    yield from _table("", schema, schema.get("$defs", {}), page)


def _table(path: str, table: Schema, classes: Schema, page: str) -> Iterator[str]:
    if path:
        yield f"\n### `{path}`"
    yield f"\n[What these keys mean]({page})\n\n| Key | Type | Default |\n|---|---|---|"
    for key, value in table["properties"].items():
        default = "required" if key in table.get("required", ()) else _default(value.get("default"))
        yield f"| `{key}` | {_type(value, classes)} | {default} |"
    for key, value in table["properties"].items():
        for suffix, inner in _tables_in(value, classes):
            inner_path = f"{path}.{key}{suffix}".lstrip(".")
            yield from _table(inner_path, inner, classes, _PAGES.get(inner_path.partition(".")[0], page))


def _tables_in(value: Any, classes: Schema, suffix: str = "") -> Iterator[tuple[str, Schema]]:
    """Each table that a key may hold, with what its name gains: `.NAME` in a table of them, `[]` in a list."""
    if not isinstance(value, dict):
        return
    value = _resolved(value, classes)
    if "properties" in value:
        yield suffix, value
        return
    for choice in value.get("anyOf", ()):
        yield from _tables_in(choice, classes, suffix)
    yield from _tables_in(value.get("items"), classes, f"{suffix}[]")
    yield from _tables_in(_entries(value), classes, f"{suffix}.NAME")


def _resolved(value: Schema, classes: Schema) -> Schema:
    return classes[value["$ref"].rpartition("/")[2]] if "$ref" in value else value


def _entries(value: Schema) -> Any:
    return next(iter(value.get("patternProperties", {}).values()), value.get("additionalProperties"))


def _type(value: Schema, classes: Schema) -> str:
    value = _resolved(value, classes)
    if "anyOf" in value:
        return "; or ".join(dict.fromkeys(_type(one, classes) for one in value["anyOf"] if one.get("type") != "null"))
    if "enum" in value or "const" in value:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in value.get("enum") or [value["const"]])
    if value.get("type") == "array":
        return f"list of ({'; '.join(_type(item, classes) for item in value.get('prefixItems') or [value['items']])})"
    if value.get("type") == "object":
        entries = _entries(value)
        return f"table of ({_type(entries, classes)})" if isinstance(entries, dict) else "table"
    bounds = [*_tightest(value, _LOWER, max), *_tightest(value, _UPPER, min)]
    return ", ".join([_FORMATS.get(value.get("format", "")) or _TYPES.get(value.get("type", ""), "any"), *bounds])


def _tightest(value: Schema, words: dict[str, str], pick: Callable[..., str]) -> list[str]:
    keys = [key for key in words if key in value and abs(value[key]) < _NO_REAL_LIMIT]
    if not keys:
        return []
    key = pick(keys, key=value.get)
    return [f"{words[key]} {value[key]:g}"]


def _default(value: Any) -> str:
    return "" if value is None or value == [] or isinstance(value, dict) else f"`{json.dumps(value)}`"
