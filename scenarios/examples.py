"""The bundled scenarios and sweeps."""

import tomllib
from pathlib import Path

from markets.errors import InputError, suggest

BUNDLED = Path(__file__).parent / "bundled"
BUNDLED_SWEEPS = BUNDLED / "sweeps"


def example_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def sweep_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED_SWEEPS.glob("*.toml"))


def examples() -> dict[str, str]:
    """Each bundled scenario's name and description.

    >>> "demo" in tradeday.examples()
    True
    """
    return _described(example_names())


def example_sweeps() -> dict[str, str]:
    """Each bundled sweep's name and description.

    >>> texts = [tradeday.example(name) for name in tradeday.example_sweeps()]
    """
    return _described(sweep_names())


def example(name: str) -> str:
    """A bundled scenario's or sweep's TOML, to save and edit.

    >>> "[battery." in tradeday.example("demo")
    True
    """
    for folder, names in ((BUNDLED, example_names()), (BUNDLED_SWEEPS, sweep_names())):
        if name in names:
            return (folder / f"{name}.toml").read_text(encoding="utf-8")
    known = [*example_names(), *sweep_names()]
    raise InputError(f"no bundled scenario or sweep is named '{name}'. {suggest(name, known)}")


def _described(names: list[str]) -> dict[str, str]:
    return {name: tomllib.loads(example(name)).get("description", "") for name in names}
