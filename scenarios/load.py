"""From a TOML file, a bundled name or a dict to a checked Scenario."""

import copy
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from agents.plugins import split_file_reference
from markets.errors import InputError, suggest
from scenarios.examples import BUNDLED, example_names
from scenarios.schema.base import Spec
from scenarios.schema.scenario import Scenario

ScenarioSource = Scenario | Mapping[str, Any] | str | Path
_LARGEST_BYTES = 16 * 2**20


def load_scenario(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, folders: Mapping[str, Path] | None = None
) -> Scenario:
    """`overrides` maps dotted keys, such as `battery.main.power_mw`, to values.

    `folders` says, by key, where an override's relative paths start; by default, in the working folder.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    if isinstance(source, Scenario | Mapping):
        label, folder, data = "", Path.cwd(), _tables(source)
    else:
        path = _find(source)
        label, folder, data = f"{source}: ", path.parent, {"name": path.stem, **read_toml(path)}
    for key, value in (overrides or {}).items():
        _put(data, key, copy.deepcopy(value) if isinstance(value, dict) else value)
    overridden = {
        path: (folders or {}).get(key, Path.cwd())
        for key, value in (overrides or {}).items()
        for path in _paths_in(value)
    }
    context = {"folder": folder, "overridden": overridden}
    try:
        return Scenario.model_validate(data, context=context)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise InputError(f"{label}{_explain(first)}") from None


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


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is over 16 MB, too large for a scenario. Is it a price file?")
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        hint = " Write a Windows path in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint} `tradeday examples demo` prints one.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _tables(data: Mapping[str, Any] | BaseModel) -> dict[str, Any]:
    """The keys that are set, as nested dicts. Other values are not copied, as one may be a user's strategy."""
    if isinstance(data, BaseModel):
        fields = type(data).model_fields
        data = {
            field.alias or name: getattr(data, name) for name, field in fields.items() if name in data.model_fields_set
        }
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


def _explain(error: ErrorDetails) -> str:
    location = [str(part) for part in error["loc"] if part != "[key]"]
    key = ".".join(location)
    if error["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggest(location[-1], _keys_at(location[:-1]))}"
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    value = "" if isinstance(error["input"], dict) else f" = {error['input']!r:.60}"
    return f"{key}{value}: {message}{'' if message.endswith('?') else '.'}".removeprefix(": ")


def _keys_at(location: list[str]) -> list[str]:
    """The keys of the table at a location. Parts that are names or list positions are passed over."""
    model: type[BaseModel] = Scenario
    parts = iter(location)
    for part in parts:
        if part not in model.model_fields:
            continue
        annotation = model.model_fields[part].annotation
        model = next(_models_in(annotation), model)
        if getattr(annotation, "__origin__", None) is dict:
            next(parts, None)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
