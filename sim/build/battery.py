"""Adds a scenario's batteries to a world."""

import math

from agents.catalogue import DEFAULT_STRATEGY, STRATEGIES
from markets.errors import InputError
from markets.resources import Resource
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario
from sim.build.bidder import make_agent
from sim.build.placing import about_key, outages, place
from sim.plants.battery import BatteryPlant
from sim.world import Seat, Venue, World


def add_batteries(world: World, scenario: Scenario) -> None:
    for name, spec in scenario.battery.items():
        with about_key(f"battery.{name}"):
            venue, node = place(world, spec)
            resource = battery_resource(name, spec, node, venue.markets(spec.markets))
            default = DEFAULT_STRATEGY
            if spec.regulation_energy_management:
                _check_managed(world, venue, resource)
                default = "regulation-only"
            agent, about = make_agent(world, venue, name, node, spec, STRATEGIES, default)
            plant = BatteryPlant(resource, venue.rules, world.regulation(venue))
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


def _check_managed(world: World, venue: Venue, resource: Resource) -> None:
    if world.prices is None or venue is not world.venues[0]:
        raise InputError("regulation_energy_management needs replayed wholesale prices. Remove the key.")
    last = venue.layers[-1]
    if last.day_ahead or last.name not in resource.markets:
        raise InputError(
            "regulation_energy_management steers the charge in the run's last real-time market. "
            + ("Add FMM or RTD prices." if last.day_ahead else f"Add {last.name} to its markets.")
        )
