"""How a figure is declared, and the figures that any resource has."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from markets.settlement.contracts import MONTHLY, month_share

# A run's summary, or one resource's part of it.
Figures = dict[str, Any]
# Stands for the run's own currency in a unit.
MONEY = "{currency}"
SHARE, GAIN = "%", "+%"


@dataclass(frozen=True)
class Figure:
    """One number of a resource's results, as the terminal, pages and workbooks show it.

    `key` is its name in the summary. `unit` is such as "MWh" or "kg"; "{currency}" in it stands for the run's money,
    and "%" shows a share as a percentage. In tables, a `part` stands below the figure that is declared before it.

    A `headline` figure follows net revenue at the top; a number in place of True is its place there. It goes by its
    `title`, if it has one. In its `remark`, "{key}" quotes another figure, which then gets no headline of its own.
    A clause between semicolons is left out if what it quotes is missing, or all 0.

    The terminal shows a 0 in the headline and not in its details, unless `shown` says otherwise.

        Figure("hydrogen_kg", "Hydrogen made", "kg", decimals=1, headline=True, remark="from {withdrawn_mwh} MWh")
    """

    key: str
    label: str
    unit: str = MONEY
    decimals: int = 0
    part: bool = False
    headline: int = 0
    remark: str = ""
    title: str = ""
    shown: Literal["", "unless 0", "even if 0", "in reports"] = ""

    @property
    def form(self) -> str:
        return f"{self.unit[:-1]}.{self.decimals}%" if self.unit in (SHARE, GAIN) else f",.{self.decimals}f"

    def heading(self, sign: str) -> str:
        """Its label in a table whose money is in one currency."""
        unit = "" if self.unit in (MONEY, SHARE, GAIN, "") else f", {self.unit.replace(MONEY, sign)}"
        return f"{'  ' * self.part}{self.label}{unit}"


_SPLIT = "{merchant_revenue} merchant, {contract_revenue} from contracts"
NET_REVENUE = Figure("net_revenue", "Net revenue", headline=-1, remark=_SPLIT)
PER_KW = Figure(
    "revenue_per_kw_year", "Net revenue", f"{MONEY}/kW-year", 1, headline=10, remark="{scaled}", title="Per kW-year"
)
PROFIT = Figure("profit", "Profit", headline=11, remark="after {own_costs} of own costs")
SPREAD = Figure(
    "spread_value",
    "energy: spread between markets",
    part=True,
    headline=15,
    remark="{pairs}; delivered energy {physical_value}",
    title="Spread between markets",
    shown="unless 0",
)
MARKET_FIGURES = (
    NET_REVENUE,
    Figure("physical_value", "energy: physical value", part=True, shown="in reports"),
    SPREAD,
    Figure("ancillary_value", "ancillary services", part=True),
    Figure("own_costs", "Own costs (wear, fuel)", shown="in reports"),
    PROFIT,
    Figure("opening_soc_mwh", "Opening charge", "MWh", 2, shown="in reports"),
    Figure("closing_soc_mwh", "Closing charge", "MWh", 2, shown="in reports"),
    Figure("stored_energy_value", "Value of the change in charge", shown="in reports"),
    Figure("adjusted_revenue", "Net revenue with that change", shown="in reports"),
    PER_KW,
    Figure("cycles", "Cycles", "", 1, shown="in reports"),
)
CHECK_FIGURES = (
    Figure("imbalance_mwh", "Imbalance", "MWh", 2, shown="even if 0"),
    Figure("rejected_bids", "Rejected bids", "", shown="even if 0"),
    Figure("failed_solves", "Failed solves", "", shown="even if 0"),
    Figure("work_limits_reached", "Searches stopped at a work limit", ""),
)
# A battery's share of what its site's batteries add. Its own ledger pays even for output that would have been lost.
ADDED = "adds_to_site"


def repeatable_revenue(figures: Figures) -> float:
    """Net revenue with the value of any change in charge: what may be scaled to a year, compared or discounted."""
    return float(figures["adjusted_revenue" if "adjusted_revenue" in figures else "net_revenue"])


def in_a_year(revenue: float, figures: Figures, days: Sequence[date], years: float) -> float:
    """A run's `revenue` scaled to a year, with twelve months of the resource's contracts that pay by the month."""
    monthly = float(sum(figures["by_charge"].get(charge, 0.0) for charge in MONTHLY))
    return (revenue - monthly) / years + (monthly and 12 * monthly / sum(map(month_share, days)))


def market_worth(figures: Figures) -> float:
    """Of the change in charge, whoever bears it."""
    return float((figures["closing_soc_mwh"] - figures["opening_soc_mwh"]) * figures["stored_energy_price"])


def is_energy(charge: str) -> bool:
    return charge.endswith("_energy") or charge.startswith("virtual_")
