"""A key that is accepted must do something, and must be in the manual."""

import ast
import re
from dataclasses import fields
from pathlib import Path

from markets.rules import Rules
from scenarios.schema.rule_set import RuleSetFile
from sim.assets.kinds import KINDS
from tests.compatibility.surface import scenario_keys

ROOT = Path(__file__).parents[3]


def every_key():
    return [*scenario_keys(), *scenario_keys(RuleSetFile)]


def name_read_by(node):
    """The name in `spec.name`, `keys["name"]` or `keys.get("name")`."""
    match node:
        case ast.Attribute(attr=name, ctx=ast.Load()) | ast.Subscript(slice=ast.Constant(value=name), ctx=ast.Load()):
            return name
        case ast.Call(func=ast.Attribute(attr="get"), args=[ast.Constant(value=name), *_]):
            return name


def test_every_accepted_key_is_read_somewhere():
    sources = [
        path
        for package in ("agents", "markets", "scenarios", "sim", "tradeday")
        for path in (ROOT / package).rglob("*.py")
    ]
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    read = set(map(name_read_by, nodes))
    # A kind of asset reads the table that has its name.
    read |= {kind.name for kind in KINDS}
    assert sorted(key for key, _, name in every_key() if name not in read) == []


def test_every_rule_is_a_key():
    rule_sets_own = {"name", "ancillary", "limits", "lifetimes"}
    rules = {field.name for field in fields(Rules)} - rule_sets_own
    assert {f"market.{name}" for name in rules} <= {key for key, _, _ in scenario_keys()}
    assert rules <= set(RuleSetFile.model_fields)


def test_every_accepted_key_is_in_the_manual():
    manual = " ".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert sorted(key for key, _, _ in every_key() if key.rpartition(".")[2] not in quoted) == []
