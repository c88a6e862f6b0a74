"""A run's contract years, and what a warranty's budget of cycles leaves each day."""

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.storage.physics import Storage
from sim.audit.evidence import Evidence
from sim.store.reader import StoreReader


def contract_years(store: StoreReader) -> tuple[Ints, Ints]:
    """For each day that the run was to trade, stored or not: its year from 0, and the days in that year."""
    days = pd.DatetimeIndex(store.meta["trade_days"])
    first_of_month, into_month = days[0].replace(day=1), pd.Timedelta(days=days[0].day - 1)
    years = range(days[-1].year - days[0].year + 2)
    anniversaries = pd.DatetimeIndex([first_of_month + pd.DateOffset(years=n) + into_month for n in years])
    year = anniversaries.searchsorted(days, side="right") - 1
    return year, (anniversaries[1:] - anniversaries[:-1]).days.to_numpy()[year]


def budget_left_mwh(unit: Evidence, storage: Storage) -> Floats:
    """What the yearly and the lifetime budget still allow at each stored day's start."""
    count, stored = len(unit.day_start_s), unit.unit.about.get("allowances_mwh")
    if not stored:
        return np.full(count, np.inf)
    year, length = contract_years(unit.store)
    yearly_mwh = (storage.cycles_per_year * storage.cycle_mwh * np.bincount(year, 1 / length)[year])[:count]
    last_days, so_far_mwh = zip(*((day, np.inf if mwh is None else mwh) for day, _, mwh in stored), strict=True)
    lifetime_mwh = np.array(so_far_mwh)[np.searchsorted(last_days, unit.store.meta["trade_days"][:count])]
    used_mwh = np.concatenate([[0.0], np.bincount(unit.day_index, unit.discharged_mwh).cumsum()])[:count]
    in_year_mwh = used_mwh - used_mwh[np.searchsorted(year, year[:count])]
    lifetime_mwh = np.minimum(lifetime_mwh, storage.lifetime_throughput_mwh)
    left_mwh: Floats = np.minimum(yearly_mwh - in_year_mwh, lifetime_mwh - used_mwh).clip(min=0)
    return left_mwh


def daily_limit_mwh(unit: Evidence, storage: Storage) -> Floats:
    """For each finest interval, what its day may discharge. A budget counts once a day could use it up."""
    left_mwh = budget_left_mwh(unit, storage)
    limit_mwh = np.where(left_mwh < 25 * storage.discharge_mw, left_mwh, np.inf).clip(max=storage.daily_discharge_mwh)
    return limit_mwh[unit.day_index]
