"""Adds a scenario's feeder as a second venue, and the DSO as a resource in the wholesale one."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from agents.feeder.participant import Participant, StandingAgent
from agents.feeder.substation import SubstationAgent
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Window
from markets.dso.accounts import DSO
from markets.dso.feeder import Feeder, listed
from markets.dso.flow import FeederArrays
from markets.dso.house import Customer, DsoHouse
from markets.errors import InputError, about_key
from markets.resources import Resource
from markets.rules.layers import IFM, RTD, Layer
from scenarios.feeders.participants import assumptions, configured_feeder, feeder_rules, participants
from scenarios.feeders.shapes import Shapes
from scenarios.schema.dso import DsoSpec
from scenarios.schema.scenario import Scenario
from sim.assets.battery.plant import BatteryPlant
from sim.assets.feeder.plant import ParticipantPlant, SubstationPlant
from sim.loop.plant import Plant
from sim.loop.run_setup import Asset, RunSetup, Venue

DAY_AHEAD, REAL_TIME = "DSO-DA", "DSO-RT"
# By default the auction closes this long after the IFM has published, and publishes as long after that.
_AUCTION_DELAY_S = 30 * MINUTE_S
# The DSO's registered size, more than any feeder carries: its meter reads whatever the feeder does.
_LARGEST_MW = 10_000.0


def add_dso(setup: RunSetup, scenario: Scenario) -> None:
    spec, wholesale = scenario.dso, setup.venues[0]
    assert spec is not None
    feeder, (rules, terms) = configured_feeder(spec), feeder_rules(spec, wholesale.rules)
    with about_key("dso"):
        node, markets = wholesale.node(spec.node), wholesale.markets(spec.markets)
        follows = dict(_layers(spec, wholesale))
        shapes = Shapes(spec, setup.calendar, [setup.calendar.day(day, HOUR_S) for day in setup.days])
    everyone = participants(spec, feeder, shapes, rules, setup.seed)
    customers = {one.resource.name: Customer(one.traits, one.actual_mw if one.uncertain else None) for one in everyone}
    filled = {
        own.name: set((starts_s + _lag_s(theirs)).tolist())
        for own, theirs in follows.items()
        if (starts_s := setup.filled.get((theirs.name, node, "lmp"))) is not None
    }
    house = DsoHouse(
        FeederArrays(feeder),
        tuple(follows),
        _price_reader(setup, follows, node),
        customers,
        terms,
        rules,
        setup.solver,
        filled,
    )
    venue = Venue("feeder", house, tuple(follows), rules, feeder.names)
    setup.venues.append(venue)
    setup.notes += assumptions(spec, feeder, shapes, everyone)
    if lag_s := _lag_s(last := wholesale.layers[-1]):
        setup.notes.add(
            "gate_timing",
            f"{last.label} publishes its price too late for the feeder, whose real-time market clears at the price of "
            f"{lag_s // MINUTE_S} minutes before: at first the day-ahead price, or without one 0. The DSO bears the "
            f"difference. The time is market.{last.name.lower()}.publish_min.",
        )
    if foreseeing := sorted({one.resource.account for one in everyone if one.foresees}):
        setup.notes.add(
            "foresight",
            f"Foresight: the bids of {listed(foreseeing)} follow a series in dso.shape_files that also happens. "
            "For a load or a renewable, name it as actual_shape, and give a real forecast or 'past' as shape.",
        )

    substations = [feeder.names[bus] for bus in feeder.substations]
    agent = SubstationAgent(everyone, house.expected_mw, _carried_mw(feeder), substations, spec.export)
    resource = Resource(DSO, DSO, node, -_LARGEST_MW, _LARGEST_MW, markets=markets)
    meter = SubstationPlant(
        house, lambda: [(x.resource, x.plant) for _, assets in venue.members for x in assets if x.plant]
    )
    with about_key("dso"):
        setup.add(wholesale, agent, Asset(resource, meter))
        for account, members in groupby(sorted(everyone, key=_account), _account):
            owned = list(members)
            setup.add(venue, StandingAgent(account, owned), *(_asset(one, venue) for one in owned))


def _account(participant: Participant) -> str:
    return participant.resource.account


def _layers(spec: DsoSpec, wholesale: Venue) -> Iterator[tuple[Layer, Layer]]:
    """Each of the DSO's layers, and the wholesale layer whose price it waits for."""
    first, last = wholesale.layers[0], wholesale.layers[-1]
    if first.day_ahead and IFM in wholesale.open_layers:
        yield _day_ahead(spec, first, DAY_S - (0 if last.day_ahead else last.close_s)), first
    elif spec.auction.close or spec.auction.publish:
        raise InputError("without a wholesale IFM there is no day-ahead auction. Remove dso.auction.")
    if not last.day_ahead:
        # Its results tell of the interval's actual load, so nobody hears them before the interval starts.
        times_s = (last.publish_s, 0) if last.publish_s > 0 else (0, -last.step_s)
        yield Layer(RTD, REAL_TIME, last.step_s, last.close_s, *times_s), last


