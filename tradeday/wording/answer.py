"""The analyst's questions, answered from a run's summary: which asset, how much, against what, on what assumptions.

The terminal, the report, the workbook and a notebook all show these.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from markets.rules.layers import IFM
from markets.settlement.contracts import CONTRACT
from sim.assets.figures import ADDED, Figures
from sim.assets.kinds import kind_of
from sim.results.summary import declared_figures
from tradeday.wording import words
from tradeday.wording.subjects import SITE, site_figures
from tradeday.wording.words import Tile

MOST_TILES, PER_KW = 4, "Per kW-year"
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


def labels(summary: Figures) -> tuple[tuple[str, str, str], ...]:
    """With the currency's sign filled in, and each market under its own name."""
    sign, names = words.sign(summary["currency"]), summary.get("market_names", {})

    def worded(label: str) -> str:
        first, space, rest = label.partition(" ")
        return f"{names.get(first, first)}{space}{rest}"

    declared = declared_figures(summary.get("resources", {}).values())
    return tuple((figure.key, worded(figure.heading(sign)), figure.form) for figure in declared)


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
        tiles = [*_tiles(summary, figures), *_facts(summary, figures)]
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
    if figures["kind"] == "dso":
        return "The feeder's operator"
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


def _tiles(summary: Figures, figures: Figures) -> Iterator[Tile]:
    def money(key: str) -> str:
        return words.money(figures[key], summary["currency"])

    note = "what the feeder paid it, less the wholesale market's bill" if figures["kind"] == "dso" else ""
    if "contract_revenue" in figures:
        note = f"{money('merchant_revenue')} merchant, {money('contract_revenue')} from contracts"
    as_planned = "planned_revenue" in figures and money("planned_revenue") == money("net_revenue")
    yield Tile("Net revenue", money("net_revenue"), words.joined(note, "as its own model planned" * as_planned))
    if figures["kind"] == "dso":
        yield from _feeder_tiles(figures)
    if "battery_adds" in figures:
        yield Tile("The battery adds", money("battery_adds"), "over the rest of the site alone, behind the same limit")
    if "planned_revenue" in figures and not as_planned:
        yield Tile("Planned revenue", money("planned_revenue"), "what its own model expected")
    if "saving" in figures:
        yield Tile("Saving", money("saving"), f"against staying out of the market, at {money('stay_out_cost')}")
        yield Tile("Net operating cost", money("net_operating_cost"), "fuel and other own costs, less net revenue")
        if "overall_efficiency" in figures:
            yield Tile("Overall efficiency", f"{figures['overall_efficiency']:.0%}", "steam and power over fuel")
    if "capture_price" in figures:
        yield Tile("Capture price", money("capture_price"), "per MWh delivered")
    yield from yardsticks(figures, summary["currency"])


def yardsticks(figures: Figures, currency: str) -> Iterator[Tile]:
    if "plain_schedule_revenue" in figures:
        plain = words.money(figures["plain_schedule_revenue"], currency)
        if (gain := figures.get("gain_over_plain_schedule")) is None:
            yield Tile("A plain schedule earns", plain, "day-ahead alone, on the same days")
        else:
            note = f"a plain day-ahead schedule earns {plain} on the same days"
            if missed := figures.get("plain_schedule_missed_days"):
                note += f"; days on which it could not bid are left out ({missed:,.0f})"
            yield Tile("Against a plain schedule", words.figure(gain, "+.1%"), note)
    if "top_bottom_spread" in figures:
        name = f"top-bottom spread ({words.top_bottom(figures['top_bottom_hours'])})"
        spread = words.money(figures["top_bottom_spread"], currency)
        if (share := figures.get("share_of_top_bottom_spread")) is None:
            yield Tile(words.sentence(name), spread, "per MW")
        else:
            yield Tile("Spread captured", words.figure(share, ".0%"), f"of the {name}, {spread} per MW")
    if (share := figures.get("like_for_like_share")) is not None:
        best = words.money(figures["perfect_foresight_revenue"], currency)
        note = f"delivered energy alone, against {best} from the {figures['perfect_foresight_yardstick']}"
        yield Tile("Share of perfect foresight", words.figure(share, ".0%"), note)


def _facts(summary: Figures, figures: Figures) -> Iterator[Tile]:
    def money(amount: float) -> str:
        return words.money(amount, summary["currency"])

    if figures["kind"] == "dso":
        yield from _lost_energy(figures)
        return
    if "revenue_per_kw_year" in figures:
        days = summary["days"]
        scaled = f"scaled to a year from {words.counted(days, 'day')}" if days < _DAYS_LIKE_A_YEAR else ""
        yield Tile(PER_KW, money(figures["revenue_per_kw_year"]), scaled)
    if abs(own_costs := figures["net_revenue"] - figures["profit"]) >= 0.005:
        yield Tile("Profit", money(figures["profit"]), f"after {money(own_costs)} of own costs")
    if "net_present_value" in figures:
        life = f"over {figures['expected_life_years']:.3g} years" if "expected_life_years" in figures else ""
        basis = (
            "of adding its batteries" if figures["kind"] == SITE else "on what it adds to its site" * (ADDED in figures)
        )
        yield Tile("Net present value", money(figures["net_present_value"]), words.joined(life, basis))
    if "cycles" in figures and summary["days"]:
        yield Tile("Cycles a day", f"{figures.get('cycles_per_day', figures['cycles'] / summary['days']):.2f}")
    if "opening_soc_mwh" in figures:
        charge = f"{figures['opening_soc_mwh']:z,.2f} to {figures['closing_soc_mwh']:z,.2f} MWh"
        worth = f"a change worth {money(figures['stored_energy_value'])}, counted in yearly figures and comparisons"
        yield Tile("Charge, first to last", charge, worth if abs(figures["stored_energy_value"]) >= 0.005 else "")
    if abs(figures.get("spread_value", 0.0)) >= 0.5:
        pairs = (
            f"{_pair(summary, pair)} {money(amount)}" for pair, amount in figures.get("spread_by_markets", {}).items()
        )
        note = words.joined(*pairs, f"delivered energy {money(figures['physical_value'])}")
        yield Tile("Spread between markets", money(figures["spread_value"]), note)
    yield from _lost_energy(figures)
    if figures.get("left_out"):
        yield Tile("Left out", ", ".join(figures["left_out"]))


def _lost_energy(figures: Figures) -> Iterator[Tile]:
    for key, label in (("curtailed_mwh", "Curtailed"), ("clipped_mwh", "Clipped")):
        if figures.get(key, 0.0) >= 0.005:
            yield Tile(label, f"{figures[key]:,.2f} MWh")


def _pair(summary: Figures, pair: str) -> str:
    names = summary.get("market_names", {})
    return " to ".join(names.get(key, key) for key in re.split(r"-| to ", pair))


def _feeder_tiles(figures: Figures) -> Iterator[Tile]:
    if "highest_line_loading" in figures:
        yield Tile("Highest line loading", words.figure(figures["highest_line_loading"], ".0%"), "of its rating")
    if "lowest_voltage_pu" in figures:
        highest = f"the highest was {figures['highest_voltage_pu']:.3f}"
        yield Tile("Lowest voltage", f"{figures['lowest_voltage_pu']:.3f} p.u.", highest)
    yield Tile("Load shed", f"{figures.get('shed_mwh', 0.0):,.2f} MWh")


def preset_tiles(summary: Figures) -> list[Tile]:
    """Each value that a preset gave, with its source."""
    return [Tile(row["key"], f"{row['value']:g}", row["source"]) for row in summary.get("preset") or ()]
