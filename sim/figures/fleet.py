"""How much of a fleet's planned revenue it was paid."""

from sim.figures.base import Figures, Labels
from sim.store.reader import StoreReader

LABELS: Labels = (
    ("planned_revenue", "Planned revenue", ",.0f"),
    ("settled_share", "  net revenue as a share of it", ".2%"),
    ("planned_worst_day_ahead", "  day-ahead, in its worst scenario", ",.0f"),
)


def add(store: StoreReader, summary: Figures) -> None:
    for figures in summary["resources"].values():
        if figures["kind"] == "fleet":
            # A fleet whose every solve failed has planned nothing.
            planned = figures.setdefault("planned_revenue", 0.0)
            if planned >= 0.01:
                figures["settled_share"] = figures["net_revenue"] / planned
