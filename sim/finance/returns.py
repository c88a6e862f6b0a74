"""The rate of return and the payback of a cash flow that starts in year 0."""

import numpy as np
import numpy_financial as npf

from markets.arrays import Floats
from markets.notes import Note


def internal_rate_of_return(cash_flow: Floats, discount_rate: float) -> tuple[float | None, Note | None]:
    """The rate, and what must be said of it.

    An investor means how far the cost of capital could rise before a project stops paying, or must fall before it
    starts. So it is the next rate above `discount_rate` if the present value is positive, and else the next below.
    """
    cash_flow = np.where(np.abs(cash_flow) > 1e-12 * max(np.abs(cash_flow).max(), 1e3), cash_flow, 0.0)
    if not (cash_flow < 0).any() or not (cash_flow > 0).any():
        never = "positive" if (cash_flow < 0).any() else "negative"
        return None, Note("rate_of_return", f"There is no internal rate of return, as the cash flow is never {never}.")
    roots = np.roots(cash_flow[::-1])
    rates = sorted((1 / roots[(roots.imag == 0) & (roots.real > 0)].real - 1).tolist())
    if not rates:
        text = "There is no internal rate of return: no discount rate makes the net present value 0."
        return None, Note("rate_of_return", text)
    side = 1 if npf.npv(discount_rate, cash_flow) > 0 else -1
    meant = (one for one in rates if side * (one - discount_rate) > -1e-9)
    rate, listed = (
        min(meant, key=lambda one: abs(one - discount_rate), default=None),
        ", ".join(f"{x:.1%}" for x in rates),
    )
    if len(rates) > 1:
        chosen = "" if rate is None else f" At {rate:.1%} the project {'stops' if side > 0 else 'starts'} paying."
        text = f"The cash flow has several internal rates of return ({listed}).{chosen} Go by the net present value."
        return rate, Note("rate_of_return", text)
    if rate is None:
        text = f"The cash comes before the costs, so the rate of {listed} is no return. Go by the net present value."
        return None, Note("rate_of_return", text)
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
