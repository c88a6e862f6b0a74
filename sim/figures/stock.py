"""A battery's opening and closing charge. Selling the charge that it began with is no income that can be repeated."""

from markets.rules.layers import price_layer
from sim.figures.base import Figures, Labels
from sim.store.reader import StoreReader

LABELS: Labels = (
    ("opening_soc_mwh", "Opening charge, MWh", ",.2f"),
    ("closing_soc_mwh", "Closing charge, MWh", ",.2f"),
    ("stored_energy_value", "Value of the change in charge", ",.0f"),
    ("adjusted_revenue", "Net revenue with that change", ",.0f"),
)


def add_stock(store: StoreReader, resources: dict[str, Figures]) -> None:
    """The change is worth what it would deliver, at the run's mean price in the last market."""
    # SQLite takes a bare column from the row that holds the maximum.
    closing = {
        unit: soc for unit, soc, _ in store.rows("SELECT unit, soc_mwh, max(start_s) FROM dispatch GROUP BY unit")
    }
    mean_prices: dict[tuple[str, str], float] = {}
    for name, unit in store.units.items():
        storage = unit.resource.storage
        if storage is None or closing.get(name) is None:
            continue
        place = price_layer(unit.layers, unit.layers[-1]).market, unit.resource.node
        if place not in mean_prices:
            mean_prices[place] = (
                store.rows("SELECT avg(lmp) FROM prices WHERE market = ? AND node = ?", place)[0][0] or 0.0
            )
        change_mwh = closing[name] - storage.initial_soc_mwh
        figures = resources[unit.resource.account]
        figures["stored_energy_price"] = storage.discharge_efficiency * mean_prices[place]
        for key, value in (
            ("opening_soc_mwh", storage.initial_soc_mwh),
            ("closing_soc_mwh", closing[name]),
            ("stored_energy_value", change_mwh * storage.discharge_efficiency * mean_prices[place]),
        ):
            figures[key] = figures.get(key, 0.0) + value
