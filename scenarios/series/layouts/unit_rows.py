"""The rows that an operator publishes on its units, and how readings at instants become intervals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.notes import Note
from scenarios.prices.rows import Labels
from scenarios.tables import Table, numbers

DISPATCH_S = 300
# Output towards the grid (or an award of energy), and the charge at an interval's end.
OUTPUT, CHARGE, MOST_CHARGE = "output_mw", "soc_mwh", "max_soc_mwh"
# A reading stands until the next for this long at most. ERCOT's older disclosures have one every 15 minutes.
LONGEST_HOLD_S = 1800
# In MW or MWh. No unit comes near it, so a larger cell is a mark for a missing value.
LARGEST_READING = 1e6


@dataclass(frozen=True)
class UnitLayout:
    """`intervals` turns one unit's rows, indexed by their instants, into rows indexed by each interval's start."""

    name: str
    step_s: int
    intervals: Callable[[pd.DataFrame], pd.DataFrame]
    method: str
    # Day-ahead awards, and not readings.
    awards: bool = False
    # The columns that a load writes as positive when it consumes.
    flows: tuple[str, ...] = (OUTPUT,)
    # Which of several units are loads, where the rows do not say.
    loads_among: Callable[[Sequence[str]], set[str]] = lambda names: set()


@dataclass(frozen=True)
class UnitRows:
    """One table's values, indexed by instant. `column` is the publisher's name for the output."""

    layout: UnitLayout
    label: str
    units: Labels
    values: pd.DataFrame
    column: str
    is_load: bool = False
    notes: tuple[Note, ...] = ()
    # Whether the rows say that they are a battery's generator, whose charging is another unit's.
    is_half: bool = False


def readings(table: Table, at_s: Ints, columns: Mapping[str, str | None]) -> pd.DataFrame:
    """Those of the columns that the table has, under new names."""
    return pd.DataFrame({name: _amounts(table, column) for name, column in columns.items() if column}, index=at_s)


def totals(table: Table, columns: Mapping[str, Sequence[str]]) -> dict[str, Floats]:
    """For each name, the sum of those of its columns that the table has. An empty cell is no award."""
    found = {name: list(filter(None, map(table.find, parts))) for name, parts in columns.items()}
    return {name: np.nansum([_award(table, x) for x in parts], axis=0) for name, parts in found.items() if parts}


def _award(table: Table, column: str) -> Floats:
    mw = _amounts(table, column)
    if (negative := mw < -1e-6).any():
        raise table.error(int(negative.argmax()), column, "is below 0, which no ancillary award is. Correct it.")
    return mw.clip(0)


def _amounts(table: Table, column: str) -> Floats:
    # Operators write decimal points, so 1.234 is in doubt only where a spreadsheet has brought in commas.
    as_published = table.delimiter != ";" and not any("," in cell for cell in table.coded(column)[1])
    values = numbers(table, column, decimal="." if as_published else None, way_out="Save it with decimal points.")
    if (huge := np.abs(values) > LARGEST_READING).any():
        raise table.error(int(huge.argmax()), column, f"is beyond the limit of {LARGEST_READING:g}. Correct it.")
    return values


def held(rows: pd.DataFrame) -> pd.DataFrame:
    """Five-minute means of readings that each stand until the next. The charge is drawn as a line between them."""
    at_s = rows.index.to_numpy()
    apart_s = np.diff(at_s)
    usual_s = int(np.clip(np.rint(np.median(apart_s) / DISPATCH_S), 1, HOUR_S // DISPATCH_S)) if len(apart_s) else 1
    usual_s *= DISPATCH_S
    longest_s = max(LONGEST_HOLD_S, usual_s + DISPATCH_S)
    start_s = np.arange(at_s[0] // DISPATCH_S * DISPATCH_S, at_s[-1] // usual_s * usual_s + usual_s, DISPATCH_S)
    edges_s, means = np.append(start_s, start_s[-1] + DISPATCH_S), {}
    for name in rows.columns:
        given = rows[name].dropna()
        if not len(given):
            continue
        from_s, values = given.index.to_numpy(), given.to_numpy()
        follows = np.diff(from_s) <= longest_s
        # A run of readings fills the intervals in which it begins and ends: each is stamped some seconds late.
        until_s = np.where(np.append(follows, False), np.roll(from_s, -1), from_s // usual_s * usual_s + usual_s)
        since_s = np.where(np.append(False, follows), from_s, from_s // DISPATCH_S * DISPATCH_S)
        covered = _mean(np.ones(len(values)), since_s, until_s, edges_s) > 1 - 1e-6
        if name == CHARGE:
            mean = np.interp(edges_s[1:], from_s, values)
        else:
            mean = _mean(values, since_s, until_s, edges_s).round(7) + 0.0
        means[name] = np.where(covered, mean, np.nan)
    return pd.DataFrame(means, index=start_s)


def _mean(values: Floats, since_s: Ints, until_s: Ints, edges_s: Ints) -> Floats:
    areas = np.column_stack([np.zeros(len(values)), values * (until_s - since_s)]).ravel().cumsum()
    means: Floats = np.diff(np.interp(edges_s, np.column_stack([since_s, until_s]).ravel(), areas)) / DISPATCH_S
    return means
