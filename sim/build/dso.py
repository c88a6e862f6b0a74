"""Builds a scenario's [dso] table."""

from markets.errors import InputError
from scenarios.schema.scenario import Scenario
from sim.world import World


def add_dso(world: World, scenario: Scenario) -> None:
    if scenario.dso:
        raise InputError("[dso] is not available yet.")
