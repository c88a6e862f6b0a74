"""Adds a scenario's batteries to a world."""

import math

from agents.catalogue import DEFAULT_STRATEGY, STRATEGIES
from markets.resources import Resource
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario
from sim.build.bidder import make_agent
from sim.build.placing import about_key, outages, place
from sim.plants.battery import BatteryPlant
from sim.world import Seat, World


def add_batteries(world: World, scenario: Scenario) -> None:
    for name, spec in scenario.battery.items():
        with about_key(f"battery.{name}"):
            venue, node = place(world, spec)
            resource = battery_resource(name, spec, node, venue.markets(spec.markets))
            agent, about = make_agent(world, venue, name, node, spec, STRATEGIES, DEFAULT_STRATEGY)
            plant = BatteryPlant(resource, venue.rules)
            world.add(venue, agent, Seat(resource, plant, outages(spec.outages, world.calendar), about))


def battery_resource(name: str, spec: BatterySpec, node: str, markets: tuple[str, ...]) -> Resource:
    storage = spec.storage()
    return Resource(
        name,
        "battery",
        node,
        -storage.charge_mw,
        storage.discharge_mw,
        spec.ramp_mw_per_min or math.inf,
        markets,
        spec.products,
        storage,
    )
