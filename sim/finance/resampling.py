"""Other years that the history could have been, made of its own whole blocks of days with the seasons kept."""

import numpy as np

from markets.arrays import Floats, Ints
from sim.finance.history import MERCHANT, YEAR_DAYS, History

TRIALS = 4000
FEWEST_DAYS = 4
BLOCK_DAYS = 7
# A block stands in for any week within this many days of its own time of year.
_SEASON_DAYS = 21


def block_days(history: History) -> int:
    """A week, unless the whole history is too short to hold several. One short run does not shorten the others'."""
    longest = max(len(record.days) for record in history.records)
    return max(1, min(BLOCK_DAYS, longest, round(history.years * YEAR_DAYS) // FEWEST_DAYS))


def yearly_departures(history: History, years: int) -> Floats | None:
    """[trial, year]: how far a year's merchant revenue lies from the history's mean.

    A departure has two parts. One is the year's own luck. The other is the luck of the history, whose mean is not
    the true one: it is the same in every year of a trial, so it does not average out over a project's life.
    """
    if history.years * YEAR_DAYS < FEWEST_DAYS:
        return None
    # A fixed seed, so that the same history always gives the same figures.
    random = np.random.default_rng(0)
    drawn = _drawn_years(history, random)
    drawn -= drawn.mean()
    own_luck = drawn[np.array([random.permutation(TRIALS) for _ in range(years)]).T]
    departures: Floats = own_luck + drawn[:, None] / np.sqrt(history.years)
    return departures


def _drawn_years(history: History, random: np.random.Generator) -> Floats:
    """Each trial keeps to one year of the history where it can, as years differ as wholes."""
    length = block_days(history)
    means, seasons, sources = _blocks(history, length)
    source = random.choice(sources, TRIALS)
    sums = np.zeros(TRIALS)
    for start in range(0, YEAR_DAYS, length):
        apart = np.abs(seasons - start)
        in_season = np.minimum(apart, YEAR_DAYS - apart) <= _SEASON_DAYS
        # Far from the ends of a short history, any of its blocks is as good a guess as another.
        enough = in_season if in_season.sum() >= _SEASON_DAYS else np.ones(len(means), dtype=bool)
        for year in np.unique(source):
            own = enough & (sources == year)
            candidates = np.flatnonzero(own if own.sum() >= _SEASON_DAYS else enough)
            picks = random.choice(candidates, int((source == year).sum()))
            sums[source == year] += means[picks] * min(length, YEAR_DAYS - start)
    return sums


def _blocks(history: History, wanted: int) -> tuple[Floats, Ints, Ints]:
    """Each stretch of stored days within a run: its mean day, its day of the year, and the year that it is from.

    A run that is shorter than a block is one block.
    """
    means, seasons, sources = [], [], []
    for number, record in enumerate(history.records):
        days, length = record.days, min(wanted, len(record.days))
        per_day = 24 * days[MERCHANT].rolling(length).sum() / days["hours"].rolling(length).sum()
        means.append(per_day.to_numpy()[length - 1 :])
        starts = days.index[: len(days) - length + 1]
        seasons += [min(day.timetuple().tm_yday, YEAR_DAYS) - 1 for day in starts]
        sources += [1000 * number + (day - starts[0]).days // YEAR_DAYS for day in starts]
    return np.concatenate(means), np.array(seasons), np.array(sources)
