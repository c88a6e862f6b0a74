"""An operator's file that holds no whole day. Runs are of whole days, so the asset stands idle for the rest."""

from dataclasses import replace

import numpy as np

from markets.arrays import Ints
from markets.calendar import ONE_DAY, Calendar, Window
from markets.prices import Filled, PriceSeries
from scenarios.actuals.records import METER, Records
from scenarios.prices.price_set import PriceSet


def part_of_day(records: Records, priced_s: tuple[int, int], calendar: Calendar) -> tuple[int, int] | None:
    """When it was both metered and priced, if the meter holds no whole day, and no award lies outside that time."""
    meter = records.measured.get(METER)
    if meter is None or not records.published:
        return None
    if calendar.day_of(meter.first_s - 1) + ONE_DAY < calendar.day_of(meter.end_s):
        return None
    awards = (*records.awards.values(), *records.columns.values())
    first_s, end_s = max(meter.first_s, priced_s[0]), min(meter.end_s, priced_s[1])
    if first_s >= end_s or any(one.first_s < first_s or one.end_s > end_s for one in awards):
        return None
    return first_s, end_s


def idle_outside(
    records: Records, prices: PriceSet, calendar: Calendar, part_s: tuple[int, int]
) -> tuple[PriceSet, Filled]:
    """Give the meter zeros outside the part, and fill in the prices there, which only those zeros are settled at."""
    meter, (first_s, end_s) = records.measured[METER], part_s
    days_s = calendar.instant(calendar.day_of(first_s)), calendar.instant(calendar.day_of(end_s - 1) + ONE_DAY)
    before_s, after_s = np.arange(days_s[0], first_s, meter.step_s), np.arange(end_s, days_s[1], meter.step_s)
    inside = (meter.start_s >= first_s) & (meter.start_s < end_s)
    start_s = np.concatenate([before_s, meter.start_s[inside], after_s])
    values = np.pad(meter.values[inside], (len(before_s), len(after_s)))
    records.measured[METER] = replace(meter, start_s=start_s, values=values)
    records.notes.add(
        "missing_records",
        f"Only {calendar.label(first_s)} to {calendar.label(end_s)} is both metered and priced, so the "
        "rest of the day counts as idle. There is no twin, and figures by the day or the year mean little.",
    )

    filled: dict[tuple[str, str, str], Ints] = {}

    def widened(one: PriceSeries) -> PriceSeries:
        own = one.window
        window = Window.between(min(days_s[0], own.start_s), max(days_s[1], own.end_s), own.step_s)
        idle = (window.starts + window.step_s <= first_s) | (window.starts >= end_s)
        columns = {name: one.over(window, name).copy() for name in one.columns}
        for name, column in columns.items():
            known = ~np.isnan(column)
            if known.any() and (lacking := idle & ~known).any():
                # At the mean, no price is out of the ordinary.
                column[lacking], filled[one.market, one.node, name] = column[known].mean(), window.starts[lacking]
        return replace(one, window=window, columns=columns)

    return replace(prices, series=tuple(map(widened, prices.series))), filled
