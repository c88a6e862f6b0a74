"""A sweep's results as one tidy table: a row per case and resource."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sim.assets.figures import SHARE, Figure, Figures, repeatable_revenue
from sim.assets.kinds import kind_of
from sim.results.summary import declared_figures
from tradeday.wording import project_words, words
from tradeday.wording.answer import system_figure
from tradeday.wording.subjects import SITE, SUPPORTING, foreground, site_figures

_FIRST = ("net_revenue", "profit")
# By column, the figures that a row takes from its case's pro forma.
_OF_A_PROJECT = {
    "internal_rate_of_return": "internal_rate_of_return",
    "total_capital_cost": "capital_cost",
    "net_present_value_p90": "net_present_value_p90",
    "payback_years": "payback_years",
    "unlevered_internal_rate_of_return": "unlevered_internal_rate_of_return",
    "debt": "debt",
    "least_debt_service_coverage": "least_debt_service_coverage",
    "least_debt_service_coverage_p90": "least_debt_service_coverage_p90",
    "break_even_capital_cost": "break_even_capital_cost",
}
# The figures that a short table shows, where a sweep has them.
_MAIN = (
    "net_present_value",
    "internal_rate_of_return",
    "total_capital_cost",
    "adjusted_profit",
    "net_revenue",
    "merchant_revenue",
    "contract_revenue",
    *(key for key, figure in declared_figures().items() if figure.headline == 1),
    "system.generation_cost",
    "revenue_per_kw_year",
    "share_of_top_bottom_spread",
    "like_for_like_share",
    "cycles_per_day",
    "cycles_made_per_day",
    "expected_life_years",
)
# A battery's key of this name is its limit. Where that is varied and has the column, the figure takes the other name.
_CYCLES, _CYCLES_MADE = "cycles_per_day", "cycles_made_per_day"
_FACTS = ("days", "currency", "rules", "rebid", "synthetic_prices", "filled_intervals")


@dataclass(frozen=True)
class Ranking:
    """What makes one case better than another."""

    key: str
    name: str
    by_the_day: bool = False

    def of(self, row: Figures) -> float:
        return float(row[self.key] / (row["days"] if self.by_the_day else 1))


def table_rows(sweep: dict[str, Any]) -> list[dict[str, Any]]:
    """In the grid's order, with each contender's `rank`. A case that failed has one row, with its `error`."""
    rows = [row for case in sweep["cases"] for row in _rows(case)]
    head = ["case", *sweep["keys"], "resource", *_FIRST, "rank"]
    tail = [*_FACTS, "error"]
    columns = dict.fromkeys([*head, *(key for row in rows for key in row if key not in tail), *tail])
    table = [{column: row.get(column) for column in columns} for row in rows]
    measure = ranking(table)
    # What no real bidder could earn never wins.
    for rank, row in enumerate(sorted(_contenders(table), key=lambda row: (row["foresight"], -measure.of(row))), 1):
        row["rank"] = rank
    return table


def ranking(rows: list[Figures]) -> Ranking:
    """Net present value if every contender has one. Otherwise profit, net of the change in charge."""
    rivals = _contenders(rows)
    if rivals and all(is_number(row.get("net_present_value")) for row in rivals):
        return Ranking("net_present_value", "net present value")
    uneven = len({row["days"] for row in rivals}) > 1
    return Ranking("adjusted_profit", "daily profit" if uneven else "profit", uneven)


def best_first(rows: list[Figures]) -> list[Figures]:
    """A case's other resources follow its best one. Cases that failed come last."""
    last = len(rows) + 1
    best: dict[int, int] = {}
    for row in rows:
        best[row["case"]] = min(best.get(row["case"], last), row["rank"] or last)
    return sorted(rows, key=lambda row: (row["rank"] or best[row["case"]], not row["rank"]))


def _contenders(rows: list[Figures]) -> list[Figures]:
    """The rows that are alternatives to each other: sites, or else those of the kind that the study is about."""
    named = [row for row in rows if row["resource"]]
    kinds = [row["kind"] for row in named if is_number(row.get("net_present_value"))] or [x["kind"] for x in named]
    if any(row["kind"] == SITE for row in named):
        kinds = [SITE]
    chosen = min(kinds, key=lambda kind: kind in SUPPORTING or kind_of({}, kind).is_operator, default=None)
    return [row for row in named if row["kind"] == chosen]


def market_names(sweep: Figures) -> dict[str, str]:
    """By a market's key, what the cases' rule sets call it."""
    names: dict[str, dict[str, None]] = {}
    for case in sweep["cases"]:
        for key, name in case.get("summary", {}).get("market_names", {}).items():
            names.setdefault(key, {})[name] = None
    return {key: " or ".join(own) for key, own in names.items()}


