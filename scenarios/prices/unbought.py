"""Prices of a product on days when its market did not yet buy it, or no longer did."""

from dataclasses import replace

import numpy as np

from markets.calendar import Calendar
from markets.notes import Note
from markets.prices import PriceSeries
from markets.rules import Rules
from markets.rules.products import Lifetime
from scenarios.prices.price_set import PriceSet

_LEFT_OUT = "its prices on other days are left out"


def without_unbought(prices: PriceSet, rules: Rules) -> PriceSet:
    """Publishers fill such days with blanks or zeros. Neither is a price, and neither is a gap."""
    if not rules.lifetimes:
        return prices
    calendar = Calendar(prices.timezone)
    by_column = {name: x for x in rules.lifetimes for name in (x.product, *rules.ancillary[x.product].joins)}
    bought_s = {name: lifetime.span_s(calendar) for name, lifetime in by_column.items()}
    met: dict[Lifetime, int] = {}

    def blanked(one: PriceSeries) -> PriceSeries:
        columns, starts = dict(one.columns), one.window.starts
        for name in (name for name in bought_s if name in columns):
            if (outside := (starts < bought_s[name][0]) | (starts >= bought_s[name][1])).any():
                met[by_column[name]] = met.get(by_column[name], 0) + int(np.isfinite(columns[name][outside]).sum())
                columns[name] = np.where(outside, np.nan, columns[name])
        return replace(one, columns=columns)

    series, regions = tuple(map(blanked, prices.series)), tuple(map(blanked, prices.regions))
    notes = [
        Note("unbought_prices", lifetime_note(rules, x, _LEFT_OUT if count else "no other day is a gap"))
        for x, count in met.items()
    ]
    return replace(prices, series=series, regions=regions, notes=(*prices.notes, *notes), bought_s=bought_s)


def lifetime_note(rules: Rules, lifetime: Lifetime, consequence: str) -> str:
    return (
        f"{rules.name} buys {lifetime.product} only {lifetime.label}, so {consequence}. "
        f"To change that, edit products.{lifetime.product} in a copy of the rule set."
    )
