"""How prices answer the fleet in one hour, as constraints of the fleet's own model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents.fleet.market import Dispatch, MarketHour
from agents.fleet.regimes import Regimes
from markets.arrays import Floats, Ints
from markets.solver import Model, SolverOptions, Terms


@dataclass(frozen=True, slots=True)
class Response:
    """`revenue` is price times injection over all sites, in $/h. The rest is by site."""

    revenue: Terms
    prices: Ints
    lowest_price: Floats
    highest_price: Floats


# Adds a market hour to a model, given the variables of the fleet's injection at each site.
Responder = Callable[[Model, Ints], Response]


def price_variables(model: Model, lowest: Floats, highest: Floats) -> tuple[Ints, Ints]:
    """A price for each site, and rows that set it to the terms that they are given."""
    prices = model.variables(len(lowest), lowest, highest)
    return prices, model.constrain([(-1.0, prices)], 0.0, 0.0)


def choose_regime(regimes: Regimes, model: Model, injection: Ints) -> Response:
    """One binary for each regime, and the injection as a mix of that regime's corners.

    Revenue is linear within a regime, so this needs no big-M, and it relaxes to the hour's convex hull.
    """
    chosen = model.binaries(len(regimes.prices))
    weights = model.variables(len(regimes.corner_mw), upper=1.0)
    model.constrain_sum([(1.0, chosen)], 1.0, 1.0)
    shares = model.constrain([(-1.0, chosen)], 0.0, 0.0)
    model.add_terms(shares[regimes.corner_regime], [(1.0, weights)])
    mixes = model.rows(len(regimes.axes), 0.0, 0.0)
    model.add_terms(mixes[:, None], [(_tidy(regimes.axes @ regimes.corner_mw.T), weights)])
    model.add_terms(mixes[:, None], [(-_tidy(regimes.axes), injection)])
    lowest, highest = regimes.prices.min(axis=0), regimes.prices.max(axis=0)
    prices, rows = price_variables(model, lowest, highest)
    model.add_terms(rows[:, None], [(_tidy(regimes.prices.T), chosen)])
    corner_revenue = (regimes.prices[regimes.corner_regime] * regimes.corner_mw).sum(axis=1)
    return Response([(_tidy(corner_revenue), weights)], prices, lowest, highest)


def take_prices(market: MarketHour, options: SolverOptions, model: Model, injection: Ints) -> Response:
    """The prices of the market without the fleet, whatever it does."""
    taken = Dispatch(market, options).clear(np.zeros(len(injection))).prices
    return Response([(taken, injection)], model.variables(len(taken), taken, taken), taken, taken)


def _tidy(coefficients: Floats) -> Floats:
    """Rounding leaves specks where zeros belong, and they upset a solver's scaling."""
    return np.where(np.abs(coefficients) > 1e-9, coefficients, 0.0)
