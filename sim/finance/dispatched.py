"""What each year of a project brings, with the run's own contracts settled on it."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.settlement import contracts
from markets.settlement.contracts import floor_charges, paid
from scenarios.schema.project import ProjectFinanceSpec
from sim.finance.capacity import held_on
from sim.finance.history import History
from sim.finance.quantities import Quantity


@dataclass(frozen=True)
class Hedge:
    """How a payment moves with prices. A toll or a PPA is a floor of 0 that takes all of the upside."""

    upside_share: float
    floor: Floats
    # What it is settled on, at the history's prices.
    merchant_revenue: Floats

    def payment(self, outlook: Floats) -> Floats:
        return paid(floor_charges(self.upside_share, self.floor, self.merchant_revenue * outlook))


@dataclass(frozen=True)
class Dispatched:
    """Of whole years, shaped [year] or [trial, year]. The pro forma ends the contracts and the credit."""

    # At the history's prices.
    merchant_revenue: Floats
    # Settled at that year's prices.
    contract_revenue: Floats
    # At today's rate.
    production_credit: Floats
    discharged_mwh: Floats
    # The parts of `contract_revenue` that move with prices, for a workbook's formulas.
    hedges: list[Hedge]


def outlook(terms: ProjectFinanceSpec, count: int) -> Floats:
    """Each year's prices as a multiple of the history's."""
    return held_on(terms.revenue_curve, count) * (1 + terms.revenue_escalation) ** np.arange(count)


def expected(history: History, terms: ProjectFinanceSpec, years: Floats) -> Dispatched:
    """The mean of [year of the history, year, part, quantity], of which each is settled on its own."""
    each, count = settled(history, terms, years), len(years)
    hedges = [
        Hedge(one.upside_share, floor / count, merchant / count)
        for one in each.hedges
        for floor, merchant in zip(one.floor, one.merchant_revenue, strict=True)
    ]
    sums = each.merchant_revenue, each.contract_revenue, each.production_credit, each.discharged_mwh
    merchant, contract, credit, mwh = (one.mean(axis=0) for one in sums)
    return Dispatched(merchant, contract, credit, mwh, hedges)


def settled(history: History, terms: ProjectFinanceSpec, years: Floats) -> Dispatched:
    """From [trial, year, part, quantity]. Each part gets the same, whichever project it is in."""
    asset, count = history.asset, years.shape[1]
    prices, credited = outlook(terms, count), np.arange(count) < terms.production_credit_years
    parts = list(zip(history.parts, np.moveaxis(years, (2, 3), (0, 1)), strict=True))
    # What the site's batteries make its other parts gain, with the market value that their PPAs give up.
    gain, gained_ppa, gained_credit, gained_value = np.zeros((4, *years.shape[:2]))
    for part, own in parts:
        gain += own[Quantity.GAINED_REVENUE]
        gained_ppa += contracts.ppa_payment(
            part.contracts, own[Quantity.GAINED_MWH], own[Quantity.GAINED_VALUE] * prices
        )
        gained_credit += contracts.credit_payment(part.contracts, own[Quantity.GAINED_MWH])
        gained_value += own[Quantity.GAINED_VALUE] * (part.contracts.ppa_price_per_mwh is not None)
    merchant, contract, credit, mwh, given_up = np.zeros((5, *years.shape[:2]))
    floors = []
    for part, own in (x for x in parts if x[0].name in asset.parts):
        agreed, share, kw = part.contracts, part.share_of_gain, 1000 * part.resource.max_mw
        earned = own[Quantity.REVENUE] + share * gain
        merchant += earned
        mwh += own[Quantity.MWH].clip(0) * (part.name in (asset.batteries or asset.parts))
        credit += contracts.credit_payment(agreed, own[Quantity.MWH]) + share * gained_credit
        contract += contracts.ppa_payment(agreed, own[Quantity.MWH], own[Quantity.VALUE] * prices) + share * gained_ppa
        given_up += own[Quantity.VALUE] * (agreed.ppa_price_per_mwh is not None) + share * gained_value
        if agreed.resource_adequacy:
            contract += paid(contracts.adequacy_charges(agreed.resource_adequacy, own[Quantity.ADEQUACY_KW_MONTHS]))
            contract -= own[Quantity.PENALTY].clip(0)
        if agreed.toll:
            kw_months = kw * own[Quantity.AVAILABLE_MONTHS].clip(0, 12)
            contract += paid(contracts.toll_charges(agreed.toll, kw_months, own[Quantity.REVENUE] * prices))
            given_up += own[Quantity.REVENUE]
        if floor := agreed.revenue_floor:
            # All that the battery adds counts towards its floor, though only some of it moves with prices.
            steady = share * (gained_ppa + gained_value * prices + gained_credit * credited)
            level = contracts.guaranteed(floor, kw * own[Quantity.AVAILABLE_DAYS].clip(0, 1)) - steady
            floors.append(Hedge(floor.upside_share, level, earned - share * gained_value))
            contract += floors[-1].payment(prices)
    swaps = [Hedge(1.0, np.zeros_like(given_up), given_up)] if given_up.any() else []
    return Dispatched(merchant, contract, credit, mwh, swaps + floors)
