"""Checks day-ahead awards against their bids, where the market optimises a whole day at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S, ONE_DAY
from markets.log import SYSTEM
from markets.resources import Outage
from markets.rules.layers import Layer
from sim.audit.clearing import priced_alone, tie
from sim.audit.evidence import Evidence, format_of, share_left
from sim.audit.ledger import Auditor
from sim.audit.model import Weights, drawn_mw, leak, steady_churn_mw
from sim.audit.optimality import Auctioned, surplus_forgone
from sim.audit.site import left_by_others_mw
from sim.audit.years import budget_left_mwh

_BEST = "no other day-ahead schedule suits the bids better"
_FITS = "a day-ahead schedule fits the store"


def day_ahead_awards_suit_their_bids(unit: Evidence, audit: Auditor) -> None:
    if unit.managed:
        return
    # A feeder's own stores may have rules on running that are not stored.
    if unit.unit.about.get("follows_actuals") or unit.resource.kind == "storage":
        audit.pass_over("A feeder's own stores, and participants that follow actuals, are not held to their bids", 1)
        return
    gap = unit.store.meta["scenario"]["solver"]["relative_gap"]
    for row, layer in enumerate(unit.layers):
        if not (layer.day_ahead and unit.trades_in(layer)):
            continue
        weighed, outside = [], []
        for day in _days(unit, row):
            if day.soc_mwh is not None and unit.replayed and not day.standing_mw.any():
                outside.append((day.start_s, _outside_store_mwh(day)))
            if day.priced_alone and (found := surplus_forgone(day, tie(unit), gap)) is not None:
                weighed.append((day.start_s, found))
            else:
                audit.pass_over("Day-ahead schedules that a limit may have shaped are not held to their bids", 1)
        for check, results in ((_BEST, weighed), (_FITS, outside)):
            if results:
                start_s, excess = np.array(results).T
                audit.require(check, unit.name, start_s.astype(np.int64), excess, unit.rated_mw)


def _days(unit: Evidence, row: int) -> Iterator[Auctioned]:
    """Each day that was cleared. Its opening charge is the bid's, else the last schedule's, else the meter's."""
    layer, rules, storage = unit.layers[row], unit.rules, unit.resource.storage
    every = unit.every(layer)
    start_s, energy_mw = unit.start_s[every], unit.energy_mw(layer)[every]
    offers, alone = unit.offers(layer).or_standing(unit.energy_before(row)[every]), priced_alone(unit, layer)
    held_mw, standing_mw = unit.held_mw(row)[:, every], unit.held_mw(row - 1)[:, every]
    prices = np.array([unit.clearing_price(layer, name)[every] for name in ("lmp", *rules.ancillary.names)])
    prices[1:][[name not in layer.products for name in rules.ancillary.names]] = np.nan
    query = "SELECT about_s FROM events WHERE subject = ? AND message LIKE '%without proving it the best%'"
    unproven_s = {about_s for (about_s,) in unit.store.rows(query, [SYSTEM])}
    # A feeder's auction may stop short of the best, and then says by how much.
    short = {day for (day,) in unit.store.rows("SELECT day FROM figures WHERE name = 'auction_gap' AND value > 0")}
    site_mw = left_by_others_mw(unit, row)[:, every]
    budgets_mwh = _surely_left_mwh(unit, layer)
    edges, closing_mwh = [*np.searchsorted(start_s, unit.day_start_s).tolist(), len(start_s)], None
    for date, budget_mwh, first, end in zip(unit.store.days, budgets_mwh, edges, edges[1:], strict=False):
        span, run_at_s = slice(first, end), unit.store.calendar.instant(date - ONE_DAY, layer.run_s)
        if not offers.made[span].any() or start_s[first] in unit.failed_s:
            continue
        follows_on = first > 0 and start_s[first - 1] + layer.step_s == start_s[first]
        day = Auctioned(
            resource=unit.resource,
            rules=rules,
            start_s=int(start_s[first]),
            hours=layer.step_s / HOUR_S,
            offers=offers.take(span),
            prices=prices[:, span],
            available=share_left(_known_outages(unit, run_at_s), start_s[span], layer.step_s),
            energy_mw=energy_mw[span],
            held_mw=held_mw[:, span],
            standing_mw=standing_mw[:, span],
            before_mw=float(energy_mw[first - 1]) if follows_on else None,
            site_mw=site_mw[:, span],
            budget_mwh=budget_mwh,
            priced_alone=bool(alone[span].all()) and not (unit.unit.venue == "feeder" and date.isoformat() in short),
            proven=unit.replayed and start_s[first] not in unproven_s,
        )
        if storage is not None:
            opening_mwh = unit.filed.offers.take(unit.standing_bid(layer)[first : first + 1]).initial_soc_mwh[0]
            if np.isnan(opening_mwh):
                opening_mwh = _metered_soc_mwh(unit, run_at_s) if closing_mwh is None else closing_mwh
            closing_mwh = _levels_mwh(day, opening_mwh, clipped=True)[-1]
            day = replace(day, soc_mwh=float(opening_mwh) if rules.day_ahead_tracks_soc else None)
        yield day


