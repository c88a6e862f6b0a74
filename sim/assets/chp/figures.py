"""What a CHP's manager wants to know: fuel, net operating cost against staying out, efficiency and unmet demand."""

from collections import defaultdict
from collections.abc import Mapping

from agents.chp.machine import MMBTU_PER_MWH
from markets.calendar import HOUR_S
from markets.notes import Note
from markets.resources import CHP
from sim.assets.figures import SHARE, Figure, Figures
from sim.store.reader import StoredUnit, StoreReader

_STAYING_OUT = "against staying out of the market, at {stay_out_cost}"
FIGURES = (
    Figure("fuel_mmbtu", "Fuel", "MMBtu"),
    Figure("fuel_cost", "Fuel cost"),
    Figure("starts", "Starts", ""),
    Figure("net_operating_cost", "Net operating cost", headline=2, remark="fuel and other own costs, less net revenue"),
    Figure("stay_out_cost", "if it had stayed out", part=True, shown="in reports"),
    Figure("saving", "saving", part=True, headline=1, remark=_STAYING_OUT, title="Saving"),
    Figure("overall_efficiency", "Overall efficiency", SHARE, 1, headline=3, remark="steam and power over fuel"),
    Figure("boiler_steam_mwh", "Boiler steam", "MWh", 1),
    Figure("vented_steam_mwh", "Vented steam", "MWh", 1),
    Figure("unmet_steam_mwh", "Unmet steam", "MWh", 2),
    Figure("unmet_power_mwh", "Unmet power", "MWh", 2),
)


def add(store: StoreReader, summary: Figures) -> None:
    for name, unit in store.of_kind(CHP).items():
        sums = store.reading_sums(name)
        step_h, figures = unit.layers[-1].step_s / HOUR_S, summary["resources"][name]
        stay_out_cost = sums.get("stay_out_cost", 0.0)
        if "stay_out_mw" in sums:
            stay_out_cost -= _stay_out_revenue(store, unit) * step_h
        figures |= site_figures(sums, step_h, -figures["profit"], stay_out_cost)
        if unmet_mwh := sums.get("stay_out_unmet_mw", 0.0) * step_h:
            summary["warnings"].append(stay_out_warning(name, unmet_mwh))


def site_figures(sums: Mapping[str, float], step_h: float, net_cost: float, stay_out_cost: float) -> Figures:
    """From the sums of a plant's readings over all intervals."""
    total = defaultdict(float, sums)
    figures = {
        "fuel_mmbtu": total["fuel_mw"] * step_h * MMBTU_PER_MWH,
        "fuel_cost": total["fuel_cost"],
        "starts": round(total["starts"]),
        "net_operating_cost": net_cost,
        "stay_out_cost": stay_out_cost,
        "saving": stay_out_cost - net_cost,
        "unmet_steam_mwh": total["unmet_steam_mw"] * step_h,
        "unmet_power_mwh": total["unmet_power_mw"] * step_h,
    }
    if total["fuel_mw"]:
        figures["overall_efficiency"] = (total["steam_delivered_mw"] + total["power_mw"]) / total["fuel_mw"]
    for key, reading in (("boiler_steam_mwh", "boiler_mw"), ("vented_steam_mwh", "vent_mw")):
        if reading in sums:
            figures[key] = sums[reading] * step_h
    return figures


def stay_out_warning(name: str, unmet_mwh: float) -> Note:
    text = f"{name}: staying out would have left {unmet_mwh:,.3f} MWh of demand unmet, which its cost leaves out"
    return Note("unmet_demand", text)


def _stay_out_revenue(store: StoreReader, unit: StoredUnit) -> float:
    """What the site cannot balance on its own flows through the meter at the last layer's price. In MW x price."""
    where = "SELECT start_s, {} FROM {} WHERE {} = ? AND {} = ? AND start_s < ?"
    resource, market = unit.resource, unit.layers[-1].market
    prices = dict(store.rows(where.format("lmp", "prices", "market", "node"), [market, resource.node, store.end_s]))
    flows = store.rows(
        where.format("value", "readings", "subject", "name"), [resource.name, "stay_out_mw", store.end_s]
    )
    return float(sum(mw * prices[start_s] for start_s, mw in flows))
