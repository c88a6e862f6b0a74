"""Contracts beside the market: resource adequacy, a toll, a revenue floor, and what is paid for each MWh produced."""

from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import TypedDict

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
_KW_PER_MW = 1000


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
    prices: dict[str, Floats | float] = {}
    if contracts.production_credit_per_mwh:
        prices["production_credit"] = contracts.production_credit_per_mwh
    if contracts.ppa_price_per_mwh is not None:
        prices["ppa_difference"] = contracts.ppa_price_per_mwh - np.maximum(book.fine_price(-1), 0.0)
    for charge, price in prices.items():
        yield Lines.of(book.resource.name, CONTRACT, charge, book.day.starts, produced_mwh, price)


def _month_share(day: date) -> float:
    return 1 / monthrange(day.year, day.month)[1]


def _adequacy(contracts: Contracts, today: ContractDay, accruals: Accruals) -> Iterator[tuple[str, float, float]]:
    if (terms := contracts.resource_adequacy) is None:
        return
    kw_months = terms.mw * _KW_PER_MW * _month_share(today.day)
    yield "resource_adequacy", kw_months, terms.price_per_kw_month
    accruals["adequacy_kw_months"] += kw_months
    accruals["available_kw_months"] += kw_months * available_share(terms, today)
    if today.ends_month:
        short = terms.least_availability * accruals["adequacy_kw_months"] - accruals["available_kw_months"]
        yield "resource_adequacy_unavailability", max(short, 0.0), -terms.penalty_per_kw_month
        accruals["adequacy_kw_months"] = accruals["available_kw_months"] = 0.0


def _hedges(contracts: Contracts, today: ContractDay, accruals: Accruals) -> Iterator[tuple[str, float, float]]:
    rated_kw = today.book.resource.max_mw * _KW_PER_MW
    if contracts.toll is not None:
        yield (
            "toll",
            rated_kw * _month_share(today.day) * float(today.available.mean()),
            contracts.toll.price_per_kw_month,
        )
        yield "toll_transfer", today.merchant_revenue, -1.0
    if (terms := contracts.revenue_floor) is not None:
        accruals["merchant_revenue"] += today.merchant_revenue
        accruals["floor"] += terms.floor_per_kw_year * rated_kw * float(today.available.mean()) / today.year_days
        if today.ends_year:
            above = accruals["merchant_revenue"] - accruals["floor"]
            yield ("floor_upside", above, -terms.upside_share) if above > 0 else ("floor_top_up", -above, 1.0)
            accruals["merchant_revenue"] = accruals["floor"] = 0.0
