"""A wholesale market that replays prices from files, DataFrames or the synthetic generator."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.calendar import CAISO_TIMEZONE, ONE_DAY, Calendar
from markets.errors import InputError, about_key
from markets.notes import Note, Notes, applying
from markets.prices import Filled, PriceSeries
from markets.replay.house import Replay
from markets.rules.layers import FMM, IFM
from markets.rules.products import ENERGY, NEVER_S
from markets.rules.rule_set import RuleSet
from scenarios.prices.coverage import Coverage, Need, cover
from scenarios.prices.hourly import hourly_prices
from scenarios.prices.price_set import PriceSet
from scenarios.prices.quality import suspicions
from scenarios.prices.read import read_prices
from scenarios.prices.synthetic import synthetic_prices
from scenarios.rule_sets import load_rule_set
from scenarios.schema.base import Placement
from scenarios.schema.prices import HourlySpec
from scenarios.schema.scenario import Scenario
from sim.assembly.hidden_means import ancillary_means_notes
from sim.assembly.launch_dates import lifetime_notes, prelaunch_notes, without_prelaunch_prices
from sim.assembly.market import Market, replayed_market
from sim.loop.run_setup import RunSetup, Venue

_LONGEST_SYNTHETIC_DAYS = 40 * 366
# Chooses the trade days and their prices, where they are not those that the scenario's own keys ask for.
Covering = Callable[[PriceSet, Sequence[Need], Calendar, Market], Coverage]


def replay_setup(
    scenario: Scenario,
    frames: Sequence[pd.DataFrame] = (),
    covering: Covering | None = None,
    read: PriceSet | None = None,
) -> RunSetup:
    """A run's setup with its wholesale venue and no resources yet. `read` saves reading the prices again."""
    placements = scenario.wholesale_placements()
    if not placements:
        raise InputError("the scenario has no resource. Add a table such as [battery.main].")
    named = load_rule_set(scenario.market.rules) if scenario.market.rules else None
    wanted = [spec.node or scenario.prices.node for spec in placements.values()]
    prices = read or _prices(scenario, named, frames, wanted)
    calendar = Calendar(scenario.timezone or prices.timezone)
    node_of = {key: prices.node(spec.node or scenario.prices.node) for key, spec in placements.items()}
    nodes = sorted(set(node_of.values()))
    market = replayed_market(scenario, named, prices, nodes, calendar)
    prices, layers, rules, solver = market.prices, market.layers, market.rules, scenario.solver.options()
    default_node = next((node_of[key] for key, spec in placements.items() if spec.node is None), None)
    venue = Venue("wholesale", Replay((), rules, solver), layers, rules, nodes, default_node, market.open_layers)
    used = tuple(one for one in prices.series if one.node in nodes and any(one.market == x.name for x in layers))
    opened = without_prelaunch_prices(replace(prices, series=used), layers, rules, calendar)

    def needed(days: Sequence[date]) -> list[Need]:
        needs: set[Need] = set()
        for key, spec in placements.items():
            with about_key(key):
                needs |= _needs(spec, opened, node_of[key], market, venue, calendar, days)
        return sorted(needs)

    if covering is None:
        days = scenario.first_day, scenario.last_day
        coverage = cover(opened, needed(()), calendar, *days, scenario.prices.gaps)
    else:
        coverage = covering(opened, needed(()), calendar, market)
    # Only now is it known whether the run meets the days of a product that the files lack.
    needed(coverage.days)
    filled = _untraded(coverage.filled, market)
    venue.house = Replay(coverage.prices.series, rules, solver, filled)
    about = {
        "currency": prices.currency,
        "publisher_rules": prices.rules,
        "usual_rebid": market.rule_set.rules.rebid,
        "synthetic_prices": prices.synthetic,
        "filled_intervals": coverage.filled_intervals,
        "skipped_days": [day.isoformat() for day in coverage.skipped_days],
    }
    if market.foresight:
        about["foresight"] = True
    span_s = calendar.instant(coverage.days[0]), calendar.instant(coverage.days[-1] + ONE_DAY)
    notes = [*coverage.prices.notes, *market.notes]
    notes += _limit_notes(used, market, calendar, coverage.days)
    sold = [name for spec in placements.values() for name in spec.products]
    notes += _ancillary_notes(sold, market)
    notes += prelaunch_notes(used, layers, venue.products(sold), calendar, span_s)
    notes += lifetime_notes(rules, venue.products(sold), coverage.days)
    notes += _unused_notes(scenario, market, used)
    if not prices.synthetic:
        notes += suspicions(used, calendar, *span_s)
        notes += ancillary_means_notes(used, layers, venue.products(sold), calendar, coverage.days)
    return RunSetup(
        calendar,
        coverage.days,
        [venue],
        solver,
        scenario.seed,
        coverage.prices,
        filled,
        about=about,
        notes=Notes(notes),
    )


def _prices(
    scenario: Scenario, rule_set: RuleSet | None, frames: Sequence[pd.DataFrame], nodes: Sequence[str | None]
) -> PriceSet:
    spec, first, last = scenario.prices, scenario.first_day, scenario.last_day
    if spec.files or frames:
        spec = spec.model_copy(update={"timezone": spec.timezone or scenario.timezone})
        return read_prices(spec.under(rule_set), frames, set(filter(None, nodes)) if all(nodes) else ())
    invented = spec.synthetic or spec.hourly
    if invented is None:
        raise InputError("the scenario has no prices. Set prices.files, or add a [prices.synthetic] table.")
    if spec.synthetic and spec.hourly:
        raise InputError("[prices.synthetic] and [prices.hourly] both invent prices. Remove one.")
    if first is None or last is None or (last - first).days > _LONGEST_SYNTHETIC_DAYS:
        raise InputError("synthetic prices need the days to run, at most 40 years. Set from and to.")
    calendar = Calendar(scenario.timezone or spec.timezone or (rule_set and rule_set.timezone) or CAISO_TIMEZONE)
    if isinstance(invented, HourlySpec):
        return hourly_prices(invented, calendar, first, last)
    return synthetic_prices(invented, calendar, first, last, scenario.seed)


