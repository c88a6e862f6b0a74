"""Each battery's share of perfect foresight, against a yardstick that is named beside it."""

from dataclasses import replace

import numpy as np

from markets.errors import SolveError
from markets.resources import availability
from markets.rules.layers import Layer, price_layer
from markets.rules.products import ENERGY
from sim.figures.base import Figures, Labels
from sim.store.reader import StoredUnit, StoreReader
from sim.valuation.yardstick import best_profit

LABELS: Labels = (
    ("perfect_foresight_revenue", "Perfect foresight, less wear", ",.0f"),
    ("perfect_foresight_yardstick", "  yardstick", ""),
    ("share_of_perfect_foresight", "Share of perfect foresight", ".1%"),
    ("physical_share_of_perfect_foresight", "  from physical value alone", ".1%"),
)


def add(store: StoreReader, summary: Figures) -> None:
    solved: dict[object, float] = {}
    for name, unit in store.units.items():
        resource = unit.resource
        if not store.days or resource.storage is None or resource.group or unit.about.get("background"):
            continue
        last = next(layer for layer in reversed(unit.layers) if layer.name in resource.markets)
        layer = price_layer(unit.layers, last)
        alike = replace(resource, name="", markets=(), products=()), layer, unit.outages
        if alike not in solved:
            try:
                solved[alike] = _yardstick(store, unit, layer)
            except SolveError as error:
                summary["warnings"].append(f"{name}: no share of perfect foresight, as {error}")
                continue
        best, figures = solved[alike], summary["resources"][name]
        figures["perfect_foresight_revenue"] = best
        figures["perfect_foresight_yardstick"] = f"best physical dispatch at {layer.label} prices"
        # With nothing to earn there is no share to speak of.
        if best >= 0.005:
            figures["share_of_perfect_foresight"] = figures["profit"] / best
            if last == unit.layers[-1] and (len(resource.markets) > 1 or resource.products != (ENERGY,)):
                physical_profit = figures["physical_value"] - figures["own_costs"]
                figures["physical_share_of_perfect_foresight"] = physical_profit / best


def _yardstick(store: StoreReader, unit: StoredUnit, layer: Layer) -> float:
    days = [store.calendar.day(day, layer.step_s) for day in store.days]
    query = "SELECT lmp FROM prices WHERE market = ? AND node = ? AND start_s < ? ORDER BY start_s"
    (prices,) = store.numbers(query, [layer.market, unit.resource.node, store.end_s])
    ends = np.cumsum([day.count for day in days])
    if len(prices) != ends[-1] or not np.isfinite(prices).all():
        raise SolveError(f"some {layer.market} intervals have no price")
    available = [availability(unit.outages, day) for day in days]
    return best_profit(unit.resource, np.split(prices, ends[:-1]), available, days[0].step_h)
