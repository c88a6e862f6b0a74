"""The report of one run."""

import json
from typing import Any

from sim.assets.figures import Figures
from tradeday.reports import headline, settled, spread
from tradeday.reports.charts import Card
from tradeday.reports.explorer import explorer_index, packed_days
from tradeday.reports.heat import dispatch_card
from tradeday.reports.months import month_rows, month_table
from tradeday.reports.network import feeder_cards, iso_cards
from tradeday.reports.page import packed, packed_cards, render
from tradeday.reports.plant import plant_cards
from tradeday.reports.revenue import revenue_cards
from tradeday.reports.source import Source
from tradeday.terminal.run import caveats
from tradeday.wording import answer, project_words

# Where the days go, once the size of the rest is known. Escaping keeps it out of any user's text.
_DAYS = "<!--days-->"
# For the labels of the clocks, of which a run has one for each length of day.
_SPARE_BYTES = 8_000
# A box around fewer days says less than their table does.
_FEWEST_BOXED = 10
_MOST_MONTHLY = 6


def sections(source: Source) -> dict[str, list[Card]]:
    dispatch = dispatch_card(source)
    return {
        "revenue": revenue_cards(source),
        "spread": [spread.spread_card(source)] if source.subjects and len(source.store.days) >= _FEWEST_BOXED else [],
        "dispatch": [dispatch] if dispatch else [],
        "iso": iso_cards(source),
        "feeder": feeder_cards(source),
        "plant": plant_cards(source),
    }


def run_page(source: Source, most_bytes: int, project: Figures | None = None) -> str:
    """The day explorer takes the room that the rest leaves, and says so if that is not enough for every day."""
    cards, summary, meta = sections(source), source.summary, source.store.meta
    index = explorer_index(source)
    columns = source.subjects
    page = render(
        "run.html",
        title=answer.title(summary),
        description=meta["scenario"].get("description", ""),
        period=headline.period(summary),
        caveats=[line for line in caveats(summary) if line not in summary["notes"]],
        notes=summary["notes"],
        warnings=summary["warnings"],
        currency=source.currency,
        answers=headline.answers(source),
        league=headline.league(source),
        system=answer.system_tiles(summary),
        assumptions=headline.assumptions(source),
        preset=answer.preset_tiles(summary),
        months=_months(source),
        project=project and _project(project),
        twin=settled.twin_table(source),
        statement=settled.statement_tables(summary),
        sections=cards,
        spread=spread.spread_rows(source) if len(source.store.days) > 1 else [],
        differences=spread.difference_rows(source) if len(source.store.days) > 1 else [],
        with_foresight=[name for name, figures in source.resources.items() if figures.get("foresight")],
        columns=columns,
        figures=headline.figure_tables(source, columns),
        others=headline.other_parties(source, columns),
        units=index["units"],
        scenario=json.dumps(_without_blanks(meta["scenario"]), indent=2, ensure_ascii=False),
        inputs=meta["inputs"],
        versions=meta["versions"],
        cards=packed_cards(card for group in cards.values() for card in group),
        explorer=packed(index),
    )
    if not index["units"]:
        return page
    days, clocks = packed_days(source, most_bytes - len(page.encode()) - _SPARE_BYTES)
    return page.replace(_DAYS, json.dumps({"days": days, "clocks": packed(clocks)}, separators=(",", ":")))


def _months(source: Source) -> list[dict[str, Any]]:
    tables = {name: month_table(source, parts) for name, parts in list(source.accounts.items())[:_MOST_MONTHLY]}
    return [
        {"name": source.heading(name), "head": ["Month", *table.attrs["labels"].values()], "rows": month_rows(table)}
        for name, table in tables.items()
        if source.subjects
    ]


def _project(project: Figures) -> dict[str, Any]:
    head, rows = project_words.year_table(project)
    return {
        "title": project_words.title(project),
        "tiles": project_words.tiles(project),
        "head": head,
        "rows": rows,
        "terms": ", ".join(f"{key} = {value}" for key, value in project["terms"].items()),
        "notes": project_words.remarks(project),
    }


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_blanks(item) for key, item in value.items() if item not in (None, {}, [], "")}
    return value
