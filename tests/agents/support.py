"""Invented prices, and ways to see what a forecaster says during a run."""

from datetime import timedelta

import numpy as np

from tests.support import DAY, price_frame, run_battery


def daily_shape(starts):
    return 40 + 20 * np.sin((starts.hour.to_numpy() - 12) * np.pi / 12)


def noisy_prices(first=DAY, days=12, markets=("IFM", "FMM", "RTD"), seed=0, reserves=()):
    """A daily shape, with noise and real-time spikes."""
    random = np.random.default_rng(seed)

    def columns(market):
        spike = 0 if market == "IFM" else 200

        def lmp(starts):
            return daily_shape(starts) + random.normal(0, 4, len(starts)) + spike * (random.random(len(starts)) < 0.01)

        paid = {name: lambda starts: random.uniform(0, 20, len(starts)) for name in reserves if market != "RTD"}
        return {"lmp": lmp, **paid}

    return price_frame(first, days, **{market: columns(market) for market in markets})


def last_days(prices, count):
    """The settings that trade only the last days of a price table."""
    last = prices["interval_start"].max().date()
    return {"from": last - timedelta(days=count - 1), "to": last}


def asked(prices, forecaster, question, days=1, settings=None, **battery):
    """`question(forecaster, view)` at every gate, by the instant of the gate, and the run."""
    answers = {}

    class Asking:
        def __init__(self, forecaster):
            self.forecaster = forecaster

        def bid(self, view):
            answers[view.now_s] = question(self.forecaster, view)

    run = run_battery(prices, Asking, last_days(prices, days) | (settings or {}), forecaster=forecaster, **battery)
    return answers, run


def at_day_ahead_gate(prices, forecaster, question, **battery):
    answers, _ = asked(
        prices, forecaster, lambda f, view: question(f, view) if view.gate.day_ahead else None, **battery
    )
    return answers[min(answers)]
