"""A battery's opening and closing charge. Selling the charge that it began with is no income that can be repeated."""

import json

import numpy as np

from markets.calendar import HOUR_S
from markets.notes import Note
from markets.rules.layers import IFM, Layer, price_layer
from markets.settlement.contracts import FLOOR_TOP_UP, FLOOR_UPSIDE, Contracts, floor_charges, paid, toll_charges
from sim.assets.figures import Figures
from sim.store.reader import StoredUnit, StoreReader

# An estimate errs both ways. One that is off by this share of the store the same way on so many days is none.
_LEANING_SHARE, _LEANING_DAYS = 0.01, 3
_NO_CHANGE_MWH = 1e-6


def add_stock(store: StoreReader, resources: dict[str, Figures]) -> None:
    """The change is worth what it would deliver, at the run's mean price in the last market that it bids in.

    A fall that the store could not have bought back at that price costs more: see `_cost_of_a_fall`.
    """
    # SQLite takes a bare column from the row that holds the maximum.
    query = "SELECT unit, soc_mwh, max(start_s) FROM dispatch WHERE start_s >= ? GROUP BY unit"
    closing = {unit: soc for unit, soc, _ in store.rows(query, [store.end_s - HOUR_S])}
    mean_prices: dict[tuple[str, str], float] = {}
    for name, unit in store.units.items():
        storage = unit.resource.storage
        if storage is None or closing.get(name) is None:
            continue
        last = next((x for x in reversed(unit.layers) if x.name in unit.resource.markets), unit.layers[-1])
        place = price_layer(unit.layers, last).market, unit.resource.node
        if place not in mean_prices:
            mean_prices[place] = (
                store.rows("SELECT avg(lmp) FROM prices WHERE market = ? AND node = ?", place)[0][0] or 0.0
            )
        change_mwh = closing[name] - storage.initial_soc_mwh
        figures = resources[unit.resource.account]
        price = storage.discharge_efficiency * mean_prices[place]
        if change_mwh < -_NO_CHANGE_MWH:
            price = _cost_of_a_fall(store, unit, price_layer(unit.layers, last), -change_mwh, price)
        figures["stored_energy_price"] = price
        for key, value in (
            ("opening_soc_mwh", storage.initial_soc_mwh),
            ("closing_soc_mwh", closing[name]),
            ("stored_energy_value", _after_hedges(store, unit, change_mwh * price)),
        ):
            figures[key] = figures.get(key, 0.0) + value


def leaning_declarations(store: StoreReader) -> list[Note]:
    """A charge that is declared a little high every day stays under the daily warning, and adds up."""
    if not store.rules().day_ahead_tracks_soc:
        return []
    warnings, declared = [], _declared_mwh(store)
    for name, unit in store.units.items():
        if (storage := unit.resource.storage) is None or name not in declared:
            continue
        gaps_mwh, least_mwh = _less_metered_mwh(store, unit, declared[name]), _LEANING_SHARE * storage.usable_mwh
        if len(gaps_mwh) >= _LEANING_DAYS and (min(gaps_mwh) > least_mwh or max(gaps_mwh) < -least_mwh):
            text = (
                f"{name}: its day-ahead bid's initial_soc_mwh was {'above' if gaps_mwh[0] > 0 else 'below'} the "
                f"metered charge on all {len(gaps_mwh)} days that it gave one, by {abs(sum(gaps_mwh)):,.2f} MWh "
                "in all"
            )
            warnings.append(Note("flattering_setting", text))
    return warnings


def _declared_mwh(store: StoreReader) -> dict[str, dict[int, float]]:
    """By unit and by the start of each day for which it declared a charge."""
    query = """SELECT unit, start_s, bid FROM bids WHERE market = ? AND rejection IS NULL
        AND start_s IN (SELECT start_s FROM days)"""
    declared: dict[str, dict[int, float]] = {}
    for unit, start_s, bid in store.rows(query, [IFM]):
        if (mwh := json.loads(bid).get("initial_soc_mwh")) is not None:
            declared.setdefault(unit, {})[start_s] = mwh
    return declared


def _less_metered_mwh(store: StoreReader, unit: StoredUnit, declared: dict[int, float]) -> list[float]:
    name, storage = unit.resource.name, unit.resource.storage
    assert storage is not None
    query = "SELECT soc_mwh FROM dispatch WHERE unit = ? AND start_s IN (SELECT end_s - ? FROM days) ORDER BY start_s"
    opening_mwh = [storage.initial_soc_mwh, *(soc for (soc,) in store.rows(query, [name, unit.layers[-1].step_s]))]
    days = zip(map(store.calendar.instant, store.days), opening_mwh, strict=False)
    return [mwh - soc for start_s, soc in days if (mwh := declared.get(start_s)) is not None and soc is not None]


def _cost_of_a_fall(store: StoreReader, unit: StoredUnit, layer: Layer, fall_mwh: float, mean_worth: float) -> float:
    """Per MWh of charge, from its `mean_worth` up to what the store's sales fetched.

    As much as it ever bought in one day can be bought back, at what it paid on average. The rest was only sold.
    """
    resource, step_h = unit.resource, unit.layers[-1].step_s / HOUR_S
    assert resource.storage is not None
    query = "SELECT start_s, metered_mw FROM dispatch WHERE unit = ? AND metered_mw"
    start_s, mw = store.numbers(query, [resource.name])
    query = "SELECT start_s, lmp FROM prices WHERE market = ? AND node = ? AND lmp IS NOT NULL ORDER BY start_s"
    priced_s, lmp = store.numbers(query, [layer.market, resource.node])
    sold, bought = mw.clip(0), (-mw).clip(0)
    if not (sold.any() and len(lmp)):
        return mean_worth
    lmp = lmp[(priced_s.searchsorted(start_s, "right") - 1).clip(0)]
    fetched = max(float(np.average(lmp, weights=sold)) * resource.storage.discharge_efficiency, mean_worth)
    if not bought.any():
        return fetched
    cost = float(np.clip(np.average(lmp, weights=bought) / resource.storage.charge_efficiency, mean_worth, fetched))
    day = store.numbers("SELECT end_s FROM days ORDER BY day")[0].searchsorted(start_s, "right")
    best_day_mwh = float(np.bincount(day, bought).max()) * step_h * resource.storage.charge_efficiency
    return cost + (fetched - cost) * max(1 - best_day_mwh / fall_mwh, 0.0)


def _after_hedges(store: StoreReader, unit: StoredUnit, worth: float) -> float:
    """A toll or a floor is settled on this too, as on the merchant revenue that the charge made."""
    terms = Contracts.stored(unit.about)
    if terms.toll:
        return worth + float(paid(toll_charges(terms.toll, 0.0, worth)))
    if floor := terms.revenue_floor:
        query = """SELECT CASE charge WHEN ? THEN quantity ELSE -quantity END FROM ledger
            WHERE charge IN (?, ?) AND unit = ? AND start_s = ?"""
        last_s = store.calendar.instant(store.days[-1])
        # A run that was cut short has not settled its floor.
        for (above,) in store.rows(query, [FLOOR_UPSIDE, FLOOR_UPSIDE, FLOOR_TOP_UP, unit.resource.name, last_s]):
            before, after = paid(floor_charges(floor.upside_share, 0.0, np.array([above, above + worth])))
            return worth + float(after - before)
    return worth
