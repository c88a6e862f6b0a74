"""Reading a user's TOML file, and checking it against its schema with one clear message."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from markets.errors import InputError, suggest
from scenarios.encodings import marked_encoding

Document = TypeVar("Document", bound=BaseModel)
_LARGEST_BYTES = 16 * 2**20


def read_toml(path: Path, what: str = "scenario", printed_by: str = "tradeday examples demo") -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is over 16 MB, too large for a {what}. Is it a price file?")
        text = _decoded(path.read_bytes())
        return tomllib.loads(text)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        hint = " Write a Windows path in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint} `{printed_by}` prints one.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _decoded(raw: bytes) -> str:
    """Another code page does no harm in a comment. In a name or a path, it would be a guess."""
    if marked := marked_encoding(raw[:64]):
        return raw.decode(marked)
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        one, other = (raw.decode("ascii", "replace").replace("\ufffd", letter) for letter in "ab")
        with suppress(ValueError, RecursionError):
            if tomllib.loads(one) == tomllib.loads(other):
                return one
        raise


def validated(
    schema: type[Document], data: Mapping[str, Any], label: str = "", context: dict[str, Any] | None = None
) -> Document:
    try:
        return schema.model_validate(data, context=context)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise InputError(f"{label}{_explain(first, schema)}") from None


def _explain(error: ErrorDetails, root: type[BaseModel]) -> str:
    location = [str(part) for part in error["loc"] if part != "[key]"]
    key = ".".join(location)
    if error["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggest(location[-1], _keys_at(root, location[:-1]))}"
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    given, limits = error["input"], error.get("ctx", {})
    if limits.get("le", limits.get("lt")) == 1 and isinstance(given, int | float) and 1 < given <= 100:
        message += f". For {given:g} per cent, write {given / 100:g}"
    value = "" if isinstance(error["input"], dict) else f" = {error['input']!r:.60}"
    return f"{key}{value}: {message}{'' if message.endswith('?') else '.'}".removeprefix(": ")


def _keys_at(model: type[BaseModel], location: list[str]) -> list[str]:
    """The keys of the table at a location. Parts that are names or list positions are passed over."""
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
