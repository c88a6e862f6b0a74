"""A valuation for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from markets.notes import Note, weightiest_first
from sim.assets.figures import Figure, Figures
from sim.assets.kinds import kind_of
from tradeday.terminal import run as terminal
from tradeday.terminal.tables import typed
from tradeday.wording import answer, words


def caveats(summary: Figures) -> list[Note]:
    lines = terminal.caveats({"complete": True, **summary})
    for name, figures in summary["resources"].items():
        is_physical = kind_of(figures).has_plant and summary["conventions"] == "physical"
        if is_physical and figures["spread_value"] > 0.1 * abs(figures["revenue"]):
            text = (
                f"{name}: {figures['spread_value']:,.0f} of the revenue is spread between markets, from trades "
                f"that cancel. For physical dispatch alone, add --markets {figures['markets'][-1].lower()}."
            )
            lines.append(Note("conduct_risk", text))
        if figures["optimality_gap"] > max(1e-3 * abs(figures["profit"]), 0.01):
            text = f"{name}: the optimum may lie up to {figures['optimality_gap']:,.2f} above this schedule."
            lines.append(Note("work_limit", text))
    return weightiest_first(lines)


def print_valuation(summary: Figures, console: Console) -> None:
    currency = words.sign(summary["currency"])
    declared = [Figure("revenue", "Revenue", decimals=2), *(x for x in answer.declared(summary) if x.key != "cycles")]

    def rows_of(figures: Figures) -> list[tuple[str, str]]:
        return [(x.heading(currency), words.figure(figures[x.key], x.form)) for x in declared if x.key in figures]

    days = terminal.period(summary) + ", charge carried over midnight" * (summary["horizon"] == "run")
    console.print(Text(f"Perfect foresight: {days}, rules {summary['rules']}. No real bidder could earn this.", "bold"))
    for caveat in caveats(summary):
        console.print(Text(caveat, "yellow"))
    for name, totals in (summary.get("sites") or {}).items():
        console.print(_table([currency, f"{name}: {' and '.join(totals['parts'])}"], rows_of(totals)))
    for name, figures in summary["resources"].items():
        rows = [
            ("Markets", ", ".join(answer.market_name(summary, key) for key in figures["markets"])),
            ("Products", ", ".join(figures["products"])),
        ]
        console.print(_table([currency, name], rows + rows_of(figures)))
        if "matrix" in figures:
            console.print(_matrix(figures["matrix"], currency, kind_of(figures).stays_out))
            cells = [(f"{cell['product_set']}, {cell['market_set']}", cell) for cell in figures["matrix"]]
        else:
            cells = [("", figures)]
        console.print(_volumes(cells, currency))
    terminal.print_preset(summary, console)


def _matrix(cells: Sequence[Figures], currency: str, stays_out: bool) -> Table:
    """Each figure, and its share of the figure with all markets."""
    key, title = ("saving", "Saving on staying out") if stays_out else ("profit", "Revenue less wear")
    rows = []
    for products in dict.fromkeys(cell["product_set"] for cell in cells):
        row = [cell for cell in cells if cell["product_set"] == products]
        rows.append([products, *(f"{cell[key]:z,.0f}{_share(cell[key], row[0][key], '{:.0%}')}" for cell in row)])
        if stays_out:
            rows.append(["  of the cost", *(_share(cell[key], cell["stay_out_cost"], "{:.1%}") for cell in row)])
    return _table([f"{title}, {currency}", *dict.fromkeys(cell["market_set"] for cell in cells)], rows)


def _volumes(cells: Sequence[tuple[str, Figures]], currency: str) -> Table:
    rows = []
    for label, figures in cells:
        for place, volume in enumerate(figures["volumes"]):
            row = ["" if place else label, volume["market"]]
            for side in ("sold", "bought"):
                row += [words.figure(volume[f"{side}_{what}"], ",.1f") for what in ("mwh", "mean_price")]
            rows.append(row)
    return _table(["Energy traded", "", "Sold, MWh", f"{currency}/MWh", "Bought, MWh", f"{currency}/MWh"], rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for place, title in enumerate(header):
        table.add_column(Text(title), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(typed, row))
    return table


def _share(part: float, whole: float, form: str) -> str:
    return f" ({form.format(part / whole)})" if whole > 0.005 else ""
