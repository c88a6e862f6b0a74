"""From a [dso] table to the feeder as it is run, and those who bid on it from standing offers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.feeder.participant import WIDEST_ERROR, Participant
from agents.feeder.shapes import SeriesShape
from markets.bidding.bids import Bid
from markets.dso.feeder import Feeder, listed
from markets.dso.offers import GENERATOR, LOAD, RENEWABLE, STORAGE, FeederAuctionRules, RunRule, Traits
from markets.errors import InputError, about_key
from markets.notes import Note
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.bidding import NO_CAP
from markets.rules.layers import IFM
from scenarios.feeders import FeederSource, read_feeder
from scenarios.feeders.shapes import PAST, Shapes
from scenarios.schema.dso import (
    BUNDLED_FEEDERS,
    DsoSpec,
    FeederRenewableSpec,
    FeederStorageSpec,
    ForecastSpec,
    GeneratorSpec,
    LoadSpec,
)

# The accounts under which the loads and generation of the feeder's own file are reported.
BUS_LOAD, BUS_GENERATION = "bus_load", "bus_generation"
_FLAT = (1.0,)


def configured_feeder(spec: DsoSpec, source: FeederSource | None = None) -> Feeder:
    """The feeder with the table's ratings and voltages in place of its own."""
    source = spec.feeder if source is None else source
    if source is None:
        raise InputError(f"dso.feeder is missing. Give a path, or one of: {', '.join(BUNDLED_FEEDERS)}.")
    feeder = read_feeder(source)
    with about_key("dso.line_ratings_mva"):
        feeder = feeder.with_ratings(spec.line_ratings_mva)
    given = {"min_voltage_pu": spec.min_voltage_pu, "max_voltage_pu": spec.max_voltage_pu}
    limits: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    buses = tuple(replace(bus, **limits) for bus in feeder.buses)
    for bus in buses[1:]:
        if bus.min_voltage_pu > bus.max_voltage_pu:
            raise InputError(
                f"dso: min_voltage_pu ({bus.min_voltage_pu:g}) is above max_voltage_pu ({bus.max_voltage_pu:g}) "
                f"at bus {bus.name}. Correct one."
            )
    feeder = replace(feeder, buses=buses)
    return feeder.at_voltage(spec.substation_voltage_pu) if spec.substation_voltage_pu else feeder


def feeder_rules(spec: DsoSpec, wholesale: Rules) -> tuple[Rules, FeederAuctionRules]:
    """The wholesale market's bidding rules, and the auction's own. The wholesale fees fall on the DSO alone."""
    floor, cap = wholesale.widest_limits
    terms = spec.terms(cap)
    if cap >= NO_CAP:
        # No bid may outrank must-serve load, nor dwarf the penalties that hold the feeder's limits.
        floor, cap = max(floor, -terms.shed_price), terms.shed_price - 3
    if terms.shed_price <= cap + 2:
        raise InputError(f"dso.shed_price must be above the bid cap of {cap:g} by more than 2. Raise it.")
    rules = replace(
        wholesale,
        bid_floor=floor,
        bid_cap=cap,
        day_ahead_tracks_soc=True,
        limits=(),
        market_services_fee_per_mwh=0.0,
        system_operations_fee_per_mwh=0.0,
        bid_segment_fee=0.0,
    )
    return rules, terms


def participants(spec: DsoSpec, feeder: Feeder, shapes: Shapes, rules: Rules, seed: int = 0) -> list[Participant]:
    """Sorted by name. A bid that the gate would refuse every day is refused now."""
    tables: list[tuple[str, str, Any]] = [
        (f"{kind}.{name}", name, table)
        for kind in (GENERATOR, LOAD, RENEWABLE, STORAGE)
        for name, table in getattr(spec, kind).items()
    ]
    made = {}
    for key, name, table in [*tables, *_from_the_file(spec, feeder)]:
        with about_key(f"dso.{key}"):
            if name in made:
                raise InputError(f"the name '{name}' is taken. Give each resource a name of its own.")
            feeder.index(table.bus)
            made[name] = _participant(name, table, shapes, seed, key if key in (BUS_LOAD, BUS_GENERATION) else None)
            _check_bids(made[name], rules)
    return [made[name] for name in sorted(made)]


