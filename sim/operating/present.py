"""The market at one instant: which gate comes next, and which prices are out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar, Window
from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules.layers import Gate, Layer, gate_groups, gates, published_until
from scenarios.prices.coverage import Coverage, Need, cover
from scenarios.prices.price_set import PriceSet
from scenarios.schema.market import MarketSpec
from sim.loop.run_setup import Venue

# How far real-time prices may lag, for a real-time gate and for a day-ahead one; and any prices, when told to fill.
_LAG_FOR_REAL_TIME_S, _LAG_FOR_DAY_AHEAD_S, _LAG_IF_FILLED_S = 3 * HOUR_S, 36 * HOUR_S, 7 * DAY_S


def next_gate(venue: Venue, markets: set[str], wanted: str | None, at_s: int, calendar: Calendar) -> tuple[Gate, int]:
    """The first gate to close at or after an instant, of `markets` or the `wanted` one, and its place in line."""
    if wanted is not None:
        try:
            named = set(venue.markets(MarketSpec.model_validate({"layers": wanted}).layers)) & markets
        except ValueError:
            named = set()
        if not named:
            raise InputError(f"--gate {wanted}: there is no such gate ahead. {suggest('', map(str.lower, markets))}")
        markets = named
    today, rebid = calendar.day_of(at_s), venue.rules.rebid
    ahead = [
        (gate, order)
        for order, group in enumerate(gate_groups(venue.layers, rebid))
        if any(layer.name in markets for layer in group)
        for days in range(3)
        for gate in gates(group, rebid, calendar, today + days * ONE_DAY)
        if gate.close_at_s >= at_s
    ]
    return min(ahead, key=lambda pair: (pair[0].close_at_s, pair[1]))


@dataclass(frozen=True)
class Published:
    """The prices that were out at an instant. Whatever the files hold beyond them is gone."""

    prices: PriceSet
    calendar: Calendar
    at_s: int
    # By market, the end of the last interval that is out.
    until_s: dict[str, int]

    @classmethod
    def of(cls, prices: PriceSet, layers: Sequence[Layer], calendar: Calendar, at_s: int) -> "Published":
        until_s = {layer.name: published_until(layer, calendar, at_s) for layer in layers}
        series = []
        for one in prices.series:
            window = Window.between(one.window.start_s, min(one.window.end_s, until_s[one.market]), one.window.step_s)
            priced = np.flatnonzero(~np.isnan(one.over(window)))
            if not len(priced):
                raise InputError(
                    f"no {one.market} price in the files was out by {calendar.label(at_s)}, so no gate is open: "
                    f"they begin at {calendar.label(one.window.start_s)}. Choose a later --at, or add earlier prices."
                )
            series.append(_on(one, replace(window, count=int(priced[-1]) + 1)))
        return cls(replace(prices, series=tuple(series)), calendar, at_s, until_s)

    @property
    def first_day(self) -> date:
        """The first that no market's prices begin within."""
        return self.calendar.day_of(max(one.window.start_s for one in self.prices.series) - 1) + ONE_DAY

    def last_day(self, gate: Gate, layers: Sequence[Layer]) -> date:
        """The gate's trade day, or tomorrow if its day-ahead prices are in."""
        daily = {layer.name for layer in layers if layer.day_ahead}
        ends_s = [one.window.end_s for one in self.prices.series if one.market in daily]
        return self.calendar.day_of(max(gate.window.end_s, min(ends_s, default=0)) - 1)

    def lag_notes(self, gate: Gate, layers: Sequence[Layer], needs: Sequence[Need], fill: bool) -> list[Note]:
        """Refuses prices that are too old to bid on, and names those that are merely late."""
        notes, label = Notes(), self.calendar.label
        day_end_s = self.calendar.instant(self.calendar.day_of(gate.window.start_s) + ONE_DAY)
        for layer in layers:
            ends_s = [x.window.end_s for x in self.prices.series if x.market == layer.name]
            if (end_s := min(ends_s)) >= (due_s := self.until_s[layer.name]):
                continue
            allowed_s = 0 if layer.day_ahead else _LAG_FOR_DAY_AHEAD_S if gate.day_ahead else _LAG_FOR_REAL_TIME_S
            lag_s = min(due_s, day_end_s) - end_s
            late = (
                f"{layer.label} prices end at {label(end_s)}, but by {label(self.at_s)} the market has published "
                f"them up to {label(due_s)}"
            )
            if lag_s > (_LAG_IF_FILLED_S if fill else allowed_s) and any(x.market == layer.name for x in needs):
                or_fill = ", or set --gaps fill to bid on older ones" * (lag_s <= _LAG_IF_FILLED_S)
                raise InputError(f"the prices are stale: {late}. Add the latest prices, check --at{or_fill}.")
            notes.add("stale_prices", f"{late}. The bids are made without the rest.")
        return notes

    def coverage(self, needs: Sequence[Need], first: date, last: date) -> Coverage:
        """Whole days for the clock to play. Beyond what is out, the last price stands in: the clock stops before any
        of those is published, so no bidder sees one.
        """
        series = []
        for one in self.prices.series:
            end_s = max(self.calendar.instant(last + ONE_DAY), one.window.end_s)
            whole = _on(one, Window.between(one.window.start_s, end_s, one.window.step_s))
            unpublished = whole.window.starts >= min(self.until_s[one.market], end_s)
            for prices in whole.columns.values():
                known = prices[~np.isnan(prices)]
                prices[unpublished] = known[-1] if len(known) else 0.0
            # An end that is merely late must not shorten the span that can be filled.
            if np.isnan(whole.columns["lmp"][-1]):
                whole.columns["lmp"][-1] = one.columns["lmp"][-1]
            series.append(whole)
        return cover(replace(self.prices, series=tuple(series)), needs, self.calendar, first, last, "fill")


def _on(series: PriceSeries, window: Window) -> PriceSeries:
    return replace(series, window=window, columns={name: series.over(window, name) for name in series.columns})
