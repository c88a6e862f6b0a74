"""One moment of a power system, with the generators' true cost curves."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.iso.network import Network
from markets.notes import Note


@dataclass(frozen=True, eq=False)
class CostCurve:
    """A convex cost. Between two edges the marginal cost is that piece's price + 2 x `quadratic` x output."""

    edges_mw: Floats
    prices: Floats
    quadratic: float = 0.0
    # $/h at `anchor_mw`.
    anchor_cost: float = 0.0

    @property
    def anchor_mw(self) -> float:
        """The possible output nearest to 0. Costs count from here, which keeps an unlimited unit's exact."""
        return float(np.clip(0.0, self.edges_mw[0], self.edges_mw[-1]))

    def cost(self, output_mw: float) -> float:
        """$/h."""
        low_mw, high_mw = self.edges_mw[:-1], self.edges_mw[1:]
        moved_mw = np.clip(output_mw, low_mw, high_mw) - np.clip(self.anchor_mw, low_mw, high_mw)
        return self.anchor_cost + float(self.prices @ moved_mw) + self.quadratic * (output_mw**2 - self.anchor_mw**2)

    def steps(self, count: int) -> tuple[Floats, Floats]:
        """Widths and prices of a staircase up from the minimum. A quadratic becomes `count` equal chords."""
        if not self.quadratic:
            return np.diff(self.edges_mw), self.prices
        edges_mw = np.linspace(self.edges_mw[0], self.edges_mw[-1], count + 1)
        return np.diff(edges_mw), self.prices[0] + self.quadratic * (edges_mw[:-1] + edges_mw[1:])


@dataclass(frozen=True, slots=True)
class Generator:
    name: str
    bus: int
    curve: CostCurve
    start_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class PowerFlowCase:
    """`load_mw` and `shunt_mw`, what shunts draw at nominal voltage, are by bus."""

    network: Network
    generators: tuple[Generator, ...]
    load_mw: Floats
    shunt_mw: Floats
    notes: tuple[Note, ...] = ()
