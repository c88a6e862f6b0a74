"""An hour as a choice among its price regimes.

Each regime has a binary, and the injection is a mix of the chosen one's corners. Revenue is linear within a
regime, so this needs no big-M, and it relaxes to the hour's convex hull.
"""

import numpy as np

from agents.fleet.regimes import Regimes
from agents.fleet.response import Response, price_variables
from markets.arrays import Floats, Ints
from markets.solver import Model, Solution

# An hour with more corners than this gets a shortlist of its regimes, found by column generation.
MOST_CORNERS = 400
_PER_ROUND = 2
_LEAST_GAIN = 1e-3


def choose_regime(regimes: Regimes, model: Model, injection: Ints) -> Response:
    choice = _Choice(regimes, model, injection)
    whole = len(regimes.corner_mw) <= MOST_CORNERS
    choice.add(np.arange(len(regimes.prices)) if whole else np.array([regimes.idle]))
    return Response([(1.0, choice.revenue)], choice.prices, *choice.price_range, None if whole else choice)


class _Choice:
    def __init__(self, regimes: Regimes, model: Model, injection: Ints) -> None:
        self._regimes, self._model = regimes, model
        self._listed = np.zeros(len(regimes.prices), dtype=bool)
        self.price_range = regimes.prices.min(axis=0), regimes.prices.max(axis=0)
        self.prices, price_rows = price_variables(model, *self.price_range)
        self.revenue = model.variables(1, -np.inf, np.inf)
        mixes = model.rows(len(regimes.axes), 0.0, 0.0)
        model.add_terms(mixes[:, None], [(-_tidy(regimes.axes), injection)])
        # What a regime's binary and a corner's weight put into which rows.
        self._regime_rows = np.append(price_rows, model.rows(1, 1.0, 1.0))
        self._regime_terms = _tidy(np.vstack([regimes.prices.T, np.ones(len(regimes.prices))]))
        self._corner_rows = np.append(mixes, model.constrain([(-1.0, self.revenue)], 0.0, 0.0))
        earned = (regimes.prices[regimes.corner_regime] * regimes.corner_mw).sum(axis=1)
        self._corner_terms = _tidy(np.vstack([regimes.axes @ regimes.corner_mw.T, earned]))

    def add(self, new: Ints) -> None:
        model, new = self._model, np.sort(new)
        self._listed[new] = True
        corners = np.isin(self._regimes.corner_regime, new)
        chosen, weights = model.binaries(len(new)), model.variables(int(corners.sum()))
        model.add_terms(self._regime_rows[:, None], [(self._regime_terms[:, new], chosen)])
        model.add_terms(self._corner_rows[:, None], [(self._corner_terms[:, corners], weights)])
        shares = model.constrain([(-1.0, chosen)], 0.0, 0.0)
        model.add_terms(shares[np.searchsorted(new, self._regimes.corner_regime[corners])], [(1.0, weights)])

    def extend(self, relaxed: Solution) -> bool:
        best, gains = self._candidates(relaxed)
        self.add(best[:_PER_ROUND][gains[:_PER_ROUND] > _LEAST_GAIN])
        return bool((gains > _LEAST_GAIN).any())

    def complete(self, relaxed: Solution) -> float:
        best, gains = self._candidates(relaxed)
        fits = np.bincount(self._regimes.corner_regime)[best].cumsum() <= MOST_CORNERS
        self.add(best[fits])
        return -float(gains[~fits].max(initial=-np.inf))

    def _candidates(self, relaxed: Solution) -> tuple[Ints, Floats]:
        """The regimes that are not in the model, and the reduced cost of each one's best corner, highest first."""
        gains = np.full(len(self._listed), -np.inf)
        np.maximum.at(gains, self._regimes.corner_regime, -relaxed.duals[self._corner_rows] @ self._corner_terms)
        gains -= relaxed.duals[self._regime_rows] @ self._regime_terms
        order = np.argsort(-gains, kind="stable")
        order = order[~self._listed[order]]
        return order, gains[order]


def _tidy(coefficients: Floats) -> Floats:
    """Rounding leaves specks where zeros belong, and they upset a solver's scaling."""
    return np.where(np.abs(coefficients) > 1e-9, coefficients, 0.0)