def _untraded(filled: Filled, market: Market) -> Filled:
    """By the layers' own intervals: all that a filled price covers, and those of a layer that settles at it."""
    result = dict(filled)

    def add(place: tuple[str, str, str], starts_s: Ints) -> None:
        result[place] = np.union1d(result.get(place, starts_s), starts_s)

    for (name, node, column), starts_s in filled.items():
        step_s = market.prices.at(node)[name].window.step_s
        for layer in market.layers:
            if layer.name == name or (column == "lmp" and layer.settles_at == name):
                add((layer.name, node, column), np.add.outer(starts_s, np.arange(0, step_s, layer.step_s)).ravel())
    return result


def _limit_notes(series: Sequence[PriceSeries], market: Market, calendar: Calendar, days: Sequence[date]) -> list[Note]:
    """A floor or cap never changes a price, but no bid can tell prices beyond it apart."""
    beyond = {"bid_cap": 0, "bid_floor": 0}
    for one in (one for one in series if one.market in market.open_layers):
        for day in days:
            rules, prices = market.rules.at([one.market], day), one.over(calendar.day(day, one.window.step_s))
            beyond["bid_cap"] += int((prices > rules.bid_cap).sum())
            beyond["bid_floor"] += int((prices < rules.bid_floor).sum())
    return [
        Note(
            "price_limit",
            f"{count:,} prices lie {'above' if key == 'bid_cap' else 'below'} market.{key}. They are paid in full, "
            "but a bid cannot ask for them.",
        )
        for key, count in beyond.items()
        if count
    ]


def _ancillary_notes(products: Sequence[str], market: Market) -> list[Note]:
    rules, sold = market.rules, set(products) - {ENERGY}
    notes: dict[Note, object] = {
        Note(
            "ancillary_limit",
            f"The FMM raises an ancillary award by at most {rules.fmm_reserve_share:.0%} of rated power, as a real one "
            "buys little. To change that, set market.fmm_reserve_share.",
        ): FMM in market.open_layers and rules.fmm_reserve_share < 1,
        Note(
            "ancillary_limit",
            f"A battery's day-ahead ancillary awards leave room to bid {rules.energy_bid_share:.0%} of them as "
            "energy the other way. To change that, set market.energy_bid_share.",
        ): IFM in market.open_layers and rules.energy_bid_share,
    }
    joined = sorted(f"{name} as {rules.ancillary.own_name(name)}" for name in sold - set(rules.ancillary.names))
    notes[Note("method", f"{rules.name} buys both ways at once, so it sells {' and '.join(joined)}.")] = joined
    return applying(notes) if sold else []


def _unused_notes(scenario: Scenario, market: Market, series: Sequence[PriceSeries]) -> list[Note]:
    """Ancillary keys and prices that were given, and that can change nothing in this run."""
    rules, regulation = market.rules, scenario.regulation
    named = {rules.ancillary.own_name(x) for spec in scenario.wholesale_placements().values() for x in spec.products}
    sold = rules.ancillary.among(named)
    notes = Notes()
    if sold and "fmm_reserve_share" in scenario.market.model_fields_set and FMM not in market.open_layers:
        notes.add(
            "unused_setting",
            "market.fmm_reserve_share is not used, as nothing is awarded in the FMM. To limit ancillary awards in "
            "every market, set market.award_limits_mw.",
        )
    for layer in (x for x in market.layers if x.name in market.open_layers):
        priced = {column for one in series if one.market == layer.name for column in one.columns}
        if unbought := [x.name for x in sold if x.name in priced and x.name not in layer.products]:
            notes.add(
                "data_left_out",
                f"{layer.label} prices of {' and '.join(unbought)} are not used, as {rules.name} buys none there. "
                "To change that, edit bought_in in a copy of the rule set.",
            )
    has_movement = regulation.signal is not None or regulation.mileage_per_h
    if rules.mileage_price and not has_movement and any(product.regulation for product in sold):
        text = "market.mileage_price pays nothing without regulation.mileage_per_h or regulation.signal."
        notes.add("unused_setting", text)
    return notes


def _needs(
    spec: Placement, prices: PriceSet, node: str, market: Market, venue: Venue, calendar: Calendar, days: Sequence[date]
) -> set[Need]:
    """The energy prices that every open layer clears and settles at, and ancillary prices wherever they are sold."""
    opened = [layer for layer in market.layers if layer.name in market.open_layers]
    needs = {Need(name, node) for layer in opened for name in (layer.name, layer.price_layer)}
    bids_in = [layer for layer in opened if layer.name in venue.markets(spec.markets)]
    for product in venue.products(spec.products):
        if product == ENERGY:
            continue
        sold_in = [x for x in bids_in if product in x.products and product in prices.at(node)[x.name].columns]
        since_s, until_s = prices.bought_s.get(product, (0, NEVER_S))
        end_s = min(until_s, max(one.window.end_s for one in prices.at(node).values()))
        is_due = product not in prices.bought_s or any(since_s <= calendar.instant(day) < end_s for day in days)
        if is_due and not sold_in:
            way_out = prices.unplaced.get(node, "Add them, or drop it from products.")
            raise InputError(f"the prices hold no {product} price for its markets. {way_out}")
        for layer in (x for x in sold_in if x.name != FMM or market.rules.fmm_reserve_share):
            needs.add(Need(layer.name, node, product, max(since_s, layer.ancillary_from_s(calendar)), until_s))
    return needs
