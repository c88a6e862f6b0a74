"""A sweep's results as one tidy table: a row per case and resource."""

from collections.abc import Iterator
from typing import Any

from sim.figures.base import Figures
from sim.summary import LABELS
from tradeday.reports import words
from tradeday.reports.source import foreground
from tradeday.terminal import caveats, flatters

_FIRST = ("net_revenue", "profit")
# The figures that a short table shows, where a sweep has them.
_MAIN = (
    *_FIRST,
    "saving",
    "planned_revenue",
    "system.generation_cost",
    "net_present_value",
    "expected_life_years",
    "revenue_per_kw_year",
    "share_of_perfect_foresight",
    "cycles",
)
_FACTS = ("days", "currency", "rules", "rebid", "synthetic_prices", "filled_intervals")


def table_rows(sweep: dict[str, Any]) -> list[dict[str, Any]]:
    """Every row has every column. A case that failed has one row, with its `error`."""
    rows = [row for case in sweep["cases"] for row in _rows(case)]
    head = ["case", *sweep["keys"], "resource", *_FIRST]
    tail = [*_FACTS, "error"]
    columns = dict.fromkeys([*head, *(key for row in rows for key in row if key not in tail), *tail])
    return [{column: row.get(column) for column in columns} for row in rows]


def sweep_caveats(sweep: dict[str, Any]) -> list[str]:
    """What must be read beside the figures, each with the cases that it concerns, unless that is all of them."""
    finished = [case for case in sweep["cases"] if not case["error"]]
    concerned: dict[str, list[int]] = {}
    for case in finished:
        summary = case["summary"]
        lines = caveats(summary)
        if flatters(summary):
            lines.append("Bids are renewed before every real-time run, which flatters revenue.")
        if summary["system"].get("price_limit_binding"):
            lines.append("A price limit binds, so revenue depends on that limit.")
        for key in ("rejected_bids", "failed_solves"):
            if any(figures.get(key) for figures in (summary["system"], *summary["resources"].values())):
                lines.append(f"There were {key.replace('_', ' ')}; the table counts them.")
        for line in dict.fromkeys(lines):
            concerned.setdefault(line, []).append(case["case"])
    lines = [line if len(cases) == len(finished) else f"{_cases(cases)}: {line}" for line, cases in concerned.items()]
    if len({tuple(case["days"]) for case in finished}) > 1:
        lines.append("The cases cover different days, so their totals do not compare directly.")
    if len(currencies := sorted({case["summary"]["currency"] for case in finished})) > 1:
        lines.append(f"The cases are in different currencies ({', '.join(currencies)}), and nothing is converted.")
    return lines


def measures(rows: list[dict[str, Any]]) -> dict[str, tuple[str, str]]:
    """The label and format of each numeric column worth showing."""
    sign = currency_sign(rows)
    known = {"profit": (f"Profit, {sign}", ",.0f"), "net_revenue": (f"Net revenue, {sign}", ",.0f")}
    for key, label, form in LABELS:
        known.setdefault(key, (words.spelled(key) if label.startswith(" ") else label.format(currency=sign), form))
    for key in rows[0] if rows else ():
        if key.startswith("system."):
            known[key] = (words.spelled(key.replace(".", "_")), ",.0f" if "cost" in key else ",.2f")
    return {
        key: look
        for key, look in known.items()
        if any(is_number(row.get(key)) and (row[key] or key in _MAIN) for row in rows)
    }


def main_columns(rows: list[dict[str, Any]]) -> list[str]:
    """Profit is left out where it is net revenue over again."""
    costs = any(row["profit"] != row["net_revenue"] for row in rows)
    return [key for key in _MAIN if any(is_number(row.get(key)) for row in rows) and (costs or key != "profit")]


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
    for name in foreground(summary["resources"]) or [""]:
        figures = {"foresight": False, **summary["resources"].get(name, {})}
        yield {**_flat(figures), **shared, **start, "resource": name or None}


def _flat(figures: Figures, prefix: str = "") -> Figures:
    """Numbers and text, with those of a nested table under dotted names. Lists are left out."""
    flat: Figures = {}
    for key, value in figures.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[f"{prefix}{key}"] = value
    return flat


def _cases(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:12])) + (f" and {len(numbers) - 12} more" if numbers[12:] else "")
    return f"Case{'s' if numbers[1:] else ''} {listed}"
