"""The CHP plant as a kind of asset."""

from markets.notes import Note
from markets.resources import CHP
from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind, Panel
from sim.assets.chp import figures
from sim.assets.chp.assembly import add_chp
from sim.assets.chp.valuer import ChpValuer
from sim.assets.day_plan import Access
from sim.assets.figures import Figures
from sim.assets.tally import Tally
from sim.loop.run_setup import Asset, RunSetup
from sim.store.reader import StoreReader


class ChpKind(Kind):
    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        add_chp(setup, scenario)

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        figures.add(store, summary)

    def valuer(self, asset: Asset, access: Access, setup: RunSetup) -> ChpValuer:
        return ChpValuer(asset, access, setup)

    joint_part = valuer

    def valued_figures(self, tally: Tally, staying_out: Tally | None) -> Figures:
        assert staying_out is not None
        return figures.site_figures(tally.sums, tally.step_h, -tally.profit, -staying_out.profit)

    def valued_warnings(self, staying_out: Tally) -> list[Note]:
        unmet_mwh = (staying_out.sums["unmet_steam_mw"] + staying_out.sums["unmet_power_mw"]) * staying_out.step_h
        return [figures.stay_out_warning(staying_out.resource.name, unmet_mwh)] if unmet_mwh else []


_STEAM = {
    "steam_mw": ("From the unit", 1),
    "boiler_mw": ("From the boiler", 4),
    "vent_mw": ("Vented", 8),
    "unmet_steam_mw": ("Unmet", 7),
    "steam_demand_mw": ("Demand", None),
}
_POWER = {
    "power_mw": ("Generated", 0),
    "power_delivered_mw": ("Used on site", 2),
    "unmet_power_mw": ("Unmet", 7),
    "power_demand_mw": ("Demand", None),
}
CHP_PLANT = ChpKind(
    CHP,
    "CHP",
    figures.FIGURES,
    (
        Panel("Steam", _STEAM),
        Panel("Site power", _POWER),
        Panel("Fuel", {"fuel_mw": ("Fuel", 9)}, note="Heat input; 1 MW is 3.412 MMBtu an hour."),
    ),
    profit_note="A CHP's profit counts all its fuel, that for the site too, so it is usually negative.",
    state_note="present state is simulated. To correct it, set --state mode and held_h.",
    sells_reserves=True,
    # Scenarios of earlier releases keep their meaning.
    in_site_unless_listed=False,
    stays_out=True,
    no_pro_forma="the steam and power that it gives its own site have no price here",
)
