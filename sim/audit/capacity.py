"""Checks that ancillary capacity that was paid for was available, and that a battery's no-pay charges were due."""

import numpy as np

from markets.arrays import Bools, Floats
from markets.storage.physics import Storage
from sim.audit.books import paid_mw
from sim.audit.evidence import Evidence, format_of
from sim.audit.ledger import Auditor
from sim.audit.model import Weights
from sim.audit.physics import cycles_left_mwh, soc_before
from sim.audit.site import room_for_reserves_mw


def paid_capacity_was_there(unit: Evidence, audit: Auditor) -> None:
    if not unit.reserves:
        return
    weights, storage, paid = Weights.of(unit.rules), unit.resource.storage, paid_mw(unit, audit)
    held_mw = unit.held_mw(len(unit.layers) - 1)
    room_mw, room_mwh = _room(unit, weights, held_mw)
    # The room is shared out among the awards, the best product first.
    backed_mw = held_mw.copy()
    for row, hours in enumerate(weights.hours):
        sides = np.array([weights.up[row], weights.down[row]]) > 0
        fits_mw = np.minimum(room_mw[sides], room_mwh[sides] / hours if hours else np.inf).min(axis=0)
        backed_mw[row] = np.minimum(held_mw[row], np.maximum(fits_mw, 0.0))
        # Another kind of plant may lack a product for reasons of its own, and have the room for the next.
        taken_mw = backed_mw[row] if storage else paid[row]
        room_mw[sides] -= taken_mw
        room_mwh[sides] -= taken_mw * hours
    if storage is not None:
        backed_mw = np.minimum(backed_mw, held_mw * _followed(unit, weights)) * (unit.column("available") > 0)
        backed_mw *= 1 - np.outer(weights.regulation_down, _cannot_swing(unit, storage, weights, held_mw))
        spared_mw = (backed_mw - paid).max(axis=0)
        audit.require("only missing capacity is charged back", unit.name, unit.start_s, spared_mw, unit.rated_mw)
    excess_mw = (paid - backed_mw).max(axis=0)
    audit.require("capacity is deliverable or charged back", unit.name, unit.start_s, excess_mw, unit.rated_mw)


def _room(unit: Evidence, weights: Weights, held_mw: Floats) -> tuple[Floats, Floats]:
    """The MW, and the MWh at the grid, that were free upward and downward all through each interval."""
    resource, storage, available = unit.resource, unit.resource.storage, unit.column("available")
    # The market gives up its steering of a managed battery when it needs the range.
    base_mw = (unit.column("metered_mw") - unit.column("regulation_mw")) * (not unit.managed)
    # An outage derates a CHP's unit and not its site's grid connection.
    low_mw, high_mw = resource.range_mw(np.ones_like(available) if resource.kind == "chp" else available)
    room_mwh = np.full((2, len(base_mw)), np.inf)
    if storage is not None:
        high_mw = np.minimum(high_mw, (cycles_left_mwh(unit, storage) + unit.discharged_mwh) / unit.hours)
        if not storage.managed:
            room_mwh = _stored_room_mwh(unit, storage, weights, held_mw, base_mw)
    return np.minimum([high_mw - base_mw, base_mw - low_mw], room_for_reserves_mw(unit)), room_mwh


def _stored_room_mwh(unit: Evidence, storage: Storage, weights: Weights, held_mw: Floats, base_mw: Floats) -> Floats:
    levels_mwh = np.stack([soc_before(unit, storage), unit.column("soc_mwh")])
    up_mwh = (levels_mwh.min(axis=0) - storage.soc_min_mwh) * storage.discharge_efficiency
    if format_of(unit.store) > 1:
        # The cycles left must sustain an award too, but for the part that is met by charging less.
        shortest_h = np.where((weights.up[:, None] * held_mw) > 0, weights.hours[:, None], np.inf).min(axis=0)
        unbought_mwh = np.maximum(-base_mw, 0.0) * np.where(np.isinf(shortest_h), 0.0, shortest_h)
        up_mwh = np.minimum(up_mwh, cycles_left_mwh(unit, storage) + unbought_mwh)
    return np.array([up_mwh, (storage.soc_max_mwh - levels_mwh.max(axis=0)) / storage.charge_efficiency])


def _cannot_swing(unit: Evidence, storage: Storage, weights: Weights, held_mw: Floats) -> Bools:
    """Where a discharge would need cycles that are spent, the calls down that are netted against it were not met."""
    rules, recorded = unit.rules, bool(unit.store.meta["scenario"].get("regulation", {}).get("signal"))
    up_mw = weights.regulation_up @ held_mw * (recorded or rules.reg_up_use > 0)
    spent = cycles_left_mwh(unit, storage) + unit.discharged_mwh <= 1e-6
    discharges = unit.column("metered_mw") - unit.column("regulation_mw") + up_mw > 1e-6
    called = (up_mw > 0) | (recorded or rules.reg_down_use > 0)
    stuck: Bools = spent & discharges & called & (recorded or not rules.net_regulation_calls)
    return stuck


def _followed(unit: Evidence, weights: Weights) -> Floats:
    """By product, the share of a call that the meter followed. Regulation that was called and missed was not there."""
    called_mw = unit.column("regulation_mw")
    missed_mw = unit.energy_mw(unit.layers[-1]) + called_mw - unit.column("metered_mw")
    short = (np.abs(missed_mw) > 1e-6) & (missed_mw * called_mw > 0)
    missed = np.minimum(np.divide(missed_mw, called_mw, out=np.zeros_like(called_mw), where=short), 1.0)
    asked = np.where(called_mw > 0, weights.regulation_up[:, None], weights.regulation_down[:, None])
    followed: Floats = 1 - asked * missed
    return followed


CHECKS = (paid_capacity_was_there,)
