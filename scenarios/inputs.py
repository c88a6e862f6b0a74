"""The files that a scenario reads, and their hashes."""

import glob
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from agents.plugins import split_file_reference
from markets.errors import InputError


def expand(paths: Iterable[Path]) -> list[Path]:
    """The files that paths name, with folders and wildcards opened (Windows shells leave those to us)."""
    files: list[Path] = []
    for path in paths:
        matches = [path] if path.exists() else _matches(path)
        if not matches:
            raise InputError(f"{path}: no such file or folder. Check the path.")
        for match in matches:
            found = _visible_files(match) if match.is_dir() else [match]
            if not found:
                raise InputError(f"{match}: the folder holds no files.")
            files += found
    return list(dict.fromkeys(files))


def input_hashes(scenario: BaseModel) -> dict[str, str]:
    """SHA-256 by path, of every file that a scenario names."""
    return {str(path): file_hash(path) for path in expand(_paths_in(scenario))}


def file_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _matches(pattern: Path) -> list[Path]:
    """The folders that exist are taken as they are spelled: the brackets of `Project [2025]` are no wildcard."""
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path(pattern.anchor))
    return sorted(
        folder / name for name in glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)
    )


def _visible_files(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    )


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, str) and (reference := split_file_reference(value)) and reference[0].is_file():
        yield reference[0]
    elif isinstance(value, BaseModel):
        yield from _paths_in(dict(value))
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
