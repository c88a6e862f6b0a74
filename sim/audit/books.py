"""A unit's ledger lines and own costs against a recomputation from schedules, meters, bids and prices."""

import numpy as np

from markets.arrays import Floats
from markets.rules.layers import Layer, closing_layer
from markets.rules.products import MILEAGE
from sim.audit.evidence import Evidence, format_of
from sim.audit.ledger import Auditor
from sim.audit.model import Weights


def energy_is_settled(unit: Evidence, audit: Auditor) -> None:
    if unit.resource.virtual:
        return
    for row, layer in enumerate(unit.layers):
        added_mwh = (unit.energy_mw(layer) - unit.energy_before(row)) * unit.hours
        _explain(unit, audit, layer, f"{layer.name.lower()}_energy", added_mwh, unit.price(layer))
    last, regulation_mw = unit.layers[-1], unit.column("regulation_mw")
    imbalance_mw = unit.column("metered_mw") - unit.energy_mw(last) - regulation_mw
    _explain(unit, audit, last, "regulation_energy", regulation_mw * unit.hours, unit.price(last))
    _explain(unit, audit, last, "uninstructed_energy", imbalance_mw * unit.hours, unit.price(last), "meter x price")


def capacity_is_settled(unit: Evidence, audit: Auditor) -> None:
    for product in (product.name for product in unit.reserves):
        paid = np.zeros(len(unit.start_s))
        for row, layer in enumerate(unit.layers):
            held_mw, price = unit.reserve_mw(row, product), unit.price(layer, product)
            added_mwh = (held_mw - unit.reserve_mw(row - 1, product)) * unit.hours
            paid += _explain(unit, audit, layer, f"{layer.name.lower()}_{product}", added_mwh, price)
            if layer.buys_back and layer.name in unit.resource.markets:
                paid = np.where(np.isnan(price), paid, held_mw * unit.hours * price)
        # How much was missing is for another check to say.
        missing_mw = np.clip(charged_back_mw(unit, audit, product), 0.0, held_mw)
        rate = np.divide(paid, held_mw * unit.hours, out=np.zeros_like(paid), where=held_mw > 0)
        check = "no-pay takes back what the missing capacity was paid"
        key = unit.name, unit.layers[-1].market, f"{product}_no_pay"
        audit.explain(check, key, unit.start_s, -missing_mw * unit.hours * rate, -missing_mw * unit.hours, np.abs(paid))


def charged_back_mw(unit: Evidence, audit: Auditor, product: str) -> Floats:
    lines = audit.booked((unit.name, unit.layers[-1].market, f"{product}_no_pay"))
    missing_mw: Floats = lines.at(unit.start_s, "quantity") / -unit.hours
    return missing_mw


def paid_mw(unit: Evidence, audit: Auditor) -> Floats:
    """The ancillary awards less what was charged back, shaped [product, interval]."""
    held_mw = unit.held_mw(len(unit.layers) - 1)
    missing_mw = [charged_back_mw(unit, audit, name) for name in unit.rules.ancillary.names]
    backed_mw: Floats = held_mw - np.reshape(missing_mw, held_mw.shape)
    return backed_mw


def mileage_is_settled(unit: Evidence, audit: Auditor) -> None:
    if not any(product.regulation for product in unit.reserves):
        return
    spec, weights, last = unit.store.meta["scenario"].get("regulation"), Weights.of(unit.rules), unit.layers[-1]
    backed_mw = paid_mw(unit, audit)
    for column, side in zip(MILEAGE, (weights.regulation_up, weights.regulation_down), strict=True):
        if unit.settled or (spec["signal"] is not None and format_of(unit.store) == 1):
            # Neither a real plant's movement is stored, nor a signal's in a run of format 1.
            moved_mw = audit.booked((unit.name, last.market, column)).at(unit.start_s, "quantity")
            moved_mw = np.maximum(moved_mw, 0.0) * (side @ unit.held_mw(len(unit.layers) - 1) > 0)
        elif spec["signal"] is not None:
            moved_mw = side @ backed_mw * unit.reading(f"{column}_per_mw")
        else:
            moved_mw = side @ backed_mw * spec["mileage_per_h"] * spec["accuracy"] * unit.hours
        price = np.full(len(moved_mw), unit.rules.mileage_price)
        for layer in unit.layers:
            price = np.where(np.isnan(posted := unit.price(layer, column)), price, posted)
        _explain(unit, audit, last, column, moved_mw, price, "movement x price")


