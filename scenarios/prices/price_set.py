"""Prices as read from a user's files."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from markets.errors import InputError, suggest
from markets.notes import Note
from markets.prices import PriceSeries
from markets.rules.rule_set import CAISO


@dataclass(frozen=True)
class PriceSet:
    """At most one series per layer and node. `timezone` is that of the market's trade day."""

    series: tuple[PriceSeries, ...]
    timezone: str
    currency: str = "USD"
    synthetic: bool = False
    # Assumptions and warnings that belong beside any result from these prices.
    notes: tuple[Note, ...] = ()
    # The bundled rule set that suits the files' publisher.
    rules: str = CAISO
    # The layout in which each file was read.
    layouts: Mapping[str, str] = field(default_factory=dict)
    # By node, why the files' ancillary prices could not be given to it.
    unplaced: Mapping[str, str] = field(default_factory=dict)
    # In that case the regions' own series, so that converting loses nothing.
    regions: tuple[PriceSeries, ...] = ()
    # By column, the instants between which its product is bought, if not always. No price is missing beyond them.
    bought_s: Mapping[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def nodes(self) -> list[str]:
        return sorted({one.node for one in self.series})

    def node(self, wanted: str | None) -> str:
        """The node that a name picks; with no name, the only one."""
        nodes = self.nodes
        if wanted is None and len(nodes) > 1:
            raise InputError(f"the prices hold {len(nodes)} nodes. Pick one with --node. {suggest('', nodes)}")
        return nodes[0] if wanted is None else match_node(wanted, nodes)

    def at(self, node: str) -> dict[str, PriceSeries]:
        """A node's series by layer."""
        return {one.market: one for one in self.series if one.node == node}


def match_node(wanted: str, nodes: Collection[str]) -> str:
    """The node of that name, in any letter case."""
    alike = [wanted] if wanted in nodes else [node for node in nodes if node.casefold() == wanted.casefold()]
    if len(alike) != 1:
        raise InputError(f"the prices hold no node '{wanted}'. Change --node. {suggest(wanted, nodes)}")
    return alike[0]
