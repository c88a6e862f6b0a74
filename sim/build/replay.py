"""A wholesale market that replays prices from files, DataFrames or the synthetic generator."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from markets.calendar import CAISO_TIMEZONE, HOUR_S, ONE_DAY, Calendar
from markets.errors import InputError, suggest
from markets.layers import FMM, IFM, LAYER_NAMES, RTD, Layer
from markets.products import ENERGY
from markets.replay import Replay
from scenarios.prices.coverage import Need, cover
from scenarios.prices.hourly import hourly_prices
from scenarios.prices.price_set import PriceSet
from scenarios.prices.quality import suspicions
from scenarios.prices.read import read_prices
from scenarios.prices.synthetic import synthetic_prices
from scenarios.schema.base import Placement
from scenarios.schema.prices import HourlySpec
from scenarios.schema.scenario import Scenario
from sim.build.placing import about_key
from sim.world import Venue, World

_LONGEST_SYNTHETIC_DAYS = 40 * 366


def replay_world(scenario: Scenario, frames: Sequence[pd.DataFrame] = ()) -> World:
    """A world with its wholesale venue and no resources yet."""
    placements = scenario.wholesale_placements()
    if not placements:
        raise InputError("the scenario has no resource. Add a table such as [battery.main].")
    prices = _prices(scenario, frames, [spec.node or scenario.prices.node for spec in placements.values()])
    calendar = Calendar(scenario.timezone or prices.timezone)
    node_of = {key: prices.node(spec.node or scenario.prices.node) for key, spec in placements.items()}
    nodes = sorted(set(node_of.values()))
    layers, open_layers = _layers(scenario, prices, nodes, calendar)
    needs: set[Need] = set()
    for key, spec in placements.items():
        with about_key(key):
            needs |= _needs(spec, node_of[key], prices, layers, open_layers)
    used = tuple(one for one in prices.series if one.node in nodes and any(one.market == x.name for x in layers))
    coverage = cover(
        replace(prices, series=used),
        sorted(needs),
        calendar,
        scenario.first_day,
        scenario.last_day,
        scenario.prices.gaps,
    )
    rules, solver = scenario.market.rules(), scenario.solver.options()
    house = Replay(coverage.prices.series, rules, solver)
    default_node = next((node_of[key] for key, spec in placements.items() if spec.node is None), None)
    venue = Venue("wholesale", house, layers, rules, nodes, default_node, open_layers)
    about = {
        "currency": prices.currency,
        "synthetic_prices": prices.synthetic,
        "filled_intervals": coverage.filled_intervals,
        "skipped_days": [day.isoformat() for day in coverage.skipped_days],
    }
    span_s = calendar.instant(coverage.days[0]), calendar.instant(coverage.days[-1] + ONE_DAY)
    notes = [*coverage.prices.notes, *_timetable_notes(scenario, prices, layers)]
    if not prices.synthetic:
        notes += suspicions(used, calendar, *span_s)
    return World(calendar, coverage.days, [venue], solver, scenario.seed, coverage.prices, about=about, notes=notes)


def _prices(scenario: Scenario, frames: Sequence[pd.DataFrame], nodes: Sequence[str | None]) -> PriceSet:
    spec, first, last = scenario.prices, scenario.first_day, scenario.last_day
    if spec.files or frames:
        spec = spec.model_copy(update={"timezone": spec.timezone or scenario.timezone})
        return read_prices(spec, frames, set(filter(None, nodes)) if all(nodes) else ())
    invented = spec.synthetic or spec.hourly
    if invented is None:
        raise InputError("the scenario has no prices. Set prices.files, or add a [prices.synthetic] table.")
    if spec.synthetic and spec.hourly:
        raise InputError("[prices.synthetic] and [prices.hourly] both invent prices. Remove one.")
    if first is None or last is None or (last - first).days > _LONGEST_SYNTHETIC_DAYS:
        raise InputError("synthetic prices need the days to run, at most 40 years. Set from and to.")
    calendar = Calendar(scenario.timezone or spec.timezone or CAISO_TIMEZONE)
    if isinstance(invented, HourlySpec):
        return hourly_prices(invented, calendar, first, last)
    return synthetic_prices(invented, calendar, first, last, scenario.seed)


def _timetable_notes(scenario: Scenario, prices: PriceSet, layers: Sequence[Layer]) -> list[str]:
    notes = []
    unset = [layer.name for layer in layers if not getattr(scenario.market, layer.name.lower()).model_fields_set]
    if unset and not prices.is_caiso:
        tables = ", ".join(f"[market.{name.lower()}]" for name in unset)
        early = "" if unset == [IFM] else " They publish real-time prices before their interval, as few markets do."
        notes.append(f"CAISO's gate times are assumed, on this market's clock.{early} Set others under {tables}.")
    if any(layer.name == FMM and layer.step_s == HOUR_S for layer in layers) and layers[-1].name == RTD:
        notes.append(
            "Hourly real-time prices play as FMM, so they are known before the five-minute prices that they may "
            "average. That is foresight; leave the hourly file out."
        )
    return notes


def _layers(
    scenario: Scenario, prices: PriceSet, nodes: list[str], calendar: Calendar
) -> tuple[tuple[Layer, ...], tuple[str, ...]]:
    """The layers to play and those open to bids. An earlier layer that is not chosen still publishes."""
    at_nodes = [prices.at(node) for node in nodes]
    in_data = [name for name in LAYER_NAMES if all(name in at and "lmp" in at[name].columns for at in at_nodes)]
    chosen = scenario.market.layers or tuple(in_data)
    if not in_data:
        raise InputError(f"the files hold no market with energy prices at {' and '.join(nodes)}. Add LMP files.")
    for name in chosen:
        if name not in in_data:
            raise InputError(
                f"the prices hold no {name} market. Add its files, or set --markets. {suggest('', in_data)}"
            )
    layers = []
    for name in in_data[: in_data.index(chosen[-1]) + 1]:
        windows = [at[name].window for at in at_nodes]
        layer = scenario.market.layer(name, min(window.step_s for window in windows))
        for window in windows:
            if (window.start_s - calendar.instant(calendar.day_of(window.start_s))) % window.step_s:
                raise InputError(
                    f"{name} intervals do not start at midnight in {calendar.timezone}. Set --timezone to the market's."
                )
        layers.append(layer)
    return tuple(layers), chosen


def _needs(
    spec: Placement, node: str, prices: PriceSet, layers: Sequence[Layer], open_layers: tuple[str, ...]
) -> set[Need]:
    """Energy prices of every open layer, and ancillary prices wherever the resource can sell them."""
    needs = {Need(name, node) for name in open_layers}
    bids_in = [layer for layer in layers if layer.name in open_layers and layer.name in (spec.markets or open_layers)]
    for product in spec.products:
        if product == ENERGY:
            continue
        sold_in = [x.name for x in bids_in if product in x.products and product in prices.at(node)[x.name].columns]
        if not sold_in:
            way_out = prices.unplaced.get(node, "Add them, or drop it from products.")
            raise InputError(f"the prices hold no {product} price for its markets. {way_out}")
        needs |= {Need(name, node, product) for name in sold_in}
    return needs