def _surely_left_mwh(unit: Evidence, layer: Layer) -> Floats:
    """What each day may discharge. Of a budget, the market sets aside what is still scheduled for the day before."""
    if (storage := unit.resource.storage) is None:
        return np.zeros(len(unit.day_start_s))
    scheduled_mwh = np.max([unit.energy_mw(x) for x in unit.layers], axis=0).clip(min=0) * unit.hours
    run_at_s = np.array([unit.store.calendar.instant(day - ONE_DAY, layer.run_s) for day in unit.store.days])
    so_far_mwh = np.concatenate([[0.0], scheduled_mwh.cumsum()])
    first, end = (np.searchsorted(unit.start_s, at_s) for at_s in (run_at_s - unit.step_s, unit.day_start_s))
    left_mwh: Floats = budget_left_mwh(unit, storage) - (so_far_mwh[end] - so_far_mwh[first])
    return left_mwh.clip(0.0, storage.daily_discharge_mwh)


def _levels_mwh(day: Auctioned, soc_mwh: float, *, clipped: bool = False, churn_mw: Floats | None = None) -> Floats:
    storage = day.resource.storage
    assert storage is not None
    churn_mw = steady_churn_mw(day.rules, day.energy_mw, day.held_mw) if churn_mw is None else churn_mw
    kept, flow_h = leak(storage, day.hours)
    levels_mwh = []
    for drawn in drawn_mw(storage, day.energy_mw + Weights.of(day.rules).called @ day.held_mw, churn_mw).tolist():
        soc_mwh = storage.soc_min_mwh + (soc_mwh - storage.soc_min_mwh) * kept - drawn * flow_h
        soc_mwh = min(max(soc_mwh, storage.soc_min_mwh), storage.soc_max_mwh) if clipped else soc_mwh
        levels_mwh.append(soc_mwh)
    return np.array(levels_mwh)


def _outside_store_mwh(day: Auctioned) -> float:
    """The market may count on all of the expected calls going both in and out."""
    storage, rules, weights = day.resource.storage, day.rules, Weights.of(day.rules)
    assert storage is not None and day.soc_mwh is not None
    calls_mw = (rules.reg_up_use * weights.regulation_up + rules.reg_down_use * weights.regulation_down) @ day.held_mw
    fullest_mwh, emptiest_mwh = _levels_mwh(day, day.soc_mwh), _levels_mwh(day, day.soc_mwh, churn_mw=calls_mw)
    discharged_mwh = (day.energy_mw + weights.called @ day.held_mw).clip(min=0).sum() * day.hours
    outside_mwh = storage.soc_min_mwh - fullest_mwh.min(), emptiest_mwh.max() - storage.soc_max_mwh
    return float(max(*outside_mwh, discharged_mwh - storage.daily_discharge_mwh))


def _metered_soc_mwh(unit: Evidence, now_s: int) -> float:
    assert unit.resource.storage is not None
    metered = np.searchsorted(unit.start_s + unit.step_s, now_s, side="right")
    return float(unit.column("soc_mwh")[metered - 1]) if metered else unit.resource.storage.initial_soc_mwh


def _known_outages(unit: Evidence, now_s: int) -> list[Outage]:
    """A forced outage that is under way is taken to last as long as the market may have expected it to."""
    expected_s = now_s + round((1 + unit.rules.expected_outage_h) * HOUR_S)
    return [
        replace(outage, end_s=expected_s) if outage.forced and format_of(unit.store) > 1 else outage
        for outage in unit.unit.outages
        if outage.end_s > now_s and not (outage.forced and outage.start_s > now_s)
    ]


CHECKS = (day_ahead_awards_suit_their_bids,)
