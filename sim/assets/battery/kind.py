"""The battery as a kind of asset."""

from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind
from sim.assets.battery import comparison, foresight, wear
from sim.assets.battery.assembly import add_batteries
from sim.assets.battery.plain_schedule import add_plain_schedules
from sim.assets.battery.valuer import BatteryPart, battery_valuer
from sim.assets.day_plan import Access, Valuer
from sim.assets.figures import Figures
from sim.assets.tally import Tally
from sim.loop.run_setup import Asset, RunSetup
from sim.store.reader import StoreReader


class Battery(Kind):
    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        add_batteries(setup, scenario)

    def add_twins(self, setup: RunSetup) -> None:
        add_plain_schedules(setup)

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        comparison.add(store, summary)
        if yardsticks:
            foresight.add(store, summary)
        wear.add(store, summary)

    def valuer(self, asset: Asset, access: Access, setup: RunSetup) -> Valuer | None:
        return battery_valuer(asset.resource, asset.outages, access)

    def joint_part(self, asset: Asset, access: Access, setup: RunSetup) -> BatteryPart:
        return BatteryPart(asset.resource, asset.outages, access)

    def valued_figures(self, tally: Tally, staying_out: Tally | None) -> Figures:
        assert tally.resource.storage is not None
        return {"cycles": tally.discharged_mwh / tally.resource.storage.cycle_mwh}


BATTERY = Battery("battery", "battery", (*comparison.FIGURES, *foresight.FIGURES, *wear.FIGURES), sells_reserves=True)
