"""The comparison report of a sweep."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from scenarios.sweep import VARIANT
from tradeday.reports import headline, spread, words
from tradeday.reports.charts import Card, Figure, chart, color, day_axis, line, rounded, titled
from tradeday.reports.page import packed_cards, render
from tradeday.reports.sweep_table import (
    currency_sign,
    is_number,
    main_columns,
    marks,
    measures,
    short_names,
    sweep_caveats,
    table_rows,
    value_text,
)

Row = dict[str, Any]
_MOST_LINES, _MOST_RESOURCES, _MOST_DIFFERENCES, _MOST_ROWS = 10, 12, 60, 2000


class Comparison:
    def __init__(self, sweep: dict[str, Any]) -> None:
        self.sweep, self.keys = sweep, sweep["keys"]
        self.cases = {case["case"]: case for case in sweep["cases"]}
        self.all_rows = table_rows(sweep)
        self.rows = [row for row in self.all_rows if not row["error"]]
        self.resources = [name for name in dict.fromkeys(row["resource"] for row in self.rows) if name]
        self.measures, self.short = measures(self.rows), short_names(self.keys)

    def of(self, resource: str) -> list[Row]:
        return [row for row in self.rows if row["resource"] == resource]

    def describe(self, row: Row, keys: Iterable[str] | None = None) -> str:
        """A name, such as a strategy's, speaks for itself. Any other value needs its key."""
        parts = []
        for key in self.keys if keys is None else keys:
            named = key == VARIANT or (isinstance(row[key], str) and row[key][:1].isalpha())
            parts.append(row[key] if named else f"{self.short[key]} = {value_text(row[key])}")
        return ", ".join(parts)

    def marked(self, row: Row) -> str:
        return self.describe(row) + (f" ({', '.join(marks(row))})" if marks(row) else "")

    def daily_profit(self, row: Row) -> Any:
        return np.array(self.cases[row["case"]]["daily_profit"].get(row["resource"], [0.0] * row["days"]))


def sweep_cards(comparison: Comparison) -> list[Card]:
    resources = comparison.resources[:_MOST_RESOURCES]
    # Numbers make the better axis, so they come first.
    keys = sorted(comparison.keys, key=lambda key: not all(is_number(row[key]) for row in comparison.rows))
    against: dict[tuple[str, ...], Figure] = {
        (name, label, comparison.short[key]): _against(comparison, rows, key, measure)
        for name in resources
        for rows in [comparison.of(name)]
        # A very large sweep keeps to its main figures, so that the page stays light.
        for measure, (label, _) in list(comparison.measures.items())[: 3 if len(rows) > 500 else None]
        if any(is_number(row[measure]) for row in rows)
        for key in keys
    }
    running: dict[tuple[str, ...], Figure] = {
        (name,): _cumulative(comparison, comparison.of(name))
        for name in resources
        if any(row["days"] > 1 for row in comparison.of(name))
    }
    note = f"With more than {_MOST_LINES} cases, an even choice from the best to the worst."
    cards = [
        Card("comparison", "What changes with what", "", against, ("Resource", "Figure", "Against"), wide=True),
        Card("cumulative_profit", "Cumulative profit", note, running, ("Resource",), wide=True),
    ]
    return [card for card in cards if card.figures]


def sweep_page(sweep: dict[str, Any]) -> str:
    comparison = Comparison(sweep)
    cards, columns = sweep_cards(comparison), main_columns(comparison.rows)
    finished = [case for case in sweep["cases"] if not case["error"]]
    periods = {headline.period(case["summary"]) for case in finished}
    return render(
        "sweep.html",
        title=sweep["name"],
        description=sweep["description"],
        period=", ".join([words.counted(len(sweep["cases"]), "case"), *(periods if len(periods) == 1 else ())]),
        caveats=sweep_caveats(sweep),
        answers=[_answer(comparison, name) for name in comparison.resources[:4]],
        failures=[(row["case"], comparison.describe(row), row["error"]) for row in comparison.all_rows if row["error"]],
        warnings=[f"Case {case['case']}: {text}" for case in finished for text in case["summary"]["warnings"]][:50],
        charts=cards,
        differences=[found for name in comparison.resources[:4] if (found := _differences(comparison, name))],
        head=[*comparison.keys, "Resource", *(comparison.measures[key][0] for key in columns)],
        rows=[
            {
                "case": row["case"],
                "settings": [value_text(row[key]) for key in comparison.keys],
                "resource": row["resource"] or "",
                "marks": marks(row),
                "cells": [words.figure(row[key], comparison.measures[key][1]) for key in columns],
                "run": comparison.cases[row["case"]]["run"],
            }
            for row in comparison.rows[:_MOST_ROWS]
        ],
        row_count=len(comparison.rows),
        cards=packed_cards(cards),
    )


