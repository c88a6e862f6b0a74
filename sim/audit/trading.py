"""Awards against the schedules that were settled, and against the quantities that were bid."""

import numpy as np

from markets.rules.layers import FMM, IFM, RTD
from markets.rules.products import ENERGY
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit


def awards_are_the_schedules(unit: Evidence, audit: Audit) -> None:
    """A layer in which the unit does not trade passes the schedule on. Ancillary awards are held to the ledger."""
    nothing = np.zeros(len(unit.start_s))
    played = {layer.name: unit.energy_mw(layer) for layer in unit.layers}
    before_dispatch = [nothing, *(mw for name, mw in played.items() if name != RTD)][-1]
    due_mw = {IFM: nothing, FMM: before_dispatch, RTD: played[unit.layers[-1].name]}
    for row, layer in enumerate(unit.layers):
        passed_on_mw = nothing if unit.resource.virtual else unit.energy_before(row)
        due_mw[layer.name] = unit.awarded_mw(layer, ENERGY) if layer.name in unit.resource.markets else passed_on_mw
    wrong_mw = np.max([np.abs(unit.column(f"{name.lower()}_mw") - mw) for name, mw in due_mw.items()], axis=0)
    audit.require("each schedule is its market's award", unit.name, unit.start_s, wrong_mw)
    markets = {layer.market: layer for layer in unit.layers if layer.name in unit.resource.markets}
    for (market, product), rows in unit.awards.items():
        found = markets.get(market)
        sold = found is not None and product in found.products and product in (ENERGY, *unit.resource.products)
        stray = ~np.isin(rows[:, 0], unit.start_s[unit.every(found)] if found and sold else [])
        check = "an award is for a product and interval that the unit trades"
        audit.require(check, unit.name, np.nan_to_num(rows[:, 0]).astype(np.int64), stray.astype(float))


def awards_are_within_bids(unit: Evidence, audit: Audit) -> None:
    """An award lies between 0 and what was bid. Without a bid it lies between 0 and the earlier schedule."""
    if unit.unit.about.get("follows_actuals"):
        # A feeder's loads and renewables are dispatched at what they really draw or make.
        return
    for row, layer in enumerate(unit.layers):
        every = unit.every(layer)
        energy_mw, earlier_mw = unit.energy_mw(layer)[every], unit.energy_before(row)[every]
        offers = unit.offers(layer).or_standing(earlier_mw)
        highest_mw = np.where(unit.mitigated(layer), unit.resource.max_mw, offers.highest_mw)
        excess_mw = np.maximum(energy_mw - highest_mw.clip(min=0), offers.lowest_mw.clip(max=0) - energy_mw)
        if unit.replayed and not layer.day_ahead and not unit.resource.virtual:
            excess_mw = np.where(offers.made, excess_mw, np.abs(energy_mw - earlier_mw))
        if unit.managed and layer is unit.layers[-1]:
            # The market steers such a battery's charge without a bid.
            excess_mw = np.zeros_like(excess_mw)
        held_mw, before_mw = unit.held_mw(row)[:, every], unit.held_mw(row - 1)[:, every]
        most_mw = np.maximum(offers.reserves[0], before_mw)
        excess_mw = np.max([excess_mw, *(held_mw - most_mw)], axis=0)
        audit.require("an award never exceeds its bid", unit.name, unit.start_s[every], excess_mw, unit.rated_mw)


def ancillary_awards_keep_to_the_rules(unit: Evidence, audit: Audit) -> None:
    if not unit.reserves:
        return
    limits_mw = np.array([[dict(unit.rules.award_limits_mw).get(name, np.inf)] for name in unit.rules.ancillary.names])
    for row, layer in enumerate(unit.layers):
        held_mw, before_mw = unit.held_mw(row), unit.held_mw(row - 1)
        least_mw = 0.0 if layer.buys_back else before_mw
        most_mw = np.minimum(limits_mw, before_mw + most_added_mw(unit, row))
        wrong_mw = np.maximum(held_mw - most_mw, least_mw - held_mw).max(axis=0)
        check = "an ancillary award stands, and keeps to its caps"
        audit.require(check, unit.name, unit.start_s, wrong_mw, unit.rated_mw)


def most_added_mw(unit: Evidence, row: int) -> float:
    share = unit.rules.fmm_reserve_share
    return share * unit.resource.max_mw if unit.replayed and unit.layers[row].name == FMM and share < 1 else np.inf


CHECKS = (awards_are_within_bids, ancillary_awards_keep_to_the_rules)
