"""The bundled scenarios."""

import tomllib
from pathlib import Path

from markets.errors import InputError, suggest

BUNDLED = Path(__file__).parent / "bundled"


def example_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def examples() -> dict[str, str]:
    """Each bundled scenario's name and description."""
    return {name: tomllib.loads(example(name)).get("description", "") for name in example_names()}


def example(name: str) -> str:
    """A bundled scenario's TOML, to save and edit."""
    if name not in example_names():
        raise InputError(f"no bundled scenario is named '{name}'. {suggest(name, example_names())}")
    return (BUNDLED / f"{name}.toml").read_text(encoding="utf-8")
