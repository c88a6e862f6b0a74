"""Solar and wind plants, sites, contracts and cycle budgets in a run's summary."""

from markets.calendar import HOUR_S
from markets.settlement.contracts import CONTRACT
from sim.assets.figures import Figures, Labels, repeatable_revenue
from sim.assets.renewable.plant import CLIPPED, CURTAILED, RECOVERED
from sim.store.reader import StoreReader

ALONE = "generators_alone"
# A battery's share of what its site's batteries add. Its own ledger pays even for output that would have been lost.
ADDED = "adds_to_site"
# The generators' production credit without the batteries, and the part of ADDED that is such a credit.
CREDIT, CREDIT_ALONE, CREDIT_ADDED = "production_credit", "production_credit_alone", "adds_production_credit"
LABELS: Labels = (
    ("merchant_revenue", "Merchant revenue", ",.0f"),
    ("contract_revenue", "Contract revenue", ",.0f"),
    (ADDED, "Adds to the site's revenue", ",.0f"),
    (CREDIT_ADDED, "Of that, production credit", ",.0f"),
    ("cycle_budget", "Cycles that the warranty allowed", ",.1f"),
    ("clipped_mwh", "Clipped by the inverters, MWh", ",.1f"),
    ("recovered_mwh", "Saved from clipping, MWh", ",.1f"),
    ("capture_price", "Capture price, {currency}/MWh", ",.2f"),
)
_SUMMED = (
    "net_revenue",
    "profit",
    "merchant_revenue",
    "contract_revenue",
    "stored_energy_value",
    "curtailed_mwh",
    "clipped_mwh",
    "recovered_mwh",
)


def add(store: StoreReader, summary: Figures) -> None:
    resources = summary["resources"]
    for name, unit in store.units.items():
        figures = resources[unit.resource.account]
        if unit.about.get("contracts"):
            figures["contract_revenue"] = figures["by_market"].get(CONTRACT, 0.0)
            figures["merchant_revenue"] = figures["net_revenue"] - figures["contract_revenue"]
        if unit.resource.renewable:
            query = "SELECT name, total(value) FROM readings WHERE subject = ? AND start_s < ? GROUP BY 1"
            sums_mw = dict(store.rows(query, [name, store.end_s]))
            figures |= lost_energy(sums_mw, unit.layers[-1].step_s / HOUR_S)
            if figures.get("injected_mwh"):
                figures["capture_price"] = figures["physical_value"] / figures["injected_mwh"]
    if sites := site_totals(
        {name: x.resource.site.name for name, x in store.units.items() if x.resource.site}, resources
    ):
        for totals in sites.values():
            if alone := [resources[name].pop(ALONE) for name in totals["parts"] if ALONE in resources[name]]:
                totals[ALONE] = sum(alone)
                totals["battery_adds"] = sum(repeatable_revenue(resources[x]) for x in totals["parts"]) - sum(alone)
                stores = {x: storage for x in totals["parts"] if (storage := store.units[x].resource.storage)}
                credited = [resources[x] for x in totals["parts"] if CREDIT_ALONE in resources[x]]
                credit = sum(one["by_charge"].get(CREDIT, 0.0) - one.pop(CREDIT_ALONE) for one in credited)
                for name, storage in stores.items():
                    share = storage.usable_mwh / sum(other.usable_mwh for other in stores.values())
                    resources[name][ADDED] = share * totals["battery_adds"]
                    if credited:
                        resources[name][CREDIT_ADDED] = share * credit
        summary["sites"] = sites


def lost_energy(sums_mw: dict[str, float], step_h: float) -> Figures:
    return {f"{name}h": sums_mw.get(name, 0.0) * step_h for name in (CURTAILED, CLIPPED, RECOVERED)}


def site_totals(
    site_of: dict[str, str], resources: dict[str, Figures], keys: tuple[str, ...] = _SUMMED
) -> dict[str, Figures]:
    sites: dict[str, Figures] = {}
    for name, site in site_of.items():
        sites.setdefault(site, {"parts": []})["parts"].append(name)
    for totals in sites.values():
        parts = [resources[name] for name in totals["parts"]]
        totals |= {key: sum(part.get(key, 0.0) for part in parts) for key in keys if any(key in part for part in parts)}
        if "contract_revenue" in totals:
            totals["merchant_revenue"] = totals["net_revenue"] - totals["contract_revenue"]
    return sites
