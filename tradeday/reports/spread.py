"""How much daily profit varies, and whether one strategy's lead over another could be luck."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from markets.arrays import Floats
from sim.results.confidence import Interval, mean_interval
from tradeday.reports.charts import GRID, Card, PlotlyFigure, chart, rounded, titled
from tradeday.reports.source import Source
from tradeday.wording import words

_MOST_PAIRED = 4
_BEST_DAYS = 10


def spread_card(source: Source) -> Card:
    note = "Each dot is a trade day, after wear, fuel and its change in charge; click one to explore it."
    note += " The box holds the middle half."
    note = " ".join([note, *filter(None, dict.fromkeys(source.kind(name).profit_note for name in source.subjects))])
    boxes: dict[tuple[str, ...], PlotlyFigure] = {
        (kind,): _boxes(source, names) for kind, names in source.peers.items()
    }
    return Card("daily_profit", "Daily profit", note, boxes, ("Kind",), wide=True)


def _boxes(source: Source, names: list[str]) -> PlotlyFigure:
    days = [str(day) for day in source.store.days]
    traces = [
        {
            "type": "box",
            "name": source.label(name),
            "x": rounded(source.repeatable_profit(name)),
            "customdata": days,
            "meta": name,
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0.7,
            "hoveron": "points",
            "hovertemplate": f"%{{customdata}}<br><b>%{{x:,.0f}} {source.sign}</b><extra></extra>",
            "marker": {"color": source.color(name), "size": 4 if len(days) > 60 else 7, "opacity": 0.55},
            "line": {"color": source.color(name), "width": 1.5},
            "fillcolor": "rgba(0,0,0,0.03)",
        }
        for name in names
    ]
    return chart(
        traces,
        titled(f"Profit of one day, {source.sign}", showgrid=True, gridcolor=GRID, zeroline=True),
        {"type": "category", "autorange": "reversed", "showticklabels": len(source.subjects) > 1},
        height=110 + 56 * len(traces),
        showlegend=False,
        hovermode="closest",
    )


def spread_rows(source: Source) -> list[dict[str, Any]]:
    rows = []
    decimals = _decimals(*(float(np.abs(source.repeatable_profit(name)).mean()) for name in source.subjects))
    for name in source.subjects:
        profit = source.repeatable_profit(name)
        interval, total = _interval(profit), profit.sum()
        concentrated = len(profit) >= 3 * _BEST_DAYS and total > 0
        trades_only = not source.kind(name).profit_note
        rows.append(
            {
                "name": name,
                "mean": words.money(interval.mean, source.currency, decimals),
                "interval": _span(interval, source.currency, decimals),
                "worst": words.money(profit.min(), source.currency, decimals),
                "best": words.money(profit.max(), source.currency, decimals),
                "losing": f"{int((profit < -0.005).sum())} of {len(profit)}" if trades_only else "",
                "top_share": f"{np.sort(profit)[-_BEST_DAYS:].sum() / total:.0%}" if concentrated else "",
            }
        )
    return rows


def difference_rows(source: Source) -> list[dict[str, Any]]:
    """Resources of one kind: every pair of a few, or each of many against the first."""
    rows = []
    for alike in source.peers.values():
        pairs = combinations(alike, 2) if len(alike) <= _MOST_PAIRED else ((alike[0], name) for name in alike[1:])
        for pair in pairs:
            ahead, behind = sorted(pair, key=lambda name: -source.repeatable_profit(name).sum())
            gain = source.repeatable_profit(ahead) - source.repeatable_profit(behind)
            rows.append({"first": ahead, "second": behind, **difference(gain, source.currency)})
    return with_bars(rows)


def difference(gain: Floats, currency: str) -> dict[str, Any]:
    """Days are paired, so what both gained from the same prices drops out."""
    whole = mean_interval(gain)
    interval = whole if whole.excludes_zero else _interval(gain)
    decimals = _decimals(interval.mean, interval.low or 0.0, interval.high or 0.0)
    if np.abs(gain).max() < 0.005:
        verdict = "The same every day"
    elif interval.low is None:
        verdict = "Too few days to tell"
    else:
        verdict = "Clear difference" if interval.excludes_zero else "Could be chance"
    return {
        "estimate": interval,
        "mean": words.money(interval.mean, currency, decimals),
        "interval": _span(interval, currency, decimals),
        "ahead": f"{int((gain > 0.005).sum())} of {len(gain)}",
        "verdict": verdict,
        "decided": verdict == "Clear difference",
    }


def with_bars(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Adds each interval's place, in per cent, on one scale that holds them all and zero."""
    ends = [[row["estimate"].low, row["estimate"].mean, row["estimate"].high] for row in rows]
    known = [0.0, *(end for three in ends for end in three if end is not None)]
    low, width = min(known), max(known) - min(known) or 1.0

    def place(value: float) -> float:
        return round(4 + 92 * (value - low) / width, 1)

    return [
        {**row, "zero": place(0.0), "bar": [place(three[1] if end is None else end) for end in three]}
        for row, three in zip(rows, ends, strict=True)
    ]


def _interval(values: Floats) -> Interval:
    """One that is wider than the range of the days themselves says only that they are too few."""
    interval = mean_interval(values)
    if interval.low is None or interval.high is None or interval.high - interval.low > np.ptp(values) + 0.005:
        return Interval(interval.mean, None, None)
    return interval


def _decimals(*amounts: float) -> int:
    """The same for amounts that are read together."""
    return 2 if max(map(abs, amounts), default=0.0) < 20 else 0


def _span(interval: Interval, currency: str, decimals: int) -> str:
    if interval.low is None:
        return "too few days"
    return f"{words.money(interval.low, currency, decimals)} to {words.money(interval.high, currency, decimals)}"
