"""The top of a report: the answer, the assumptions behind it, and every figure side by side."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePath
from typing import Any

from sim.figures.base import Figures
from sim.summary import LABELS
from tradeday.reports import words
from tradeday.reports.source import Source
from tradeday.terminal import gate_rule

_MOST_TILES, _MOST_TILED = 4, 5
_DAYS_LIKE_A_YEAR = 360


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str = ""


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
    """A row of tiles for each resource that the study is about. A remark is not repeated in the next row."""
    rows = []
    above: dict[str, list[str]] = {}
    for name in _tiled(source):
        figures = source.resources[name]
        tiles = list(_tiles(source, figures))[:_MOST_TILES]
        remarks = {tile.label: tile.note.split("; ") for tile in tiles}
        fresh = {label: [one for one in said if one not in above.get(label, ())] for label, said in remarks.items()}
        rows.append(
            {
                "name": name,
                "color": source.color(name),
                "about": _about(source, name),
                "foresight": figures.get("foresight", False),
                "tiles": [replace(tile, note="; ".join(fresh[tile.label])) for tile in tiles],
            }
        )
        above = remarks
    return rows


def league(source: Source) -> dict[str, Any]:
    """The headline figures of those without tiles, as a table."""
    names = [name for name in source.charted if name not in _tiled(source)]
    columns = {
        "net_revenue": (f"Net revenue, {source.currency}", ",.0f"),
        "revenue_per_kw_year": ("Per kW-year", ",.1f"),
        "share_of_perfect_foresight": ("Share of perfect foresight", ".0%"),
        "profit": (f"Profit, {source.currency}", ",.0f"),
    }
    held = {key: look for key, look in columns.items() if any(key in source.resources[name] for name in names)}
    rows = [
        (name, _about(source, name), [words.figure(source.resources[name].get(key), held[key][1]) for key in held])
        for name in names
    ]
    return {"head": [label for label, _ in held.values()], "rows": rows, "leads": not _tiled(source)}


def system_tiles(source: Source) -> list[Tile]:
    tiles = []
    for key, value in source.summary["system"].items():
        if isinstance(value, bool) or (value and isinstance(value, int | float | str)):
            text = words.figure(value, ",.2f" if isinstance(value, float) else "")
            if isinstance(value, float) and key.endswith(("cost", "rent", "payment", "recovery", "surplus")):
                text = words.money(value, source.currency)
            tiles.append(Tile(words.spelled(key), text))
    return tiles


def assumptions(source: Source) -> list[tuple[str, str]]:
    summary, store = source.summary, source.store
    subjects = [source.resources[name] for name in source.foreground]
    forecasters = dict.fromkeys(str(figures["forecaster"]) for figures in subjects if figures.get("forecaster"))
    real_time = any(not layer.day_ahead for layer in source.layers.values())
    seers = any(figures.get("foresight") for figures in source.resources.values())
    facts = {
        "Prices": _prices(source),
        "Rule set": summary["rules"],
        "Markets": "; ".join(
            f"{layer.label}, {'day-ahead' if layer.day_ahead else f'{layer.step_s / 60:g} min'}"
            for layer in source.layers.values()
        ),
        "Gate rule": gate_rule(summary).capitalize() if real_time else "Day-ahead bids only",
        "Forecaster": ", ".join(forecasters) or "None",
        "Foresight": "Yes, where marked" if seers else "None: bids used only what was published",
        "Times and money": f"{store.calendar.timezone}; {source.currency}",
    }
    return list(facts.items())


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
    add("Net revenue", [figures["net_revenue"] for figures in everyone], ",.0f", "total")
    for key, label, form in LABELS:
        text = label.format(currency=words.sign(source.currency))
        add(text, [figures.get(key) for figures in everyone], form, "total" if key == "profit" else "")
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


def _feeder_tiles(figures: Figures) -> Iterator[Tile]:
    if "highest_line_loading" in figures:
        yield Tile("Highest line loading", words.figure(figures["highest_line_loading"], ".0%"), "of its rating")
    if "lowest_voltage_pu" in figures:
        highest = f"the highest was {figures['highest_voltage_pu']:.3f}"
        yield Tile("Lowest voltage", f"{figures['lowest_voltage_pu']:.3f} p.u.", highest)
    yield Tile("Load shed", f"{figures.get('shed_mwh', 0.0):,.2f} MWh")


def _tiles(source: Source, figures: Figures) -> Iterator[Tile]:
    def money(key: str) -> str:
        return words.money(figures[key], source.currency)

    if figures["kind"] == "dso":
        yield Tile("Net revenue", money("net_revenue"), "what the feeder paid it, less the wholesale market's bill")
        yield from _feeder_tiles(figures)
        return
    split = ""
    if abs(figures.get("spread_value", 0.0)) >= 0.5:
        split = f"with {words.money(figures['spread_value'], source.currency, 0)} from spreads between markets"
    yield Tile("Net revenue", money("net_revenue"), split)
    if "planned_revenue" in figures:
        yield Tile("Planned revenue", money("planned_revenue"), "what its own model expected")
    if "saving" in figures:
        yield Tile("Saving", money("saving"), f"against staying out of the market, at {money('stay_out_cost')}")
        yield Tile("Net operating cost", money("net_operating_cost"), "fuel and other own costs, less net revenue")
        if "overall_efficiency" in figures:
            yield Tile(
                "Overall efficiency", words.figure(figures["overall_efficiency"], ".0%"), "steam and power over fuel"
            )
    if "revenue_per_kw_year" in figures:
        days = source.summary["days"]
        scaled = f"scaled to a year from {words.counted(days, 'day')}" if days < _DAYS_LIKE_A_YEAR else ""
        yield Tile("Per kW-year", words.money(figures["revenue_per_kw_year"], source.currency), scaled)
    if "share_of_perfect_foresight" in figures:
        note = f"profit against {money('perfect_foresight_revenue')}, the {figures['perfect_foresight_yardstick']}"
        if (physical := figures.get("physical_share_of_perfect_foresight")) is not None:
            note += f"; {words.figure(physical, '.0%')} on delivered energy alone"
        if figures["share_of_perfect_foresight"] > 1:
            note += "; spreads and ancillary services can take it past 100%"
        yield Tile("Share of perfect foresight", words.figure(figures["share_of_perfect_foresight"], ".0%"), note)
    costs = f"after {money('own_costs')} of own costs" if figures["own_costs"] else "no wear or fuel cost is counted"
    yield Tile("Profit", money("profit"), costs)


def _about(source: Source, name: str) -> str:
    figures, resources = source.resources[name], [unit.resource for unit in source.units(name)]
    parts = [words.spelled(figures["kind"])]
    if figures["kind"] == "dso":
        return "The feeder's operator"
    if len(resources) > 1:
        parts.append(words.counted(len(resources), "unit"))
    if power_mw := sum(max(resource.max_mw, 0.0) for resource in resources):
        parts.append(f"{power_mw:,.6g} MW")
    if energy_mwh := sum(resource.storage.soc_max_mwh for resource in resources if resource.storage):
        parts.append(f"{energy_mwh:,.6g} MWh")
    if 0 < len(nodes := dict.fromkeys(resource.node for resource in resources)) <= 6:
        place = "feeder bus" if source.units(name)[0].venue == "feeder" else "nodes" if len(nodes) > 1 else "node"
        parts.append(f"{place} {', '.join(nodes)}")
    parts += [f"{key} {figures[key]}" for key in ("strategy", "forecaster") if figures.get(key)]
    return " · ".join(parts)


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