def _answer(comparison: Comparison, name: str) -> dict[str, Any]:
    rows = sorted(comparison.of(name), key=lambda row: row["profit"])

    def tile(label: str, row: Row) -> headline.Tile:
        note = f"case {row['case']}: {comparison.marked(row)}"
        return headline.Tile(label, words.money(row["profit"], row["currency"]), note)

    tiles = [tile("Highest profit", rows[-1]), tile("Lowest profit", rows[0])]
    if len(rows) > 2:
        tiles.insert(1, tile("Middle case", rows[len(rows) // 2]))
    about = "Profit is net revenue less wear and fuel, before any capital cost"
    return {"name": name, "color": color(0), "about": about, "foresight": False, "tiles": tiles}


def _against(comparison: Comparison, rows: list[Row], key: str, measure: str) -> Figure:
    """A line, or a set of bars, for each combination of the other keys. Too many of them become dots."""
    label, form = comparison.measures[measure]
    others = [other for other in comparison.keys if other != key]
    numeric = all(is_number(row[key]) for row in rows)
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[key]) if numeric else rows:
        groups[comparison.describe(row, others)].append(row)
    crowded = len(groups) > _MOST_LINES
    traces = []
    for index, (name, group) in enumerate({"": rows}.items() if crowded else groups.items()):
        seers = all(row["foresight"] for row in group)
        trace = {
            "name": words.plain(name) + (" (foresight)" if seers else ""),
            "x": [row[key] if numeric else words.plain(value_text(row[key])) for row in group],
            "y": [row[measure] for row in group],
            "customdata": [_case_name(comparison, row) for row in group],
            "hovertemplate": f"%{{customdata}}<br><b>%{{y:{form}}}</b><extra></extra>",
            "marker": {"color": color(index)},
        }
        if numeric or crowded:
            trace |= {"type": "scatter", "mode": "markers" if crowded else "lines+markers"}
            trace |= {"line": {"color": color(index), "dash": "dot" if seers else "solid"}}
        traces.append({"type": "bar", **trace} if "type" not in trace else trace)
    values = sorted({row[key] for row in rows}) if numeric else []
    even = len(values) <= 12 and min(np.diff(values), default=1) >= np.ptp(values or [0]) / 25
    x = {"tickvals": values} if numeric and even else {} if numeric else {"type": "category"}
    y = titled(words.plain(label), **({"tickformat": ".0%"} if form.endswith("%") else {}))
    legend = bool(others) and not crowded
    return chart(traces, titled(words.plain(key), **x), y, 380, hovermode="closest", showlegend=legend, barmode="group")


def _cumulative(comparison: Comparison, rows: list[Row]) -> Figure:
    ranked = sorted(rows, key=lambda row: -row["profit"])
    picks = dict.fromkeys(np.linspace(0, len(ranked) - 1, _MOST_LINES).round().astype(int).tolist())
    traces = [
        line(
            _case_name(comparison, ranked[pick]),
            comparison.cases[ranked[pick]["case"]]["days"],
            rounded(comparison.daily_profit(ranked[pick]).cumsum()),
            color(index),
            dash="dot" if ranked[pick]["foresight"] else "solid",
        )
        for index, pick in enumerate(picks)
    ]
    y = titled(f"Profit, {words.plain(currency_sign(rows))}", hoverformat=",.0f", rangemode="tozero")
    return chart(traces, day_axis(max(row["days"] for row in rows)), y, 420)


def _differences(comparison: Comparison, name: str) -> dict[str, Any] | None:
    """Against the first case, as measuring against the best would flatter the best."""
    first, *rest = comparison.of(name)
    days = comparison.cases[first["case"]]["days"]
    alike = [
        row for row in rest if comparison.cases[row["case"]]["days"] == days and row["currency"] == first["currency"]
    ]
    if not alike or len(days) < 2:
        return None
    rows = [
        {
            "first": f"{row['case']}: {comparison.marked(row)}",
            **spread.difference(comparison.daily_profit(row) - comparison.daily_profit(first), first["currency"]),
        }
        for row in alike[:_MOST_DIFFERENCES]
    ]
    base = f"case {first['case']} ({comparison.marked(first)})"
    return {"resource": name, "base": base, "rows": spread.with_bars(rows), "more": len(alike) - len(rows)}


def _case_name(comparison: Comparison, row: Row) -> str:
    return words.plain(f"{row['case']}: {comparison.marked(row)}")
