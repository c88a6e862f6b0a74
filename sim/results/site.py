"""Sites and contracts in a run's summary."""

from collections.abc import Iterable, Mapping

from markets.log import WARNING
from markets.notes import Note
from markets.settlement.contracts import CONTRACT, CREDIT
from sim.assets.figures import ADDED, Figure, Figures, repeatable_revenue
from sim.store.reader import StoreReader

# Stored for a site's other parts, by its twin without batteries: their revenue, own costs and count of warnings.
ALONE, COSTS_ALONE, WARNINGS_ALONE = "generators_alone", "own_costs_alone", "warnings_alone"
# The generators' production credit without the batteries, and the part of ADDED that is such a credit.
CREDIT_ALONE, CREDIT_ADDED = "production_credit_alone", "adds_production_credit"
# What they produce without the batteries, and what a power purchase agreement pays on that.
MWH_ALONE, PPA_ALONE = "injected_mwh_alone", "ppa_difference_alone"
_OVER = "over the rest of the site alone, behind the same limit"
FIGURES = (
    Figure("merchant_revenue", "Merchant revenue", shown="in reports"),
    Figure("contract_revenue", "Contract revenue", shown="in reports"),
    Figure("battery_adds", "The battery adds", headline=1, remark=_OVER),
    Figure(ADDED, "Adds to the site's revenue"),
    Figure(CREDIT_ADDED, "Of that, production credit"),
    Figure("cycle_budget", "Cycles that the warranty allowed", "", 1),
)
LOST_ENERGY = ("curtailed_mwh", "clipped_mwh", "recovered_mwh")
_SUMMED = ("net_revenue", "profit", "merchant_revenue", "contract_revenue", "stored_energy_value", *LOST_ENERGY)


def add_contracts(store: StoreReader, resources: dict[str, Figures]) -> None:
    for figures in (resources[unit.resource.account] for unit in store.units.values() if unit.about.get("contracts")):
        figures["contract_revenue"] = figures["by_market"].get(CONTRACT, 0.0)
        figures["merchant_revenue"] = figures["net_revenue"] - figures["contract_revenue"]


def add_batteries_shares(store: StoreReader, summary: Figures) -> dict[str, Figures]:
    """A site's other parts get what they would earn alone, and its batteries what they add: each its own ledger, and
    a share by size of what the others gain. Returns, by site, the sum and what it is over.
    """
    resources, found = summary["resources"], {}
    for figures in resources.values():
        figures.pop(MWH_ALONE, None)
        figures.pop(PPA_ALONE, None)
    for site, totals in site_totals(_site_of(store), resources, ()).items():
        parts = {name: resources[name] for name in totals["parts"]}
        if not (alone := [one.pop(ALONE) for one in parts.values() if ALONE in one]):
            continue
        # With a battery beside it, a plant that burns fuel may burn more of it, or less.
        more_cost = sum(one["own_costs"] - one.pop(COSTS_ALONE) for one in parts.values() if COSTS_ALONE in one)
        adds = sum(map(repeatable_revenue, parts.values())) - sum(alone) - more_cost
        found[site] = {ALONE: sum(alone), "battery_adds": adds}
        shares = battery_shares(store, parts)
        gain = adds - sum(repeatable_revenue(parts[name]) for name in shares)
        credited = [one for one in parts.values() if CREDIT_ALONE in one]
        credit = sum(one["by_charge"].get(CREDIT, 0.0) - one.pop(CREDIT_ALONE) for one in credited)
        for name, share in shares.items():
            parts[name][ADDED] = repeatable_revenue(parts[name]) + share * gain
            parts[name] |= {CREDIT_ADDED: share * credit} if credited else {}
        for name, one in parts.items():
            query = "SELECT count(*) FROM events WHERE subject = ? AND kind = ?"
            if WARNINGS_ALONE in one and one.pop(WARNINGS_ALONE) > store.rows(query, [name, WARNING])[0][0]:
                text = (
                    f"{name}: without the site's batteries it had more warnings, such as of unmet demand. What the "
                    "batteries add puts no price on those"
                )
                summary["warnings"].append(Note("unmet_demand", text))
    return found


def battery_shares(store: StoreReader, parts: Iterable[str]) -> dict[str, float]:
    """Of a site's parts, the batteries, each with its share of their usable energy."""
    resources = (store.units[name].resource for name in parts if name in store.units)
    sizes = {one.name: one.storage.usable_mwh for one in resources if one.is_battery and one.storage}
    return {name: size / sum(sizes.values()) for name, size in sizes.items()}


def add_sites(store: StoreReader, summary: Figures, added: Mapping[str, Figures]) -> None:
    for site, totals in site_totals(_site_of(store), summary["resources"], _SUMMED).items():
        summary.setdefault("sites", {})[site] = totals | added.get(site, {})
        batteries = [one for name in totals["parts"] if ADDED in (one := summary["resources"][name])]
        if batteries and all("net_present_value" in one for one in batteries):
            summary["sites"][site]["net_present_value"] = sum(one["net_present_value"] for one in batteries)


def site_totals(site_of: dict[str, str], resources: dict[str, Figures], keys: tuple[str, ...]) -> dict[str, Figures]:
    sites: dict[str, Figures] = {}
    for name, site in site_of.items():
        sites.setdefault(site, {"parts": []})["parts"].append(name)
    for totals in sites.values():
        parts = [resources[name] for name in totals["parts"]]
        totals |= {key: sum(part.get(key, 0.0) for part in parts) for key in keys if any(key in part for part in parts)}
        if "contract_revenue" in totals:
            totals["merchant_revenue"] = totals["net_revenue"] - totals["contract_revenue"]
    return sites


def _site_of(store: StoreReader) -> dict[str, str]:
    return {unit.resource.account: unit.resource.site.name for unit in store.units.values() if unit.resource.site}
