"""A kind of asset: all that assembly, results, valuation, finance and reports need to know of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from markets.errors import InputError
from markets.notes import Note
from markets.resources import Resource
from markets.rules.layers import Layer
from scenarios.schema.scenario import Scenario
from sim.assets.day_plan import Access, Valuer
from sim.assets.figures import Figure, Figures
from sim.assets.tally import Tally
from sim.assets.trades import JointPart
from sim.loop.run_setup import Asset, RunSetup
from sim.store.reader import StoreReader


@dataclass(frozen=True)
class Panel:
    """A chart of a plant's readings. `lines` has, by reading, a label and a colour's number, or None for dots."""

    title: str
    lines: Mapping[str, tuple[str, int | None]]
    unit: str = "MW"
    note: str = ""


@dataclass(frozen=True)
class Kind:
    """This class itself serves for a network's own parties, which no scenario table adds.

    Each `no_...` says why it cannot do that, in words that follow "because". It is empty where it can.
    """

    # Its scenario table, and the `kind` of its resources.
    name: str
    title: str
    figures: tuple[Figure, ...] = ()
    panels: tuple[Panel, ...] = field(default=(), compare=False)
    # Said beside its daily profit, where that is not a trader's.
    profit_note: str = ""
    # Said by `bid`, where a real plant's present state must be given.
    state_note: str = ""
    # Whether it runs a market for others, and so is shown after them.
    is_operator: bool = False
    has_plant: bool = True
    sells_reserves: bool = False
    # Whether it is a part of a site that does not list its parts.
    in_site_unless_listed: bool = True
    # Whether its valuation is set against staying out of the market.
    stays_out: bool = False
    # Whether its own costs are paid in money. A battery's wear is not.
    pays_own_costs: bool = False
    no_site: str = ""
    no_valuation: str = ""
    no_pro_forma: str = ""

    def tables(self, scenario: Scenario) -> Mapping[str, Any]:
        """Its tables in a scenario, by the name that each is reported under."""
        tables = getattr(scenario, self.name) or {}
        return tables if isinstance(tables, Mapping) else {self.name: tables}

    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        """Add an agent and a plant for each of its tables."""

    def add_twins(self, setup: RunSetup) -> None:
        """Add any runs to be played beside this one, for its figures to be set against."""

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        """Add its own figures. Without `yardsticks`, only those that need no solver."""

    def valued_layers(self, resource: Resource, layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
        return tuple(layer for layer in layers if layer.name in resource.markets)

    def valuer(self, asset: Asset, access: Access, setup: RunSetup) -> Valuer | None:
        """Of its best days on its own. None where it is valued as a `joint_part`, even alone."""
        return None

    def joint_part(self, asset: Asset, access: Access, setup: RunSetup) -> JointPart:
        """Its share of a programme that values a site."""
        raise InputError(
            f"{asset.resource.name} cannot be valued with its site, because a {self.title} adds nothing to the site's "
            "programme. Take it out of the site's parts, or use run."
        )

    def valued_figures(self, tally: Tally, staying_out: Tally | None) -> Figures:
        return {}

    def valued_warnings(self, staying_out: Tally) -> list[Note]:
        return []
