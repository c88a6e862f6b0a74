"""Contracts beside the market: resource adequacy, a toll, a revenue floor, and what is paid for each MWh produced.

What each pays is said here alone, of numbers or of arrays: a run's day, a project's years, or thousands of trials.
"""

from calendar import monthrange
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self, TypedDict

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.rules import Rules
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines

# Stands in the ledger's `market` column, so that contracts never mix with merchant revenue.
CONTRACT = "CONTRACT"
# A budget of cycles with less than this left is spent.
SPENT_MWH = 1e-4
CREDIT, PPA = "production_credit", "ppa_difference"
FLOOR_UPSIDE, FLOOR_TOP_UP = "floor_upside", "floor_top_up"
# These are paid by the month, however many days it has.
MONTHLY = ("toll", "resource_adequacy", "resource_adequacy_unavailability")
_KW_PER_MW = 1000
Amounts = Floats | float
# The name, quantity and price of each ledger line.
Charges = list[tuple[str, Amounts, float]]


@dataclass(frozen=True, slots=True)
class ResourceAdequacy:
    mw: float
    price_per_kw_month: float
    # Each month, the share by which availability falls below the standard is charged at the penalty.
    least_availability: float
    penalty_per_kw_month: float
    must_offer: bool = True


@dataclass(frozen=True, slots=True)
class Toll:
    """The buyer pays for the power that is available, and takes the market's revenue."""

    price_per_kw_month: float


@dataclass(frozen=True, slots=True)
class RevenueFloor:
    """Settled over each contract year. The provider makes up a shortfall, and takes a share of what is above."""

    floor_per_kw_year: float
    upside_share: float


@dataclass(frozen=True, slots=True)
class Contracts:
    resource_adequacy: ResourceAdequacy | None = None
    toll: Toll | None = None
    revenue_floor: RevenueFloor | None = None
    production_credit_per_mwh: float = 0.0
    # A power purchase agreement pays the difference from the market price, which it counts as at least 0.
    ppa_price_per_mwh: float | None = None

    @classmethod
    def stored(cls, about: Mapping[str, Any]) -> Self:
        """From the facts that a run stored about a unit."""
        terms = about.get("contracts") or {}
        kinds = {"resource_adequacy": ResourceAdequacy, "toll": Toll, "revenue_floor": RevenueFloor}
        return cls(**{**terms, **{key: kind(**terms[key]) for key, kind in kinds.items() if terms.get(key)}})


class Accruals(TypedDict):
    """What the month and the contract year have added up so far."""

    adequacy_kw_months: float
    available_kw_months: float
    merchant_revenue: float
    floor: float


@dataclass(frozen=True, slots=True)
class ContractDay:
    day: date
    book: DayBook
    # The share of rated power that outages left, and the MW that stood on offer in every market.
    available: Floats
    offered_mw: Floats
    merchant_revenue: float
    # Whether the run has no later day in this month, and in this contract year; and that year's length.
    ends_month: bool
    ends_year: bool
    year_days: int


def no_accruals() -> Accruals:
    return Accruals(adequacy_kw_months=0.0, available_kw_months=0.0, merchant_revenue=0.0, floor=0.0)


def offering(bid: Bid, mw: float, rules: Rules) -> Bid:
    """A bid that reaches up to the contracted MW: what it left out is offered at the cap."""
    missing_mw, sell, buy = mw - bid.highest_mw, list(bid.sell), list(bid.buy)
    if missing_mw <= 1e-9 or bid.limits_mw is not None:
        return bid
    if len(sell) + len(buy) >= rules.max_segments:
        if sell:
            missing_mw += sell.pop()[0]
        else:
            buy[-2:] = [(buy[-2][0] + buy[-1][0], buy[-1][1])]
    return replace(bid, sell=[*sell, (missing_mw, rules.bid_cap)], buy=buy)


def paid(charges: Iterable[tuple[str, Amounts, float]]) -> Floats:
    return np.asarray(sum(quantity * price for _, quantity, price in charges), dtype=float)


def toll_charges(terms: Toll, available_kw_months: Amounts, merchant_revenue: Amounts) -> Charges:
    return [("toll", available_kw_months, terms.price_per_kw_month), ("toll_transfer", merchant_revenue, -1.0)]


def guaranteed(terms: RevenueFloor, available_kw_years: Amounts) -> Amounts:
    return terms.floor_per_kw_year * available_kw_years


