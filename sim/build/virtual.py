"""Builds a scenario's [virtual] table."""

from markets.errors import InputError
from scenarios.schema.scenario import Scenario
from sim.world import World


def add_virtual(world: World, scenario: Scenario) -> None:
    if scenario.virtual:
        raise InputError("[virtual] is not available yet.")
