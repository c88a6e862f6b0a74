"""The comparison report of a sweep."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from markets.notes import weighed, weightiest_first
from tradeday.reports import headline, spread
from tradeday.reports.charts import PALETTE, Card, PlotlyFigure, chart, color, day_axis, line, rounded, titled
from tradeday.reports.page import packed_cards, render
from tradeday.reports.sweep_caveats import sweep_caveats
from tradeday.reports.sweep_table import (
    best_first,
    currency_sign,
    is_number,
    main_columns,
    market_names,
    marks,
    measures,
    ranking,
    short_names,
    table_rows,
    value_text,
)
from tradeday.wording import sweep_words, words
from tradeday.wording.subjects import site_figures
from tradeday.wording.words import Tile

Row = dict[str, Any]
_MOST_LINES, _MOST_RESOURCES, _MOST_DIFFERENCES, _MOST_ROWS = 10, 12, 60, 2000
_DASHES = ("solid", "dash", "dashdot", "longdash", "longdashdot")


class Comparison:
    def __init__(self, sweep: dict[str, Any]) -> None:
        self.sweep, self.keys = sweep, sweep["keys"]
        self.cases = {case["case"]: case for case in sweep["cases"]}
        self.all_rows = table_rows(sweep)
        self.rows = [row for row in self.all_rows if not row["error"]]
        self.resources = [name for name in dict.fromkeys(row["resource"] for row in self.rows) if name]
        self.measures, self.short = measures(self.rows, market_names(sweep)), short_names(self.keys)
        self.ranking = ranking(self.rows)
        # Numbers make the better axis, so they come first, and the last key has the colours.
        self.axes = sorted(self.keys, key=lambda key: not all(is_number(row[key]) for row in self.rows))
        self.color_key = self.axes[-1]
        self._colored = list(dict.fromkeys(row[self.color_key] for row in best_first(self.rows)))

    def of(self, resource: str) -> list[Row]:
        return [row for row in self.rows if row["resource"] == resource]

    def describe(self, row: Row, keys: Iterable[str] | None = None) -> str:
        return sweep_words.describe(row, self.keys, keys)

    def shade(self, row: Row) -> str:
        """A colour stands for one value of one key, in every chart. Values beyond the palette are grey."""
        place = self._colored.index(row[self.color_key])
        return color(place) if place < len(PALETTE) else "#b5bcc7"

    def dash(self, row: Row, keys: list[str]) -> str:
        """Tells apart the lines of one colour."""
        others = [key for key in keys if key != self.color_key]
        kinds = list(dict.fromkeys(self.describe(one, others) for one in self.rows))
        return "dot" if row["foresight"] else _DASHES[kinds.index(self.describe(row, others)) % len(_DASHES)]

    def marked(self, row: Row) -> str:
        return self.describe(row) + (f" ({', '.join(marks(row))})" if marks(row) else "")

    def daily_profit(self, row: Row) -> Any:
        """Net of the change in charge, if the sweep stored that."""
        case = self.cases[row["case"]]
        profits = case.get("daily_adjusted_profit", case["daily_profit"])
        site = site_figures(case["summary"]).get(row["resource"])
        return np.sum(
            [profits.get(name, [0.0] * row["days"]) for name in (site["parts"] if site else [row["resource"]])], axis=0
        )


def sweep_cards(comparison: Comparison) -> list[Card]:
    resources = comparison.resources[:_MOST_RESOURCES]
    against: dict[tuple[str, ...], PlotlyFigure] = {
        (name, label, comparison.short[key]): _against(comparison, rows, key, measure)
        for name in resources
        for rows in [comparison.of(name)]
        # A very large sweep keeps to its main figures, so that the page stays light.
        for measure, (label, _) in list(comparison.measures.items())[: 3 if len(rows) > 500 else None]
        if any(is_number(row[measure]) for row in rows)
        for key in comparison.axes
    }
    running: dict[tuple[str, ...], PlotlyFigure] = {
        (name,): _cumulative(comparison, comparison.of(name))
        for name in resources
        if any(row["days"] > 1 for row in comparison.of(name))
    }
    note = "Before any capital cost." + " An even choice from the best to the worst." * (
        len(comparison.cases) > _MOST_LINES
    )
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
    rules = dict.fromkeys(f"rules {row['rules']}" for row in comparison.rows if row["rules"])
    return render(
        "sweep.html",
        title=sweep_words.title(sweep["name"], sweep["keys"]),
        description=sweep["description"],
        period=", ".join([words.counted(len(sweep["cases"]), "case"), *(periods if len(periods) == 1 else ()), *rules]),
        caveats=sweep_caveats(sweep),
        answer=sweep_words.answer(comparison.rows, comparison.keys, with_figures=False),
        tiles=_answer(comparison),
        by_value=comparison.ranking.key == "net_present_value",
        by_terms=any("projects" in case for case in finished),
        failures=[(row["case"], comparison.describe(row), row["error"]) for row in comparison.all_rows if row["error"]],
        warnings=weightiest_first(
            x.prefixed(f"Case {case['case']}: ") for case in finished for x in weighed(case["summary"])["warnings"]
        )[:50],
        charts=cards,
        differences=[found for name in comparison.resources[:4] if (found := _differences(comparison, name))],
        head=[*comparison.short.values(), "Resource", *(comparison.measures[key][0] for key in columns)],
        rows=[
            {
                "case": row["case"],
                "settings": [value_text(row[key]) for key in comparison.keys],
                "resource": row["resource"] or "",
                "marks": marks(row),
                "cells": [words.figure(row[key], comparison.measures[key][1]) for key in columns],
                "run": comparison.cases[row["case"]]["run"],
            }
            for row in best_first(comparison.rows)[:_MOST_ROWS]
        ],
        row_count=len(comparison.rows),
        cards=packed_cards(cards),
    )


def _answer(comparison: Comparison) -> list[Tile]:
    """The best case, the next and the worst. Foresight ranks last whatever it earns, so it is not the worst."""
    ranked = [row for row in best_first(comparison.rows) if row["rank"]]
    ranked = [row for row in ranked if not row["foresight"]] or ranked
    measure, several = comparison.ranking, len({row["resource"] for row in ranked}) > 1
    places = {len(ranked) - 1: "Lowest", 1: "Next", 0: "Highest"} if len(ranked) > 1 else {0: "The"}
    return [
        Tile(
            f"{places[place]} {measure.name}",
            words.money(measure.of(row), row["currency"]),
            f"case {row['case']}: {comparison.marked(row)}"
            + (f", {row['resource']}" if several else "")
            + sweep_words.rate_of_return(row, ", with a "),
        )
        for place, row in enumerate(ranked)
        if place in places
    ]


def _against(comparison: Comparison, rows: list[Row], key: str, measure: str) -> PlotlyFigure:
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
        with_foresight = all(row["foresight"] for row in group)
        if crowded or key == comparison.color_key:
            shade, look = _grey(index, 1 if crowded else len(groups)), "dot" if with_foresight else "solid"
        else:
            shade, look = comparison.shade(group[0]), comparison.dash(group[0], others)
        trace = {
            "name": words.plain(name) + (" (foresight)" if with_foresight else ""),
            "x": [row[key] if numeric else words.plain(value_text(row[key])) for row in group],
            "y": [row[measure] for row in group],
            "customdata": [_case_name(comparison, row) for row in group],
            "hovertemplate": f"%{{customdata}}<br><b>%{{y:{form}}}</b><extra></extra>",
            "marker": {"color": shade},
        }
        if numeric or crowded:
            trace |= {"type": "scatter", "mode": "markers" if crowded else "lines+markers"}
            trace |= {"line": {"color": shade, "dash": look}}
        traces.append({"type": "bar", **trace} if "type" not in trace else trace)
    values = sorted({row[key] for row in rows}) if numeric else []
    even = len(values) <= 12 and min(np.diff(values), default=1) >= np.ptp(values or [0]) / 25
    x = {"tickvals": values} if numeric and even else {} if numeric else {"type": "category"}
    y = titled(words.plain(label), **({"tickformat": ".0%"} if form.endswith("%") else {}))
    legend = bool(others) and not crowded
    return chart(
        traces,
        titled(words.plain(comparison.short[key]), **x),
        y,
        380,
        hovermode="closest",
        showlegend=legend,
        barmode="group",
    )


def _grey(index: int, count: int) -> str:
    """From dark to light, for lines that the key with the colours does not tell apart."""
    return f"hsl(215, 18%, {25 + 50 * index // max(count - 1, 1)}%)"


def _cumulative(comparison: Comparison, rows: list[Row]) -> PlotlyFigure:
    ranked = sorted(rows, key=lambda row: -row["adjusted_profit"])
    picks = dict.fromkeys(np.linspace(0, len(ranked) - 1, _MOST_LINES).round().astype(int).tolist())
    traces = [
        line(
            _case_name(comparison, ranked[pick]),
            comparison.cases[ranked[pick]["case"]]["days"],
            rounded(comparison.daily_profit(ranked[pick]).cumsum()),
            comparison.shade(ranked[pick]),
            dash=comparison.dash(ranked[pick], comparison.keys),
        )
        for pick in picks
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
