"""Stretches of a series that deserve a second look: gaps, runs of zeros and frozen values."""

from collections.abc import Iterable, Sequence

import numpy as np

from markets.arrays import Bools, Floats
from markets.calendar import HOUR_S, Calendar, Window
from markets.notes import Note, Notes
from markets.prices import PriceSeries


def runs_of(marked: Bools, window: Window, shortest: int = 1) -> list[Window]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    long = edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()
    return [Window(window.start_s + first * window.step_s, window.step_s, end - first) for first, end in long]


def zero_runs(prices: Floats, window: Window) -> list[Window]:
    """Exactly 0 for three intervals and half an hour: often what a source wrote for missing data."""
    return runs_of(prices == 0, window, max(3, HOUR_S // 2 // window.step_s))


def frozen_runs(prices: Floats, window: Window) -> list[Window]:
    """One price other than 0 for six intervals and two hours."""
    repeats = runs_of((prices[1:] == prices[:-1]) & (prices[1:] != 0), window, max(6, 2 * HOUR_S // window.step_s) - 1)
    return [Window(run.start_s, run.step_s, run.count + 1) for run in repeats]


def describe(runs: Sequence[Window], calendar: Calendar, most: int) -> str:
    shown = [f"{calendar.label(run.start_s)} to {calendar.label(run.end_s)} ({run.count})" for run in runs[:most]]
    return ", ".join(shown) + (f", and {len(runs) - most} more" if len(runs) > most else "")


def suspicions(series: Iterable[PriceSeries], calendar: Calendar, start_s: int, end_s: int) -> list[Note]:
    """Notes for a run's results. Where most of a series is flat, that is its nature and not a fault."""
    notes = Notes()
    for one in series:
        window = Window.between(start_s, end_s, one.window.step_s)
        prices = one.over(window)
        found = {"exactly 0": zero_runs(prices, window), "frozen": frozen_runs(prices, window)}
        if 2 * sum(run.count for runs in found.values() for run in runs) > window.count:
            continue
        for fault, runs in found.items():
            if runs:
                longest = max(runs, key=lambda run: run.count)
                notes.add(
                    "suspect_prices",
                    f"{one.node} {one.market}: the price is {fault} for {sum(run.count for run in runs)} intervals, "
                    f"longest from {calendar.label(longest.start_s)}. They may be missing data; "
                    "`tradeday prices check` lists them.",
                )
    return notes
