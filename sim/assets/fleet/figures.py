"""How much of a fleet's planned revenue it was paid."""

from sim.assets.figures import Figures, Labels
from sim.store.reader import StoreReader

# Settled revenue further than this share from the plan gets a warning.
_FAR = 0.2
LABELS: Labels = (
    ("planned_revenue", "Planned revenue", ",.0f"),
    ("settled_share", "  net revenue as a share of it", ".2%"),
    ("planned_worst_day_ahead", "  day-ahead, in its worst scenario", ",.0f"),
)


def add(store: StoreReader, summary: Figures) -> None:
    for name, figures in summary["resources"].items():
        if figures["kind"] == "fleet":
            # A fleet whose every solve failed has planned nothing.
            planned = figures.setdefault("planned_revenue", 0.0)
            if planned >= 0.01:
                figures["settled_share"] = figures["net_revenue"] / planned
            unmitigated = store.meta["scenario"]["iso"].get("mitigation") is False
            if unmitigated and abs(summary["system"].get("congestion_rent", 0.0)) > 1:
                summary["notes"].append("Lines were congested, and nothing checked market power. See iso.mitigation.")
            settled = figures["net_revenue"]
            if abs(settled - planned) > max(_FAR * abs(planned), 1.0):
                summary["warnings"].append(
                    f"{name}: it planned on {planned:,.0f} and was paid {settled:,.0f}, so its picture of the market "
                    "is far off. Trust the settled figure; fleet.trials and fleet.scenarios may narrow the gap."
                )
