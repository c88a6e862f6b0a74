"""The columns that a rule set's own layers and products add to a run store."""

from dataclasses import dataclass

from markets.rules.layers import LAYER_NAMES
from markets.rules.products import PRICE_COLUMNS
from sim.loop.run_setup import RunSetup


@dataclass(frozen=True)
class OwnColumns:
    """They come after those that every store has: a `<layer>_mw` in `dispatch`, a `<product>` in `prices`."""

    layers: tuple[str, ...] = ()
    products: tuple[str, ...] = ()

    @classmethod
    def of(cls, setup: RunSetup) -> "OwnColumns":
        layers = (layer.name for venue in setup.venues for layer in venue.layers if layer.name not in LAYER_NAMES)
        products = (name for venue in setup.venues for name in venue.rules.ancillary.names if name not in PRICE_COLUMNS)
        return cls(tuple(dict.fromkeys(layers)), tuple(dict.fromkeys(products)))

    @property
    def prices(self) -> tuple[str, ...]:
        return *PRICE_COLUMNS, *self.products

    def declared(self, table: str) -> str:
        """To follow a table's own declarations. A rule set's keys are plain words, but SQL may know one too."""
        names = {"dispatch": [f"{name.lower()}_mw" for name in self.layers], "prices": list(self.products)}
        return "".join(f', "{name}" REAL' for name in names.get(table, ()))
