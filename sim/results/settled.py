"""A real asset beside its simulated twin."""

from sim.assets.figures import SHARE, Figure, Figures, repeatable_revenue
from sim.store.reader import StoreReader

FIGURES = (
    Figure("measured_round_trip", "Measured round trip", SHARE, 1),
    Figure("adjusted_round_trip", "allowing for the change in charge", SHARE, 1, part=True),
    Figure("twin_profit", "Profit of its simulated twin"),
    Figure("left_on_the_table", "left on the table", part=True),
    Figure("short_of_perfect_foresight", "Short of perfect foresight"),
)


def add(store: StoreReader, summary: Figures) -> None:
    for figures in summary["resources"].values():
        if "twin_adjusted_profit" in figures and store.complete:
            adjusted_profit = repeatable_revenue(figures) - figures["own_costs"]
            figures["left_on_the_table"] = figures["twin_adjusted_profit"] - adjusted_profit
