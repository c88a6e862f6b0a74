"""What must be said of a project's discount rate, tax credits and loan."""

from collections.abc import Iterator

import numpy as np

from markets.arrays import Floats
from markets.notes import Note
from sim.finance.debt import debt_years
from sim.finance.pro_forma import ProForma


def financing_notes(model: ProForma, lines: dict[str, Floats]) -> Iterator[Note]:
    terms = model.terms
    if terms.real_discount_rate is not None:
        yield Note(
            "accounting",
            f"A real discount rate of {terms.real_discount_rate:.2%} and inflation of {terms.inflation:.2%} "
            f"(inflation_rate) make a nominal rate of {terms.nominal_discount_rate:.2%}.",
        )
    elif terms.inflation or terms.revenue_escalation:
        text = "discount_rate is nominal: it includes inflation. For a rate without, set real_discount_rate."
        yield Note("accounting", text)
    yield from model.sizes.notes(terms)
    yield from _of_credits(model, lines)
    if terms.borrows:
        yield from _of_debt(model, lines)


def _of_credits(model: ProForma, lines: dict[str, Floats]) -> Iterator[Note]:
    terms = model.terms
    if not model.dispatched.production_credit.any():
        for key in sorted({"production_credit_years", "production_credit_escalation"} & terms.model_fields_set):
            text = f"{key} changes nothing without a solar or wind plant's production_credit_per_mwh."
            yield Note("unused_setting", text)
    elif terms.plant_credit == "investment":
        yield Note(
            "revenue_basis",
            "The plant takes the investment credit, so its production credit is not paid. The run's bids still "
            "counted on it: to stop selling at negative prices, run it again without production_credit_per_mwh.",
        )
    else:
        yield Note(
            "accounting",
            f"The production credit is paid until year {min(terms.production_credit_years, len(model.operated))} "
            f"(production_credit_years) and grows by {terms.credit_escalation:.1%} a year. "
            "It counts as contract revenue and is not taxed.",
        )
    if terms.investment_credit and model.sizes.barred_cost(terms):
        battery = " Give a battery's cost by the kW and kWh to keep its own credit." * model.sizes.has_battery
        yield Note(
            "revenue_basis",
            "A plant takes the production credit or the investment credit, not both, so its capital cost earns no "
            'investment credit. For the other choice, set plant_credit = "investment".'
            + (battery if terms.capital_cost > model.sizes.battery_sum else ""),
        )
    elif terms.investment_credit and terms.plant_credit == "both" and any(model.sizes.credited_kw.values()):
        yield Note("flattering_setting", "A plant takes both tax credits here, which US federal rules do not allow.")
    if model.investment_credit and terms.credit_eligible_share < 1:
        text = f"{terms.credit_eligible_share:.0%} of cost is eligible for the investment credit"
        yield Note("revenue_basis", f"{text} (credit_eligible_share).")
    if terms.credit_use == "sold" and lines["credit_shortfall"].any():
        yield Note(
            "revenue_basis",
            f"Tax credits beyond the project's own tax are sold at {terms.credit_price:g} of their value "
            '(credit_price). An owner with other tax to pay sets tax_credits = "used".',
        )
    elif lines["credit_carried"].any():
        unused = lines["credit_carried"][-1]
        yield Note("revenue_basis", f"Tax credits wait for the project's own tax, and {unused:,.0f} is never used.")


def _of_debt(model: ProForma, lines: dict[str, Floats]) -> Iterator[Note]:
    terms, drawn = model.terms, lines["debt_drawn"][0]
    yield Note(
        "revenue_basis",
        "The cash flow, its present value and its rate of return are the owner's, after debt. "
        "Debt cover leaves out tax credits.",
    )
    if not terms.debt_cover:
        return
    if drawn and drawn >= (terms.debt_share or 1.0) * model.capital_cost:
        limit = "debt_share" if terms.debt_share else "the whole capital cost. Set debt_share to the most that is lent"
        yield Note("revenue_basis", f"A cover of {terms.debt_cover:g} would allow more debt than {limit}.")
    cash = (lines["operating_cash_flow"] - lines["production_credit"])[1:][: debt_years(terms, len(model.operated))]
    if len(short := np.flatnonzero(cash <= 0) + 1):
        yield Note(
            "understated_risk",
            f"There is no cash for debt in year {', '.join(map(str, short))}, so the loan is sized with no payment "
            "then, and the least cover leaves that out.",
        )
