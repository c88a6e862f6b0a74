"""What a stored run was made from: the keys that its scenario set, and whether its files are still the same."""

from collections.abc import Iterable, Iterator
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from markets.errors import InputError
from scenarios.inputs import expand, file_hash
from sim.store.reader import StoreReader


def had_frames(store: StoreReader) -> bool:
    """Whether some of its prices came from DataFrames, which no file holds."""
    return any(name.startswith("DataFrame ") for name in store.meta["inputs"])


def unchanged(store: StoreReader, named: Iterable[Path]) -> bool:
    """Whether these files, folders or wildcards stand for just the files that the run read, byte for byte."""
    inputs, named = store.meta["inputs"], list(named)
    gone = [Path(name) for name in inputs if not Path(name).is_file()]
    if any(_stands_for(one, path) for one in named for path in gone):
        return False
    try:
        return all(path.is_file() and file_hash(path) == inputs.get(str(path)) for path in expand(named))
    except (InputError, OSError):
        return False


def require_unchanged(store: StoreReader, named: Iterable[Path]) -> None:
    for path in named:
        if not unchanged(store, [path]):
            raise InputError(f"{path} has changed or gone since the run.")


def named_paths(table: object) -> Iterator[Path]:
    """Those in a table of a scenario, at any depth."""
    if isinstance(table, Path):
        yield table
    elif isinstance(table, BaseModel | dict | list | tuple):
        for value in table if isinstance(table, list | tuple) else dict(table).values():
            yield from named_paths(value)


def planned_days(store: StoreReader) -> list[date]:
    """With those that an unfinished run has not reached."""
    return [date.fromisoformat(day) for day in store.meta["trade_days"]]


def _stands_for(named: Path, path: Path) -> bool:
    return any(one == named or fnmatchcase(str(one), str(named)) for one in (path, *path.parents))


def set_keys(stored: Any, kind: Any) -> Any:
    """A store lists every key. One at its default must not count as set, or it would override the rule set's."""
    if isinstance(stored, dict) and get_origin(kind) is dict:
        return {name: set_keys(table, get_args(kind)[1]) for name, table in stored.items()}
    if not (isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel)):
        # A table that may be absent is one of a union.
        tables = [one for one in get_args(kind) if isinstance(one, type) and issubclass(one, BaseModel)]
        return set_keys(stored, tables[0]) if tables and isinstance(stored, dict) else stored
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    return {
        key: set_keys(value, field.annotation) if field else value
        for key, value in stored.items()
        if not (field := fields.get(key))
        or field.is_required()
        # A table is at its default even if a later release has given it more keys.
        or set_keys(value, field.annotation)
        != set_keys(to_jsonable_python(field.get_default(call_default_factory=True)), field.annotation)
    }
