"""Lists the public interface, one line for each thing that a user's program may rely on.

After adding to the interface, record it with: python -m tests.compatibility.surface
"""

import dataclasses
import inspect
from collections import ChainMap
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import tradeday
import tradeday.testing
from agents.catalogue import FORECASTERS, STRATEGIES
from agents.plugins import find_class
from scenarios.schema.rule_set import RuleSetFile
from tradeday.cli import app

RECORD = Path(__file__).with_name("surface.txt")
PACKAGES = ("agents", "markets", "scenarios", "sim", "tradeday")


def surface():
    lines = {f"example {name}" for name in tradeday.examples()}
    for module in (tradeday, tradeday.testing):
        for name in module.__all__:
            lines.update(python_names(f"{module.__name__}.{name}", getattr(module, name)))
    for kind, catalogue in (("strategy", STRATEGIES), ("forecaster", FORECASTERS)):
        for name in catalogue:
            options = inspect.signature(find_class(name, catalogue, "")).parameters
            lines.update([f"{kind} {name}", *(f"{kind} {name} {option}" for option in options)])
    lines.update(flags("tradeday", typer.main.get_command(app)))
    lines.update(f"key {key}" for key, _, _ in scenario_keys())
    lines.update(f"rule-set key {key}" for key, _, _ in scenario_keys(RuleSetFile))
    lines.update(f"rule set {name}" for name in tradeday.rule_sets())
    return lines


def python_names(path, thing):
    yield f"python {path}"
    if inspect.isfunction(thing):
        yield from parameters(path, thing)
    elif inspect.isclass(thing) and not issubclass(thing, BaseModel | Exception):
        if "__init__" in vars(thing):
            yield from parameters(path, thing.__init__)
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        # A user calls a method that our own base class provides like any other.
        members = ChainMap(*(vars(one) for one in thing.__mro__ if one.__module__.partition(".")[0] in PACKAGES))
        for name in {*members, *fields}:
            if not name.startswith("_"):
                member = members.get(name)
                yield from python_names(f"{path}.{name}", member if inspect.isfunction(member) else None)


def parameters(path, function):
    """A parameter that can be passed by position is recorded with that position."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            place = f"{position}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"python {path}({place}{parameter.name})"


def flags(path, command):
    yield f"command {path}"
    for parameter in command.params:
        yield from (f"command {path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{path} {name}", inner)


def scenario_keys(model=tradeday.Scenario, prefix=""):
    """Each dotted key, with its table's class and its attribute name."""
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        yield key, model, name
        for inner in tables_in(field.annotation):
            yield from scenario_keys(inner, f"{key}.")


def tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


if __name__ == "__main__":
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded | surface())))