def floor_charges(upside_share: float, floor: Amounts, revenue: Amounts) -> Charges:
    """Of one contract year."""
    above = revenue - floor
    return [(FLOOR_UPSIDE, np.maximum(above, 0.0), -upside_share), (FLOOR_TOP_UP, np.maximum(-above, 0.0), 1.0)]


def adequacy_charges(terms: ResourceAdequacy, kw_months: Amounts) -> Charges:
    return [("resource_adequacy", kw_months, terms.price_per_kw_month)]


def penalty_charges(terms: ResourceAdequacy, kw_months: Amounts, available_kw_months: Amounts) -> Charges:
    """Of one month."""
    short = np.maximum(terms.least_availability * kw_months - available_kw_months, 0.0)
    return [("resource_adequacy_unavailability", short, -terms.penalty_per_kw_month)]


def credit_payment(contracts: Contracts, mwh: Amounts) -> Amounts:
    return contracts.production_credit_per_mwh * mwh


def ppa_payment(contracts: Contracts, mwh: Amounts, market_value: Amounts) -> Amounts:
    """`market_value` is of those MWh, with every price counted as at least 0."""
    return 0.0 if contracts.ppa_price_per_mwh is None else contracts.ppa_price_per_mwh * mwh - market_value


def month_share(day: date) -> float:
    return 1 / monthrange(day.year, day.month)[1]


def settle_contracts(contracts: Contracts, today: ContractDay, accruals: Accruals) -> list[Lines]:
    """The day's lines. A month's or a year's own are dated on its last day, and reset its accruals."""
    book = today.book
    lines = [*_per_mwh(contracts, book)]
    for charge, quantity, price in (*_adequacy(contracts, today, accruals), *_hedges(contracts, today, accruals)):
        lines.append(Lines.of(book.resource.name, CONTRACT, charge, book.day.starts[:1], np.array([quantity]), price))
    return [charge for charge in lines if len(charge.quantity)]


def available_share(terms: ResourceAdequacy, today: ContractDay) -> float:
    """Of the contracted MW, the day's mean share that was both in service and on offer."""
    in_service_mw = today.available * today.book.resource.max_mw
    return float(np.minimum(in_service_mw, today.offered_mw).clip(0.0, terms.mw).mean()) / terms.mw


def _per_mwh(contracts: Contracts, book: DayBook) -> Iterator[Lines]:
    produced_mwh = book.metered_mw * book.day.step_h
    prices: dict[str, Amounts] = {}
    if contracts.production_credit_per_mwh:
        prices[CREDIT] = credit_payment(contracts, 1.0)
    if contracts.ppa_price_per_mwh is not None:
        prices[PPA] = ppa_payment(contracts, 1.0, np.maximum(book.fine_price(-1), 0.0))
    for charge, price in prices.items():
        yield Lines.of(book.resource.name, CONTRACT, charge, book.day.starts, produced_mwh, price)


def _adequacy(contracts: Contracts, today: ContractDay, accruals: Accruals) -> Charges:
    if (terms := contracts.resource_adequacy) is None:
        return []
    kw_months = terms.mw * _KW_PER_MW * month_share(today.day)
    charges = adequacy_charges(terms, kw_months)
    accruals["adequacy_kw_months"] += kw_months
    accruals["available_kw_months"] += kw_months * available_share(terms, today)
    if today.ends_month:
        charges += penalty_charges(terms, accruals["adequacy_kw_months"], accruals["available_kw_months"])
        accruals["adequacy_kw_months"] = accruals["available_kw_months"] = 0.0
    return charges


def _hedges(contracts: Contracts, today: ContractDay, accruals: Accruals) -> Charges:
    available_kw = today.book.resource.max_mw * _KW_PER_MW * float(today.available.mean())
    charges: Charges = []
    if contracts.toll is not None:
        charges += toll_charges(contracts.toll, available_kw * month_share(today.day), today.merchant_revenue)
    if (terms := contracts.revenue_floor) is not None:
        accruals["merchant_revenue"] += today.merchant_revenue
        accruals["floor"] += float(guaranteed(terms, available_kw / today.year_days))
        if today.ends_year:
            charges += floor_charges(terms.upside_share, accruals["floor"], accruals["merchant_revenue"])
            accruals["merchant_revenue"] = accruals["floor"] = 0.0
    return charges
