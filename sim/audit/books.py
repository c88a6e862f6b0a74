"""The ledger against a recomputation from schedules, meters and prices."""

import numpy as np

from markets.arrays import Floats
from markets.rules.layers import Layer, closing_layer
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit
from sim.store.reader import StoreReader

_WHOLE = "the whole ledger"


def check_whole_ledger(store: StoreReader, audit: Audit) -> None:
    starts, product, amount = store.numbers("SELECT start_s, quantity * price, amount FROM ledger")
    start_s = starts.astype(np.int64)
    audit.require("quantity x price = amount", _WHOLE, start_s, np.abs(product - amount))
    day_start_s, day_end_s = np.array(store.rows("SELECT start_s, end_s FROM days ORDER BY day"), dtype=np.int64).T
    day = np.maximum(np.searchsorted(day_start_s, start_s, side="right") - 1, 0)
    stray = (start_s < day_start_s[day]) | (start_s >= day_end_s[day])
    audit.require("every line lies in a stored day", _WHOLE, start_s, stray.astype(float))
    if store.meta["scenario"].get("iso"):
        # A simulated ISO has every party on its books. A replay has only one side of each trade.
        net, gross = (np.bincount(day, values, len(day_start_s)) for values in (amount, np.abs(amount)))
        audit.require(
            "what is paid equals what is received", _WHOLE, day_start_s, np.abs(net), gross.astype(float) * 1e-3
        )


def energy_is_settled(unit: Evidence, audit: Audit) -> None:
    if unit.resource.virtual:
        return
    earlier_mw = np.zeros(len(unit.start_s))
    for layer in unit.layers:
        _compare(unit, audit, layer, f"{layer.name.lower()}_energy", unit.energy_mw(layer) - earlier_mw)
        earlier_mw = unit.energy_mw(layer)
    regulation_mw = unit.column("regulation_mw")
    _compare(unit, audit, unit.layers[-1], "regulation_energy", regulation_mw)
    _compare(
        unit, audit, unit.layers[-1], "uninstructed_energy", unit.column("metered_mw") - earlier_mw - regulation_mw
    )


def capacity_is_settled(unit: Evidence, audit: Audit) -> None:
    for product in (product.name for product in unit.reserves):
        paid = np.zeros(len(unit.start_s))
        for row, layer in enumerate(unit.layers):
            added_mw = unit.reserve_mw(row, product) - unit.reserve_mw(row - 1, product)
            paid += _compare(unit, audit, layer, f"{layer.name.lower()}_{product}", added_mw, product)
            if layer.buys_back and layer.name in unit.resource.markets:
                price = unit.price(layer, product)
                paid = np.where(np.isnan(price), paid, unit.reserve_mw(row, product) * unit.hours * price)
        last, award_mw = unit.layers[-1], unit.reserve_mw(len(unit.layers) - 1, product)
        missing_mw = -unit.booked(last, f"{product}_no_pay", "quantity") / unit.hours
        share = np.divide(missing_mw, award_mw, out=np.zeros_like(paid), where=award_mw > 0)
        wrong = np.maximum(np.abs(unit.booked(last, f"{product}_no_pay") + share * paid), missing_mw - award_mw)
        audit.require("no-pay takes back what the missing capacity was paid", unit.name, unit.start_s, wrong, paid)


def virtual_bids_are_closed_out(unit: Evidence, audit: Audit) -> None:
    if not unit.resource.virtual:
        return
    day_ahead, real_time = unit.layers[0], closing_layer(unit.layers) or unit.layers[-1]
    award_mw = unit.energy_mw(day_ahead)
    _compare(unit, audit, day_ahead, "virtual_award", award_mw)
    per_award = day_ahead.step_s // unit.step_s
    owed = (-award_mw * unit.hours * unit.price(real_time)).reshape(-1, per_award).sum(axis=1)
    booked = unit.booked(real_time, "virtual_closeout").reshape(-1, per_award).sum(axis=1)
    wrong = np.abs(booked - owed) + np.abs(unit.column("metered_mw")).reshape(-1, per_award).sum(axis=1)
    audit.require("a virtual position is closed out", unit.name, unit.start_s[::per_award], wrong, owed)


def _compare(unit: Evidence, audit: Audit, layer: Layer, charge: str, mw: Floats, column: str = "lmp") -> Floats:
    """Check one charge, and return what it should be in each finest interval."""
    owed: Floats = np.where(mw == 0, 0.0, mw * unit.hours * unit.price(layer, column))
    wrong = np.abs(unit.booked(layer, charge) - owed)
    audit.require(f"{charge} equals schedule x price", unit.name, unit.start_s, wrong, owed)
    return owed


CHECKS = (energy_is_settled, capacity_is_settled, virtual_bids_are_closed_out)
