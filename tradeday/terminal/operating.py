"""What `bid` and `settle` print."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_MOST_DAYS, _MOST_LINES = 5, 20


def print_bids(summary: dict[str, Any], console: Console) -> None:
    gate = summary["gate"]
    span = f"{_clock(gate['first_start'])} to {_clock(gate['end'])}"
    console.print(Text(f"{gate['title']} bids for {span}. The gate closes at {gate['closes']}.", "bold"))
    if summary["synthetic_prices"]:
        console.print(Text("Synthetic prices: these bids say nothing about a real market.", "yellow"))
    for note in summary["notes"]:
        console.print(Text(note, "yellow"))
    parts: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in summary["bids"]:
        parts[row["resource"], row["interval_start"]].append(_part(row))
    for name, facts in summary["resources"].items():
        state = ", ".join(f"{key} {value:,.4g}" for key, value in facts["state"].items() if value or key == "soc_mwh")
        console.print(Text(f"\n{name} ({facts['strategy']}){f', from {state}' if state else ''}", "bold"))
        decimals = max(2, math.ceil(-math.log10(facts["mw_step"]) - 1e-9))
        if facts["initial_soc_mwh"] is not None:
            console.print(Text(f"Declare an opening charge of {facts['initial_soc_mwh']:,.{decimals}f} MWh."))
        rows = [
            (
                row["interval_start"][11:16],
                "\n".join(parts[name, row["interval_start"]]),
                _number(row["price"]),
                *(_number(row[key], decimals) for key in ("output_mw", "soc_mwh")),
                row["why"],
            )
            for row in summary["expected"]
            if row["resource"] == name
        ]
        head = "Start", f"MW at {summary['currency']}/MWh", "Expected\nprice", "Output\nMW", "Charge\nMWh", "Why"
        console.print(_table(head, rows, numbers=(2, 3, 4)))
    console.print("Nothing has been submitted to any market.")


def print_comparisons(summary: dict[str, Any], console: Console) -> None:
    if days := summary.get("beside_twin"):
        worst = sorted(days, key=lambda day: -day["left_on_the_table"])[:_MOST_DAYS]
        keys = "actual", "twin", "perfect_foresight", "left_on_the_table"
        console.print(
            Text(f"The days on which its twin ({summary['resources']['actual']['twin_strategy']}) gained most", "bold")
        )
        rows = [(day["day"], *(_number(day[key]) for key in keys)) for day in worst]
        console.print(_table(("Day", "Actual", "Twin", "Perfect foresight", "Left on the table"), rows, (1, 2, 3, 4)))
    if (statement := summary.get("statement")) is None:
        return
    lines, amounts = statement["differences"], ("statement", "ledger", "difference")
    verdict = f"{len(lines):,} of {statement['lines_compared']:,} lines differ"
    console.print(
        Text(f"Statement: {verdict}. In all it pays {statement['difference']:+z,.2f} against the ledger.", "bold")
    )
    if lines:
        totals = [
            (
                row["charge_code"],
                row["description"],
                *(_number(row[key]) for key in amounts),
                f"{row['lines_that_differ']:,}",
            )
            for row in statement["by_charge"]
        ]
        console.print(_table(("Charge", "", "Statement", "Ledger", "Difference", "Lines"), totals, (2, 3, 4, 5)))
        largest = [
            (_clock(row["interval_start"]), row["charge_code"], *(_number(row[key]) for key in amounts), row["finding"])
            for row in sorted(lines, key=lambda row: -abs(row["difference"]))[:_MOST_LINES]
        ]
        console.print(_table(("Interval", "Charge", "Statement", "Ledger", "Difference", ""), largest, (2, 3, 4)))
        if len(lines) > _MOST_LINES:
            console.print(f"These are the {_MOST_LINES} largest. --json lists all, and --out writes differences.csv.")


def _part(row: dict[str, Any]) -> str:
    refused = f" REFUSED: {row['rejection']}" if row["rejection"] else ""
    if row["kind"] == "self_schedule":
        return f"fixed {row['mw']:+g}{refused}"
    return (
        f"{row['kind'] if row['product'] == 'energy' else row['product']} {row['mw']:g} at {row['price']:,.2f}{refused}"
    )


def _clock(stamp: str) -> str:
    return stamp[:16].replace("T", " ")


def _number(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:z,.{decimals}f}"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]], numbers: Sequence[int]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(head):
        table.add_column(Text(title), justify="right" if place in numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table
