"""What a battery's revenue is set beside, where that takes no solver: the plain schedule and the top-bottom spread."""

from functools import cache
from itertools import pairwise

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.rules.layers import IFM, Layer, price_layer
from markets.settlement.contracts import CONTRACT
from sim.assets.battery.top_bottom import top_bottom_spread
from sim.assets.figures import GAIN, MONEY, SHARE, Figure, Figures, market_worth
from sim.store.reader import StoredUnit, StoreReader

# Stored for each day by the plain schedule's twin.
PLAIN_REVENUE, PLAIN_COSTS, PLAIN_CLOSING = (
    "plain_schedule_revenue",
    "plain_schedule_own_costs",
    "plain_schedule_soc_mwh",
)
# 1 on each day for which it could not bid.
PLAIN_MISSED = "plain_schedule_missed_days"
# A yardstick below this share of the money that the battery's power could turn over is rounding.
_NOTHING = 1e-9

_PLAIN = "a plain day-ahead schedule earns {plain_schedule_revenue} on the same days"
_GAIN = _PLAIN + "; days on which it could not bid are left out ({plain_schedule_missed_days})"
_CAPTURED = "of the top-bottom spread (TB{top_bottom_hours}), {top_bottom_spread} per MW"
FIGURES = (
    Figure(PLAIN_REVENUE, "Plain day-ahead schedule", headline=1, remark="day-ahead alone, on the same days"),
    Figure("gain_over_plain_schedule", "gain over it", GAIN, 1, True, 2, _GAIN, "Against a plain schedule"),
    Figure(PLAIN_MISSED, "Days left out of the gain, as the plain schedule could not bid", "", shown="in reports"),
    Figure("top_bottom_spread", "Top-bottom spread", f"{MONEY}/MW", headline=3, remark="TB{top_bottom_hours}, per MW"),
    Figure("share_of_top_bottom_spread", "share captured", SHARE, 0, True, 3, _CAPTURED, "Spread captured"),
)


def add(store: StoreReader, summary: Figures) -> None:
    @cache
    def prices(layer: Layer, node: str) -> Floats:
        return stored_prices(store, layer, node)

    for name, unit in batteries(store):
        figures, node = summary["resources"][name], unit.resource.node
        figures["left_out"] = _left_out(store, name, unit, summary)
        paid = {layer: price_layer(unit.layers, layer) for layer in unit.layers if layer.dispatches != "never"}
        figures["spread_by_markets"] = {
            f"{paid[earlier].market}-{paid[later].market}": _spread(
                store.storage_series[name][f"{earlier.name.lower()}_mw"],
                prices(paid[earlier], node),
                prices(paid[later], node),
                unit.layers[-1],
            )
            for earlier, later in pairwise(paid)
            if paid[earlier] != paid[later] and earlier.name in _holding(unit)
        }
        if unit.layers[0].name == IFM and np.isfinite(day_ahead := prices(unit.layers[0], node)).all():
            least = least_yardstick(unit, day_ahead, unit.layers[0])
            _add_top_bottom(store, unit, figures, day_ahead, least)
            if PLAIN_REVENUE in figures:
                _add_gain(store, name, figures, least)


def batteries(store: StoreReader) -> list[tuple[str, StoredUnit]]:
    """Those that are reported on their own, once there is a day to report."""
    return [
        (name, x)
        for name, x in store.units.items()
        if store.days and x.resource.is_battery and not x.about.get("background")
    ]


def stored_prices(store: StoreReader, layer: Layer, node: str) -> Floats:
    query = "SELECT lmp FROM prices WHERE market = ? AND node = ? AND start_s < ? ORDER BY start_s"
    prices: Floats = store.numbers(query, [layer.market, node, store.end_s])[0]
    return prices


def split_by_day(store: StoreReader, layer: Layer, values: Floats) -> list[Floats]:
    return np.split(
        values, np.cumsum([store.calendar.day(day, layer.step_s).count for day in store.days[:-1]], dtype=int)
    )


def least_yardstick(unit: StoredUnit, prices: Floats, layer: Layer) -> float:
    """With less than this to earn there is no share to speak of, in any currency and at any size."""
    return _NOTHING * unit.resource.max_mw * float(np.abs(prices).sum()) * layer.step_s / HOUR_S


