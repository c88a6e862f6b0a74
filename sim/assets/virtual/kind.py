"""The virtual bidder as a kind of asset."""

import numpy as np

from markets.errors import InputError, about_key
from markets.resources import VIRTUAL, Resource
from markets.rules.layers import IFM, Layer, closing_layer, price_layer
from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind
from sim.assets.bidder import make_agent
from sim.assets.day_plan import Access
from sim.assets.virtual.valuer import VirtualValuer
from sim.loop.run_setup import Asset, RunSetup

STRATEGIES = {"spread": "agents.virtual.spread:Spread"}


class Virtual(Kind):
    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        venue = setup.venues[0]
        for name, spec in scenario.virtual.items():
            with about_key(f"virtual.{name}"):
                if IFM not in venue.open_layers or closing_layer(venue.layers) is None:
                    raise InputError(
                        "a virtual bid clears day-ahead and is closed out in real time, and this run has only "
                        f"{', '.join(venue.open_layers)}. Give it IFM and at least one of FMM and RTD."
                    )
                node = venue.node(spec.node)
                _check_closing_prices(setup, node)
                resource = Resource(name, VIRTUAL, node, -spec.power_mw, spec.power_mw, markets=(IFM,))
                agent, about = make_agent(setup, venue, name, node, spec, STRATEGIES, "spread")
                setup.add(venue, agent, Asset(resource, None, about=about))

    def valued_layers(self, resource: Resource, layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
        return tuple(layer for layer in layers if layer.name == IFM or layer == closing_layer(layers))

    def valuer(self, asset: Asset, access: Access, setup: RunSetup) -> VirtualValuer:
        return VirtualValuer(asset.resource, access)


VIRTUAL_BIDDER = Virtual(
    VIRTUAL, "virtual bidder", has_plant=False, no_site="it has no meter", no_pro_forma="it has no plant to pay for"
)


def _check_closing_prices(setup: RunSetup, node: str) -> None:
    """The gaps of a layer that nobody bids in are neither refused nor filled, but this one is settled on."""
    venue = setup.venues[0]
    layer = closing_layer(venue.layers)
    if setup.prices is None or layer is None or layer.name in venue.open_layers:
        return
    layer = price_layer(venue.layers, layer)
    series = setup.prices.at(node)[layer.name]
    for day in setup.days:
        if np.isnan(series.over(setup.calendar.day(day, layer.step_s))).any():
            raise InputError(
                f"it is closed out at {layer.name} prices, which have a gap on {day}. "
                f"Add {layer.name} to market.layers and set prices.gaps, or leave out its files."
            )
