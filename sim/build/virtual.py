"""Adds a scenario's virtual bidders to a world."""

import numpy as np

from markets.errors import InputError
from markets.layers import IFM
from markets.resources import VIRTUAL, Resource
from scenarios.schema.scenario import Scenario
from sim.build.bidder import make_agent
from sim.build.placing import about_key
from sim.world import Seat, World

STRATEGIES = {"spread": "agents.virtual:Spread"}


def add_virtual(world: World, scenario: Scenario) -> None:
    venue = world.venues[0]
    for name, spec in scenario.virtual.items():
        with about_key(f"virtual.{name}"):
            if IFM not in venue.open_layers or len(venue.layers) < 2:
                raise InputError(
                    "a virtual bid clears day-ahead and is closed out in real time, and this run has only "
                    f"{', '.join(venue.open_layers)}. Give it IFM and at least one of FMM and RTD."
                )
            node = venue.node(spec.node)
            _check_closing_prices(world, node)
            resource = Resource(name, VIRTUAL, node, -spec.power_mw, spec.power_mw, markets=(IFM,))
            agent, about = make_agent(world, venue, name, node, spec, STRATEGIES, "spread")
            world.add(venue, agent, Seat(resource, None, about=about))


def _check_closing_prices(world: World, node: str) -> None:
    """The gaps of a layer that nobody bids in are neither refused nor filled, but this one is settled on."""
    venue = world.venues[0]
    layer = venue.layers[1]
    if world.prices is None or layer.name in venue.open_layers:
        return
    series = world.prices.at(node)[layer.name]
    for day in world.days:
        if np.isnan(series.over(world.calendar.day(day, layer.step_s))).any():
            raise InputError(
                f"it is closed out at {layer.name} prices, which have a gap on {day}. "
                f"Add {layer.name} to market.layers and set prices.gaps, or leave out its files."
            )
