"""All that a project's money is worked out from, by day and by part, before any contract is settled.

A site's other parts have what they would earn alone. What they gain by its batteries is kept apart, for those.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.resources import Resource
from markets.settlement.contracts import CREDIT, PPA, Contracts, month_share, paid, penalty_charges, ppa_payment
from sim.assets.figures import ADDED, Figures
from sim.assets.kinds import kind_of
from sim.loop.contract_book import ADEQUACY_AVAILABILITY
from sim.results import periods
from sim.results.site import ALONE, COSTS_ALONE, CREDIT_ALONE, MWH_ALONE, PPA_ALONE, battery_shares
from sim.store.reader import StoreReader


class Quantity(IntEnum):
    # Merchant revenue, with the change in charge and net of own costs that are paid in money.
    REVENUE = 0
    # Output, and its market value as a PPA counts it.
    MWH, VALUE = 1, 2
    GAINED_REVENUE, GAINED_MWH, GAINED_VALUE = 3, 4, 5
    # Time, and the part of it in service. Of a year, days count as its share, and months come to twelve.
    DAYS, AVAILABLE_DAYS = 6, 7
    MONTHS, AVAILABLE_MONTHS = 8, 9
    # Resource adequacy: as sold, as kept on offer, and a year's penalties.
    ADEQUACY_KW_MONTHS, OFFERED_KW_MONTHS, PENALTY = 10, 11, 12


@dataclass(frozen=True)
class Part:
    name: str
    resource: Resource
    contracts: Contracts
    share_of_gain: float


def parts_of(store: StoreReader, summary: Figures, names: Sequence[str]) -> list[Part]:
    """These resources, and the rest of their site where its batteries' part is known. Runs list them in one order."""
    shares = {}
    for site in (summary.get("sites") or {}).values():
        if set(names) & set(site["parts"]) and any(ADDED in summary["resources"][x] for x in site["parts"]):
            names, shares = site["parts"], battery_shares(store, site["parts"])
    units = {unit.resource.account: unit for unit in store.units.values()}
    parts = (Part(x, units[x].resource, Contracts.stored(units[x].about), shares.get(x, 0.0)) for x in names)
    return sorted(parts, key=lambda part: (part.resource.kind, part.name))


def by_day(store: StoreReader, summary: Figures, parts: Sequence[Part]) -> Floats:
    """[day, part, quantity]"""
    frame = periods.days(store, summary)
    frame = frame[frame["resource"].isin([part.name for part in parts])]
    frame = frame.assign(earned=frame["merchant_revenue"] + periods.unhedged_stock_by_day(store, summary, frame))
    days = np.zeros((len(store.days), len(parts), len(Quantity)))
    at_site = any(part.share_of_gain for part in parts)
    for place, part in enumerate(parts):
        own, figures, books = days[:, place].T, summary["resources"][part.name], frame[frame["resource"] == part.name]
        books = books.reindex(columns=["earned", "own_costs", f"by_product.{PPA}", f"by_product.{CREDIT}"])
        earned, costs, ppa, credit = books.fillna(0.0).to_numpy(dtype=float).T
        _add_meter(store, part, own)
        mwh = own[Quantity.MWH] + figures.get("regulation_churn_mwh", 0.0) / len(days)
        value = _market_value(part, mwh, ppa, earned)
        if at_site and not part.share_of_gain:
            # What an older run did not store of its twin is taken to be the same without the batteries.
            alone, rate = _alone(store, part.name), part.contracts.production_credit_per_mwh
            ppa, credit, costs_alone = alone(PPA_ALONE, ppa), alone(CREDIT_ALONE, credit), alone(COSTS_ALONE, costs)
            earned_alone, mwh_alone = (
                alone(ALONE, earned) - ppa - credit,
                alone(MWH_ALONE, credit / rate if rate else mwh),
            )
            value_alone = _market_value(part, mwh_alone, ppa, earned_alone)
            own[Quantity.GAINED_REVENUE] = earned - costs - (earned_alone - costs_alone)
            own[Quantity.GAINED_MWH], own[Quantity.GAINED_VALUE] = mwh - mwh_alone, value - value_alone
            earned, costs, mwh, value = earned_alone, costs_alone, mwh_alone, value_alone
        own[Quantity.REVENUE] = earned - costs * kind_of(figures).pays_own_costs
        own[Quantity.MWH], own[Quantity.VALUE] = mwh, value
    return days