def _lag_s(layer: Layer) -> int:
    """How much older than an interval the latest price is that a wholesale layer has out when the interval starts."""
    return 0 if layer.day_ahead else max(-(layer.publish_s // layer.step_s), 0) * layer.step_s


def _price_reader(setup: RunSetup, follows: Mapping[Layer, Layer], node: str) -> Callable[[Layer, Window], Floats]:
    """The wholesale price that each of the DSO's layers clears at."""
    first, first_day_s = setup.venues[0].layers[0], setup.calendar.instant(setup.days[0])

    def price(layer: Layer, window: Window) -> Floats:
        lag_s, read = _lag_s(follows[layer]), setup.price_feed.read
        known = read(follows[layer].market, node, "lmp", replace(window, start_s=window.start_s - lag_s))
        if not lag_s or window.start_s < first_day_s:
            return known
        day_ahead = np.nan_to_num(read(first.market, node, "lmp", window)) if first.day_ahead else 0.0
        return np.where(np.isnan(known), day_ahead, known)

    return price


def _day_ahead(spec: DsoSpec, ifm: Layer, latest_s: int) -> Layer:
    close_s = ifm.publish_s + _AUCTION_DELAY_S
    layer = spec.auction.apply(Layer(IFM, DAY_AHEAD, ifm.step_s, close_s, close_s, 0))
    if spec.auction.publish is None:
        layer = replace(layer, publish_s=layer.close_s + _AUCTION_DELAY_S)
    if not ifm.publish_s <= layer.close_s < layer.publish_s <= min(latest_s, DAY_S - 1):
        raise InputError(
            f"its auction must close once the IFM has published ({_clock(ifm.publish_s)}), and publish after that and "
            f"by {_clock(min(latest_s, DAY_S - 1))}, not at {_clock(layer.close_s)} and {_clock(layer.publish_s)}. "
            "Set dso.auction.close and dso.auction.publish."
        )
    return layer


def _clock(seconds: int) -> str:
    return f"{seconds // HOUR_S:02}:{seconds % HOUR_S // MINUTE_S:02}"


def _carried_mw(feeder: Feeder) -> float:
    """What the lines out of the substations can carry."""
    outgoing = (feeder.lines[bus - 1] for bus in feeder.fed if feeder.parents[bus] in feeder.substations)
    return sum(line.rating_mva for line in outgoing) or math.inf


def _asset(participant: Participant, venue: Venue) -> Asset:
    resource = participant.resource
    markets = tuple(name for name in venue.open_layers if name in resource.markets)
    if not markets:
        raise InputError(
            f"storage.{resource.name} trades only in the day-ahead auction, which needs a wholesale IFM. "
            "Add its prices, or use a [battery] table with feeder_bus."
        )
    plant: Plant = ParticipantPlant(participant, redispatched=RTD in venue.open_layers)
    if resource.storage is not None:
        plant = BatteryPlant(resource, venue.rules)
    # In real time the DSO dispatches actual load and output, which may be more than was bid.
    about = {"follows_actuals": True} if participant.uncertain else {}
    if participant.foresees:
        about["foresight"] = True
    return Asset(replace(resource, markets=markets), plant, about=about)
