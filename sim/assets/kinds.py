"""Every kind of asset. Nothing else in assembly, results, valuation, finance or reports names one."""

from collections.abc import Mapping
from typing import Any

from sim.assets.base import Kind
from sim.assets.battery.kind import BATTERY
from sim.assets.chp.kind import CHP_PLANT
from sim.assets.custom.kind import DECLARED, CustomTables, declared_kind
from sim.assets.feeder.kind import FEEDER
from sim.assets.fleet.kind import FLEET
from sim.assets.renewable.kind import SOLAR_PLANT, WIND_PLANT
from sim.assets.virtual.kind import VIRTUAL_BIDDER

__all__ = ["DECLARED", "KINDS", "OF_THE_NETWORK", "kind_of"]

# In the order in which they join a run. The feeder is first, as others may bid in its auction.
_BUILT_IN = (FEEDER, BATTERY, SOLAR_PLANT, WIND_PLANT, CHP_PLANT, VIRTUAL_BIDDER, FLEET)
KINDS: tuple[Kind, ...] = (*_BUILT_IN, CustomTables("asset", "asset of your own kind", others=_BUILT_IN))
OF_THE_NETWORK = "it is a part of the simulated network"
_BY_NAME = {kind.name: kind for kind in _BUILT_IN}


def kind_of(facts: Mapping[str, Any], name: str | None = None) -> Kind:
    """From a resource's figures, or from an asset's `about` and its `kind`. It loads none of a user's code."""
    name = name or facts["kind"]
    if DECLARED in facts:
        return declared_kind(name, facts[DECLARED])
    return _BY_NAME.get(name) or Kind(name, name, no_pro_forma=OF_THE_NETWORK)
