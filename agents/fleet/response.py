"""How prices answer the fleet in one hour, as constraints of the fleet's own model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from agents.fleet.market import Dispatch, MarketHour
from markets.arrays import Floats, Ints
from markets.solver import LinearTerms, Model, Solution, SolverOptions


class Shortlist(Protocol):
    """The part of an hour's price regimes that is in the model so far."""

    def extend(self, relaxed: Solution) -> bool:
        """Add regimes that would improve the relaxation. False if none would."""

    def complete(self, relaxed: Solution) -> float:
        """Add the most promising of the rest. A plan that uses any other falls this far short of the relaxation."""


@dataclass(frozen=True, slots=True)
class Response:
    """`revenue` is price times injection over all sites, in $/h. The rest is by site."""

    revenue: LinearTerms
    prices: Ints
    lowest_price: Floats
    highest_price: Floats
    shortlist: Shortlist | None = None


# Adds a market hour to a model, given the variables of the fleet's injection at each site.
Responder = Callable[[Model, Ints], Response]


def price_variables(model: Model, lowest: Floats, highest: Floats) -> tuple[Ints, Ints]:
    """A price for each site, and rows that set it to the terms that they are given."""
    prices = model.variables(len(lowest), lowest, highest)
    return prices, model.constrain([(-1.0, prices)], 0.0, 0.0)


def take_prices(market: MarketHour, options: SolverOptions, model: Model, injection: Ints) -> Response:
    """The prices of the market without the fleet, whatever it does."""
    return given_prices(Dispatch(market, options).clear(np.zeros(len(injection))).prices, model, injection)


def given_prices(taken: Floats, model: Model, injection: Ints) -> Response:
    return Response([(taken, injection)], model.variables(len(taken), taken, taken), taken, taken)
