"""A run's workbook, for a reader who will not open a terminal."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_range

from markets.notes import weightiest_first
from sim.assets.figures import MONEY as CURRENCY
from sim.finance.appraisal import Appraisal
from sim.results.periods import MONEY
from tradeday.reports import headline
from tradeday.reports.charts import color
from tradeday.reports.months import month_table
from tradeday.reports.source import Source
from tradeday.terminal.run import caveats
from tradeday.wording import answer, words
from tradeday.workbooks.book import CENTS, MONTH, TITLE, TOTAL, WHOLE, Book, Formula, form_of, writing
from tradeday.workbooks.project import add_project

_QUIET = {"font_color": "#5B6676"}
_MOST_MONTHLY = 20


def write_run(source: Source, project: Appraisal | None, path: Path) -> None:
    with writing(path) as book:
        front = book.sheet("Summary", (30, 22, 72))
        chart, title = _months(book, source)
        _front(book, front, source, chart, title)
        _figures(book, source)
        _days(book, source)
        _assumptions(book, source)
        if project:
            add_project(book, project, "Project")


def _front(book: Book, sheet: Any, source: Source, chart: Any, chart_title: str) -> None:
    summary = source.summary
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 1)
    book.put(sheet, 0, 0, answer.title(summary), **TITLE)
    book.put(sheet, 1, 0, f"{headline.period(summary)}, rules {summary['rules']}, {answer.gate_rule(summary)}")
    row = 2
    for text in (line for line in caveats(summary) if line not in summary["notes"]):
        book.put(sheet, row, 0, text, bold=True, font_color="#9A5B00")
        row += 1
    for one in answer.answers(summary, source.subjects):
        book.put(sheet, row + 1, 0, one.heading + (" (foresight)" if one.foresight else ""), bold=True, bottom=1)
        book.put(sheet, row + 1, 1, one.about, bottom=1, **_QUIET)
        row += 2
        for tile in (*one.tiles, *one.facts):
            book.put(sheet, row, 0, tile.label)
            book.put(sheet, row, 1, *_cell(tile, source.currency), bold=tile in one.tiles, align="right")
            book.put(sheet, row, 2, tile.note, indent=1, **_QUIET)
            row += 1
    row = book.chart(sheet, row + 1, chart, chart_title, MONTH) if chart else row + 1
    for below, text in enumerate(weightiest_first([*summary["notes"], *summary["warnings"]]), row):
        book.paragraph(sheet, below, 3, words.readable(text))


def _cell(tile: words.Tile, currency: str) -> tuple[Any, str]:
    """A tile's number in full, in a format that shows its unit. One made of words stays text."""
    if tile.figure is None:
        return tile.value, ""
    unit, form = tile.figure.unit.replace('"', ""), form_of(tile.figure)
    if unit.startswith(CURRENCY):
        form = CENTS if abs(tile.number or 0) < words.CENTS_BELOW else WHOLE
        form = f'"{words.sign(currency)}"{form}"{unit.removeprefix(CURRENCY)}"'.replace('""', "")
        return tile.number, f"{form};-{form}"
    return tile.number, form if "%" in form or not unit else f'{form}" {unit.replace(CURRENCY, currency)}"'


def _months(book: Book, source: Source) -> tuple[Any, str]:
    """A table for each site and resource, one below the other. Returns a chart of the first."""
    sheet, row, chart, title = book.sheet("Months", (14, 8, *[15] * 30)), 0, None, ""
    for name, parts in list(source.accounts.items())[:_MOST_MONTHLY]:
        table = month_table(source, parts)
        labels, first, last = table.attrs["labels"], row + 2, row + 1 + len(table)
        book.put(sheet, row, 0, f"{source.heading(name)}: revenue by month, {source.currency}", bold=True)
        book.head(sheet, row + 1, ["Month", *labels.values()])
        book.put(sheet, last + 1, 0, "Total", **TOTAL)
        for place, month in enumerate(table.index, first):
            book.put(sheet, place, 0, month, MONTH)
        for column, key in enumerate(table, 1):
            rate = key == "revenue_per_kw_month"
            for place, value in enumerate(table[key].tolist(), first):
                book.put(sheet, place, column, value, CENTS if rate else WHOLE)
            total = Formula(f"=SUM({xl_range(first, column, last, column)})", float(table[key].sum()))
            book.put(sheet, last + 1, column, None if rate else total, WHOLE, **TOTAL)
        if chart is None:
            chart, title = _chart(book, table, first), f"Revenue by month, {source.currency}"
        row = last + 3
    note = "Markets and products each split merchant revenue. A kW-month is net of the change in charge."
    book.put(sheet, row, 0, note, **_QUIET)
    return chart, title