def measures(rows: list[dict[str, Any]], markets: Mapping[str, str] | None = None) -> dict[str, tuple[str, str]]:
    """The label and format of each numeric column worth showing. `markets` are the `market_names`."""
    sign = currency_sign(rows)
    declared = declared_figures() | {"adjusted_profit": Figure("adjusted_profit", "Adjusted profit")}
    if not any(row.get("stored_energy_value") for row in rows):
        declared["adjusted_profit"] = declared.pop("profit")
    system = (key for row in rows[:1] for key in row if key.startswith("system."))
    declared |= {key: system_figure(key.replace(".", "_")) for key in system}
    declared |= {key: replace(project_words.FIGURES[own], part=False) for key, own in _OF_A_PROJECT.items()}
    declared["unlevered_internal_rate_of_return"] = Figure("unlevered", "Rate of return without debt", SHARE, 1)
    keys = dict.fromkeys(["net_present_value", *_OF_A_PROJECT, "adjusted_profit", "profit", *declared])
    known = {key: (words.column(declared[key], sign), declared[key].form) for key in keys if key in declared}
    if rows and _CYCLES_MADE in rows[0]:
        known[_CYCLES_MADE] = known.pop(_CYCLES)
    return {
        key: (re.sub(r"\w+", lambda word: (markets or {}).get(word[0], word[0]), label), form)
        for key, (label, form) in known.items()
        if any(is_number(row.get(key)) and (row[key] or key in _MAIN) for row in rows)
    }


def main_columns(rows: list[dict[str, Any]]) -> list[str]:
    """Profit is left out where it is net revenue over again."""
    differs = any(row.get("adjusted_profit") != row["net_revenue"] for row in rows)
    # A life that every case was given is no finding.
    known = (
        measures(rows).keys() - {"expected_life_years"} if _all_equal(rows, "expected_life_years") else measures(rows)
    )
    return [key for key in _MAIN if key in known and (differs or key != "adjusted_profit")]


def _all_equal(rows: list[Figures], key: str) -> bool:
    return (
        len({row.get(key) for row in rows if not row["error"] and (row["rank"] or "total_capital_cost" not in row)}) < 2
    )


def currency_sign(rows: list[dict[str, Any]]) -> str:
    return " or ".join(sorted({words.sign(row["currency"]) for row in rows if row["currency"]}))


def short_names(keys: list[str]) -> dict[str, str]:
    """A key's last part, where that tells it from the others."""
    tails = [key.rpartition(".")[2] for key in keys]
    return {
        key: tail if tails.count(tail) == 1 and tail.isidentifier() else key
        for key, tail in zip(keys, tails, strict=True)
    }


def marks(row: dict[str, Any]) -> list[str]:
    """What makes a row's figures unlike those of a real bidder in a working market."""
    words_by_key = {"foresight": "foresight", "system.price_limit_binding": "price limit binds"}
    return [text for key, text in words_by_key.items() if row.get(key)]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def value_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _rows(case: dict[str, Any]) -> Iterator[dict[str, Any]]:
    start = {"case": case["case"], **case["settings"]}
    if case["error"]:
        yield {**start, "error": case["error"]}
        return
    summary = case["summary"]
    shared = {key: summary.get(key) for key in _FACTS} | _flat(summary["system"], "system.")
    subjects = [
        *site_figures(summary).items(),
        *((x, summary["resources"][x]) for x in foreground(summary["resources"])),
    ]
    # Foresight that is no one bidder's is the market's own, and in everyone's prices.
    everyones = bool(summary.get("foresight")) and not any(x.get("foresight") for x in summary["resources"].values())
    for name, own in subjects or [("", {})]:
        figures = {**own, "foresight": everyones or own.get("foresight", False)}
        if _CYCLES in start:
            figures[_CYCLES_MADE] = own.get(_CYCLES)
        if own:
            figures["adjusted_profit"] = own["profit"] + repeatable_revenue(own) - own["net_revenue"]
        if "projects" in case:
            ranked = own.get("kind") == SITE or not summary.get("sites")
            figures |= _of_project(case["projects"].get(name.removesuffix(" (site)"), {}) if ranked else {})
            figures["run"] = case["run"]
        yield {**_flat(figures), **shared, **start, "resource": name or None}


def _of_project(project: Figures) -> Figures:
    """They replace the run's own rougher figures, also in the rows that have no pro forma."""
    keys = {"net_present_value": "net_present_value", **_OF_A_PROJECT, "expected_life_years": "life_years"}
    return {column: project.get(key) for column, key in keys.items()}


def _flat(figures: Figures, prefix: str = "") -> Figures:
    """Numbers and text, with those of a nested table under dotted names. Lists are left out."""
    flat: Figures = {}
    for key, value in figures.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[f"{prefix}{key}"] = value
    return flat
