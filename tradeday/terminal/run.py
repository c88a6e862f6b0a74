"""A run's summary for the terminal: the answer first, then what it is made of."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from markets.notes import Note, applying, weightiest_first
from sim.assets.figures import NET_REVENUE, PER_KW, PROFIT
from tradeday.terminal.tables import print_lines, print_tiles, typed
from tradeday.wording import answer, words
from tradeday.wording.subjects import subjects

_MOST_COLUMNS = 5


def print_summary(summary: dict[str, Any], console: Console) -> None:
    print_lines([answer.title(summary)], console, "bold")
    print_lines([f"{period(summary)}, rules {summary['rules']}, {answer.gate_rule(summary)}"], console)
    print_lines(caveats(summary), console, "yellow")
    resources = summary["resources"]
    told = subjects(resources)
    answers = answer.answers(summary, told)
    if len(answers) > 1 and len({resources.get(one.name, {}).get("kind") for one in answers}) == 1:
        for first in range(0, len(answers), _MOST_COLUMNS):
            _print_side_by_side(answers[first : first + _MOST_COLUMNS], summary, console)
    else:
        for one in answers:
            console.print()
            heading = typed(_marked(one.heading, one.foresight), "bold")
            console.print(Text.assemble(heading, ": ", typed(one.about)), soft_wrap=True)
            print_tiles(_all_tiles(one, summary), console)
    print_preset(summary, console)
    shown = [name for name, figures in resources.items() if not figures.get("background")]
    for first in range(0, len(shown), _MOST_COLUMNS):
        names = shown[first : first + _MOST_COLUMNS]
        rows = list(_details(summary, [resources[name] for name in names], set(names) <= set(told)))
        head = [_marked(name, resources[name].get("foresight")) for name in names] if shown[1:] else [""]
        _print_table([f"In detail, {words.sign(summary['currency'])}", *head], rows, console)
    system = (tile for tile in answer.system_tiles(summary) if tile.number)
    print_lines((f"System {tile.label[0].lower()}{tile.label[1:]}: {tile.value}" for tile in system), console)


def print_preset(summary: dict[str, Any], console: Console) -> None:
    if preset := answer.preset_tiles(summary):
        console.print(Text("\nSet by the preset", "bold"))
        print_lines((f"  {tile.label} = {tile.value}: {tile.note}" for tile in preset), console)


def period(summary: dict[str, Any]) -> str:
    days = summary["first_day"] + (f" to {summary['last_day']}" if summary["days"] > 1 else "")
    return f"{days} ({words.counted(summary['days'], 'day')})"


def caveats(summary: dict[str, Any]) -> list[Note]:
    """What must be read beside a run's figures, wherever they are shown."""
    with_foresight = [name for name, figures in summary["resources"].items() if figures.get("foresight")]
    filled, skipped = summary.get("filled_intervals") or 0, len(summary.get("skipped_days", ()))
    synthetic, days = summary["synthetic_prices"], words.counted(skipped, "day")
    seen = f"Perfect foresight ({', '.join(with_foresight)}): no real bidder could earn this."
    lines = {
        Note("unfinished", "The run is unfinished; these figures cover its stored days."): not summary["complete"],
        Note("synthetic_data", "Synthetic prices: these figures say nothing about a real market."): synthetic,
        Note("foresight", seen): with_foresight,
        Note("filled_prices", f"{filled} missing price{' was' if filled == 1 else 's were'} filled in."): filled,
        Note("days_left_out", f"{days} with gaps {'was' if skipped == 1 else 'were'} left out."): skipped,
    }
    return weightiest_first([*applying(lines), *summary["notes"]])


def _all_tiles(one: answer.Answer, summary: dict[str, Any]) -> list[words.Tile]:
    """A label stands at the start of a line here, so it names its figure in full."""
    per_kw = f"Revenue, {words.sign(summary['currency'])}/kW-year"
    return [replace(tile, label=per_kw) if tile.figure == PER_KW else tile for tile in (*one.tiles, *one.facts)]


def _print_side_by_side(answers: list[answer.Answer], summary: dict[str, Any], console: Console) -> None:
    """A remark that they share stands once, below the table. One that differs stands under its figure's name."""
    tiles = [{tile.label: tile for tile in _all_tiles(one, summary)} for one in answers]
    rows, remarks = [], []
    for label in dict.fromkeys(label for own in tiles for label in own):
        rows.append([label, *(own[label].value if label in own else "" for own in tiles)])
        notes = {one.name: own[label].note for one, own in zip(answers, tiles, strict=True) if label in own}
        if len(set(notes.values())) > 1:
            remarks += [f"{label}, {name}: {note}" for name, note in notes.items() if note]
        else:
            remarks += [f"{label}: {note}" for note in set(notes.values()) if note]
    if len(abouts := {one.about.partition("; strategy")[0] for one in answers}) > 1:
        remarks = [*(f"{one.name}: {one.about}" for one in answers), *remarks]
    elif answer.title(summary) == summary["name"]:
        remarks = [*abouts, *remarks]
    _print_table(["", *(_marked(one.name, one.foresight) for one in answers)], rows, console)
    print_lines((f"  {remark}" for remark in remarks), console, "dim")


def _details(summary: dict[str, Any], everyone: list[dict[str, Any]], answered: bool) -> Iterator[list[str]]:
    """Markets, then the charges that are not a whole market's, then every figure that was not told and is not 0."""

    def row(label: str, values: list[Any], form: str = ",.0f", even_if_0: bool = False) -> Iterator[list[str]]:
        if any(words.figure(value, form).strip("" if even_if_0 else "0.%") for value in values):
            yield [label, *(words.figure(value, form) for value in values)]

    def parts(group: str) -> dict[str, list[Any]]:
        keys = dict.fromkeys(part for figures in everyone for part in figures[group])
        return {key: [figures[group].get(key) for figures in everyone] for key in keys}

    markets = parts("by_market")
    if not answered:
        yield from row(NET_REVENUE.label, [figures[NET_REVENUE.key] for figures in everyone])
    for key, amounts in markets.items() if len(markets) > 1 else ():
        yield from row(f"By market: {answer.market_name(summary, key)}", amounts)
    for charge, amounts in parts("by_charge").items():
        if amounts not in markets.values():
            yield from row(f"By charge: {charge}", amounts)
    under_its_heading = False
    for figure in answer.declared(summary):
        # An indented label makes sense only below the one before it.
        orphan = figure.part and not under_its_heading
        text = words.spelled(figure.key) if orphan else figure.heading(words.sign(summary["currency"]))
        told = figure.headline or figure.shown in ("in reports", "unless 0")
        values = [figures.get(figure.key) for figures in everyone]
        wanted = not told or (not answered and figure in (PROFIT, PER_KW))
        rows = list(row(text, values, figure.form, figure.shown == "even if 0")) if wanted else []
        under_its_heading = under_its_heading if figure.part else bool(rows)
        yield from rows


def _print_table(head: list[str], rows: list[list[str]], console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for place, label in enumerate(head):
        widest = max((len(word) for row in rows for word in row[place].split()), default=0)
        table.add_column(typed(label), justify="right" if place else "left", min_width=widest, overflow="fold")
    for row in rows:
        table.add_row(*map(typed, row))
    if rows:
        console.print()
        console.print(table)


def _marked(name: str, foresight: object) -> str:
    return name + (" (foresight)" if foresight else "")
