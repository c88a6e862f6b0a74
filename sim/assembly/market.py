"""Which rule set a replay is played by, and which of its layers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from markets.calendar import ONE_DAY, Calendar, Window
from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules import Rules
from markets.rules.layers import IFM, RTD, USUAL_STEP_S, Layer
from markets.rules.rule_set import CAISO, GENERIC, RuleSet, bundled_names
from scenarios.prices.price_set import PriceSet
from scenarios.rule_sets import load_rule_set, scenario_layers, scenario_rules
from scenarios.schema.scenario import Scenario
from sim.assembly.hidden_means import hidden_means


@dataclass(frozen=True)
class Market:
    rule_set: RuleSet
    # The rule set's, with the scenario's own keys.
    rules: Rules
    layers: tuple[Layer, ...]
    # The layers that take bids. An earlier one that is not chosen still publishes.
    open_layers: tuple[str, ...]
    # With the series that the rule set derives from others.
    prices: PriceSet
    notes: tuple[Note, ...]
    # Whether bidders are shown a mean price before its interval has ended.
    foresight: bool = False


def replayed_market(
    scenario: Scenario, named: RuleSet | None, prices: PriceSet, nodes: Sequence[str], calendar: Calendar
) -> Market:
    """By the rule set that the scenario names, or else by that of the files' publisher."""
    if named is not None:
        return _market(scenario, named, prices, nodes, calendar, _own_file_notes(scenario, named))
    rule_set = load_rule_set(prices.rules)
    if not set(_priced_layers(prices, nodes)) <= set(rule_set.layer_names):
        rule_set = load_rule_set(GENERIC)
    text = f"The rule set {rule_set.name} is played, as it suits these files. To change that, set --rules."
    note = Note("assumed_rules", text)
    return _market(scenario, rule_set, prices, nodes, calendar, [note] * (rule_set.name != CAISO))


def _own_file_notes(scenario: Scenario, rule_set: RuleSet) -> list[Note]:
    source = scenario.market.rules
    if rule_set.name in bundled_names() and rule_set != load_rule_set(rule_set.name):
        origin = source.name if isinstance(source, Path) else "market.rules"
        text = f"The rules are those of {origin}, which differ from the bundled {rule_set.name}."
        return [Note("assumed_rules", text)]
    return []


def _market(
    scenario: Scenario, rule_set: RuleSet, prices: PriceSet, nodes: Sequence[str], calendar: Calendar, found: list[Note]
) -> Market:
    notes = Notes(found)
    rules, in_files = scenario_rules(rule_set, scenario.market), _priced_layers(prices, nodes)
    in_data = [name for name in rule_set.layer_names if name in in_files]
    if not in_files:
        raise InputError(f"the files hold no market with energy prices at {' and '.join(nodes)}. Add LMP files.")
    if not in_data:
        raise InputError(f"the rule set {rules.name} has no {' or '.join(in_files)} market. Choose other --rules.")
    if unused := [name for name in in_files if name not in in_data]:
        text = f"{' and '.join(unused)} prices are not used: the rule set {rules.name} has no such market."
        notes.add("data_left_out", text)
    notes += _partly_priced_notes(prices, nodes, in_files)
    chosen = rule_set.choose_layers(scenario.market.layers or in_data, in_data)
    for name in chosen:
        if name not in in_data:
            raise InputError(
                f"the prices hold no {name} market. Add its files, or set --markets. {suggest('', in_data)}"
            )
    names = in_data[: in_data.index(chosen[-1]) + 1]
    for layer in map(rule_set.layer, list(names)):
        if layer.daily and IFM not in names:
            raise InputError(f"{layer.name} follows the day-ahead market. Add IFM prices.")
        if layer.price_layer not in names:
            prices = _with_means(prices, nodes, layer.name, rule_set.layer(layer.price_layer), calendar)
            names.append(layer.price_layer)
            notes.add(
                "filled_data",
                f"The files hold no {rule_set.layer(layer.price_layer).label} prices, at which {layer.label} "
                "settles, so the means of its own stand in for them.",
            )
    steps_s = {name: _step_s(prices, nodes, name, calendar) for name in names}
    longest_s = {name: _longest_step_s(scenario, prices, nodes, name, calendar) for name in names}
    means = hidden_means(scenario, rule_set, prices, nodes, calendar, steps_s, longest_s)
    longest_s = means.longest_s
    played = rule_set.play(steps_s, longest_s)
    layers, time_notes = scenario_layers(played, scenario.market, rules)
    notes += [*means.notes, *time_notes, *_layer_notes(rule_set, played, longest_s)]
    if (
        rule_set.currency not in (None, prices.currency)
        and not {"bid_floor", "bid_cap"} <= scenario.market.model_fields_set
    ):
        notes.add(
            "doubtful_unit",
            f"The floor and cap of {rules.name} are in {rule_set.currency}, and the prices in {prices.currency}. "
            "Set market.bid_floor and market.bid_cap.",
        )
    open_layers = tuple(layer.name for layer in layers if layer.name in chosen and layer.dispatches == "always")
    if layers[-1].dispatches != "always":
        raise InputError(f"{layers[-1].name} only publishes prices under {rules.name}. Add those of a later market.")
    foresight = means.foresight or any(
        # No market dispatches more often than every five minutes, so a price of that step may be no mean.
        not layer.day_ahead
        and longest_s[layer.name] > USUAL_STEP_S[RTD]
        and own.publish_s <= -longest_s[layer.name] < layer.publish_s
        for own, layer in zip(played, layers, strict=True)
    )
    return Market(rule_set, rules, layers, open_layers, _with_joined(prices, rules), tuple(notes), foresight)


