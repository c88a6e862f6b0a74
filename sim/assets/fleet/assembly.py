"""Adds a scenario's fleet to a run's setup."""

import math
from dataclasses import replace

import numpy as np

from agents.fleet.agent import FleetAgent, GateSettings, Member, Settings
from agents.fleet.outlook import Beliefs, Believed, FullInformation, Sites, SystemOutlook
from agents.fleet.trial import Trial
from markets.errors import InputError, about_key
from markets.iso.house import IsoHouse
from markets.iso.operator import Operator
from markets.notes import Note
from markets.resources import Resource
from scenarios.schema.fleet import FleetSpec
from scenarios.schema.scenario import Scenario
from sim.assets.fleet.plant import FleetPlant
from sim.assets.placing import outages
from sim.loop.run_setup import Asset, RunSetup

FLEET = "fleet"
FULL_INFORMATION = Note(
    "flattering_setting", "The fleet has full information: it knew the generators' offers and the loads before it bid."
)
_NEARLY_SURE = 0.01
_SURE_FORECAST = Note(
    "flattering_setting",
    "Loads and renewables turn out exactly as in the forecast that the fleet is given, which flatters it. "
    "Set iso.load_error, or give the series their actuals.",
)

_PRICE_TOLERANCE = 0.2
_NODES = 10_000
_TRIALS = 6
# A few drawn scenarios are a rough picture of the market, and closing the last of a gap on them buys nothing.
# In real time the objective is mostly the value of awards already held, so the same dollars are a smaller share.
_DAY_AHEAD_GAP, _REAL_TIME_GAP, _BELIEF_NODES = 1e-2, 1e-3, 2000


def add_fleet(setup: RunSetup, scenario: Scenario) -> None:
    spec, venue = scenario.fleet, setup.venues[0]
    assert spec is not None and scenario.iso is not None
    with about_key("fleet.markets"):
        markets = venue.markets(spec.markets)
    about = {"strategy": spec.strategy, "foresight": spec.full_information}
    assets, members, nodes = [], {}, list[str]()
    for label, unit in spec.units().items():
        with about_key(f"fleet.unit.{label}" if label in spec.unit else "fleet.buses"):
            node, storage, name = venue.node(unit.bus), unit.storage(), f"{FLEET}-{label}"
            limits_mw = -storage.charge_mw, storage.discharge_mw
            resource = Resource(name, FLEET, node, *limits_mw, markets=markets, storage=storage, group=FLEET)
            plant = FleetPlant(resource, venue.rules, unit.final_stored_mwh(), setup.calendar)
            assets.append(Asset(resource, plant, outages(unit.outages, setup.calendar), about))
        if node not in nodes:
            nodes.append(node)
        members[name] = Member(nodes.index(node), unit.final_stored_mwh())
    outlook = _outlook(setup, spec, _sites(setup, nodes, assets), scenario.iso.offer_error)
    with about_key(FLEET):
        settings = replace(_settings(setup, spec), trials=_trials(setup, spec))
        trial = _trial(setup, outlook) if settings.trials else None
        setup.add(venue, FleetAgent(FLEET, members, outlook, settings, trial), *assets)


def _house(setup: RunSetup) -> IsoHouse:
    """Its system is public knowledge. Its outturn is what will really clear, so a bidder that has it has foresight."""
    house = setup.venues[0].house
    assert isinstance(house, IsoHouse)
    return house


def _trials(setup: RunSetup, spec: FleetSpec) -> int:
    """Trials are worth their time where the market has much that the fleet's own model lacks."""
    house = _house(setup)
    if spec.trials is not None:
        return spec.trials
    commits = any(unit.commitment for unit in house.system.units)
    return _TRIALS if commits or house.system.dc_lines or house.options.mitigation else 0


def _trial(setup: RunSetup, outlook: SystemOutlook) -> Trial:
    house, venue = _house(setup), setup.venues[0]
    if not isinstance(outlook, Beliefs):
        return Trial(house.system, lambda: house.operator, own=False)
    believed, start_s = Believed(house.system, outlook), setup.calendar.instant(setup.days[0])
    operator = Operator(believed, venue.layers[:1], venue.rules, house.options, start_s)
    return Trial(house.system, lambda: operator, own=True)


def _sites(setup: RunSetup, nodes: list[str], assets: list[Asset]) -> Sites:
    at_site = np.array([[asset.resource.node == node for asset in assets] for node in nodes])
    return Sites(
        np.array([_house(setup).outturn.system.network.bus_index(node) for node in nodes]),
        at_site @ [asset.resource.min_mw for asset in assets],
        at_site @ [asset.resource.max_mw for asset in assets],
    )


def _outlook(setup: RunSetup, spec: FleetSpec, sites: Sites, private_error: float) -> SystemOutlook:
    if spec.full_information:
        setup.notes.append(FULL_INFORMATION)
        return FullInformation(_house(setup).outturn.system, sites, _house(setup).outturn)
    outturn = _house(setup).outturn
    if len(setup.venues[0].layers) > 1 and not (
        outturn.actuals or any((*outturn.load_error, *outturn.renewable_error))
    ):
        setup.notes.append(_SURE_FORECAST)
    if max(spec.offer_error, spec.load_error, private_error) < _NEARLY_SURE:
        text = "The fleet knows rivals' offers and the load almost exactly, which flatters it. Raise fleet.offer_error."
        setup.notes.add("flattering_setting", text)
    # Where rivals keep close to their listed offers, scenarios centred on those would average out to the truth.
    shared_error = math.sqrt(max(spec.offer_error**2 - private_error**2, 0.0))
    errors = spec.offer_error, shared_error, spec.load_error
    return Beliefs(_house(setup).outturn.system, sites, spec.scenarios, *errors, setup.seed, setup.solver)


def _settings(setup: RunSetup, spec: FleetSpec) -> Settings:
    rules, solver = setup.venues[0].rules, setup.solver
    design, most = spec.design(rules.day_ahead_tracks_soc), rules.max_segments
    if design.bids == "economic" and not spec.full_information and spec.scenarios > most:
        raise InputError(
            f"an economic bid needs a segment for each of {spec.scenarios} scenarios, and market.max_segments "
            f'allows {most}. Lower scenarios, or set bids = "self-schedule".'
        )
    uncertain = not spec.full_information and spec.scenarios > 1

    def at_gate(belief_gap: float, price_tolerance: float) -> GateSettings:
        gap, nodes = (belief_gap, _BELIEF_NODES) if uncertain else (solver.relative_gap, _NODES)
        options = replace(
            solver,
            relative_gap=gap if spec.relative_gap is None else spec.relative_gap,
            node_limit=spec.node_limit or min(nodes, solver.node_limit),
            branch_only=spec.formulation == "regimes",
        )
        return GateSettings(options, price_tolerance if spec.price_tolerance is None else spec.price_tolerance)

    return Settings(
        design,
        "price-taker" if spec.strategy == "price-taker" else spec.formulation,
        spec.look_ahead_h,
        at_gate(_DAY_AHEAD_GAP, 0.0 if spec.full_information else _PRICE_TOLERANCE),
        at_gate(_REAL_TIME_GAP, _PRICE_TOLERANCE),
    )
