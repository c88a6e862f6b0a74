"""A sweep: one scenario and a grid of changes to it, from a TOML file, a bundled name or the command line."""

import json
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from agents.plugins import plugin_name
from markets.errors import InputError, about_key, suggest
from markets.notes import Note
from scenarios.examples import BUNDLED_SWEEPS, example_names, sweep_names
from scenarios.load import ScenarioSource, parse_value
from scenarios.schema.documents import read_toml
from scenarios.schema.scenario import Scenario
from scenarios.schema.terms import is_term
from scenarios.sweeps.keys import case_scenario, in_full, is_duration

MOST_CASES = 100_000
# The column that names a sweep file's [cases.NAME] tables.
VARIANT = "variant"
_FILE_KEYS = {"base": str, "name": str, "description": str, "set": dict, "vary": dict, "cases": dict}
_RANGE = re.compile(r"(-?\d{1,18})\.\.(-?\d{1,18})")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


@dataclass(frozen=True)
class SweepCase:
    # What sets it apart from the other cases, as numbers and text for a table.
    labels: dict[str, Any]
    overrides: dict[str, Any]


@dataclass(frozen=True)
class ParameterGrid:
    """Every variant is crossed with every combination of the varied keys."""

    base: ScenarioSource
    name: str | None = None
    description: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    vary: dict[str, list[Any]] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By key, where its relative paths start, if not in the working folder.
    folders: dict[str, Path] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    # Whether each case gets a pro forma, so that a key which is one of its terms goes there and not to the run.
    appraised: bool = False

    @property
    def keys(self) -> list[str]:
        return [*([VARIANT] if self.variants else []), *self.vary]

    def cases(self) -> list[SweepCase]:
        cases = []
        for (name, changes), *values in product(self.variants.items() or [("", {})], *self.vary.values()):
            varied = dict(zip(self.vary, values, strict=True))
            labels = ({VARIANT: name} if self.variants else {}) | {key: shown(value) for key, value in varied.items()}
            # A whole table goes in before the keys within it.
            overrides = sorted({**self.settings, **changes, **varied}.items(), key=lambda x: len(_parts(in_full(x[0]))))
            cases.append(SweepCase(labels, dict(overrides)))
        return cases

    def scenario(self, case: SweepCase) -> Scenario:
        terms = self.terms(case)
        return case_scenario(self.base, {key: x for key, x in case.overrides.items() if key not in terms}, self.folders)

    def terms(self, case: SweepCase) -> dict[str, Any]:
        return {key: value for key, value in case.overrides.items() if self.appraised and is_term(key)}


def load_grid(
    source: ScenarioSource, vary: Mapping[str, Iterable[Any]] | None = None, settings: Mapping[str, Any] | None = None
) -> ParameterGrid:
    """`source` is a scenario or a sweep file. A key in `vary` or `settings` replaces the file's own."""
    grid = _from_file(source) or ParameterGrid(source)
    varied = _by_key((key, _values(key, values)) for key, values in (vary or {}).items())
    fixed = _by_key((settings or {}).items())
    for key in _among(varied, fixed):
        raise InputError(f"{key} is both varied and set. Keep one of the two.")
    given = {*varied, *fixed}
    grid = replace(
        grid,
        settings=_without(grid.settings, given) | fixed,
        vary=_without(grid.vary, given - (varied.keys() & grid.vary.keys())) | varied,
        folders=_without(grid.folders, given),
    )
    for name, changes in grid.variants.items():
        for key in _among(changes, {*given, *grid.vary}):
            raise InputError(f"{key} is set by the sweep's case '{name}', so it cannot be varied or set as well.")
    if any(map(is_duration, grid.vary)) and any(key.endswith("energy_mwh") for key in grid.vary):
        raise InputError("a duration sets energy_mwh, so the two cannot both be varied. Keep one.")
    if not grid.keys:
        raise InputError("nothing is varied. Add --vary KEY=V1,V2, such as --vary duration_h=2,4.")
    count = math.prod(map(len, grid.vary.values())) * max(len(grid.variants), 1)
    if count > MOST_CASES:
        raise InputError(f"the grid has {count:,} cases, and a sweep takes at most {MOST_CASES:,}. Split it.")
    keys = dict.fromkeys([*grid.settings, *grid.vary, *(key for one in grid.variants.values() for key in one)])
    sizes = [key for key in keys if key.endswith("energy_mwh") and any(map(is_duration, keys))]
    return replace(
        grid,
        notes=tuple(Note("unused_setting", f"{key} is not used where a duration sets the energy.") for key in sizes),
    )


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """`KEY=V1,V2` from a command line. `1..5` is a range of whole numbers, both ends included."""
    pairs = []
    for text in texts:
        key, equals, rest = text.partition("=")
        parts = [part.strip() for part in _split(rest)]
        if not equals or not key.strip() or not all(parts):
            raise InputError(f"--vary {text}: write KEY=V1,V2 with no empty value, such as --vary seed=1,2,3.")
        pairs.append((key.strip(), [value for part in parts for value in _expand(part)]))
    return _by_key(pairs)


