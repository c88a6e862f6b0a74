"""Each battery's share of perfect foresight, against a yardstick that is named beside it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.errors import SolveError
from markets.notes import Note
from markets.resources import availability
from markets.rules.layers import Layer, price_layer
from markets.rules.products import ENERGY
from markets.storage.charge_curve import is_charge_alone
from sim.assets.battery.comparison import batteries, least_yardstick, market_revenue, split_by_day, stored_prices
from sim.assets.battery.yardstick import best_profit, best_within_budget
from sim.assets.figures import SHARE, Figure, Figures
from sim.store.reader import StoredUnit, StoreReader

_ALL = "all profit over it, spreads and reserves included"
_AGAINST = "delivered energy alone, against {perfect_foresight_revenue} from the {perfect_foresight_yardstick}"
FIGURES = (
    Figure("perfect_foresight_revenue", "Perfect foresight, less wear", shown="in reports"),
    Figure("perfect_foresight_yardstick", "yardstick", "", part=True, shown="in reports"),
    Figure(
        "like_for_like_share", "share of it, like for like", SHARE, 0, True, 4, _AGAINST, "Share of perfect foresight"
    ),
    Figure("share_of_perfect_foresight", _ALL, SHARE, 0, part=True, shown="in reports"),
)


def add(store: StoreReader, summary: Figures) -> None:
    prices_of = cache(partial(stored_prices, store))
    solved: dict[object, float] = {}
    for name, unit in batteries(store):
        resource = unit.resource
        if resource.site or unit.about.get("part_day"):
            # The yardstick is of whole days, and knows nothing of a site's limits or the output that its battery saves.
            continue
        last = next(layer for layer in reversed(unit.layers) if layer.name in resource.markets)
        layer = price_layer(unit.layers, last)
        alike = replace(resource, name="", markets=(), products=()), layer, unit.outages, unit.about.get("cycle_budget")
        prices = prices_of(layer, resource.node)
        if alike not in solved:
            try:
                solved[alike] = _yardstick(store, unit, layer, prices)
            except SolveError as error:
                summary["warnings"].append(Note("data_left_out", f"{name}: no share of perfect foresight, as {error}"))
                continue
        best, figures = solved[alike], summary["resources"][name]
        figures["perfect_foresight_revenue"] = best
        figures["perfect_foresight_yardstick"] = f"best physical dispatch at {layer.label} prices"
        if "cycle_budget" in unit.about and not is_charge_alone(resource):
            figures["perfect_foresight_yardstick"] += ", free of its budget of cycles"
        is_finest = last == unit.layers[-1]
        physical = figures["physical_value"] if is_finest else _metered_value(store, unit, prices)
        if figures.get("settled"):
            # The yardstick counts delivered energy alone, so reserves and spreads must not close the gap.
            figures["short_of_perfect_foresight"] = best - (physical - figures["own_costs"])
        if best <= least_yardstick(unit, prices, layer):
            continue
        figures["share_of_perfect_foresight"] = (market_revenue(figures) - figures["own_costs"]) / best
        # Both sides are metered energy at one market's prices, less wear. Only an inexact bound lets it pass 1.
        figures["like_for_like_share"] = (physical - figures["own_costs"]) / best
        if is_finest and (len(resource.markets) > 1 or resource.products != (ENERGY,)):
            figures["physical_share_of_perfect_foresight"] = figures["like_for_like_share"]


def _yardstick(store: StoreReader, unit: StoredUnit, layer: Layer, prices: Floats) -> float:
    """The most that could be made at a market's prices."""
    days = [store.calendar.day(day, layer.step_s) for day in store.days]
    if len(prices) != sum(day.count for day in days) or not np.isfinite(prices).all():
        raise SolveError(f"some {layer.market} intervals have no price")
    available = [availability(unit.outages, day) for day in days]
    if (storage := unit.resource.storage) and "cycle_budget" in unit.about and is_charge_alone(unit.resource):
        budget_mwh = unit.about["cycle_budget"] * storage.cycle_mwh
        return best_within_budget(storage, prices, np.concatenate(available), days[0].step_h, budget_mwh)
    return best_profit(unit.resource, split_by_day(store, layer, prices), available, days[0].step_h)


def _metered_value(store: StoreReader, unit: StoredUnit, prices: Floats) -> float:
    query = "SELECT metered_mw FROM dispatch WHERE unit = ? ORDER BY start_s"
    (metered_mw,) = store.numbers(query, [unit.resource.name])
    return float(metered_mw.reshape(len(prices), -1).sum(axis=1) @ prices) * unit.layers[-1].step_s / HOUR_S
