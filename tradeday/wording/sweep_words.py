"""A sweep's answer and its short table, as a reader sees them."""

from collections.abc import Iterable

from scenarios.sweeps.grid import VARIANT
from scenarios.sweeps.keys import is_duration
from sim.assets.figures import Figures
from tradeday.reports.sweep_table import best_first, main_columns, marks, measures, ranking, short_names, value_text
from tradeday.wording import words

Columns = list[tuple[str, list[str]]]


def describe(row: Figures, keys: list[str], among: Iterable[str] | None = None) -> str:
    """A name, such as a strategy's, speaks for itself. Any other value needs its key."""
    parts, short = [], short_names(keys)
    for key in keys if among is None else among:
        if is_duration(key):
            parts.append(f"{value_text(row[key])} hour{'' if row[key] == 1 else 's'}")
        elif key == VARIANT or (isinstance(row[key], str) and row[key][:1].isalpha()):
            parts.append(row[key])
        else:
            parts.append(f"{short[key]} = {value_text(row[key])}")
    return ", ".join(parts)


def answer(rows: list[Figures], keys: list[str], with_figures: bool = True) -> str:
    """One line: the best case, by how much, and the next best."""
    ranked = [row for row in best_first(rows) if row["rank"]]
    if not ranked:
        return ""
    measure, (best, *rest) = ranking(rows), ranked
    several = len({row["resource"] for row in ranked}) > 1

    def told(row: Figures) -> str:
        return ", ".join([describe(row, keys), *[row["resource"]] * several, *marks(row)])

    def worth(row: Figures) -> str:
        return words.money(measure.of(row), row["currency"]) + rate_of_return(row, " and a ")

    if rest and all(abs(measure.of(row) - measure.of(best)) < 0.005 for row in rest):
        return f"Every case has the same {measure.name}: {words.money(measure.of(best), best['currency'])}."
    line = f"Best: {told(best)}" + (f", with a {measure.name} of {worth(best)}." if with_figures else ".")
    if measure.key == "net_present_value" and max(map(measure.of, ranked)) < 0:
        line += " No case earns back its costs."
    return line + "".join(f" Next: {told(row)}, with {worth(row)}." for row in rest[:1] if with_figures)


def rate_of_return(row: Figures, before: str) -> str:
    rate = row.get("internal_rate_of_return")
    return "" if rate is None else f"{before}rate of return of {rate:.1%}"


def title(name: str, keys: list[str]) -> str:
    """A sweep of price files has no name of its own."""
    varied = ("duration" if is_duration(key) else short for key, short in short_names(keys).items())
    return f"Backtests by {' and '.join(varied)}" if name == "backtest" else name


def basis(summary: Figures) -> str:
    reused = f", {summary['reused']} of them finished earlier" if summary["reused"] else ""
    rules = ", ".join(dict.fromkeys(row["rules"] for row in summary["table"] if row["rules"]))
    finished = [case for case in summary["cases"] if not case["error"]]
    parts = [f"{title(summary['name'], summary['keys'])}: {words.counted(len(summary['cases']), 'case')}{reused}"]
    if finished:
        parts.append(f"{min(case['first_day'] for case in finished)} to {max(case['last_day'] for case in finished)}")
    return ", ".join(parts) + (f", rules {rules}" if rules else "")


def columns(summary: Figures, most_rows: int) -> tuple[Columns, Columns]:
    """Those that tell the cases apart, and those of their figures, best first."""
    # With terms, what has no pro forma is left to the whole table.
    rows = [row for row in summary["table"] if row["rank"] or row["error"] or "total_capital_cost" not in row]
    shown, looks = best_first(rows)[:most_rows], measures(rows)
    finished = [row for row in rows if not row["error"]]
    labels = [("Case", [str(row["case"]) for row in shown])]
    labels += [(name, [value_text(row[key]) for row in shown]) for key, name in short_names(summary["keys"]).items()]
    if len({row["resource"] for row in finished}) > 1:
        labels.append(("Resource", [row["resource"] or "" for row in shown]))
    figures = [
        (looks[key][0], ["failed" if row["error"] else words.figure(row[key], looks[key][1]) for row in shown])
        for key in main_columns(rows)
    ]
    # A mark that holds for every case is among the caveats.
    common = [mark for row in finished[:1] for mark in marks(row) if all(mark in marks(one) for one in finished)]
    notes = [", ".join(mark for mark in marks(row) if mark not in common) for row in shown]
    return labels, [*figures, *([("", notes)] if any(notes) else [])]
