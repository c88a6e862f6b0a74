"""Builds a scenario's [fleet] table."""

from markets.errors import InputError
from scenarios.schema.scenario import Scenario
from sim.world import World


def add_fleet(world: World, scenario: Scenario) -> None:
    if scenario.fleet:
        raise InputError("[fleet] is not available yet.")
