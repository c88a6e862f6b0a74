"""A real asset beside its simulated twin."""

from sim.assets.figures import Figures, Labels, repeatable_revenue
from sim.store.reader import StoreReader

LABELS: Labels = (
    ("measured_round_trip", "Measured round trip", ".1%"),
    ("adjusted_round_trip", "  allowing for the change in charge", ".1%"),
    ("twin_profit", "Profit of its simulated twin", ",.0f"),
    ("left_on_the_table", "  left on the table", ",.0f"),
    ("short_of_perfect_foresight", "Short of perfect foresight", ",.0f"),
)


def add(store: StoreReader, summary: Figures) -> None:
    for figures in summary["resources"].values():
        if "twin_adjusted_profit" in figures and store.complete:
            adjusted_profit = repeatable_revenue(figures) - figures["own_costs"]
            figures["left_on_the_table"] = figures["twin_adjusted_profit"] - adjusted_profit
