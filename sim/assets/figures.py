"""How a figure is declared, and the figures that any resource has."""

from dataclasses import dataclass
from typing import Any

# A run's summary, or one resource's part of it.
Figures = dict[str, Any]
# Stands for the run's own currency in a unit.
MONEY = "{currency}"
SHARE = "%"


@dataclass(frozen=True)
class Figure:
    """One number of a resource's results, as the terminal, pages and workbooks show it.

    `key` is its name in the summary. `unit` is such as "MWh" or "kg"; "{currency}" in it stands for the run's money,
    and "%" shows a share as a percentage. A `part` stands below the figure that is declared before it.

        Figure("hydrogen_kg", "Hydrogen made", "kg", decimals=1)
    """

    key: str
    label: str
    unit: str = MONEY
    decimals: int = 0
    part: bool = False

    @property
    def form(self) -> str:
        return f".{self.decimals}%" if self.unit == SHARE else f",.{self.decimals}f"

    def heading(self, sign: str) -> str:
        """Its label in a table whose money is in one currency."""
        unit = "" if self.unit in (MONEY, SHARE, "") else f", {self.unit.replace(MONEY, sign)}"
        return f"{'  ' * self.part}{self.label}{unit}"


MARKET_FIGURES = (
    Figure("physical_value", "energy: physical value", part=True),
    Figure("spread_value", "energy: spread between markets", part=True),
    Figure("ancillary_value", "ancillary services", part=True),
    Figure("own_costs", "Own costs (wear, fuel)"),
    Figure("profit", "Profit"),
    Figure("opening_soc_mwh", "Opening charge", "MWh", 2),
    Figure("closing_soc_mwh", "Closing charge", "MWh", 2),
    Figure("stored_energy_value", "Value of the change in charge"),
    Figure("adjusted_revenue", "Net revenue with that change"),
    Figure("revenue_per_kw_year", "Net revenue", f"{MONEY}/kW-year", 1),
    Figure("cycles", "Cycles", "", 1),
)
CHECK_FIGURES = (
    Figure("imbalance_mwh", "Imbalance", "MWh", 2),
    Figure("rejected_bids", "Rejected bids", ""),
    Figure("failed_solves", "Failed solves", ""),
    Figure("work_limits_reached", "Searches stopped at a work limit", ""),
)
# A battery's share of what its site's batteries add. Its own ledger pays even for output that would have been lost.
ADDED = "adds_to_site"


def repeatable_revenue(figures: Figures) -> float:
    """Net revenue with the value of any change in charge: what may be scaled to a year, compared or discounted."""
    return float(figures["adjusted_revenue" if "adjusted_revenue" in figures else "net_revenue"])


def market_worth(figures: Figures) -> float:
    """Of the change in charge, whoever bears it."""
    return float((figures["closing_soc_mwh"] - figures["opening_soc_mwh"]) * figures["stored_energy_price"])


def is_energy(charge: str) -> bool:
    return charge.endswith("_energy") or charge.startswith("virtual_")
