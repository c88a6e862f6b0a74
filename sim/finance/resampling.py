"""Other years that the history could have been, made of its own whole blocks of days with the seasons kept."""

import numpy as np

from markets.arrays import Floats, Ints
from sim.finance.history import YEAR_DAYS, YEAR_H, History
from sim.finance.quantities import of_a_year

TRIALS = 4000
FEWEST_DAYS = 4
BLOCK_DAYS = 7
# A block stands in for any week within this many days of its own time of year.
_SEASON_DAYS = 21
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def stretches(history: History) -> list[Ints]:
    """The places of days that follow one another."""
    days = np.array([day.toordinal() for day in history.days.index])
    return np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > 1) + 1)


def block_days(history: History) -> int:
    """A week, unless the whole history is too short to hold several. One short stretch does not shorten the others'."""
    return max(1, min(BLOCK_DAYS, max(map(len, stretches(history))), len(history.days) // FEWEST_DAYS))


def departures(history: History, days: list[Floats]) -> Floats | None:
    """[trial, year, part, quantity]: how far a year lies from the mean of its [day, part, quantity] in `days`.

    A departure has two parts. One is the year's own luck. The other is the luck of the history, whose mean is not
    the true one: it is the same in every year of a trial, so it does not average out over a project's life.
    """
    if len(history.days) < FEWEST_DAYS:
        return None
    # A fixed seed, so that the same history always gives the same figures.
    random, count = np.random.default_rng(0), len(history.days)
    picks = _drawn_days(history, random)
    times = np.bincount((picks + count * np.arange(TRIALS)[:, None]).ravel(), minlength=TRIALS * count)
    weights = times.reshape(TRIALS, count).astype(float)
    scale = YEAR_H / (weights @ history.days["hours"].to_numpy())[:, None]
    weights *= scale

    def by_month(daily: Floats) -> Floats:
        sums: Floats = np.add.reduceat(daily[picks], _MONTH_STARTS, axis=1) * scale
        return sums

    years = []
    for year, own in enumerate(days):
        if not year or not np.array_equal(own, days[year - 1]):
            drawn = of_a_year(history.parts, np.tensordot(weights, own, 1), by_month, own)
            drawn -= drawn.mean(axis=0)
        years.append(drawn[random.permutation(TRIALS)] + drawn / np.sqrt(history.years))
    return np.stack(years, axis=1)


def _drawn_days(history: History, random: np.random.Generator) -> Ints:
    """[trial, day of the year]: places in the history. A trial keeps to one year where it can, as years differ."""
    length = block_days(history)
    # A stretch that is shorter than a block is one block, over again.
    blocks = np.array(
        [
            np.resize(own[start : start + length], length)
            for own in stretches(history)
            for start in range(max(len(own) - length, 0) + 1)
        ]
    )
    seasons = np.array([min(day.timetuple().tm_yday, YEAR_DAYS) - 1 for day in history.days.index[blocks[:, 0]]])
    sources = history.year_of[blocks[:, 0]]
    source = random.choice(sources, TRIALS)
    trials = {year: np.flatnonzero(source == year) for year in np.unique(source)}
    picks = np.zeros((-(-YEAR_DAYS // length), TRIALS), dtype=np.int64)
    for place, row in enumerate(picks):
        apart = np.abs(seasons - place * length)
        in_season = np.minimum(apart, YEAR_DAYS - apart) <= _SEASON_DAYS
        # Far from the ends of a short history, any of its blocks is as good a guess as another.
        enough = in_season if in_season.sum() >= _SEASON_DAYS else np.ones(len(blocks), dtype=bool)
        for year, own_trials in trials.items():
            own = enough & (sources == year)
            row[own_trials] = random.choice(
                np.flatnonzero(own if own.sum() >= _SEASON_DAYS else enough), len(own_trials)
            )
    days: Ints = blocks[picks.T].reshape(TRIALS, -1)[:, :YEAR_DAYS]
    return days
