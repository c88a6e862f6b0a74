"""Invented prices with history, and a strategy that trades everything at random."""

from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from tests.support import DAY, price_frame
from tradeday import Bid

RULE_SETS = ("caiso", "ercot", "nyiso", "nem", "generic")
# Two that differ most are in every test run, and the others in the deep one.
MAIN_RULE_SETS = [pytest.param(name, marks=[pytest.mark.slow] * (name not in ("caiso", "ercot"))) for name in RULE_SETS]
PRODUCTS = ("reg_up", "reg_down", "spin")
SIZE = {"power_mw": 10, "energy_mwh": 20}


@cache
def prices(history=4, days=3, markets=("IFM", "FMM", "RTD")):
    """From `history` days before DAY."""
    random = np.random.default_rng(7)

    def energy(noise):
        return lambda starts: 40 - 25 * np.cos(np.pi * (starts.hour - 1) / 6) + random.normal(0, noise, len(starts))

    def columns(noise):
        return {"lmp": energy(noise), **{name: lambda starts: random.uniform(1, 12, len(starts)) for name in PRODUCTS}}

    noise = {"IFM": 4, "FMM": 9, "RTD": 15}
    return price_frame(
        DAY - timedelta(days=history), history + days, **{name: columns(noise[name]) for name in markets}
    )


class Wild:
    """Valid bids with no plan behind them, so that the battery runs empty and leaves awards unbacked."""

    def bid(self, view):
        random = np.random.default_rng([view.now_s, view.window.step_s])
        bought = [name for name in view.resource.products[1:] if any(name in x.products for x in view.gate.layers)]
        return [
            Bid(
                random.uniform(-3, 3),
                sell=[(3, random.uniform(40, 70))],
                buy=[(3, random.uniform(10, 40))],
                reserves={name: (random.uniform(0, 4), random.uniform(0, 8)) for name in bought},
            )
            for _ in range(view.window.count)
        ]