def shown(value: Any) -> Any:
    """A varied value as a table holds it: a number, true or false, or text."""
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(str(shown(item)) for item in value) + "]"
    return str(value) if isinstance(value, float | Path | date | time | None) else plugin_name(value)


def _from_file(source: ScenarioSource) -> ParameterGrid | None:
    """The sweep that a file or bundled name holds, or None if it is a plain scenario."""
    if not isinstance(source, str | Path):
        return None
    path = Path(source)
    if not path.is_file():
        if str(source) in example_names():
            return None
        if str(source) not in sweep_names():
            known = [*sweep_names(), *example_names()]
            raise InputError(f"{source} is neither a file nor a bundled name. {suggest(str(source), known)}")
        path = BUNDLED_SWEEPS / f"{source}.toml"
    data, folder = read_toml(path), path.resolve().parent
    if not data.keys() & {"base", "vary", "cases"}:
        return None
    with about_key(source):
        return _checked_file(data, path.stem, folder)


def _checked_file(data: dict[str, Any], name: str, folder: Path) -> ParameterGrid:
    for key, value in data.items():
        if key not in _FILE_KEYS:
            raise InputError(f"unknown key '{key}' in a sweep. {suggest(key, _FILE_KEYS)}")
        if not isinstance(value, _FILE_KEYS[key]):
            raise InputError(f"'{key}' must be {'text in quotes' if _FILE_KEYS[key] is str else f'a [{key}] table'}.")
    if "base" not in data:
        raise InputError("'base' is missing. Name the scenario to vary, such as base = \"demo\".")
    variants = {}
    for label, table in data.get("cases", {}).items():
        if not isinstance(table, dict):
            raise InputError(f"cases.{label} must be a table of keys. Put them under a heading [cases.NAME].")
        variants[label] = _by_key(_flat(table))
    settings = _by_key(_flat(data.get("set", {})))
    vary = _by_key((key, _values(key, values)) for key, values in _flat(data.get("vary", {})))
    for key in _among(vary, settings):
        raise InputError(f"{key} is both varied and set. Keep one of the two.")
    base = data["base"] if data["base"] in example_names() else folder / Path(data["base"]).expanduser()
    keys = [*settings, *vary, *(key for changes in variants.values() for key in changes)]
    return ParameterGrid(
        base, data.get("name", name), data.get("description", ""), settings, vary, variants, dict.fromkeys(keys, folder)
    )


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """`"a.b" = 1` and `a.b = 1` mean the same. The value of a quoted key is taken whole, even if it is a table."""
    for part, value in table.items():
        quoted = not prefix and "." in part
        key = part if quoted else prefix + _spelled(part)
        if isinstance(value, dict) and value and not quoted:
            yield from _flat(value, f"{key}.")
        else:
            yield key, value


def _by_key(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Keyed by one spelling of each key, so that no two can silently stand for the same."""
    keyed: dict[str, Any] = {}
    for text, value in pairs:
        key = ".".join(map(_spelled, _parts(text)))
        if _among([key], keyed):
            raise InputError(f"{key} is given twice. Give all its values at once.")
        keyed[key] = value
    return keyed


def _parts(key: str) -> list[str]:
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):
        nested = None
    if not nested:
        raise InputError(f'{key}: not a valid key. Put a name with spaces in "double quotes".')
    parts = []
    while isinstance(nested, dict) and nested:
        part, nested = next(iter(nested.items()))
        parts.append(part)
    return parts


def _spelled(part: str) -> str:
    return part if _BARE_KEY.fullmatch(part) else json.dumps(part, ensure_ascii=False)


def _values(key: str, values: Any) -> list[Any]:
    listed = [] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"{key} needs a list of the values to try, such as [1, 2].")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _without(table: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if not _among([key], keys)}


def _among(keys: Iterable[str], others: Iterable[str]) -> list[str]:
    """A short name, such as `node`, is the same key as its full one."""
    full = set(map(in_full, others))
    return [key for key in keys if in_full(key) in full]


def _split(text: str) -> Iterator[str]:
    """At the commas that lie outside quotes, lists and inline tables."""
    depth = start = 0
    for token in re.finditer(r""""[^"]*"|(?<!\w)'[^']*'|[][{},]""", text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "," and depth == 0:
            yield text[start : token.start()]
            start = token.end()
    yield text[start:]


def _expand(text: str) -> list[Any]:
    if not (ends := _RANGE.fullmatch(text)):
        return [parse_value(text)]
    first, last = int(ends[1]), int(ends[2])
    if not 0 <= last - first < MOST_CASES:
        raise InputError(f"the range {text} must rise, and hold at most {MOST_CASES:,} numbers.")
    return list(range(first, last + 1))
