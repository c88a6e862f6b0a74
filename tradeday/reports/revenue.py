"""Where the money came from: over time, by market and by product."""

from typing import Any

import numpy as np
import pandas as pd

from markets.calendar import ONE_DAY
from sim.results.earnings import OWN_COSTS
from sim.results.periods import product_of as product_key
from tradeday.reports.charts import (
    INK,
    Card,
    PlotlyFigure,
    chart,
    color,
    day_axis,
    layer_color,
    line,
    rounded,
    time_axis,
    titled,
)
from tradeday.reports.source import Source
from tradeday.wording import words

_MOST_DAILY_BARS = 62


def revenue_cards(source: Source) -> list[Card]:
    rows = source.hours[source.hours["resource"].isin(source.charted) & (source.hours["charge"] != OWN_COSTS)]
    rows = rows.assign(
        product=rows["charge"].map({charge: product_of(charge, source.products) for charge in rows["charge"].unique()})
    )
    rows = rows.assign(market=rows["market"].map(source.market))
    fine, coarse = _Periods(source, rows, by_month=False), _Periods(source, rows, by_month=True)
    cumulative: dict[tuple[str, ...], PlotlyFigure] = {}
    bars: dict[tuple[str, ...], PlotlyFigure] = {}
    for name in source.charted:
        own = rows[rows["resource"] == name]
        for split in ("market", "product"):
            shades = _shades(source, split, list(own[split].unique()))
            cumulative[name, f"By {split}"] = _cumulative(source, fine, fine.totals(own, split), shades)
            bars[name, f"By {split}"] = _bars(source, coarse, coarse.totals(own, split), shades)
    choices = ("Resource", "Split")
    cards = [
        Card(
            "cumulative_revenue",
            "Cumulative revenue",
            "Each market settles only its change from the one before, so buying back shows as a loss there.",
            cumulative,
            choices,
        ),
        Card(
            "revenue_by_period",
            f"Revenue by {coarse.noun}",
            "Income is above the line and payments are below it. The mark is their sum, before wear and fuel.",
            bars,
            choices,
        ),
    ]
    rivals = {kind: names for kind, names in source.peers.items() if len(names) > 1}
    if rivals:
        lines: dict[tuple[str, ...], PlotlyFigure]
        lines = {(kind,): _side_by_side(source, fine, rows, names) for kind, names in rivals.items()}
        cards.insert(0, Card("side_by_side", "Cumulative net revenue, side by side", "", lines, ("Kind",), wide=True))
    return cards


def product_of(charge: str, products: dict[str, str]) -> str:
    key = product_key(charge, products)
    return products.get(key) or words.spelled(key)


class _Periods:
    """Hours for a run of a day or two, else days; with `by_month`, months for a long run."""

    def __init__(self, source: Source, rows: pd.DataFrame, by_month: bool) -> None:
        calendar, days = source.store.calendar, source.store.days
        if len(days) <= 2:
            self.noun = "hour"
            starts = [
                start_s
                for day in days
                for start_s in range(calendar.instant(day), calendar.instant(day + ONE_DAY), 3600)
            ]
            self.labels, self.axis = time_axis(calendar, starts, cells=by_month)
        elif by_month and len(days) > _MOST_DAILY_BARS:
            self.noun = "month"
            months = {day.replace(day=1): None for day in days}
            starts, self.labels = [calendar.instant(month) for month in months], [str(month) for month in months]
            every = {"dtick": "M1" if len(months) < 7 else "M2"} if len(months) < 15 else {}
            self.axis = {"type": "date", "tickformat": "%b<br>%Y", "hoverformat": "%B %Y", **every}
        else:
            self.noun = "day"
            starts, self.labels = [calendar.instant(day) for day in days], [str(day) for day in days]
            self.axis = day_axis(len(days))
        self._period = pd.Series(np.searchsorted(starts, rows["start_s"], side="right") - 1, rows.index)

    def totals(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        """A row for every period, and a column for each value of `column`."""
        sums = rows.groupby([self._period[rows.index], column])["amount"].sum().unstack(fill_value=0.0)
        return sums.reindex(range(len(self.labels)), fill_value=0.0)


def _shades(source: Source, split: str, present: list[str]) -> dict[str, str]:
    """In the order of the markets or products, each with the colour that it has everywhere."""
    known: dict[str, str] = {
        name: color(index + 4) for index, name in enumerate([*source.products.values(), "Mileage", "Fees"])
    }
    if split == "market":
        known = {layer.label: layer_color(layer.name) for layer in source.layers.values()}
    shades: dict[str, str] = {}
    for name in [*(name for name in known if name in present), *(name for name in present if name not in known)]:
        spare = next((shade for shade in map(color, range(3, 13)) if shade not in shades.values()), INK)
        shades[name] = known[name] if name in known and known[name] not in shades.values() else spare
    return shades


def _money_axis(source: Source) -> dict[str, Any]:
    return titled(words.plain(source.currency), hoverformat=",.0f", rangemode="tozero")


def _cumulative(source: Source, periods: _Periods, totals: pd.DataFrame, shades: dict[str, str]) -> PlotlyFigure:
    running = totals.cumsum()
    traces = [line(words.plain(name), periods.labels, rounded(running[name]), shade) for name, shade in shades.items()]
    if len(shades) != 1:
        traces.append(line("Net revenue", periods.labels, rounded(running.sum(axis=1)), INK, 2.5))
    return chart(traces, periods.axis, _money_axis(source))


def _bars(source: Source, periods: _Periods, totals: pd.DataFrame, shades: dict[str, str]) -> PlotlyFigure:
    traces: list[dict[str, Any]] = [
        {"type": "bar", "name": words.plain(name), "y": rounded(totals[name]), "marker": {"color": shade}}
        for name, shade in shades.items()
    ]
    mark = {
        "color": INK,
        "size": 7 if len(totals) < 32 else 4,
        "symbol": "diamond",
        "line": {"color": "white", "width": 1},
    }
    net = rounded(totals.sum(axis=1))
    traces.append({"type": "scatter", "mode": "markers", "name": "Net revenue", "y": net, "marker": mark})
    placed = [{**trace, "x": periods.labels} for trace in traces]
    return chart(placed, periods.axis, _money_axis(source), barmode="relative", bargap=0.25)


def _side_by_side(source: Source, periods: _Periods, rows: pd.DataFrame, names: list[str]) -> PlotlyFigure:
    running = periods.totals(rows, "resource").reindex(columns=names, fill_value=0.0).cumsum()
    traces = [
        line(
            source.label(name),
            periods.labels,
            rounded(running[name]),
            source.color(name),
            dash="dot" if source.resources[name].get("foresight") else "solid",
        )
        for name in names
    ]
    return chart(traces, periods.axis, _money_axis(source))
