"""Turns a scenario into a world: a module for each kind of market and resource."""

from collections.abc import Sequence

import pandas as pd

from markets.errors import InputError
from scenarios.schema.prices import PricesSpec
from scenarios.schema.scenario import Scenario
from sim.build.battery import add_batteries
from sim.build.chp import add_chp
from sim.build.dso import add_dso
from sim.build.fleet import add_fleet
from sim.build.iso import iso_world
from sim.build.regulation import deployment
from sim.build.replay import replay_world
from sim.build.virtual import add_virtual
from sim.world import World


def build_world(scenario: Scenario, frames: Sequence[pd.DataFrame] = ()) -> World:
    if scenario.iso and (frames or scenario.prices != PricesSpec()):
        raise InputError("an [iso] market sets its own prices. Remove [iso] or [prices].")
    if scenario.fleet and not scenario.iso:
        raise InputError("a [fleet] moves prices, so it needs a market to move. Add an [iso] table.")
    world = iso_world(scenario) if scenario.iso else replay_world(scenario, frames)
    world.deployment = deployment(scenario, world)
    for add in (add_dso, add_batteries, add_chp, add_virtual, add_fleet):
        add(world, scenario)
    return world
