"""Ancillary prices for days on which a layer had no ancillary market yet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.calendar import Calendar
from markets.prices import PriceSeries
from markets.rules.layers import Layer
from scenarios.prices.price_set import PriceSet


def without_unopened(prices: PriceSet, layers: Sequence[Layer], calendar: Calendar) -> PriceSet:
    """Nothing clears, is valued or is forecast where there is no price, so this closes the market for all of them."""
    by_name = {layer.name: layer for layer in layers if layer.ancillary_from}

    def opened(one: PriceSeries) -> PriceSeries:
        if (layer := by_name.get(one.market)) is None:
            return one
        early = one.window.starts < layer.ancillary_from_s(calendar)
        cut = {name: np.where(early, np.nan, one.columns[name]) for name in layer.products[1:] if name in one.columns}
        return replace(one, columns={**one.columns, **cut})

    return replace(prices, series=tuple(map(opened, prices.series)))


def unopened_notes(
    series: Sequence[PriceSeries],
    layers: Sequence[Layer],
    sold: Sequence[str],
    calendar: Calendar,
    span_s: Sequence[int],
) -> list[str]:
    """Counts the prices of the products `sold` that are left unused between two instants."""
    notes = []
    for layer in (layer for layer in layers if layer.ancillary_from):
        count, end_s = 0, min(span_s[1], layer.ancillary_from_s(calendar))
        for one in (one for one in series if one.market == layer.name):
            early = (span_s[0] <= one.window.starts) & (one.window.starts < end_s)
            names = set(sold) & set(layer.products[1:]) & set(one.columns)
            count += sum(int(np.isfinite(one.columns[name][early]).sum()) for name in names)
        if count:
            notes.append(
                f"{count:,} ancillary prices of {layer.label} are not used, as it bought no such product before "
                f"{layer.ancillary_from}. To change that, edit ancillary_from in a copy of the rule set."
            )
    return notes
