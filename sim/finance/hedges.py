"""Tolls, power purchase agreements and revenue floors, which a project settles anew on each year's merchant revenue."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from markets.arrays import Floats
from sim.assets.figures import Figures
from sim.loop.years import contract_years
from sim.results import periods
from sim.store.reader import StoreReader
from sim.store.sources import planned_days

FLOOR_CHARGES = ("floor_top_up", "floor_upside")


@dataclass(frozen=True)
class Hedge:
    """A floor by the year, on one part of an asset. A toll or a PPA is a floor of 0 that takes all of the upside."""

    # The part's place in the asset, as runs may name it differently.
    place: int
    of_battery: bool
    upside_share: float
    floor: float
    # What it is settled on, at the history's prices: of the history, or in each year of a project.
    merchant_revenue: Floats | float
    # Of the asset's luck, the share that falls on it.
    luck_share: float = 0.0

    def payment(self, outlook: Floats, luck: Floats | float = 0.0) -> Floats:
        short = self.floor - (self.merchant_revenue + self.luck_share * luck) * outlook
        paid: Floats = np.maximum(short, self.upside_share * short)
        return paid


def pooled(hedges: Iterable[Hedge]) -> list[Hedge]:
    """One for all the history's contract years. A trial's luck already stands for how those differ."""
    merged: dict[tuple[int, float], Hedge] = {}
    for one in hedges:
        key = one.place, one.upside_share
        if (other := merged.get(key)) is None:
            merged[key] = one
        else:
            merged[key] = replace(
                one,
                floor=one.floor + other.floor,
                merchant_revenue=one.merchant_revenue + other.merchant_revenue,
                luck_share=one.luck_share + other.luck_share,
            )
    return list(merged.values())


def is_swapped(store: StoreReader, name: str) -> bool:
    """Whether a fixed price takes the place of its merchant revenue."""
    terms = _terms(store, name)
    return bool(terms.get("toll")) or terms.get("ppa_price_per_mwh") is not None


def hedges_of(store: StoreReader, name: str, place: int, merchant: pd.Series, weights: pd.Series) -> Iterator[Hedge]:
    """One for each contract year of a run. Both series are by day, and `weights` turn days into a year."""
    of_battery, weighed = name in store.meta["scenario"]["battery"], merchant * weights
    if is_swapped(store, name):
        yield Hedge(place, of_battery, 1.0, 0.0, float(weighed.sum()))
    if terms := _terms(store, name).get("revenue_floor"):
        query = """SELECT (SELECT avg(available) FROM dispatch WHERE unit = ? AND start_s >= days.start_s
            AND start_s < days.end_s) FROM days ORDER BY day"""
        kw = weights * store.numbers(query, [name])[0] * periods.power_kw(store, name)
        for year in contract_years(planned_days(store)):
            if (own := weights.index.isin(year.days)).any():
                floor = terms["floor_per_kw_year"] * float(kw[own].sum()) / year.length
                yield Hedge(place, of_battery, terms["upside_share"], floor, float(weighed[own].sum()))


def _terms(store: StoreReader, name: str) -> Figures:
    return (store.units[name].about.get("contracts") or {}) if name in store.units else {}
