"""Solar and wind plants as kinds of asset."""

from collections.abc import Mapping

from markets.calendar import HOUR_S
from markets.resources import SOLAR, WIND
from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind
from sim.assets.day_plan import Access
from sim.assets.figures import MONEY, Figure, Figures
from sim.assets.renewable.assembly import add_renewables
from sim.assets.renewable.plant import CLIPPED, CURTAILED, RECOVERED
from sim.assets.renewable.valuer import RenewablePart
from sim.assets.tally import Tally
from sim.loop.run_setup import Asset, RunSetup
from sim.store.reader import StoreReader


class Renewable(Kind):
    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        add_renewables(setup, scenario, self.name)

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        for name, unit in store.of_kind(self.name).items():
            own, step_h = summary["resources"][name], unit.layers[-1].step_s / HOUR_S
            own |= _figures(store.reading_sums(name), step_h, own.get("physical_value", 0), own.get("injected_mwh", 0))

    def joint_part(self, asset: Asset, access: Access, setup: RunSetup) -> RenewablePart:
        return RenewablePart(asset, access)

    def valued_figures(self, tally: Tally, staying_out: Tally | None) -> Figures:
        return _figures(tally.sums, tally.step_h, tally.physical_value, tally.injected_mwh)


def _figures(sums_mw: Mapping[str, float], step_h: float, physical_value: float, injected_mwh: float) -> Figures:
    lost = {f"{name}h": sums_mw.get(name, 0.0) * step_h for name in (CURTAILED, CLIPPED, RECOVERED)}
    return lost | ({"capture_price": physical_value / injected_mwh} if injected_mwh else {})


_FIGURES = (
    Figure("curtailed_mwh", "Curtailed", "MWh", 2, headline=16, shown="unless 0"),
    Figure("clipped_mwh", "Clipped by the inverters", "MWh", 2, headline=17, title="Clipped", shown="unless 0"),
    Figure("recovered_mwh", "Saved from clipping", "MWh", 1),
    Figure("capture_price", "Capture price", f"{MONEY}/MWh", 2, headline=2, remark="per MWh delivered"),
)
SOLAR_PLANT, WIND_PLANT = Renewable(SOLAR, "solar", _FIGURES), Renewable(WIND, "wind", _FIGURES)
