"""A run's summary for the terminal."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sim.summary import LABELS

_MOST_COLUMNS = 5


def print_summary(summary: dict[str, Any], console: Console) -> None:
    currency = "$" if summary["currency"] == "USD" else summary["currency"]
    days = f"{summary['first_day']} to {summary['last_day']} ({summary['days']} days)"
    console.print(Text(f"{summary['name']}: {days}, rules {summary['rules']}, {gate_rule(summary)}", "bold"))
    for caveat in caveats(summary):
        console.print(Text(caveat, "yellow"))
    shown = [(name, figures) for name, figures in summary["resources"].items() if not figures.get("background")]
    for first in range(0, len(shown), _MOST_COLUMNS):
        console.print(_table(dict(shown[first : first + _MOST_COLUMNS]), currency, summary))
    for name, value in summary["system"].items():
        if value:
            console.print(Text(f"System {name.replace('_', ' ')}: {_plain(value)}"))


def flatters(summary: dict[str, Any]) -> bool:
    """Whether bids were renewed before every run in a market that does not allow it."""
    return bool(summary["rebid"] == "interval" and summary.get("usual_rebid") != "interval")


def gate_rule(summary: dict[str, Any]) -> str:
    if summary["rebid"] == "hourly":
        return "real-time bids once an hour"
    return "new bids before every real-time run" + (", which flatters revenue" if flatters(summary) else "")


def market_name(summary: dict[str, Any], key: str) -> str:
    """The market's own name, beside the key that files and flags use."""
    title = summary.get("market_names", {}).get(key, key)
    return key if title == key else f"{title} ({key})"


def caveats(summary: dict[str, Any]) -> list[str]:
    """What must be read beside a run's figures, wherever they are shown."""
    seers = [name for name, figures in summary["resources"].items() if figures.get("foresight")]
    lines = {
        "The run is unfinished; these figures cover its stored days.": not summary["complete"],
        "Synthetic prices: these figures say nothing about a real market.": summary["synthetic_prices"],
        f"Perfect foresight ({', '.join(seers)}): no real bidder could earn this.": seers,
        f"{summary.get('filled_intervals')} missing prices were filled in.": summary.get("filled_intervals"),
        f"{len(summary.get('skipped_days', ()))} days with gaps were left out.": summary.get("skipped_days"),
    }
    return [*(line for line, applies in lines.items() if applies), *summary["notes"]]


def _table(resources: dict[str, dict[str, Any]], currency: str, summary: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(Text(currency))
    for name, figures in resources.items():
        table.add_column(Text(name + (" (foresight)" if figures.get("foresight") else "")), justify="right")

    def row(label: str, values: list[Any], form: str, style: str = "") -> None:
        if any(value is not None for value in values):
            cells = ("" if value is None else format(value, f"z{form}" if "f" in form else form) for value in values)
            table.add_row(Text(label), *map(Text, cells), style=style)

    everyone = list(resources.values())
    for key in ("strategy", "forecaster"):
        row(key.capitalize(), [figures.get(key) for figures in everyone], "")
    for group in ("by_charge", "by_market"):
        table.add_section()
        for part in dict.fromkeys(part for figures in everyone for part in figures[group]):
            label = f"{market_name(summary, part)} total" if group == "by_market" else part
            row(label, [figures[group].get(part) for figures in everyone], ",.0f")
    table.add_section()
    row("Net revenue", [figures["net_revenue"] for figures in everyone], ",.0f", "bold")
    for key, label, form in LABELS:
        row(label.format(currency=currency), [figures.get(key) for figures in everyone], form)
    return table


def _plain(value: Any) -> str:
    return f"{value:,.2f}" if isinstance(value, float) else "yes" if value is True else str(value)
