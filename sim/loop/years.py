"""A run's days by contract year, counted from its first day, and what a warranty allows in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from markets.storage.physics import Storage


@dataclass(frozen=True, slots=True)
class Year:
    # Those that the run trades.
    days: tuple[date, ...]
    # 365 or 366.
    length: int

    @property
    def share(self) -> float:
        return len(self.days) / self.length


def contract_years(days: Sequence[date]) -> list[Year]:
    first = days[0]

    def anniversary(number: int) -> date:
        return date(first.year + number, first.month, 1) + (first - first.replace(day=1))

    def number_of(day: date) -> int:
        return day.year - first.year - (day < anniversary(day.year - first.year))

    return [Year(tuple(own), (anniversary(n + 1) - anniversary(n)).days) for n, own in groupby(days, number_of)]


@dataclass(frozen=True, slots=True)
class Allowance:
    """The MWh that a battery may discharge."""

    year: Year
    # Within that year, and from the run's start to that year's end.
    in_year_mwh: float
    so_far_mwh: float

    def left_mwh(self, used_in_year_mwh: float, used_mwh: float) -> float:
        return max(min(self.in_year_mwh - used_in_year_mwh, self.so_far_mwh - used_mwh), 0.0)


def allowances(storage: Storage, days: Sequence[date], life_years: float | None) -> list[Allowance]:
    """A part of a year gets its share. Lifetime throughput that one year leaves unused passes to the next."""
    result, years_run = [], 0.0
    for year in contract_years(days):
        years_run += year.share
        life_share = min(years_run / life_years, 1.0) if life_years else 1.0
        yearly_mwh = storage.cycles_per_year * storage.cycle_mwh * year.share
        result.append(Allowance(year, yearly_mwh, storage.lifetime_throughput_mwh * life_share))
    return result
