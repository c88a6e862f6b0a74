"""Where an operator's statement differs from a run's ledger."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.calendar import DAY_S, HOUR_S, Calendar
from markets.errors import InputError
from markets.notes import Note, Notes
from scenarios.actuals.statement import Statement
from scenarios.tables import key
from sim.store.reader import StoreReader
from sim.store.statement import statement
from sim.store.tables import local_times

Income = Literal["negative", "positive"]
_HALF_CENT = 0.005


@dataclass(frozen=True)
class Differences:
    """Amounts have the ledger's sign: income is positive, and so is a `difference` where the operator paid more."""

    # interval_start, charge_code, description, statement, ledger, difference, finding.
    lines: pd.DataFrame
    # charge_code, description, statement, ledger, difference, lines_that_differ.
    by_charge: pd.DataFrame
    compared: int
    notes: tuple[Note, ...]


def differences(store: StoreReader, given: Statement, income: Income | None, tolerance: float) -> Differences:
    """Each charge is compared at the statement's step or the ledger's, whichever is longer."""
    calendar, notes = store.calendar, Notes(given.notes)
    ours, theirs = _ledger(store, given), pd.DataFrame({"at_s": given.at_s, "statement": given.amount})
    names = {key(name): code for name, code in zip(ours["description"], ours["charge_code"], strict=True)}
    names |= {key(code): code for code in ours["charge_code"].unique()}
    theirs["charge_code"] = np.array([names.get(key(name), name) for name in given.charges.names])[given.charges.codes]
    midnights_s = np.array([calendar.instant(day) for day in store.days])
    own_steps_s = _steps_s(theirs, calendar)
    theirs["at_s"] -= theirs["charge_code"].map(own_steps_s).clip(upper=HOUR_S) * given.ending
    day_ends_s = np.array([end_s for (end_s,) in store.rows("SELECT end_s FROM days ORDER BY day")])
    day = np.searchsorted(midnights_s, theirs["at_s"], side="right") - 1
    inside = (day >= 0) & (theirs["at_s"] < day_ends_s[day])
    if not inside.any():
        raise InputError(
            f"{given.label} has no line from {store.days[0]} to {store.days[-1]}. Change --from and --to, or the file."
        )
    if outside := int((~inside).sum()):
        text = f"{outside:,} lines of the statement lie outside the settled days, and are not compared."
        notes.add("unused_data", text)
    stated_days = np.unique(day[inside])
    if absent := len(store.days) - len(stated_days):
        text = f"The statement has no line on {absent} of the settled days, which are not compared."
        notes.add("data_left_out", text)
    ours = ours[np.isin(np.searchsorted(midnights_s, ours["at_s"], side="right") - 1, stated_days)]
    steps_s = pd.concat([own_steps_s, ours.groupby("charge_code")["step_s"].max()]).groupby(level=0).max()
    both = pd.concat([theirs[inside], ours], ignore_index=True)
    both["start_s"] = _floored(both["at_s"].to_numpy(), both["charge_code"].map(steps_s).to_numpy(), midnights_s)
    sums = both.groupby(["start_s", "charge_code"])[["statement", "ledger"]]
    lines, counts = sums.sum(), sums.count()
    if income is None:
        off = {sign: (lines["statement"] * sign - lines["ledger"]).abs().sum() for sign in (-1, 1)}
        income = "positive" if off[1] < off[-1] else "negative"
        text = f"The statement is read with income {income}, which fits best. If not, set --statement-income."
        notes.add("assumed_unit", text)
    lines["statement"] = 0.0 + lines["statement"] * (1 if income == "positive" else -1)
    lines["difference"] = lines["statement"] - lines["ledger"]
    modelled = lines.index.get_level_values("charge_code").isin(ours["charge_code"])
    lines["finding"] = np.select(
        [counts["statement"] == 0, ~modelled, counts["ledger"] == 0],
        ["not in the statement", "no such charge in the ledger", "not in the ledger"],
        "the amounts differ",
    )
    # Each line of the statement may have been rounded to the cent.
    lines["lines_that_differ"] = (
        lines["difference"].abs() > np.maximum(counts["statement"] * _HALF_CENT, tolerance) + 1e-9
    )
    lines = lines.reset_index()
    lines.insert(
        2, "description", lines["charge_code"].map(ours.groupby("charge_code")["description"].min()).fillna("")
    )
    totals = lines.groupby(["charge_code", "description"], as_index=False)
    by_charge = totals[["statement", "ledger", "difference", "lines_that_differ"]].sum()
    differing = lines[lines.pop("lines_that_differ")].reset_index(drop=True)
    differing.insert(0, "interval_start", local_times(store, differing.pop("start_s")))
    return Differences(differing, by_charge, len(lines), tuple(notes))


def _ledger(store: StoreReader, given: Statement) -> pd.DataFrame:
    """A charge goes by its name where the statement uses that, or where it has no code."""
    frame, stated = statement(store), set(map(key, given.charges.names))
    by_name = (frame["charge_code"] == "") | frame["charge"].map(key).isin(stated)
    return pd.DataFrame(
        {
            "at_s": frame["interval_start"].dt.as_unit("s").astype("int64"),
            "step_s": frame["market"].map({layer.market: layer.step_s for layer in store.layers()}).fillna(0),
            "charge_code": frame["charge"].where(by_name, frame["charge_code"]).astype(str),
            "description": frame["description"],
            "ledger": 0.0 - frame["amount"],
        }
    )


def _steps_s(lines: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """By charge, the longest step that all of its stamps lie on: a day, an hour or a part of one."""
    stamps_s = lines["at_s"].unique().tolist()
    since_midnight_s = lines["at_s"].map({at_s: at_s - calendar.instant(calendar.day_of(at_s)) for at_s in stamps_s})
    common_s = since_midnight_s.groupby(lines["charge_code"]).agg(lambda column: np.gcd.reduce(column.to_numpy()))
    return np.gcd(common_s, HOUR_S).where(common_s > 0, 2 * DAY_S)


def _floored(at_s: Ints, step_s: Ints, midnights_s: Ints) -> Ints:
    midnight_s = midnights_s[np.searchsorted(midnights_s, at_s, side="right") - 1]
    start_s: Ints = at_s - (at_s - midnight_s) % step_s.astype(np.int64)
    return start_s