def of_a_year(parts: Sequence[Part], sums: Floats, by_month: Callable[[Floats], Floats], days: Floats) -> Floats:
    """From the [year, part, quantity] sums of some `days`. `by_month` sums a daily series to [year, month]."""
    for place, part in enumerate(parts):
        sold, offered = days[:, place, Quantity.ADEQUACY_KW_MONTHS], days[:, place, Quantity.OFFERED_KW_MONTHS]
        if (terms := part.contracts.resource_adequacy) and (offered < sold).any():
            penalties = paid(penalty_charges(terms, by_month(sold), by_month(offered)))
            sums[:, place, Quantity.PENALTY] = -penalties.sum(axis=1)
    sums[..., Quantity.DAYS : Quantity.MONTHS] /= sums[..., [Quantity.DAYS]]
    sums[..., Quantity.MONTHS :] *= 12 / sums[..., [Quantity.MONTHS]]
    return sums


def _market_value(part: Part, mwh: Floats, ppa_paid: Floats, earned: Floats) -> Floats:
    """Without a PPA, a plant's revenue stands for it, in case a workbook's reader makes the contract longer."""
    if part.contracts.ppa_price_per_mwh is None:
        return earned
    return ppa_payment(part.contracts, mwh, 0.0) - ppa_paid


def _add_meter(store: StoreReader, part: Part, own: Floats) -> None:
    (ends_s,) = store.numbers("SELECT end_s FROM days ORDER BY day")
    months = np.array([month_share(day) for day in store.days])
    own[Quantity.DAYS], own[Quantity.MONTHS] = 1.0, months
    query = "SELECT start_s, max(metered_mw, 0), coalesce(available, 1) FROM dispatch WHERE unit = ?"
    for name, unit in (x for x in store.units.items() if x[1].resource.account == part.name):
        start_s, mw, available = store.numbers(query, [name])
        day = ends_s.searchsorted(start_s, "right")
        own[Quantity.MWH] += np.bincount(day, mw) * unit.layers[-1].step_s / HOUR_S
        own[Quantity.AVAILABLE_DAYS] = np.bincount(day, available) / np.bincount(day)
    own[Quantity.AVAILABLE_MONTHS] = own[Quantity.AVAILABLE_DAYS] * months
    if terms := part.contracts.resource_adequacy:
        query = "SELECT value FROM readings WHERE subject = ? AND name = ? AND start_s < ? ORDER BY start_s"
        (offered,) = store.numbers(query, [part.name, ADEQUACY_AVAILABILITY, store.end_s])
        own[Quantity.ADEQUACY_KW_MONTHS] = 1000 * terms.mw * months
        own[Quantity.OFFERED_KW_MONTHS] = 1000 * terms.mw * months * offered


def _alone(store: StoreReader, name: str) -> Callable[[str, Floats], Floats]:
    """Reads a daily figure of the site's twin, or else takes the values given."""
    frame = store.frame("SELECT day, subject, name, value FROM figures WHERE name LIKE '%alone'")
    frame = frame[frame["subject"].map(store.account) == name]

    def read(figure: str, otherwise: Floats) -> Floats:
        sums: pd.Series = frame[frame["name"] == figure].groupby("day")["value"].sum()
        values = sums.reindex([day.isoformat() for day in store.days]).to_numpy(dtype=float)
        return np.where(np.isnan(values), otherwise, values)

    return read
