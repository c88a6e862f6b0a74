"""The yearly cash flows. Capital is spent in year 0, and every other sum falls at its year's end."""

from dataclasses import dataclass, replace

import numpy as np
import numpy_financial as npf

from markets.arrays import Floats
from scenarios.schema.project import ProjectFinanceSpec
from sim.finance.capacity import Capacity
from sim.finance.costs import Sizes
from sim.finance.debt import loan
from sim.finance.dispatched import Dispatched, outlook
from sim.finance.history import FinancedAsset
from sim.finance.tax import tax_lines


@dataclass(frozen=True)
class ProForma:
    terms: ProjectFinanceSpec
    asset: FinancedAsset
    capacity: Capacity
    dispatched: Dispatched
    sizes: Sizes
    # In place of the terms' capital cost, and shared among the parts as that is.
    trial_cost: float | None = None

    @property
    def capital_cost(self) -> float:
        return self.sizes.capital_cost(self.terms) if self.trial_cost is None else self.trial_cost

    @property
    def investment_credit(self) -> float:
        whole, barred = self.sizes.capital_cost(self.terms), self.sizes.barred_cost(self.terms)
        share = self.terms.credit_eligible_share * (1 - barred / whole if whole else 1.0)
        return self.terms.investment_credit * share * self.capital_cost

    @property
    def operated(self) -> Floats:
        """The share of each year that lies within the life."""
        shares: Floats = np.minimum(self.capacity.life_years - np.arange(len(self.capacity.health)), 1.0)
        return shares

    @property
    def credit_paid(self) -> Floats:
        """Each year's production credit as a multiple of that at today's rate."""
        terms, year = self.terms, np.arange(len(self.capacity.health))
        taken = terms.plant_credit != "investment"
        paid: Floats = taken * (year < terms.production_credit_years) * (1 + terms.credit_escalation) ** year
        return paid

    @property
    def outlook(self) -> Floats:
        return outlook(self.terms, len(self.capacity.health))

    def lines(self, trials: Dispatched | None = None) -> dict[str, Floats]:
        """By name, from year 0. Costs are positive, and `cash_flow` is the owner's, after debt and tax.

        `trials`, shaped [trial, year], take the place of the expected years.
        """
        terms, capital, credit = self.terms, self.capital_cost, self.investment_credit
        expected = self._operation(self.dispatched)
        operation = self._operation(trials) if trials else expected
        # The loan is agreed before the luck is known.
        debt = loan(terms, capital, expected["operating_cash_flow"] - expected["production_credit"], self.operated)
        cash, untaxed, count = operation["operating_cash_flow"], operation["production_credit"], len(self.operated)
        shares = np.array(terms.depreciation_shares(count)) * (1 - terms.bonus_depreciation)
        shares[0] += terms.bonus_depreciation
        depreciation = (capital - terms.credit_basis_reduction * credit) * shares * (terms.tax_rate > 0)
        credits = credit * (np.arange(count) == 0)
        taxes = tax_lines(terms, cash - untaxed - debt.interest - depreciation, credits + untaxed)
        yearly = {
            **operation,
            "interest": debt.interest,
            "principal": debt.principal,
            "depreciation": depreciation,
            **taxes,
            "investment_credit": credits,
            "cash_flow": cash - debt.interest - debt.principal - taxes["tax"] + credits - taxes["credit_shortfall"],
        }
        lines = {name: np.insert(values.astype(float), 0, 0.0, axis=-1) for name, values in yearly.items()}
        at_start = np.arange(count + 1) == 0
        spent, borrowed = capital * at_start, debt.drawn * at_start
        reserved = np.diff(debt.reserve, prepend=0.0, append=0.0)
        lines["cash_flow"] += borrowed - spent - reserved
        return {"capital_cost": spent, "debt_drawn": borrowed, "paid_to_reserve": reserved, **lines}

    def _operation(self, brought: Dispatched) -> dict[str, Floats]:
        """The lines before debt and tax, from year 1."""
        terms, asset = self.terms, self.asset
        year = np.arange(1, len(self.capacity.health) + 1)
        operated = self.operated

        def grown(rate: float) -> Floats:
            return (1 + rate) ** (year - 1.0)

        merchant = brought.merchant_revenue * self.outlook * operated
        payment = (terms.contract_per_year + 12 * terms.contract_per_kw_month * asset.power_kw) * grown(
            terms.contract_escalation
        )
        in_force = year <= (terms.contract_years or len(year))
        untaxed = brought.production_credit * operated * self.credit_paid
        contract = (brought.contract_revenue + payment) * operated * in_force + untaxed
        fixed = self.sizes.fixed_cost(terms)
        variable = terms.variable_cost_per_mwh * brought.discharged_mwh
        operating = (fixed + variable) * grown(terms.cost_escalation) * operated
        cell_price = (terms.augmentation_cost_per_kwh or 0.0) * grown(terms.augmentation_cost_escalation)
        augmentation = self.capacity.added * asset.energy_kwh * cell_price
        return {
            "merchant_revenue": merchant,
            "contract_revenue": contract,
            "production_credit": untaxed,
            "revenue": merchant + contract,
            "operating_cost": operating,
            "augmentation_cost": augmentation,
            "operating_cash_flow": merchant + contract - operating - augmentation,
        }

    def net_present_value(self) -> float:
        return float(npf.npv(self.terms.nominal_discount_rate, self.lines()["cash_flow"]))

    def break_even_capital_cost(self) -> float | None:
        """The capital cost at which the net present value is 0, with credit, depreciation and debt in step."""
        from scipy.optimize import brentq

        def worth(capital_cost: float) -> float:
            return replace(self, trial_cost=capital_cost).net_present_value()

        free = worth(0.0)
        if free <= 0 or worth(1000 * free) >= 0:
            return None
        return float(brentq(worth, 0.0, 1000 * free, xtol=1e-12 * free))