def virtual_bids_are_closed_out(unit: Evidence, audit: Auditor) -> None:
    if not unit.resource.virtual:
        return
    day_ahead, real_time = unit.layers[0], closing_layer(unit.layers) or unit.layers[-1]
    award_mwh = unit.energy_mw(day_ahead) * unit.hours
    _explain(unit, audit, day_ahead, "virtual_award", award_mwh, unit.price(day_ahead))
    owed = np.where(award_mwh == 0, 0.0, -award_mwh * unit.price(real_time))
    check, key = "a virtual position is closed out", (unit.name, real_time.market, "virtual_closeout")
    start_s = unit.start_s[unit.every(day_ahead)]
    audit.explain(check, key, start_s, *(x.reshape(len(start_s), -1).sum(axis=1) for x in (owed, -award_mwh)))
    audit.require(check, unit.name, unit.start_s, np.abs(unit.column("metered_mw")))


def fees_are_charged(unit: Evidence, audit: Auditor) -> None:
    rules, first, basis = unit.rules, unit.layers[0], "quantity x rate"
    if rate := rules.market_services_fee_per_mwh:
        for row, layer in enumerate(unit.layers[:1] if unit.resource.virtual else unit.layers):
            traded_mw = np.abs(unit.energy_mw(layer) - unit.energy_before(row))
            traded_mw += np.abs(unit.held_mw(row) - unit.held_mw(row - 1)).sum(axis=0)
            _explain(unit, audit, layer, "market_services_fee", traded_mw * unit.hours, -rate, basis)
    if rate := rules.system_operations_fee_per_mwh:
        flow_mwh = np.abs(unit.column("metered_mw")) * unit.hours
        _explain(unit, audit, unit.layers[-1], "system_operations_fee", flow_mwh, -rate, basis)
    if rate := rules.bid_segment_fee:
        if unit.settled:
            segments = audit.booked((unit.name, first.market, "bid_segment_fee")).at(unit.start_s, "quantity").clip(0)
        else:
            where = np.searchsorted(unit.start_s, unit.filed.start_s, side="right") - 1
            segments = np.bincount(where.clip(0), unit.filed.offers.segments[:-1], len(unit.start_s)).astype(float)
        _explain(unit, audit, first, "bid_segment_fee", segments, -rate, basis)


def own_costs_are_counted(unit: Evidence, audit: Auditor) -> None:
    """A CHP's fuel and a feeder generator's costs have checks of their own."""
    storage = unit.resource.storage
    if storage is None and (unit.settled or unit.resource.kind == "chp" or unit.unit.venue == "feeder"):
        return
    if "declared" in unit.unit.about:
        audit.skipped.append(f"{unit.name} is of a user's own kind: its own costs and readings are not checked.")
        return
    owed = unit.discharged_mwh * (storage.wear_cost_per_mwh if storage else 0.0)
    wrong = np.abs(unit.column("cost") - owed)
    audit.require("own costs are the wear on what was discharged", unit.name, unit.start_s, wrong, owed)


def _explain(
    unit: Evidence,
    audit: Auditor,
    layer: Layer,
    charge: str,
    quantity: Floats,
    price: Floats | float,
    basis: str = "schedule x price",
) -> Floats:
    """Check one charge from its quantity in each finest interval, and return what each is owed."""
    owed: Floats = np.where(np.abs(quantity) < 1e-9, 0.0, quantity * price)
    start_s = unit.start_s[unit.every(layer)]
    by_line = (values.reshape(len(start_s), -1).sum(axis=1) for values in (owed, quantity))
    audit.explain(f"{charge} equals {basis}", (unit.name, layer.market, charge), start_s, next(by_line), next(by_line))
    return owed


CHECKS = (
    energy_is_settled,
    capacity_is_settled,
    mileage_is_settled,
    virtual_bids_are_closed_out,
    fees_are_charged,
    own_costs_are_counted,
)
