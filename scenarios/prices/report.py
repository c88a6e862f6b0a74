"""A set of prices for people: what `prices check` reports, and the product's own price table."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Bools
from markets.calendar import CAISO_TIMEZONE, ONE_DAY, Calendar, Window, days_between
from markets.notes import weighed
from markets.prices import PriceSeries
from markets.rules.layers import USUAL_STEP_S
from markets.rules.products import NEVER_S, in_column_order, is_ancillary_column
from scenarios.prices.names import usual_rules
from scenarios.prices.price_set import PriceSet
from scenarios.prices.quality import frozen_runs, runs_of, zero_runs


def check(prices: PriceSet) -> dict[str, Any]:
    calendar, every = Calendar(prices.timezone), (*prices.series, *prices.regions)
    return {
        "timezone": prices.timezone,
        "currency": prices.currency,
        "rules": prices.rules,
        "synthetic_prices": prices.synthetic,
        "files": dict(prices.layouts),
        "series": [_checked(one, calendar, prices.bought_s) for one in every if _priced(one).any()],
        **weighed({"notes": prices.notes}),
    }


def price_table(prices: PriceSet) -> pd.DataFrame:
    """Further columns appear only where a reader would otherwise assume wrongly."""
    parts, every = [], (*prices.series, *prices.regions)
    for one in every:
        given = ~np.logical_and.reduce([np.isnan(values) for values in one.columns.values()])
        columns = {name: values[given] for name, values in one.columns.items()}
        starts = one.window.starts[given]
        head = {"interval_start": starts, "market": one.market, "node": one.node}
        parts.append(pd.DataFrame({**head, **columns, "interval_end": starts + one.window.step_s}))
    table = pd.concat(parts).sort_values("interval_start", kind="stable", ignore_index=True)
    names = [
        "interval_start",
        "market",
        "node",
        *in_column_order(["lmp", *(name for one in every for name in one.columns)]),
    ]
    if any(one.window.step_s != USUAL_STEP_S.get(one.market) for one in prices.series):
        names.append("interval_end")
    table = table.reindex(columns=names)
    for name in {"interval_start", "interval_end"}.intersection(names):
        table[name] = pd.to_datetime(table[name], unit="s", utc=True).dt.tz_convert(Calendar(prices.timezone).zone)
    if prices.timezone != CAISO_TIMEZONE:
        table["timezone"] = prices.timezone
    if prices.currency != "USD":
        table["currency"] = prices.currency
    if prices.rules != usual_rules(prices.timezone, prices.currency, prices.nodes):
        table["rules"] = prices.rules
    if prices.synthetic:
        table["synthetic"] = "true"
    # These are about the prices themselves, and not about how they were read.
    if caveats := [note for note in prices.notes if note.code == "price_caveat"]:
        table["caveat"] = " ".join(caveats)
    return table


def _priced(one: PriceSeries) -> Bools:
    columns = [one.columns["lmp"]] if "lmp" in one.columns else list(one.columns.values())
    return np.asarray(np.isfinite(columns).any(axis=0))


def _checked(one: PriceSeries, calendar: Calendar, bought_s: Mapping[str, tuple[int, int]]) -> dict[str, Any]:
    """Gaps are counted between the first price and the last, and a product's only while it was bought."""
    places = np.flatnonzero(_priced(one))
    step_s = one.window.step_s
    window = Window(one.window.start_s + int(places[0]) * step_s, step_s, int(places[-1] - places[0]) + 1)
    lmp = one.over(window)
    known = lmp[~np.isnan(lmp)]
    gaps = runs_of(~_priced(one)[places[0] : places[-1] + 1], window)

    def listed(runs: list[Window]) -> list[dict[str, Any]]:
        return [{"start": at(run.start_s), "end": at(run.end_s), "intervals": run.count} for run in runs]

    def at(instant_s: int) -> str:
        return calendar.local(instant_s).isoformat()

    def due(name: str) -> int:
        since_s, until_s = bought_s.get(name, (0, NEVER_S))
        return int(((window.starts >= since_s) & (window.starts < until_s)).sum())

    figures = [known.mean(), known.min(), known.max(), (known < 0).mean()] if len(known) else []
    return {
        "node": one.node,
        "market": one.market,
        "interval_minutes": step_s // 60,
        "intervals": len(places),
        "first_start": at(window.start_s),
        "last_start": at(window.end_s - step_s),
        "whole_days": _whole_days(window, gaps, calendar),
        **dict(zip_longest(("mean_lmp", "min_lmp", "max_lmp", "negative_share"), map(float, figures))),
        "gaps": window.count - len(places),
        "gap_runs": listed(gaps),
        "zeros": int((known == 0).sum()),
        "zero_runs": listed(zero_runs(lmp, window)),
        "frozen_runs": listed(frozen_runs(lmp, window)),
        "columns": list(one.columns),
        "ancillary": {
            name: {"intervals": len(values), "gaps": due(name) - len(values), "mean": float(values.mean())}
            for name in one.columns
            if is_ancillary_column(name) and len(values := (column := one.over(window, name))[~np.isnan(column)])
        },
    }


def _whole_days(window: Window, gaps: list[Window], calendar: Calendar) -> int:
    days = set(days_between(calendar.day_of(window.start_s - 1) + ONE_DAY, calendar.day_of(window.end_s) - ONE_DAY))
    for gap in gaps:
        days.difference_update(days_between(calendar.day_of(gap.start_s), calendar.day_of(gap.end_s - 1)))
    return len(days)