def assumptions(spec: DsoSpec, feeder: Feeder, shapes: Shapes, everyone: Sequence[Participant]) -> list[Note]:
    """What the results must say of the table: what was assumed, and what was given and not used."""
    accounts = {one.resource.account for one in everyone}
    idle = [
        f"dso.{key}"
        for key in (BUS_LOAD, BUS_GENERATION)
        if key not in accounts and getattr(spec, key) != ForecastSpec() and not _left_out(getattr(spec, key))
    ]
    over = {
        x.resource.account
        for x in everyone
        if x.resource.kind == RENEWABLE and x.resource.max_mw > 1.001 * x.standing.self_schedule_mw
    }
    named = {
        Note(
            "unused_setting", "Shapes that nobody uses: {}. Name them in a shape, actual_shape or price_shape."
        ): shapes.unused(),
        Note("unused_setting", "The feeder's file lists nothing for {} to shape, so it is not used."): idle,
        Note(
            "doubtful_unit",
            "A shape above 1 takes {} above power_mw. A shape multiplies that rating, and is not in MW or percent.",
        ): sorted(over),
        Note(
            "missing_cost",
            "The min_mw of {} has no own cost, so profit leaves out its fuel. To count that, offer it in blocks.",
        ): [name for name, table in spec.generator.items() if table.min_mw],
    }
    return [
        *feeder.notes,
        *shapes.notes,
        *(Note(words.code, words.format(listed(names))) for words, names in named.items() if names),
    ]


def _from_the_file(spec: DsoSpec, feeder: Feeder) -> list[tuple[str, str, Any]]:
    """A shape of 0 leaves them out."""
    tables: list[tuple[str, str, Any]] = []
    for bus in feeder.buses:
        if bus.load_mw and not _left_out(spec.bus_load):
            share = bus.load_mvar / bus.load_mw
            load = LoadSpec.model_construct(bus=bus.name, base_mw=bus.load_mw, reactive_share=share, price_shape=_FLAT)
            tables.append((BUS_LOAD, f"load at {bus.name}", load.model_copy(update=dict(spec.bus_load))))
        if bus.generation_mw and not _left_out(spec.bus_generation):
            plant = FeederRenewableSpec.model_construct(
                bus=bus.name, power_mw=bus.generation_mw, **dict(spec.bus_generation)
            )
            tables.append((BUS_GENERATION, f"generation at {bus.name}", plant))
    return tables


def _left_out(spec: ForecastSpec) -> bool:
    return spec.shape == (0.0,) and spec.actual_shape is None


def _participant(name: str, table: Any, shapes: Shapes, seed: int, group: str | None) -> Participant:
    given = getattr(table, "actual_shape", None)
    shape = shapes.forecast(getattr(table, "shape", _FLAT), given)
    price_shape = shapes.get(getattr(table, "price_shape", _FLAT))
    actual_shape = shapes.get(given) if given else shape
    foresees = isinstance(price_shape, SeriesShape)
    if isinstance(shape, SeriesShape) and table.shape != PAST:
        foresees |= shapes.match(shape, actual_shape)
    kind, bid, traits = _standing(table)
    # A renewable's rating holds its forecast errors in, so it is not scaled down to the forecast's peak.
    peak = max(float(shape.values.max()), float(actual_shape.values.max()), float(kind == RENEWABLE))
    low_mw, high_mw = bid.award_range_mw
    error = getattr(table, "forecast_error", 0.0)
    resource = Resource(name, kind, table.bus, low_mw * peak * (1 + WIDEST_ERROR * error), high_mw * peak, group=group)
    if kind == STORAGE:
        resource = replace(resource, storage=table.storage(), markets=(IFM,))
    return Participant(resource, traits, bid, shape, price_shape, actual_shape, error, seed, foresees)


def _standing(table: GeneratorSpec | LoadSpec | FeederRenewableSpec | FeederStorageSpec) -> tuple[str, Bid, Traits]:
    if isinstance(table, GeneratorSpec):
        offered = sorted(table.blocks, key=lambda block: block[1])
        return GENERATOR, Bid(table.min_mw, sell=offered), Traits(mvar_range_per_mw=table.reactive_share)
    if isinstance(table, LoadSpec):
        wanted = sorted(table.blocks, key=lambda block: -block[1])
        return LOAD, Bid(-table.base_mw, buy=wanted), Traits(mvar_per_mw=table.reactive_share)
    if isinstance(table, FeederRenewableSpec):
        return RENEWABLE, Bid(table.power_mw), Traits()
    storage = table.storage()
    bid = Bid(sell=[(storage.discharge_mw, table.discharge_price)], buy=[(storage.charge_mw, table.charge_price)])
    rule = RunRule(table.min_power_mw, table.min_charge_h, table.min_discharge_h) if table.min_power_mw else None
    return STORAGE, bid, Traits(run_rule=rule)


def _check_bids(participant: Participant, rules: Rules) -> None:
    prices = [price for _, price in (*participant.standing.sell, *participant.standing.buy)]
    if len(prices) > rules.max_segments:
        raise InputError(f"it has {len(prices)} blocks. Merge some, or raise market.max_segments.")
    levels = participant.price_shape.values
    for price in np.outer(prices, (levels.min(), levels.max())).ravel().tolist():
        if not rules.bid_floor <= price <= rules.bid_cap:
            raise InputError(
                f"its price reaches {price:g}, outside the floor and cap of {rules.bid_floor:g} to {rules.bid_cap:g}. "
                "Correct it, or set market.bid_floor and market.bid_cap."
            )
