"""The analyst's questions, answered from a run's summary: which asset, how much, against what, on what assumptions.

The terminal, the report, the workbook and a notebook all show these.
"""

import re
from dataclasses import dataclass, replace

from markets.rules.layers import IFM
from markets.settlement.contracts import CONTRACT
from sim.assets.figures import ADDED, MONEY, Figure, Figures
from sim.assets.kinds import kind_of
from sim.results.summary import declared_figures
from tradeday.wording import words
from tradeday.wording.subjects import SITE, site_figures
from tradeday.wording.words import Tile

MOST_TILES = 4
_DAYS_LIKE_A_YEAR = 360
# What a scenario is called when nobody named it.
_UNNAMED = ("backtest", "settle", "scenario")


@dataclass(frozen=True)
class Answer:
    """`tiles` lead, and `facts` follow them in small print."""

    name: str
    heading: str
    about: str
    foresight: bool
    tiles: list[Tile]
    facts: list[Tile]


def title(summary: Figures) -> str:
    """A run that has no name of its own goes by its asset."""
    assets = [figures for figures in summary["resources"].values() if figures.get("power_mw")]
    if summary["name"] not in _UNNAMED or summary.get("system", {}).get("generation_cost") or not assets:
        return str(summary["name"])
    sizes = dict.fromkeys(f"{words.size(x['power_mw'], x['energy_mwh'])} {kind_of(x).title}" for x in assets)
    nodes = dict.fromkeys(node for figures in assets for node in figures["nodes"] if node != "unnamed")
    if len(sizes) > 3 or len(nodes) > 3:
        return str(summary["name"])
    return " and ".join(sizes) + (f" at {', '.join(nodes)}" if nodes else "")


def market_name(summary: Figures, key: str) -> str:
    """The market's own name, beside the key that files and flags use."""
    own = summary.get("market_names", {}).get(key, key)
    return "Contracts" if key == CONTRACT else key if own == key else f"{own} ({key})"


def declared(summary: Figures) -> list[Figure]:
    """Every figure, with each market under its own name."""
    names = summary.get("market_names", {})
    return [
        replace(figure, label=re.sub(r"^\w+", lambda word: names.get(word[0], word[0]), figure.label))
        for figure in declared_figures(summary.get("resources", {}).values()).values()
    ]


def flatters(summary: Figures) -> bool:
    """Whether bids were renewed before every run in a market that does not allow it."""
    return bool(summary["rebid"] == "interval" and summary.get("usual_rebid") != "interval" and _in_real_time(summary))


def gate_rule(summary: Figures) -> str:
    if not _in_real_time(summary):
        return "day-ahead bids only"
    if summary["rebid"] == "hourly":
        return "real-time bids once an hour"
    return "new bids before every real-time run" + (", which flatters revenue" if flatters(summary) else "")


def _in_real_time(summary: Figures) -> bool:
    markets = {name for figures in summary["resources"].values() for name in figures.get("markets", ())}
    return bool(markets - {IFM, "DSO_DA"}) or not markets


def answers(summary: Figures, names: list[str]) -> list[Answer]:
    """Of these resources, each site before its parts."""
    sites = site_figures(summary)
    everyone = {**summary["resources"], **sites}
    grouped = [name for site, figures in sites.items() for name in (site, *figures["parts"]) if name in (site, *names)]
    found = []
    for name in dict.fromkeys([*grouped, *names]):
        figures = everyone[name]
        tiles = headline(summary, figures)
        called = heading(name, figures, several=len(names) - sum(len(x["parts"]) - 1 for x in sites.values()) > 1)
        found.append(
            Answer(
                name, called, about(figures), figures.get("foresight", False), tiles[:MOST_TILES], tiles[MOST_TILES:]
            )
        )
    return found


def heading(name: str, figures: Figures, several: bool) -> str:
    """A backtest's battery is named after its strategy."""
    if name != figures.get("strategy"):
        return name
    return f"{words.sentence(kind_of(figures).title)}{f' with {name}' if several else ''}"


def about(figures: Figures) -> str:
    if kind_of(figures).is_operator:
        return f"The {kind_of(figures).title}"
    if figures["kind"] == SITE:
        return f"{' and '.join(figures['parts'])} behind one interconnection"
    size, nodes = words.size(figures.get("power_mw", 0), figures.get("energy_mwh", 0)), figures.get("nodes", ())
    asset = f"{size} {kind_of(figures).title}".strip() + (f" at {_places(nodes)}" if 0 < len(nodes) <= 6 else "")
    return words.joined(
        asset, ", ".join(f"{key} {figures[key]}" for key in ("strategy", "forecaster") if figures.get(key))
    )


def _places(nodes: list[str]) -> str:
    numbered = f"bus{'es' if nodes[1:] else ''} " if all(node.isdigit() for node in nodes) else ""
    return numbered + ", ".join(nodes)


def headline(summary: Figures, figures: Figures) -> list[Tile]:
    """A resource's or a site's. Remarks may also quote the words that are made here."""
    currency, days, pairs = summary["currency"], summary["days"], figures.get("spread_by_markets", {})
    values = {
        "own_costs": figures["net_revenue"] - figures["profit"],
        "cycles_per_day": figures["cycles"] / days if days and "cycles" in figures else None,
        "scaled": f"scaled to a year from {words.counted(days, 'day')}" * (days < _DAYS_LIKE_A_YEAR),
        "basis": "of adding its batteries"
        if "parts" in figures
        else "on what it adds to its site" * (ADDED in figures),
        "pairs": words.joined(*(f"{_pair(summary, pair)} {words.money(x, currency)}" for pair, x in pairs.items())),
        **figures,
    }
    if abs(values["own_costs"]) < 0.005:
        del values["profit"]
    tiles = words.tiles(declared_figures([figures]), values, currency)
    if "opening_soc_mwh" in figures and not kind_of(figures).is_operator:
        charge = f"{figures['opening_soc_mwh']:z,.2f} to {figures['closing_soc_mwh']:z,.2f} MWh"
        worth = figures["stored_energy_value"]
        note = f"a change worth {words.money(worth, currency)}, counted in yearly figures and comparisons"
        tiles.append(Tile("Charge, first to last", charge, note * (abs(worth) >= 0.005)))
    return tiles + ([Tile("Left out", ", ".join(figures["left_out"]))] if figures.get("left_out") else [])


def _pair(summary: Figures, pair: str) -> str:
    names = summary.get("market_names", {})
    return " to ".join(names.get(key, key) for key in re.split(r"-| to ", pair))


def system_figure(key: str) -> Figure:
    """The market's own figures are named by whoever logs them, so each is declared by its key."""
    is_money = key.endswith(("cost", "rent", "payment", "recovery", "surplus", "uplift"))
    return Figure(key, words.spelled(key), *((MONEY, 0) if is_money else ("", 2)), headline=1)


def system_tiles(summary: Figures) -> list[Tile]:
    told = {key: x for key, x in summary["system"].items() if isinstance(x, int | float | str) and (x or x is False)}
    declared = {key: replace(system_figure(key), decimals=2 * isinstance(x, float)) for key, x in told.items()}
    return words.tiles(declared, told, summary["currency"])


def preset_tiles(summary: Figures) -> list[Tile]:
    """Each value that a preset gave, with its source."""
    return [Tile(row["key"], f"{row['value']:g}", row["source"]) for row in summary.get("preset") or ()]
