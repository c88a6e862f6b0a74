"""What a report adds for a real asset: its twin day by day, and the operator's statement."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sim.assets.figures import Figures
from tradeday.reports.source import Source
from tradeday.wording import words

_MOST_LINES = 50


def twin_table(source: Source) -> dict[str, Any] | None:
    days = source.store.meta["about"].get("twin_days")
    if not days:
        return None
    name, figures = next((name, own) for name, own in source.resources.items() if "twin_strategy" in own)
    actual = source.profit(name)
    twin, best = (np.array(days[key][: len(actual)]) for key in ("twin", "perfect_foresight"))
    profits = np.column_stack([actual, twin, best, twin - actual])
    labels = [*map(words.long_date, source.store.days), "Total"]
    return {
        "strategy": figures["twin_strategy"],
        "left": words.money(figures.get("left_on_the_table"), source.currency),
        "head": ["Day", "Actual", "Twin", "Perfect foresight", "Twin less actual"],
        "rows": [[x, *_cents(row)] for x, row in zip(labels, [*profits, profits.sum(axis=0)], strict=True)],
    }


def statement_tables(summary: Figures) -> dict[str, Any] | None:
    """A store does not keep the statement, so only the report that `settle` writes has these."""
    if (statement := summary.get("statement")) is None:
        return None
    lines = sorted(statement["differences"], key=lambda row: -abs(row["difference"]))
    more = words.money(abs(statement["difference"]), summary["currency"], 2)
    return {
        "verdict": f"{len(lines):,} of {words.counted(statement['lines_compared'], 'line')} differ. In all, the "
        f"statement pays {more} {'less' if statement['difference'] < 0 else 'more'} than the ledger.",
        "charges": [
            [words.joined(row["charge_code"], row["description"]), *_amounts(row)] for row in statement["by_charge"]
        ],
        "lines": [
            [words.readable(row["interval_start"]), row["charge_code"], *_amounts(row), row["finding"]]
            for row in lines[:_MOST_LINES]
        ],
    }


def _amounts(row: Figures) -> list[str]:
    return _cents(row[key] for key in ("statement", "ledger", "difference"))


def _cents(amounts: Iterable[float]) -> list[str]:
    return [words.figure(float(amount), ",.2f") for amount in amounts]