def market_revenue(figures: Figures) -> float:
    """Net revenue without contracts, which no yardstick has."""
    return float(figures["net_revenue"] - figures["by_market"].get(CONTRACT, 0.0))


def _holding(unit: StoredUnit) -> tuple[str, ...]:
    """The layers from the first that it bids in, as each of those holds a schedule."""
    names = tuple(layer.name for layer in unit.layers)
    return names[min(map(names.index, unit.resource.markets)) :]


def _spread(schedule_mw: Floats, own: Floats, following: Floats, finest: Layer) -> float:
    """What a layer's whole schedule earned by being sold at its price, and not at the next layer's."""
    own, following = (prices.repeat(len(schedule_mw) // len(prices)) for prices in (own, following))
    held = schedule_mw != 0
    return float(schedule_mw[held] @ (own - following)[held]) * finest.step_s / HOUR_S


def _add_top_bottom(store: StoreReader, unit: StoredUnit, figures: Figures, prices: Floats, least: float) -> None:
    storage, layer = unit.resource.storage, unit.layers[0]
    assert storage is not None
    hours = figures["top_bottom_hours"] = storage.soc_max_mwh / storage.discharge_mw
    spread = figures["top_bottom_spread"] = top_bottom_spread(
        split_by_day(store, layer, prices), hours, layer.step_s / HOUR_S
    )
    # In a site's ledger the battery pays for output that would have been lost, so its revenue compares with nothing.
    if spread * storage.discharge_mw > least and not unit.resource.site:
        earned = market_revenue(figures) + market_worth(figures)
        figures["share_of_top_bottom_spread"] = earned / (spread * storage.discharge_mw)


def _add_gain(store: StoreReader, name: str, figures: Figures, least: float) -> None:
    """Both sides are after wear and with the change in charge, so neither gains by cycling more or ending emptier."""
    query = "SELECT value FROM figures WHERE subject = ? AND name = ? AND day = ?"
    ((closing_mwh,),) = store.rows(query, [name, PLAIN_CLOSING, store.days[-1].isoformat()])
    figures[PLAIN_CLOSING] = closing_mwh
    stock = (closing_mwh - figures["opening_soc_mwh"]) * figures["stored_energy_price"]
    plain = figures[PLAIN_REVENUE] - figures[PLAIN_COSTS] + stock
    own = market_revenue(figures) - figures["own_costs"] + market_worth(figures)
    if plain > least:
        figures["gain_over_plain_schedule"] = (own - _on_missed_days(store, name, figures)) / plain - 1


def _on_missed_days(store: StoreReader, name: str, figures: Figures) -> float:
    """What it made, counted as in the gain, while the plain schedule could not bid. That is no gain over it."""
    days = "SELECT start_s, end_s FROM days WHERE day IN (SELECT day FROM figures WHERE subject = ? AND name = ?)"
    during = "unit = ? AND start_s >= ? AND start_s < ?"
    charge = "SELECT soc_mwh FROM dispatch WHERE unit = ? AND start_s < ? ORDER BY start_s DESC LIMIT 1"
    made = 0.0
    for day in store.rows(days, [name, PLAIN_MISSED]):
        ((revenue,),) = store.rows(
            f"SELECT total(amount) FROM ledger WHERE {during} AND market != ?", [name, *day, CONTRACT]
        )
        ((costs,),) = store.rows(f"SELECT total(cost) FROM dispatch WHERE {during}", [name, *day])
        opening, closing = ((store.rows(charge, [name, at_s]) or [(figures["opening_soc_mwh"],)])[0][0] for at_s in day)
        made += revenue - costs + (closing - opening) * figures["stored_energy_price"]
    return made


def _left_out(store: StoreReader, name: str, unit: StoredUnit, summary: Figures) -> list[str]:
    storage, rules = unit.resource.storage, unit.rules
    assert storage is not None
    # An availability counts even where its draws gave no outage on these days.
    given = store.meta["scenario"].get("battery", {}).get(name, {}).get("availability", 1.0)
    preset = any(row["key"] == "availability" for row in summary.get("preset", ()))
    counted = {
        "wear": storage.wear_cost_per_mwh,
        "fees": rules.market_services_fee_per_mwh or rules.system_operations_fee_per_mwh or rules.bid_segment_fee,
        "outages": unit.outages or given < 1 or preset,
    }
    return [cost for cost, is_counted in counted.items() if not is_counted]
