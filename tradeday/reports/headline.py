"""The top of a report: the answer, the assumptions behind it, and every figure side by side."""

import math
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePath
from typing import Any

from sim.assets.figures import NET_REVENUE, PROFIT, Figures
from tradeday.reports.charts import INK
from tradeday.reports.source import Source
from tradeday.wording import answer, words
from tradeday.wording.words import Tile

_MOST_TILED = 5


@dataclass(frozen=True)
class TableRow:
    label: str
    cells: list[str]
    style: str = ""


def period(summary: Figures) -> str:
    first = words.long_date(date.fromisoformat(summary["first_day"]))
    if summary["days"] < 2:
        return f"{first}, {words.counted(summary['days'], 'trade day')}"
    last = words.long_date(date.fromisoformat(summary["last_day"]))
    return f"{first} to {last}, {words.counted(summary['days'], 'trade day')}"


def answers(source: Source) -> list[dict[str, Any]]:
    """A card for each site and resource that the study is about. A remark is not repeated on the next card."""
    cards = []
    above: dict[str, str] = {}

    def fresh(tiles: list[Tile]) -> list[Tile]:
        return [replace(tile, note="") if above.get(tile.label) == tile.note else tile for tile in tiles]

    for one in answer.answers(source.summary, _tiled(source)):
        shade = source.color(one.name) if one.name in source.charted else INK
        cards.append({**vars(one), "color": shade, "tiles": fresh(one.tiles), "facts": fresh(one.facts)})
        above = {tile.label: tile.note for tile in (*one.tiles, *one.facts)}
    return cards


def league(source: Source) -> dict[str, Any]:
    """The headline figures of those without tiles, as a table."""
    names = [name for name in source.charted if name not in _tiled(source)]
    everyone = {name: source.resources[name] for name in names}
    tiled = {tile.figure for figures in everyone.values() for tile in answer.headline(source.summary, figures)}
    keys = {x.key for x in tiled if x and x.headline < PROFIT.headline} | {"contract_revenue", PROFIT.key}
    declared = sorted(answer.declared(source.summary), key=lambda x: x.headline)
    held = [x for x in declared if x.key in keys and any(x.key in figures for figures in everyone.values())]
    rows = [
        (name, answer.about(figures), [words.figure(figures.get(x.key), x.form) for x in held])
        for name, figures in everyone.items()
    ]
    return {"head": [words.column(x, source.currency) for x in held], "rows": rows, "leads": not _tiled(source)}


def assumptions(source: Source) -> list[tuple[str, str]]:
    summary, store = source.summary, source.store
    subjects = [source.resources[name] for name in source.foreground]
    forecasters = dict.fromkeys(str(figures["forecaster"]) for figures in subjects if figures.get("forecaster"))
    with_foresight = any(figures.get("foresight") for figures in source.resources.values())
    facts = {
        "Prices": _prices(source),
        "Rule set": summary["rules"],
        "Markets": "; ".join(
            f"{layer.label}, {'day-ahead' if layer.day_ahead else f'{layer.step_s / 60:g} min'}"
            for layer in source.layers.values()
        ),
        "Gate rule": answer.gate_rule(summary).capitalize(),
        "Forecaster": ", ".join(forecasters) or "None",
        "Foresight": "Yes, where marked" if with_foresight else "None: bids used only what was published",
        "Battery": _batteries(source),
        "Times and money": f"{store.calendar.timezone}; {source.currency}",
    }
    return [(label, text) for label, text in facts.items() if text]


def figure_tables(source: Source, names: list[str]) -> dict[str, list[TableRow]]:
    """By title: every labelled figure that any of these resources has, and the parts of their revenue."""
    everyone = [source.resources[name] for name in names]
    rows: list[TableRow] = []

    def add(label: str, values: list[Any], form: str, style: str = "") -> None:
        if any(value is not None for value in values):
            style = "part" if label.startswith(" ") else style
            rows.append(TableRow(label.strip(), [words.figure(value, form) for value in values], style))

    for key in ("strategy", "forecaster"):
        add(key.capitalize(), [figures.get(key) for figures in everyone], "")
    for x in answer.declared(source.summary):
        total = "total" * (x.key in (NET_REVENUE.key, PROFIT.key))
        add(x.heading(words.sign(source.currency)), [figures.get(x.key) for figures in everyone], x.form, total)
    results = len(rows)
    for group, title in (("by_market", "By market"), ("by_charge", "By charge")):
        rows.append(TableRow(title, [], "heading"))
        held = dict.fromkeys(part for figures in everyone for part in figures[group])
        for part in dict.fromkeys([*(market for market in source.layers if market in held), *held]):
            label = source.market(part) if group == "by_market" else words.spelled(part)
            add(label, [figures[group].get(part) for figures in everyone], ",.0f")
    return {f"Results, money in {source.currency}": rows[:results], f"Net revenue, {source.currency}": rows[results:]}


def other_parties(source: Source, shown: list[str]) -> list[TableRow]:
    return [
        TableRow(name, [figures["kind"], *(words.figure(figures[key], ",.0f") for key in ("net_revenue", "profit"))])
        for name, figures in source.resources.items()
        if name not in shown
    ]


def _tiled(source: Source) -> list[str]:
    return source.subjects if len(source.subjects) <= _MOST_TILED else []


def _batteries(source: Source) -> str:
    """What they share, as one that differs is a matter of the study."""
    told = set()
    for resource in (x.resource for name in source.subjects for x in source.units(name) if x.resource.is_battery):
        assert resource.storage is not None
        parts = [f"{100 * resource.storage.round_trip:.4g}% round trip"]
        if math.isfinite(resource.storage.cycles_per_day):
            parts.append(f"at most {resource.storage.cycles_per_day:g} cycles a day")
        if wear := resource.storage.wear_cost_per_mwh:
            parts.append(f"wear of {words.money(wear, source.currency)}/MWh")
        told.add(words.joined(*parts, f"sells {', '.join(source.product(key).lower() for key in resource.products)}"))
    return told.pop() if len(told) == 1 else ""


def _prices(source: Source) -> str:
    summary, scenario = source.summary, source.store.meta["scenario"]
    if scenario.get("iso"):
        return "Cleared by a simulated ISO from everyone's bids"
    files = [PurePath(path).name for path in scenario["prices"]["files"]]
    origin = ", ".join(files[:3]) + (f" and {len(files) - 3} more" if files[3:] else "") if files else "the given table"
    text = "Synthetic" if summary["synthetic_prices"] else f"Replayed from {origin}"
    if filled := summary.get("filled_intervals"):
        text += f"; {filled:,} filled in"
    if skipped := summary.get("skipped_days"):
        text += f"; {words.counted(len(skipped), 'day')} left out"
    return f"{text}. Bids are assumed not to move {'wholesale prices' if scenario.get('dso') else 'them'}"
