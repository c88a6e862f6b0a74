"""Checks the bid cost recovery that a simulated ISO pays a store against the store's own bids.

The ISO leaves out losses that the owner may have forced, by rules that need its horizon. So this is a ceiling.
"""

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S
from sim.audit.evidence import Evidence
from sim.audit.ledger import Auditor
from sim.audit.offers import Offers

_CHECK = "a store recovers no more than the day lost by its own bids"
# A scale at which rounding is a cent.
_CENT = 1e3


def recovery_is_a_loss(unit: Evidence, audit: Auditor) -> None:
    if unit.resource.storage is None or unit.replayed or unit.unit.venue != "wholesale":
        return
    for stage, layer, rows in (("ifm", unit.layers[0], [0]), ("rt", unit.layers[-1], range(1, len(unit.layers)))):
        paid = audit.booked((unit.name, layer.market, f"{stage}_bid_cost_recovery")).at(unit.day_start_s)
        if not paid.any():
            continue
        lost, mitigated = np.zeros((2, len(paid)))
        for row in rows:
            own = unit.layers[row]
            day = unit.day_index[unit.every(own)]
            lost -= np.bincount(day, _least_gain_per_h(unit, row)) * own.step_s / HOUR_S
            mitigated += np.bincount(day, unit.mitigated(own))
        audit.pass_over("Cost recovery on days with a mitigated bid is taken as stored", (paid * mitigated != 0).sum())
        held = (paid != 0) & (mitigated == 0)
        audit.require(_CHECK, unit.name, unit.day_start_s[held], (paid - lost)[held], _CENT)


def _least_gain_per_h(unit: Evidence, row: int) -> Floats:
    """Of a layer's change of schedule. Undoing an earlier award is never a loss to be made good."""
    layer = unit.layers[row]
    every, offers = unit.every(layer), unit.offers(layer)
    before_mw, after_mw, lmp = (x[every] for x in (unit.energy_before(row), unit.energy_mw(layer), unit.price(layer)))
    kept_mw = np.where(before_mw * after_mw > 0, before_mw, 0.0)
    whole, added = (_worth_per_h(offers, after_mw, lmp) - _worth_per_h(offers, mw, lmp) for mw in (before_mw, kept_mw))
    gain: Floats = np.maximum(whole, added.clip(max=0))
    sold_mw = (unit.held_mw(row) - unit.held_mw(row - 1))[:, every]
    for name, mw, asked in zip(unit.rules.ancillary.names, sold_mw, offers.reserves[1], strict=True):
        gain += np.where(mw != 0, mw * (unit.price(layer, name)[every] - asked), 0.0)
    return gain


def _worth_per_h(offers: Offers, output_mw: Floats, lmp: Floats) -> Floats:
    """What the segments that an output takes earn beyond their own prices."""
    worth = np.zeros(len(lmp))
    for sign, (width_mw, price) in ((1.0, offers.sell), (-1.0, offers.buy)):
        taken_mw = (sign * (output_mw - offers.fixed_mw) - (width_mw.cumsum(axis=0) - width_mw)).clip(0.0, width_mw)
        worth += sign * (taken_mw * (lmp - price)).sum(axis=0)
    return worth


CHECKS = (recovery_is_a_loss,)
