"""A unit's contract lines against a recomputation from its terms, its meter, its bids and its merchant revenue."""

from calendar import monthrange
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.settlement.contracts import CONTRACT, SPENT_MWH
from sim.audit.evidence import Evidence
from sim.audit.ledger import Auditor
from sim.audit.years import contract_years, daily_limit_mwh

_CHECK = "a contract pays what its terms say"
_Terms = Mapping[str, float]
# A charge, and its amount on each stored day.
_Owed = Iterator[tuple[str, Floats]]


def contracts_are_settled(unit: Evidence, audit: Auditor) -> None:
    if not (terms := unit.unit.about.get("contracts")):
        return
    produced_mwh = unit.column("metered_mw") * unit.hours
    rates = {"production_credit": terms["production_credit_per_mwh"]}
    if terms["ppa_price_per_mwh"] is not None:
        rates["ppa_difference"] = terms["ppa_price_per_mwh"] - unit.price(unit.layers[-1]).clip(min=0)
    for charge, rate in rates.items():
        if charge == "ppa_difference" or rate:
            audit.explain(_CHECK, (unit.name, CONTRACT, charge), unit.start_s, produced_mwh * rate, produced_mwh)
    merchant = np.zeros(len(unit.day_start_s))
    for (name, market, _), lines in audit.ledger.items():
        if name == unit.name and market != CONTRACT:
            merchant += np.bincount(
                unit.day_start_s[1:].searchsorted(lines.start_s, "right"), lines.amount, len(merchant)
            )
    for key, owed in (("resource_adequacy", _adequacy), ("toll", _toll), ("revenue_floor", _floor)):
        for charge, amount in owed(unit, terms[key], merchant) if terms[key] else ():
            audit.explain(_CHECK, (unit.name, CONTRACT, charge), unit.day_start_s, amount)


def _adequacy(unit: Evidence, terms: _Terms, merchant: Floats) -> _Owed:
    ready_mw = unit.column("available") * unit.resource.max_mw
    if unit.resource.storage is not None:
        ready_mw *= daily_limit_mwh(unit, unit.resource.storage) >= SPENT_MWH
    for layer in (layer for layer in unit.layers if layer.name in unit.resource.markets):
        offered_mw = unit.filed.offers.take(unit.standing_bid(layer)).highest_mw
        ready_mw = np.minimum(ready_mw, np.repeat(offered_mw, layer.step_s // unit.step_s))
    kw_months = 1000 * terms["mw"] * _month_share(unit)
    short = terms["least_availability"] - _daily_mean(unit, ready_mw.clip(0.0, terms["mw"])) / terms["mw"]
    planned = pd.DatetimeIndex(unit.store.meta["trade_days"])
    short_kw_months = _at_period_ends(short * kw_months, (planned.year * 12 + planned.month).to_numpy())
    yield "resource_adequacy", kw_months * terms["price_per_kw_month"]
    yield "resource_adequacy_unavailability", -short_kw_months.clip(min=0) * terms["penalty_per_kw_month"]


def _toll(unit: Evidence, terms: _Terms, merchant: Floats) -> _Owed:
    yield "toll", _kw_in_service(unit) * _month_share(unit) * terms["price_per_kw_month"]
    yield "toll_transfer", -merchant


def _floor(unit: Evidence, terms: _Terms, merchant: Floats) -> _Owed:
    year, length = contract_years(unit.store)
    above = _at_period_ends(
        merchant - terms["floor_per_kw_year"] * _kw_in_service(unit) / length[: len(merchant)], year
    )
    yield "floor_top_up", -above.clip(max=0)
    yield "floor_upside", -above.clip(min=0) * terms["upside_share"]


def _at_period_ends(daily: Floats, period: Ints) -> Floats:
    """Each period's sum on its last day. `period` rises over all the planned days, so one cut short has no end."""
    index = (period - period[0])[: len(daily)]
    ends = np.append(np.diff(period) != 0, True)[: len(daily)]
    return np.where(ends, np.bincount(index, daily)[index], 0.0)


def _kw_in_service(unit: Evidence) -> Floats:
    return 1000 * unit.resource.max_mw * _daily_mean(unit, unit.column("available"))


def _daily_mean(unit: Evidence, values: Floats) -> Floats:
    return (np.bincount(unit.day_index, values) / np.bincount(unit.day_index)).astype(float)


def _month_share(unit: Evidence) -> Floats:
    return np.array([1 / monthrange(day.year, day.month)[1] for day in unit.store.days])


CHECKS = (contracts_are_settled,)
