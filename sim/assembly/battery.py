"""Adds a scenario's batteries to a run's setup."""

import math

from agents.catalogue import DEFAULT_STRATEGY, STRATEGIES
from markets.errors import InputError
from markets.resources import Resource
from markets.rules.products import ENERGY
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario
from sim.assembly.bidder import make_agent
from sim.assembly.placing import about_key, outages, place
from sim.plants.battery import BatteryPlant
from sim.run_setup import Asset, RunSetup, Venue


def add_batteries(setup: RunSetup, scenario: Scenario) -> None:
    for name, spec in scenario.battery.items():
        with about_key(f"battery.{name}"):
            venue, node = place(setup, spec)
            resource = battery_resource(name, spec, node, venue)
            default = DEFAULT_STRATEGY
            if spec.regulation_energy_management:
                _check_managed(setup, venue, resource)
                default = "regulation-only"
            agent, about = make_agent(setup, venue, name, node, spec, STRATEGIES, default)
            plant = BatteryPlant(resource, venue.rules, setup.regulation(venue))
            setup.add(venue, agent, Asset(resource, plant, outages(spec.outages, setup.calendar), about))


def battery_resource(name: str, spec: BatterySpec, node: str, venue: Venue) -> Resource:
    storage = spec.storage()
    return Resource(
        name,
        "battery",
        node,
        -storage.charge_mw,
        storage.discharge_mw,
        spec.ramp_mw_per_min or math.inf,
        venue.markets(spec.markets),
        venue.products(spec.products),
        storage,
    )


def _check_managed(setup: RunSetup, venue: Venue, resource: Resource) -> None:
    if setup.prices is None or venue is not setup.venues[0]:
        raise InputError("regulation_energy_management needs replayed wholesale prices. Remove the key.")
    if ENERGY in resource.products or not all(x.regulation for x in venue.rules.ancillary.among(resource.products)):
        raise InputError("under regulation_energy_management a battery sells only reg_up and reg_down. Set products.")
    last = venue.layers[-1]
    if last.day_ahead or last.name not in resource.markets:
        raise InputError(
            "regulation_energy_management steers the charge in the run's last real-time market. "
            + ("Add FMM or RTD prices." if last.day_ahead else f"Add {last.name} to its markets.")
        )
