"""Reading a rule set, bundled or a user's own, and laying a scenario's [market] keys over it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from markets.rules import Rules
from markets.rules.layers import FMM, IFM, RTD, Layer
from markets.rules.products import Ancillary
from markets.rules.rule_set import BUNDLED, RuleSet, bundled_names
from scenarios.schema.documents import read_toml, validated
from scenarios.schema.market import MarketSpec, RealTimeLeads, RuleKeys
from scenarios.schema.rule_set import RuleSetFile


def load_rule_set(source: str | Path | Mapping[str, Any]) -> RuleSet:
    """A bundled name, the path of a TOML file, or such a file's tables."""
    if isinstance(source, Mapping):
        return validated(RuleSetFile, {"name": "own", **source}, "market.rules: ").rule_set()
    if isinstance(source, str):
        return _bundled(source)
    document = read_toml(source, "rule set", "tradeday rules caiso")
    return validated(RuleSetFile, {"name": source.stem, **document}, f"{source}: ").rule_set()


def rule_set_text(name: str) -> str:
    """A bundled rule set as TOML, to save and edit.

    >>> "bid_cap" in tradeday.rule_set_text("caiso")
    True
    """
    if name.lower() not in bundled_names():
        raise InputError(f"there is no bundled rule set '{name}'. {suggest(name, bundled_names())}")
    return (BUNDLED / f"{name.lower()}.toml").read_text("utf-8")


def rule_sets() -> dict[str, str]:
    """Each bundled rule set's name, and a line on what it is.

    >>> "caiso" in tradeday.rule_sets()
    True
    """
    return {name: _bundled(name).title for name in bundled_names()}


@cache
def _bundled(name: str) -> RuleSet:
    return load_rule_set(BUNDLED / f"{name}.toml")


def scenario_rules(rule_set: RuleSet, market: MarketSpec) -> Rules:
    """A key that the scenario sets holds in every layer, on every day and for every product."""
    given = {key: market.rule(key) for key in market.model_fields_set & set(RuleKeys.model_fields)}
    if "rebid" not in given and (market.fmm.close_min is not None or market.rtd.close_min is not None):
        # Such a gate is one for the whole hour.
        given["rebid"] = "hourly"
    rules = replace(rule_set.rules, **given)
    lifted: dict[str, Any] = dict.fromkeys(given.keys() & {"bid_floor", "bid_cap"})
    limits = (replace(limit, **lifted) for limit in rules.limits)
    durations = {"day_ahead_h": "day_ahead_reserve_h", "real_time_h": "real_time_reserve_h"}
    unset: dict[str, Any] = dict.fromkeys(field for field, key in durations.items() if key in given)
    rules = replace(
        rules,
        limits=tuple(limit for limit in limits if limit.bid_floor is not None or limit.bid_cap is not None),
        ancillary=Ancillary(tuple(replace(product, **unset) for product in rules.ancillary.rows)),
    )
    for name, _ in rules.award_limits_mw:
        if name not in rules.ancillary.names:
            raise InputError(
                f"award_limits_mw: {rules.name} has no product '{name}'. {suggest(name, rules.ancillary.names)}"
            )
    floors = [rules.bid_floor, *(limit.bid_floor for limit in rules.limits if limit.bid_floor is not None)]
    caps = [rules.bid_cap, *(limit.bid_cap for limit in rules.limits if limit.bid_cap is not None)]
    if given.keys() & {"bid_floor", "bid_cap"} and max(floors) >= min(caps):
        raise InputError(f"market: bid_floor ({max(floors):g}) must be below bid_cap ({min(caps):g}). Set both.")
    return rules


def scenario_layers(
    played: tuple[Layer, ...], market: MarketSpec, rules: Rules
) -> tuple[tuple[Layer, ...], list[Note]]:
    """The played layers with the scenario's times, and notes on any time that could not be kept as it was given."""
    leads = {FMM: market.fmm, RTD: market.rtd}
    layers, notes = [], Notes()
    for layer in played:
        if layer.name == IFM:
            layer = market.ifm.apply(layer)
        elif layer.name in leads:
            layer = _with_leads(layer, leads[layer.name], notes)
        layers.append(layer)
    layers = [_shared_gate(layer, layers, leads, notes) for layer in layers]
    names = {layer.name for layer in played} | {layer.shares_bid_with for layer in played}
    for name, times in {IFM: market.ifm, **leads}.items():
        if name not in names and times.model_dump(exclude_none=True):
            notes.add("unused_setting", f"[market.{name.lower()}] is not used, as this run has no {name} market.")
    if rules.rebid == "interval" and any(times.close_min is not None for times in leads.values()):
        text = 'close_min is not used, as market.rebid is "interval": bids close at each run (run_min).'
        notes.add("unused_setting", text)
    return tuple(layers), list(dict.fromkeys(notes))


def _with_leads(layer: Layer, leads: RealTimeLeads, notes: Notes) -> Layer:
    """A time that is not given makes way for one that is."""
    changed = leads.apply(layer)
    if leads.publish_min is not None and layer.publish_s <= -layer.step_s:
        notes.add(
            "foresight",
            f"market.{layer.name.lower()}.publish_min makes {layer.label} prices known before their interval. "
            "If they are means over it, as the rule set takes them to be, that is foresight.",
        )
    if leads.run_min is None and leads.publish_min is not None and layer.publish_s <= 0:
        changed = replace(changed, run_s=max(changed.run_s, changed.publish_s + 1))
    if leads.close_min is not None and leads.run_min is None and changed.close_s > changed.publish_s:
        changed = replace(changed, run_s=min(changed.run_s, changed.close_s))
    return changed


def _shared_gate(layer: Layer, layers: list[Layer], leads: dict[str, RealTimeLeads], notes: Notes) -> Layer:
    """Layers that share a bid have one gate: the earliest that is given, and no later than any of their runs."""
    first = layer.shares_bid_with or layer.name
    sharing = [other for other in layers if (other.shares_bid_with or other.name) == first]
    names = dict.fromkeys([first, *(other.name for other in sharing)])
    given = {name: lead for name in names if name in leads and (lead := leads[name].close_min) is not None}
    if layer.day_ahead or not given or len(names) == 1:
        return layer
    runs_s = [other.run_s for other in sharing if other.dispatches != "never"]
    close_s = max([*(round(60 * lead) for lead in given.values()), *runs_s])
    if len(runs_s) > 1 and (len(given) < len(names) or any(round(60 * lead) != close_s for lead in given.values())):
        keys = " and ".join(f"market.{name.lower()}.close_min" for name in given)
        notes.add(
            "gate_timing",
            f"{' and '.join(names)} share one bid, so with {keys} it closes {close_s / 60:g} minutes before the hour "
            "for both. For a gate each, remove shares_bid_with from a copy of the rule set.",
        )
    return replace(layer, close_s=close_s, run_s=min(layer.run_s, close_s))
