"""Equal bids at the margin share pro rata, so that no name or bus is always first."""

import numpy as np

from markets.arrays import Bools, Floats
from markets.dso.injections import Injections
from markets.dso.limits import TOLERANCE, Limits

# In $/MWh. Wider than the token cost of reactive power, and far below a cent.
_AT_THE_MARGIN = 1e-3


def share_ties(injections: Injections, limits: Limits, values: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """MW and Mvar shaped [offer, interval], from the columns' values and the prices [MW or Mvar, bus, interval].

    Steps of one price share across the feeder. In an interval where that would break a limit, they share
    within each bus, as they always do when losses count. Either way the cost is the same, so the prices still hold.
    """
    steps = slice(len(injections.step_mw))
    bus, interval, mvar = injections.bus[steps], injections.interval[steps], injections.mvar[steps]
    mw_price, mvar_price = prices[:, bus, interval]
    marginal = np.abs(mw_price + mvar_price * mvar - injections.step_price) < _AT_THE_MARGIN
    mw, reactive_mvar = injections.outputs(values)
    if np.bincount(interval[marginal], minlength=1).max() < 2:
        return mw, reactive_mvar
    allowed = np.maximum(limits.excess_of(injections.at_buses(mw, reactive_mvar)), 0.0) + TOLERANCE
    within_bus, across = (interval, injections.step_price, bus, mvar), (interval, injections.step_price)
    for keys in (within_bus,) if limits.terms.losses else (within_bus, across):
        shared_mw, shared_mvar = _pro_rata(injections, values, marginal, np.array(keys))
        fits = (limits.excess_of(injections.at_buses(shared_mw, shared_mvar)) <= allowed).all(axis=(0, 1))
        mw[:, fits], reactive_mvar[:, fits] = shared_mw[:, fits], shared_mvar[:, fits]
    return mw, reactive_mvar


def _pro_rata(injections: Injections, values: Floats, marginal: Bools, keys: Floats) -> tuple[Floats, Floats]:
    tied = np.flatnonzero(marginal)
    groups = np.unique(keys[:, tied], axis=1, return_inverse=True)[1].ravel()
    widths_mw, shared = injections.step_mw[tied], values.copy()
    shared[tied] = widths_mw * (np.bincount(groups, values[tied]) / np.bincount(groups, widths_mw))[groups]
    mw, mvar = injections.outputs(shared)
    # A generator that gives up output gives up reactive range with it.
    fixed_mvar, reach_mvar = injections.mvar_per_mw[:, None] * mw, injections.mvar_range_per_mw[:, None] * np.abs(mw)
    return mw, np.clip(mvar, fixed_mvar - reach_mvar, fixed_mvar + reach_mvar)
