"""Checks each interval's award against its bid and the clearing price."""

import numpy as np

from markets.arrays import Bools, Floats
from markets.rules.layers import FMM, Layer
from sim.audit.dispatch_bounds import dispatch_bounds
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit
from sim.audit.ledger import Auditor
from sim.audit.model import Weights
from sim.audit.trading import most_added_mw

_ENERGY = "a real-time award is what its bid asks at the price, or a limit is in the way"
_TAKEN = "an ancillary offer clears only at its price or above"
_LEFT = "an ancillary offer below the price clears, or a limit is in the way"
_UNSURE = "Real-time awards that a limit may have shaped are not held to their bids' prices"


def tie(unit: Evidence) -> float:
    """A bid this close to the price may clear in any part. A simulated market evens out ties up to a cent."""
    return 1e-4 if unit.replayed else 0.02


def priced_alone(unit: Evidence, layer: Layer) -> Bools:
    """The intervals of a layer in which the price at the unit's node is all that its awards answer to."""
    start_s = unit.start_s[unit.every(layer)]
    alone = ~np.isin(start_s, unit.failed_s) & ~unit.mitigated(layer)
    if not unit.replayed:
        # A price at one of its limits may have been cut to it.
        price, (floor, cap) = unit.clearing_price(layer)[unit.every(layer)], unit.rules.widest_limits
        alone &= (floor < price) & (price < cap)
    if unit.unit.venue == "feeder" and unit.resource.kind not in ("battery", "chp"):
        # Where a limit binds or losses count, the reactive power that comes with an award has a value too.
        query = "SELECT DISTINCT start_s FROM prices WHERE market = ? AND abs(lmp - energy) > 1e-6"
        alone &= ~np.isin(start_s, unit.store.rows(query, [layer.market]))
    return alone


def awards_follow_bid_prices(unit: Evidence, audit: Auditor) -> None:
    if unit.unit.about.get("follows_actuals"):
        return
    for row, layer in enumerate(unit.layers):
        if not unit.trades_in(layer):
            continue
        if layer.day_ahead or unit.managed:
            moves_energy = unit.resource.storage is not None and unit.rules.day_ahead_tracks_soc and not unit.managed
            _check_reserves(unit, audit, row, energy_is_free=np.array(not moves_energy), has_room=np.array(False))
        else:
            _check_real_time(unit, audit, row)


def _check_real_time(unit: Evidence, audit: Auditor, row: int) -> None:
    layer = unit.layers[row]
    every, offers = unit.every(layer), unit.offers(layer)
    award_mw, free = unit.energy_mw(layer)[every], dispatch_bounds(unit, row, _horizon_s(unit, layer))
    least_mw, most_mw = offers.asked_mw(unit.clearing_price(layer)[every], tie(unit))
    least_due_mw = np.minimum.reduce([least_mw, free.by_power_mw[1], free.by_energy_mw[1]])
    most_due_mw = np.maximum.reduce([most_mw, free.by_power_mw[0], free.by_energy_mw[0]])
    wrong_mw = np.maximum(least_due_mw - award_mw, award_mw - most_due_mw)
    checked = offers.made & priced_alone(unit, layer) & ~(np.isneginf(least_due_mw) & np.isposinf(most_due_mw))
    audit.pass_over(_UNSURE, (offers.made & ~checked).sum())
    audit.require(_ENERGY, unit.name, unit.start_s[every][checked], wrong_mw[checked], unit.rated_mw)

    def clear_of(bounds_mw: Floats) -> Bools:
        spare_mw: Floats = np.minimum(
            np.minimum(least_mw, award_mw) - bounds_mw[0], bounds_mw[1] - np.maximum(most_mw, award_mw)
        )
        return spare_mw > 1e-3 * unit.rated_mw

    energy_is_free = clear_of(free.by_energy_mw) & ~free.starts_at_a_limit
    _check_reserves(unit, audit, row, energy_is_free, energy_is_free & clear_of(free.by_power_mw) & unit.replayed)


def _check_reserves(unit: Evidence, audit: Audit, row: int, energy_is_free: Bools, has_room: Bools) -> None:
    """Regulation moves energy, so where a store's charge is a limit it may pay to take it below its offer."""
    if not unit.reserves:
        return
    layer, products, weights = unit.layers[row], unit.rules.ancillary.rows, Weights.of(unit.rules)
    every, checked = unit.every(layer), priced_alone(unit, layer)
    offered_mw, asked = unit.offers(layer).reserves
    price = np.array([unit.clearing_price(layer, product.name)[every] for product in products])
    bought = (offered_mw > 0) & ~np.isnan(price) & np.array([[product.name in layer.products] for product in products])
    held_mw, before_mw = unit.held_mw(row)[:, every], unit.held_mw(row - 1)[:, every]
    anew = layer.buys_back and unit.replayed and not layer.day_ahead and not unit.managed
    added_mw = held_mw - np.where(bought & anew, 0.0, before_mw)
    may_lose = np.array([[product.regulation] for product in products]) & ~energy_is_free
    wrong_mw = np.where(bought & (may_lose | (price >= asked - tie(unit))), 0.0, np.abs(added_mw))
    start_s = unit.start_s[every]
    audit.require(_TAKEN, unit.name, start_s[checked], wrong_mw.max(axis=0)[checked], unit.rated_mw)
    reach_mw = unit.resource.ramp_mw(unit.rules.reserve_response_min * 60) - 1e-3 * unit.rated_mw
    checked &= has_room & (np.maximum(weights.up @ held_mw, weights.down @ held_mw) < reach_mw)
    if checked.any():
        open_mw = np.minimum(offered_mw, before_mw + most_added_mw(unit, row)) - held_mw
        left_mw = np.where(bought & (price > asked + tie(unit)), open_mw, 0.0).max(axis=0)
        audit.require(_LEFT, unit.name, start_s[checked], left_mw[checked], unit.rated_mw)


def _horizon_s(unit: Evidence, layer: Layer) -> int:
    spec = unit.store.meta["scenario"].get("iso")
    if not spec or unit.unit.venue != "wholesale":
        return 0
    return int(spec["fmm_intervals" if layer.name == FMM else "rtd_intervals"]) * layer.step_s


CHECKS = (awards_follow_bid_prices,)
