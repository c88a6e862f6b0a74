"""Prices as read from a user's files."""

from dataclasses import dataclass

from markets.errors import InputError, suggest
from markets.prices import PriceSeries


@dataclass(frozen=True)
class PriceSet:
    """At most one series per layer and node. `timezone` is that of the market's trade day."""

    series: tuple[PriceSeries, ...]
    timezone: str
    currency: str = "USD"
    synthetic: bool = False
    # Assumptions and warnings that belong beside any result from these prices.
    notes: tuple[str, ...] = ()

    @property
    def nodes(self) -> list[str]:
        return sorted({one.node for one in self.series})

    def node(self, wanted: str | None) -> str:
        """The node that a name picks; with no name, the only one."""
        nodes = self.nodes
        if wanted is None and len(nodes) > 1:
            raise InputError(f"the prices hold {len(nodes)} nodes. Pick one with --node. {suggest('', nodes)}")
        if wanted is not None and wanted not in nodes:
            raise InputError(f"the prices hold no node '{wanted}'. {suggest(wanted, nodes)}")
        return nodes[0] if wanted is None else wanted

    def at(self, node: str) -> dict[str, PriceSeries]:
        """A node's series by layer."""
        return {one.market: one for one in self.series if one.node == node}
