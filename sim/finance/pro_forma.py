"""The yearly cash flows. Capital is spent in year 0, and every other sum falls at its year's end."""

from dataclasses import dataclass, replace

import numpy as np
import numpy_financial as npf

from markets.arrays import Floats, Ints
from markets.errors import InputError
from markets.notes import Note
from scenarios.schema.project import ProjectFinanceSpec
from sim.finance.capacity import Capacity
from sim.finance.dispatched import Dispatched, outlook
from sim.finance.history import FinancedAsset


@dataclass(frozen=True)
class ProForma:
    terms: ProjectFinanceSpec
    asset: FinancedAsset
    capacity: Capacity
    dispatched: Dispatched

    @property
    def capital_cost(self) -> float:
        terms, asset = self.terms, self.asset
        by_size = terms.capital_cost_per_kw * asset.power_kw + terms.capital_cost_per_kwh * asset.energy_kwh
        return terms.capital_cost + by_size

    @property
    def operated(self) -> Floats:
        """The share of each year that lies within the life."""
        shares: Floats = np.minimum(self.capacity.life_years - np.arange(len(self.capacity.health)), 1.0)
        return shares

    @property
    def debt_years(self) -> int:
        count = len(self.capacity.health)
        if self.terms.debt_share and (self.terms.debt_years or 0) > count:
            raise InputError(f"debt_years ({self.terms.debt_years}) is beyond the life of {count} years. Shorten it.")
        return self.terms.debt_years or count

    @property
    def production_credit_years(self) -> int:
        return self.terms.production_credit_years

    @property
    def outlook(self) -> Floats:
        return outlook(self.terms, len(self.capacity.health))

    def lines(self, trials: Dispatched | None = None) -> dict[str, Floats]:
        """By name, from year 0. Costs are positive, and `cash_flow` is the owner's, after debt and tax.

        `trials`, shaped [trial, year], take the place of the expected years.
        """
        terms, asset, capital = self.terms, self.asset, self.capital_cost
        year = np.arange(1, len(self.capacity.health) + 1)
        operated = self.operated

        def grown(rate: float) -> Floats:
            return (1 + rate) ** (year - 1.0)

        brought = trials or self.dispatched
        merchant = brought.merchant_revenue * self.outlook * operated
        payment = (terms.contract_per_year + 12 * terms.contract_per_kw_month * asset.power_kw) * grown(
            terms.contract_escalation
        )
        in_force = year <= (terms.contract_years or len(year))
        untaxed = brought.production_credit * operated * (year <= self.production_credit_years)
        contract = (brought.contract_revenue + payment) * operated * in_force + untaxed
        fixed = terms.fixed_cost_per_year + terms.fixed_cost_per_kw_year * asset.power_kw
        variable = terms.variable_cost_per_mwh * brought.discharged_mwh
        operating = (fixed + variable) * grown(terms.cost_escalation) * operated
        cell_price = (terms.augmentation_cost_per_kwh or 0.0) * grown(terms.augmentation_cost_escalation)
        augmentation = self.capacity.added * asset.energy_kwh * cell_price
        before_debt = merchant + contract - operating - augmentation
        interest, principal = self._debt_service(year)
        credit = terms.investment_credit * capital
        shares = np.array(terms.depreciation_shares(len(year))) * (terms.tax_rate > 0)
        depreciation = (capital - terms.credit_basis_reduction * credit) * shares
        income = before_debt - untaxed - interest - depreciation
        carried = _losses_carried(income) * (terms.tax_losses == "carried" and terms.tax_rate > 0)
        tax = terms.tax_rate * (income + np.diff(carried, prepend=0.0)) * (carried == 0)
        operation = {
            "merchant_revenue": merchant,
            "contract_revenue": contract,
            "production_credit": untaxed,
            "revenue": merchant + contract,
            "operating_cost": operating,
            "augmentation_cost": augmentation,
            "operating_cash_flow": before_debt,
            "interest": interest,
            "principal": principal,
            "depreciation": depreciation,
            "loss_carried": carried,
            "tax": tax,
            "investment_credit": credit * (year == 1),
            "cash_flow": before_debt - interest - principal - tax + credit * (year == 1),
        }
        lines = {name: np.insert(values.astype(float), 0, 0.0, axis=-1) for name, values in operation.items()}
        at_start = np.arange(len(year) + 1) == 0
        spent, borrowed = capital * at_start, terms.debt_share * capital * at_start
        lines["cash_flow"] += borrowed - spent
        return {"capital_cost": spent, "debt_drawn": borrowed, **lines}

    def net_present_value(self) -> float:
        return float(npf.npv(self.terms.discount_rate, self.lines()["cash_flow"]))

    def break_even_capital_cost(self) -> float | None:
        """The capital cost at which the net present value is 0, with credit, depreciation and debt in step."""
        from scipy.optimize import brentq

        def worth(capital_cost: float) -> float:
            costs = {"capital_cost": capital_cost, "capital_cost_per_kw": 0.0, "capital_cost_per_kwh": 0.0}
            return replace(self, terms=self.terms.model_copy(update=costs)).net_present_value()

        free = worth(0.0)
        if free <= 0 or worth(1000 * free) >= 0:
            return None
        return float(brentq(worth, 0.0, 1000 * free, xtol=1e-12 * free))

    def _debt_service(self, year: Ints) -> tuple[Floats, Floats]:
        """Level payments, as of a mortgage."""
        loan, rate, years = self.terms.debt_share * self.capital_cost, self.terms.debt_rate, self.debt_years
        due = year <= years
        if not rate:
            return np.zeros(len(year)), np.where(due, loan / years, 0.0)
        return npf.ipmt(rate, year, years, -loan) * due, npf.ppmt(rate, year, years, -loan) * due


def internal_rate_of_return(cash_flow: Floats) -> tuple[float | None, Note | None]:
    """The rate, and what must be said of it."""
    if not (cash_flow < -1e-9).any() or not (cash_flow > 1e-9).any():
        never = "positive" if (cash_flow < -1e-9).any() else "negative"
        return None, Note("rate_of_return", f"There is no internal rate of return, as the cash flow is never {never}.")
    rate = float(npf.irr(cash_flow))
    if not np.isfinite(rate):
        text = "There is no internal rate of return: no discount rate makes the net present value 0."
        return (None, Note("rate_of_return", text))
    roots = np.roots(cash_flow[::-1])
    rates = sorted(1 / roots[(roots.imag == 0) & (roots.real > 0)].real - 1)
    if len(rates) > 1:
        listed = ", ".join(f"{one:.1%}" for one in rates)
        text = f"The cash flow has several internal rates of return ({listed}). Go by the net present value."
        return (rate, Note("rate_of_return", text))
    return rate, None


def payback_years(cash_flow: Floats, life_years: float) -> float | None:
    """When the running sum, undiscounted, is last below 0. Cash comes in evenly within a year."""
    running = cash_flow.cumsum()
    owing = np.flatnonzero(running < -1e-9 * np.abs(cash_flow).max())
    if not len(owing):
        return 0.0
    last = int(owing[-1])
    if last == len(running) - 1:
        return None
    return float(last - running[last] / cash_flow[last + 1] * min(life_years - last, 1.0))


def _losses_carried(income: Floats) -> Floats:
    """At each year's end, the losses that later profits have not yet used: the fall from the best running sum."""
    running = income.cumsum(axis=-1)
    carried: Floats = np.maximum.accumulate(running.clip(0), axis=-1) - running
    return carried
