"""The soak's markets: real prices where they are at hand, and spiky invented ones of the same shape."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd

import tradeday

CAISO = ("reg_up", "reg_down", "spin", "non_spin")
ERCOT = (*CAISO, "ecrs")
STEP_MIN = {"ifm": 60, "fmm": 15, "rtd": 5}
HISTORY_DAYS = 30


@dataclass(frozen=True)
class Source:
    # Under the folder of real prices. Without one, the prices are always invented.
    path: str | None
    rules: str
    timezone: str
    currency: str
    markets: tuple[str, ...]
    first_day: str
    last_day: str
    reserves: tuple[str, ...] = ()
    # The markets that price them.
    reserve_markets: tuple[str, ...] = ("ifm",)


_PACIFIC, _TEXAS, _ALL = ("America/Los_Angeles", "USD"), ("America/Chicago", "USD"), ("ifm", "fmm", "rtd")
_NEM = ("nem", "Australia/Brisbane", "AUD", ("rtd",))
_DA_5, _DA_15 = ("ifm", "rtd"), ("ifm", "fmm")
SOURCES = (
    Source("daggett-2015", "caiso", *_PACIFIC, _ALL, "2015-01-01", "2015-12-31", CAISO, _DA_15),
    Source("recent/caiso-hub-mean.csv.gz", "caiso", *_PACIFIC, _ALL, "2023-10-01", "2024-09-30"),
    Source("recent/ercot-houston-2023.csv.gz", "ercot", *_TEXAS, _DA_15, "2022-11-01", "2023-12-31", ERCOT),
    Source("recent/ercot-hubs-winter-2026.csv.gz", "ercot", *_TEXAS, _DA_5, "2025-11-01", "2026-02-23", ERCOT, _DA_5),
    Source("recent/nyiso-nyc-2019.csv.gz", "nyiso", "Etc/GMT+5", "USD", _DA_5, "2018-09-01", "2019-12-31"),
    Source("recent/nem/NSW1", *_NEM, "2025-01-01", "2025-12-31"),
    Source("recent/nem/SA1", *_NEM, "2025-12-21", "2026-02-28"),
    Source("recent/germany-2024-25.csv.gz", "generic", "Europe/Berlin", "EUR", ("ifm",), "2024-01-02", "2026-01-17"),
    Source(None, "nyiso", "America/New_York", "USD", _DA_5, "2024-01-01", "2024-12-31", CAISO, _DA_5),
    Source(None, "generic", "Europe/London", "GBP", _DA_15, "2024-01-01", "2024-12-31", CAISO),
)


def source_of(seed: int) -> Source:
    return Random(f"{seed} source").choice(SOURCES)


@cache
def whole(source: Source, folder: Path | None) -> pd.DataFrame:
    """All of a source's prices, with each row's trade `day`. The soak reads them once, before it forks."""
    if folder and source.path:
        frame = tradeday.read_prices(folder / source.path)
    else:
        frame = _invented(source).assign(synthetic="true")
    local = frame["interval_start"].dt.tz_convert(source.timezone).dt.tz_localize(None)
    return frame.assign(timezone=source.timezone, currency=source.currency, day=local.dt.normalize())


def notable_day(frame: pd.DataFrame, rng) -> date:
    """A day of the highest prices, of the lowest, one on which clocks change, or any."""
    by_day = frame.groupby("day")["lmp"]
    days = by_day.size().index
    hours = frame[frame["market"] == frame["market"].iloc[0]].groupby("day").size()
    changes = hours.index[(hours / hours.median() * 24).isin([23, 25])]
    pools = [by_day.max().nlargest(8).index, by_day.min().nsmallest(8).index, changes if len(changes) else days, days]
    return rng.choice(list(rng.choices(pools, [3, 1, 2, 3])[0])).date()


def between(frame: pd.DataFrame, first: date, last: date) -> pd.DataFrame:
    return frame[frame["day"].between(pd.Timestamp(first), pd.Timestamp(last))].copy()


def _invented(source: Source) -> pd.DataFrame:
    """A daily shape with hours of scarcity, negative noons, five-minute spikes, and reserves that are often free."""
    rng = np.random.default_rng(SOURCES.index(source))
    end = date.fromisoformat(source.last_day) + timedelta(days=1)
    starts = pd.date_range(source.first_day, end, freq="5min", tz=source.timezone, inclusive="left")
    hours, clock = len(starts) // 12, starts.hour.to_numpy()[::12]

    def by_day(values):
        return np.repeat(values, 24)[:hours]

    days = hours // 24 + 1
    noon, evening = np.exp(-(((clock - 12) / 3) ** 2)), np.exp(-(((clock - 18.5) / 2) ** 2))
    scarcity = by_day((rng.random(days) < 0.08) * rng.uniform(300, 4500, days)) * evening**2
    glut = by_day((rng.random(days) < 0.25) * rng.uniform(40, 140, days)) * noon
    hourly = by_day(rng.lognormal(3.5, 0.3, days)) * (1 + evening - 0.4 * noon) + scarcity - glut
    spikes = (rng.random(12 * hours) < 0.004) * rng.choice([-900, -150, 300, 1000, 9000], 12 * hours)
    real_time = np.repeat(hourly * rng.lognormal(0, 0.3, hours), 12) + rng.normal(0, 5, 12 * hours) + spikes
    frames = []
    for market in source.markets:
        n = STEP_MIN[market] // 5
        lmp = hourly + rng.normal(0, 2, hours) if market == "ifm" else real_time.reshape(-1, n).mean(axis=1)
        columns = {"interval_start": starts[::n], "market": market.upper(), "node": "INVENTED", "lmp": lmp}
        for product in source.reserves if market in source.reserve_markets else ():
            usual = rng.lognormal(1, 1, len(lmp)) * (rng.random(len(lmp)) < 0.8)
            columns[product] = usual + np.repeat(scarcity, 12 // n) * rng.uniform(0, 1, len(lmp))
        frames.append(pd.DataFrame(columns).round(2))
    return pd.concat(frames, ignore_index=True)
