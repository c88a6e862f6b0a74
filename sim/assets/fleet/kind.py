"""The fleet as a kind of asset, and how much of its planned revenue it was paid."""

from markets.notes import Note
from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind
from sim.assets.figures import SHARE, Figure, Figures
from sim.loop.run_setup import RunSetup
from sim.store.reader import StoreReader

# Settled revenue further than this share from the plan gets a warning.
_FAR = 0.2
FIGURES = (
    Figure("planned_revenue", "Planned revenue", headline=1, remark="what its own model expected"),
    Figure("settled_share", "net revenue as a share of it", SHARE, 2, part=True),
    Figure("planned_worst_day_ahead", "day-ahead, in its worst scenario", part=True),
)


class Fleet(Kind):
    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        # Networks take long to import, so a run without one does not.
        from sim.assets.fleet.assembly import add_fleet

        add_fleet(setup, scenario)

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        if not store.of_kind(self.name):
            return
        figures = summary["resources"][self.name]
        # A fleet whose every solve failed has planned nothing.
        planned, settled = figures.setdefault("planned_revenue", 0.0), figures["net_revenue"]
        if planned >= 0.01:
            figures["settled_share"] = settled / planned
        unmitigated = store.meta["scenario"]["iso"].get("mitigation") is False
        if unmitigated and abs(summary["system"].get("congestion_rent", 0.0)) > 1:
            text = "Lines were congested, and nothing checked market power. See iso.mitigation."
            summary["notes"].append(Note("market_power", text))
        if abs(settled - planned) > max(_FAR * abs(planned), 1.0):
            text = (
                f"{self.name}: it planned on {planned:,.0f} and was paid {settled:,.0f}, so its picture of the "
                "market is far off. Trust the settled figure; fleet.trials and fleet.scenarios may narrow the gap."
            )
            summary["warnings"].append(Note("plan_far_off", text))


FLEET = Fleet("fleet", "fleet", FIGURES, in_site_unless_listed=False, no_valuation="its bids move the prices")
