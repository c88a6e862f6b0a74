"""A ranking of nodes as a reader sees it."""

from markets.notes import Note, applying, weightiest_first
from sim.assets.figures import MONEY, PER_KW, SHARE, Figure, Figures
from tradeday.wording import words


def answer(screen: Figures) -> str:
    best, count = screen["nodes"][0], len(screen["nodes"])
    worth = words.money(best["value_per_kw_year"], screen["currency"])
    return f"Best of {words.counted(count, 'node')}: {best['node']}, at {worth} per kW-year with perfect foresight"


def basis(screen: Figures) -> str:
    days = f"{screen['first_day']} to {screen['last_day']} ({words.counted(screen['days'], 'day')})"
    size = words.size(screen["power_mw"], screen["energy_mwh"])
    return f"{size} in {screen['market_name']} alone, {days}, rules {screen['rules']}"


def caveats(screen: Figures) -> list[Note]:
    lines = {
        Note(
            "foresight", "These values know each day's prices in advance. For what a bidder earns, add --backtest 3."
        ): "backtests" not in screen,
        Note(
            "hindsight", "The backtested nodes were chosen with these days' prices known. Try them on other days too."
        ): "backtests" in screen,
        Note(
            "method", "The value ends each day at its opening charge, so a backtest, which need not, can earn more."
        ): "backtests" in screen and screen["horizon"] == "day",
        Note("synthetic_data", "Synthetic prices: these figures say nothing about a real market."): screen[
            "synthetic_prices"
        ],
    }
    return weightiest_first([*applying(lines), *screen["notes"]])


def columns(screen: Figures, most_rows: int) -> list[tuple[str, list[str]]]:
    nodes, sign = screen["nodes"][:most_rows], words.sign(screen["currency"])
    declared = (
        Figure("rank", "Rank", ""),
        Figure("node", "Node", ""),
        Figure("day_ahead_value", "Value"),
        *[Figure("battery_profit", "Battery adds, less wear")]
        * any(abs(node["battery_profit"] - node["day_ahead_value"]) > 0.005 for node in nodes),
        *[Figure("comparable_value", "For all days")] * any(node["coverage"] != 1 for node in nodes),
        Figure("value_per_kw_year", PER_KW.title, "", PER_KW.decimals),
        Figure("top_bottom_spread", words.top_bottom(screen["top_bottom_hours"]), f"{MONEY}/MW"),
        Figure("negative_hours", "Negative hours", ""),
        Figure("coverage", "Days covered", SHARE, 1),
    )
    return [(words.column(x, sign), [words.figure(node[x.key], x.form) for node in nodes]) for x in declared]
