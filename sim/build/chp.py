"""Builds a scenario's [chp] table."""

from markets.errors import InputError
from scenarios.schema.scenario import Scenario
from sim.world import World


def add_chp(world: World, scenario: Scenario) -> None:
    if scenario.chp:
        raise InputError("[chp] is not available yet.")
