"""Income tax, and what tax credits are worth to the owner. The last axis of each array is the year of operation."""

import numpy as np

from markets.arrays import Floats
from scenarios.schema.project import ProjectFinanceSpec


def tax_lines(terms: ProjectFinanceSpec, income: Floats, credits: Floats) -> dict[str, Floats]:
    """`tax` is before credits. `credit_shortfall` is the part of a year's credits that brings no cash in that year."""
    income, credits = np.broadcast_arrays(income, credits)
    if terms.tax_losses == "carried" and terms.tax_rate:
        losses = _carried((-income).clip(0), terms.loss_offset_limit * income.clip(0))
    else:
        losses = np.zeros(income.shape)
    tax = terms.tax_rate * (income + np.diff(losses, prepend=0.0)).round(9)
    waiting = _carried(credits, tax.clip(0)) * (terms.credit_use == "carried")
    sold = (credits - tax.clip(0)).clip(0) * (terms.credit_use == "sold")
    shortfall = np.diff(waiting, prepend=0.0) + (1 - terms.credit_price) * sold
    return {"loss_carried": losses, "tax": tax, "credit_carried": waiting, "credit_shortfall": shortfall}


def _carried(arising: Floats, usable: Floats) -> Floats:
    """At each year's end, what has arisen and could not yet be used: the rise from the lowest running sum."""
    running = (arising - usable).cumsum(axis=-1)
    carried: Floats = running - np.minimum.accumulate(running.clip(max=0), axis=-1)
    return carried
