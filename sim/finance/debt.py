"""A project's loan: its size, its payments and the reserve that stands behind them."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from scenarios.schema.project import ProjectFinanceSpec


@dataclass(frozen=True)
class Loan:
    """Arrays have a value for each year of operation."""

    drawn: float
    interest: Floats
    principal: Floats
    # What is held from each year's start.
    reserve: Floats


def debt_years(terms: ProjectFinanceSpec, count: int) -> int:
    if terms.borrows and (terms.debt_years or 0) > count:
        raise InputError(f"debt_years ({terms.debt_years}) is beyond the life of {count} years. Shorten it.")
    return terms.debt_years or count


def repayment(terms: ProjectFinanceSpec, cash_for_debt: Floats, operated: Floats) -> tuple[Floats, Floats]:
    """The shape of the payments, and at each year's start what those still to come are worth.

    They are level, or with `debt_cover` they follow the cash. A last part of a year pays in proportion.
    """
    due = np.arange(len(operated)) < debt_years(terms, len(operated))
    shape = due * (cash_for_debt.clip(0) / terms.debt_cover if terms.debt_cover else operated)
    growth = 1 + (terms.debt_rate or 0.0) * operated
    return shape, (shape / growth.cumprod())[::-1].cumsum()[::-1] * growth.cumprod() / growth


def loan(terms: ProjectFinanceSpec, capital_cost: float, cash_for_debt: Floats, operated: Floats) -> Loan:
    shape, owed = repayment(terms, cash_for_debt, operated)
    drawn = terms.debt_share * capital_cost
    if terms.debt_cover:
        drawn = min(float(owed[0]), (terms.debt_share or 1.0) * capital_cost)
    scale = drawn / owed[0] if drawn else 0.0
    payment, interest = scale * shape, scale * owed * (terms.debt_rate or 0.0) * operated
    return Loan(drawn, interest, payment - interest, payment * terms.debt_reserve_months / 12)


def cover(lines: dict[str, Floats]) -> Floats:
    """Operating cash flow without tax credits, over the payment. It is NaN in a year without one."""
    cash, payment = lines["operating_cash_flow"] - lines["production_credit"], lines["interest"] + lines["principal"]
    ratio: Floats = cash / np.where(payment > 0.005, payment, np.nan)
    return ratio
