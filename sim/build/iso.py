"""Builds a scenario's [iso] table."""

from markets.errors import InputError
from scenarios.schema.scenario import Scenario
from sim.world import World


def iso_world(scenario: Scenario) -> World:
    raise InputError("[iso] is not available yet.")
