"""Every accepted bid was in time, and was one that the rules allow."""

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, ONE_DAY
from markets.rules.layers import Layer
from markets.rules.products import ENERGY
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit
from sim.audit.offers import Offers


def bids_meet_their_gates(unit: Evidence, audit: Audit) -> None:
    filed, calendar = unit.filed, unit.store.calendar
    unplaced = np.ones(len(filed.start_s))
    for layer in filter(unit.trades_in, unit.layers):
        serving = filed.serving(layer)
        start_s, step_s = filed.start_s[serving], layer.step_s
        if layer.day_ahead:
            eves_s = np.array([calendar.instant(day - ONE_DAY, layer.close_s) for day in unit.store.days])
            close_s = eves_s[_day_index(unit, start_s)]
        elif unit.rules.rebid == "hourly":
            close_s, step_s = start_s - _leader(unit, layer).close_s, HOUR_S
        else:
            close_s = start_s - layer.run_s
        late_s = (filed.submitted_s[serving] - close_s).astype(float)
        audit.require("a bid is in by its gate, before its market runs", unit.name, start_s, late_s)
        fits = (filed.step_s[serving] == step_s) & np.isin(start_s, unit.start_s[:: max(step_s // unit.step_s, 1)])
        unplaced[serving] = ~fits | (np.diff(start_s, prepend=-1) == 0)
    audit.require("a bid is the only one for an interval of its markets", unit.name, filed.start_s, unplaced)


def bids_keep_to_the_rules(unit: Evidence, audit: Audit) -> None:
    filed, resource, rules = unit.filed, unit.resource, unit.rules
    for layer in filter(unit.trades_in, unit.layers):
        serving = filed.serving(layer)
        start_s, offers = filed.start_s[serving], filed.offers.take(serving)
        floor, cap = _price_limits(unit, layer)[:, _day_index(unit, start_s)]
        width_mw, price = np.concatenate([offers.buy[:, ::-1], offers.sell], axis=1)
        reserve_mw, asked = offers.reserves
        highest_so_far = np.maximum.accumulate(np.where(width_mw != 0, price, -np.inf), axis=0)
        wrong = np.concatenate(
            [
                np.where(width_mw != 0, np.maximum.reduce([floor - price, price - cap, highest_so_far - price]), 0.0),
                np.maximum(-asked, asked - rules.reserve_bid_cap),
                [offers.segments - rules.max_segments],
            ]
        )
        audit.require("a bid's prices rise in order, within floor and cap", unit.name, start_s, wrong.max(axis=0))
        most_mw = [(resource.max_mw - resource.min_mw) * (name in resource.products) for name in rules.ancillary.names]
        wrong_mw = [*-width_mw, *-reserve_mw, *(reserve_mw - np.array(most_mw)[:, None]), _beyond_mw(unit, offers)]
        check = "a bid is within what the unit is registered for"
        audit.require(check, unit.name, start_s, np.max(wrong_mw, axis=0), unit.rated_mw)


def _beyond_mw(unit: Evidence, offers: Offers) -> Floats:
    low_mw, high_mw = (unit.resource.min_mw, unit.resource.max_mw) if ENERGY in unit.resource.products else (0.0, 0.0)
    lowest_mw, highest_mw = np.maximum(offers.limits_mw[0], low_mw), np.minimum(offers.limits_mw[1], high_mw)
    beyond_mw: Floats = np.maximum(lowest_mw - offers.lowest_mw, offers.highest_mw - highest_mw)
    return beyond_mw


def _price_limits(unit: Evidence, layer: Layer) -> Floats:
    """The floor and the cap of each stored day."""
    days = np.array([day.isoformat() for day in unit.store.days])
    limits = np.repeat([[float(unit.rules.bid_floor)], [float(unit.rules.bid_cap)]], len(days), axis=1)
    for limit in unit.rules.limits:
        for side, value in enumerate((limit.bid_floor, limit.bid_cap)):
            if value is not None and layer.name in (limit.layers or [layer.name]):
                limits[side, days >= limit.first_day] = value
    return limits


def _leader(unit: Evidence, layer: Layer) -> Layer:
    """The first of the layers that share an hourly bid, whose gate is that of them all."""
    sharing = (x for x in unit.layers if (x.shares_bid_with or x.name) == (layer.shares_bid_with or layer.name))
    return next(x for x in sharing if x.dispatches != "never")


def _day_index(unit: Evidence, start_s: Ints) -> Ints:
    return np.maximum(np.searchsorted(unit.day_start_s, start_s, side="right") - 1, 0)


CHECKS = (bids_meet_their_gates, bids_keep_to_the_rules)
