"""Ancillary prices for days on which a layer had no ancillary market yet, or a product was not bought."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from markets.calendar import Calendar
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules import Rules
from markets.rules.layers import Layer
from scenarios.prices.price_set import PriceSet
from scenarios.prices.unbought import lifetime_note, without_unbought


def without_prelaunch_prices(prices: PriceSet, layers: Sequence[Layer], rules: Rules, calendar: Calendar) -> PriceSet:
    """Nothing clears, is valued or is forecast where there is no price, so this closes the market for all of them."""
    by_name = {layer.name: layer for layer in layers if layer.ancillary_from}

    def opened(one: PriceSeries) -> PriceSeries:
        if (layer := by_name.get(one.market)) is None:
            return one
        early = one.window.starts < layer.ancillary_from_s(calendar)
        cut = {name: np.where(early, np.nan, one.columns[name]) for name in layer.products[1:] if name in one.columns}
        return replace(one, columns={**one.columns, **cut})

    # Invented prices have been through no reader.
    prices = without_unbought(prices, rules)
    notes = tuple(note for note in prices.notes if note.code != "unbought_prices")
    return replace(prices, series=tuple(map(opened, prices.series)), notes=notes)


def lifetime_notes(rules: Rules, sold: Sequence[str], days: Sequence[date]) -> list[Note]:
    notes = Notes()
    for lifetime in (x for x in rules.lifetimes or () if x.product in sold):
        if count := sum(not lifetime.holds(day) for day in days):
            unsold = f"none is sold on {count:,} of the {len(days):,} days"
            notes.add("product_not_bought", lifetime_note(rules, lifetime, unsold))
    return notes


def prelaunch_notes(
    series: Sequence[PriceSeries],
    layers: Sequence[Layer],
    sold: Sequence[str],
    calendar: Calendar,
    span_s: Sequence[int],
) -> list[Note]:
    """Counts the prices of the products `sold` that are left unused between two instants."""
    notes = Notes()
    for layer in (layer for layer in layers if layer.ancillary_from):
        count, end_s = 0, min(span_s[1], layer.ancillary_from_s(calendar))
        for one in (one for one in series if one.market == layer.name):
            early = (span_s[0] <= one.window.starts) & (one.window.starts < end_s)
            names = set(sold) & set(layer.products[1:]) & set(one.columns)
            count += sum(int(np.isfinite(one.columns[name][early]).sum()) for name in names)
        if count:
            notes.add(
                "data_left_out",
                f"{count:,} ancillary prices of {layer.label} are not used, as it bought no such product before "
                f"{layer.ancillary_from}. To change that, edit ancillary_from in a copy of the rule set.",
            )
    return notes
