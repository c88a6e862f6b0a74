"""What a project's batteries and its solar and wind plants cost, and which tax credit each may take."""

from collections.abc import Iterator
from dataclasses import dataclass

from markets.notes import Note
from scenarios.schema.project import PLANTS, ProjectFinanceSpec
from sim.finance.history import History


@dataclass(frozen=True)
class Sizes:
    """What each term by the kW or the kWh is multiplied by."""

    # Of the batteries, or of an asset that has none.
    power_kw: float
    energy_kwh: float
    # By kind of plant: all of its kW, and those that earn a production credit.
    plant_kw: dict[str, float]
    credited_kw: dict[str, float]
    has_battery: bool
    # The sum that the batteries' own tables give as their `capital_cost`.
    battery_sum: float
    # Whether the run has a battery that is no part of this project.
    beside_battery: bool

    def costed_kw(self, terms: ProjectFinanceSpec, cost: str) -> float:
        """A plant alone goes by the plain term, unless it has its own or the plain one is a battery's."""
        own = terms.costs_plants if self.beside_battery else any(getattr(terms, f"{x}_{cost}") for x in self.plants)
        return 0.0 if own and self.plants and not self.has_battery else self.power_kw

    @property
    def plants(self) -> list[str]:
        return [kind for kind in PLANTS if self.plant_kw[kind]]

    def fixed_cost(self, terms: ProjectFinanceSpec) -> float:
        return terms.fixed_cost_per_year + self._by_the_kw(terms, "fixed_cost_per_kw_year")

    def capital_cost(self, terms: ProjectFinanceSpec) -> float:
        by_size = self._by_the_kw(terms, "capital_cost_per_kw") + terms.capital_cost_per_kwh * self.energy_kwh
        return terms.capital_cost + by_size

    def barred_cost(self, terms: ProjectFinanceSpec) -> float:
        """The capital cost that earns no investment credit, as its plant takes the production credit."""
        if terms.plant_credit != "production" or not any(self.credited_kw.values()):
            return 0.0
        own = sum(getattr(terms, f"{kind}_capital_cost_per_kw") * kw for kind, kw in self.credited_kw.items())
        if not self.has_battery:
            plain = terms.capital_cost_per_kw * self.costed_kw(terms, "capital_cost_per_kw")
            return float(own + plain + terms.capital_cost)
        # A sum that is not known to be the battery's may be the plant's.
        return float(own + max(terms.capital_cost - self.battery_sum, 0.0))

    def _by_the_kw(self, terms: ProjectFinanceSpec, cost: str) -> float:
        plants = sum(getattr(terms, f"{kind}_{cost}") * kw for kind, kw in self.plant_kw.items())
        return float(getattr(terms, cost) * self.costed_kw(terms, cost) + plants)

    def notes(self, terms: ProjectFinanceSpec) -> Iterator[Note]:
        for cost in ("capital_cost_per_kw", "fixed_cost_per_kw_year"):
            if getattr(terms, cost) and not self.costed_kw(terms, cost):
                yield Note("unused_setting", f"{cost} is not used, as the plant has costs of its own.")
            for kind in (kind for kind in PLANTS if getattr(terms, f"{kind}_{cost}") and kind not in self.plants):
                yield Note("unused_setting", f"{kind}_{cost} is not used, as the project holds no {kind} plant.")


def sizes_of(history: History) -> Sizes:
    asset, scenario = history.asset, history.records[0].store.meta["scenario"]
    plants = {kind: [x for name, x in scenario.get(kind, {}).items() if name in asset.parts] for kind in PLANTS}
    return Sizes(
        asset.power_kw,
        asset.energy_kwh,
        {kind: 1000.0 * sum(x["power_mw"] for x in own) for kind, own in plants.items()},
        {k: 1000.0 * sum(x["power_mw"] for x in own if x["production_credit_per_mwh"]) for k, own in plants.items()},
        bool(asset.batteries),
        sum(scenario["battery"][name].get("capital_cost", 0.0) for name in asset.batteries),
        bool(scenario["battery"].keys() - set(asset.batteries)),
    )