def _priced_layers(prices: PriceSet, nodes: Sequence[str]) -> list[str]:
    at_nodes = [prices.at(node) for node in nodes]
    return [name for name in at_nodes[0] if all(name in at and "lmp" in at[name].columns for at in at_nodes)]


def _partly_priced_notes(prices: PriceSet, nodes: Sequence[str], played: Sequence[str]) -> list[Note]:
    """All resources play the same layers, so a node with few prices takes markets from the others."""
    priced = {node: _priced_layers(prices, [node]) for node in nodes}
    return [
        Note(
            "data_left_out",
            f"{name} prices are not used at any node, as "
            f"{', '.join(node for node in nodes if name not in priced[node])} "
            "has none. Add them, or run that node's resources apart.",
        )
        for name in dict.fromkeys(name for names in priced.values() for name in names)
        if name not in played
    ]


def _step_s(prices: PriceSet, nodes: Sequence[str], name: str, calendar: Calendar) -> int:
    windows = [prices.at(node)[name].window for node in nodes]
    for window in windows:
        if (window.start_s - calendar.instant(calendar.day_of(window.start_s))) % window.step_s:
            raise InputError(
                f"{name} intervals do not start at midnight in {calendar.timezone}. Set --timezone to the market's."
            )
    return min(window.step_s for window in windows)


def _longest_step_s(scenario: Scenario, prices: PriceSet, nodes: Sequence[str], name: str, calendar: Calendar) -> int:
    """Over the nodes, and over the files that reach into the days asked for."""
    series, first, last = [prices.at(node)[name] for node in nodes], scenario.first_day, scenario.last_day
    windows = [one.window for one in series] + [
        span
        for one in series
        if (span := one.repeated) is not None
        and (first is None or span.end_s > calendar.instant(first))
        and (last is None or span.start_s < calendar.instant(last + ONE_DAY))
    ]
    return max(window.step_s for window in windows)


def _layer_notes(rule_set: RuleSet, layers: Sequence[Layer], longest_s: Mapping[str, int]) -> list[Note]:
    notes = Notes()
    for layer in layers:
        own = rule_set.layer(layer.name)
        if not layer.day_ahead and layer.step_s < longest_s[layer.name] <= -layer.publish_s:
            notes.add(
                "averaged",
                f"Some {layer.label} prices are means over {longest_s[layer.name] // 60} minutes, so none is known "
                "until that long after its interval began. To use the finer ones sooner, run their days or node apart.",
            )
        elif not layer.day_ahead and own.publish_s > -own.step_s and layer.publish_s <= -layer.step_s:
            notes.add(
                "averaged",
                f"{layer.label} prices are means over {layer.step_s // 60} minutes, longer than its "
                f"{own.step_s // 60}, so each is known only once that time has ended.",
            )
        if layer.dispatches == "never" and not any(other.settles_at == layer.name for other in layers):
            notes.add(
                "data_left_out",
                f"{layer.label} prices are shown to bidders, and nothing is settled at them. "
                "To trade on them, leave the later market out of --markets.",
            )
    return notes


def _with_means(prices: PriceSet, nodes: Sequence[str], fine: str, layer: Layer, calendar: Calendar) -> PriceSet:
    series = [one for one in prices.series if one.market != layer.name or one.node not in nodes]
    for node in nodes:
        source = prices.at(node)[fine]
        step_s = max(layer.step_s, source.window.step_s)
        start_s = source.window.start_s
        start_s += (calendar.instant(calendar.day_of(start_s)) - start_s) % step_s
        window = Window.between(start_s, source.window.end_s, step_s)
        series.append(PriceSeries(layer.name, node, window, {"lmp": source.over(window)}, source.repeated))
    return replace(prices, series=tuple(series))


def _with_joined(prices: PriceSet, rules: Rules) -> PriceSet:
    """A product that goes both ways is paid the sum of its halves, unless the files give its own price."""

    def joined(one: PriceSeries) -> PriceSeries:
        sums = {
            product.name: one.columns[product.joins[0]] + one.columns[product.joins[1]]
            for product in rules.ancillary.rows
            if product.joins and set(product.joins) <= set(one.columns)
        }
        return replace(one, columns={**sums, **one.columns})

    return replace(prices, series=tuple(map(joined, prices.series)))