def _chart(book: Book, table: pd.DataFrame, first: int) -> Any:
    keys, last = list(table), first + len(table) - 1
    chart = book.workbook.add_chart({"type": "column", "subtype": "stacked"})
    stacked = ["merchant_revenue", "contract_revenue"] if "contract_revenue" in keys else ["net_revenue"]
    for index, key in enumerate(stacked):
        column = keys.index(key) + 1
        cells = {"categories": ["Months", first, 0, last, 0], "values": ["Months", first, column, last, column]}
        chart.add_series({"name": table.attrs["labels"][key], **cells, "fill": {"color": color(index)}, "gap": 60})
    return chart


def _figures(book: Book, source: Source) -> None:
    names = source.subjects or source.charted
    sheet = book.sheet("Yardsticks", (52, *[36] * len(names)))
    sheet.freeze_panes(1, 1)
    book.head(sheet, 0, [f"Every figure, money in {source.currency}", *map(source.heading, names)])
    held = [x for x in answer.declared(source.summary) if any(x.key in source.resources[name] for name in names)]
    for row, figure in enumerate(held, 1):
        book.put(sheet, row, 0, figure.heading(words.sign(source.currency)))
        for column, name in enumerate(names, 1):
            book.put(sheet, row, column, source.resources[name].get(figure.key), form_of(figure), align="right")


def _days(book: Book, source: Source) -> None:
    days = source.days[source.days["resource"].isin(source.charted)]
    money = [
        key for key in MONEY if key == "net_revenue" or (days[key].any() and not days[key].equals(days["net_revenue"]))
    ]
    labels = {key: words.spelled(key) for key in ("day", "resource", "hours", *money)}
    if "adjusted_revenue" in labels:
        labels["adjusted_revenue"] = "With change in charge"
    markets = (key for key in days if key.startswith("by_market.") and days[key].any())
    labels |= {key: f"In {source.market(key.removeprefix('by_market.'))}" for key in markets}
    forms = dict.fromkeys(list(labels.values())[3:], CENTS) | {"Hours": "0"}
    book.table("Days", days[list(labels)].rename(columns=labels), forms)


def _assumptions(book: Book, source: Source) -> None:
    sheet, meta = book.sheet("Assumptions", (52, 100)), source.store.meta
    preset = [(f"Preset: {tile.label}", f"{tile.value} ({tile.note})") for tile in answer.preset_tiles(source.summary)]
    scenario = {key: value for key, value in meta["scenario"].items() if key != "market"}
    # The rules that were played, as the scenario's own table does not say which of its keys were set.
    rules = {
        key: value for key, value in meta["venues"]["wholesale"]["rules"].items() if not isinstance(value, dict | list)
    }
    replaced = {tile.label for tile in answer.preset_tiles(source.summary)}
    groups = {
        "Assumption": [*headline.assumptions(source), *preset],
        "Scenario key": [(key, x) for key, x in _leaves(scenario) if x and key.rpartition(".")[2] not in replaced],
        "Rule of the market": list(_leaves(rules)),
        "Input file, and its SHA-256": [(PurePath(path).name, digest) for path, digest in meta["inputs"].items()],
        "Version": list(meta["versions"].items()),
    }
    row = 0
    for heading, pairs in groups.items():
        book.head(sheet, row, [heading, ""], 2)
        for place, (label, value) in enumerate(pairs, row + 1):
            book.put(sheet, place, 0, label)
            book.put(sheet, place, 1, value, align="left")
        row += len(pairs) + 2


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        elif value not in (None, [], ""):
            yield f"{prefix}{key}", ", ".join(map(str, value)) if isinstance(value, list) else value
