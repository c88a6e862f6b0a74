"""Stamps that do not fit the market's clock on the day that it changes, and what to advise."""

from datetime import datetime

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar
from markets.zone_names import fixed_zone
from scenarios.series.times.reading import TimeSpec, advice
from scenarios.tables import Table


def standard_offset_s(timezone: str, year: int) -> int:
    """A clock's winter offset. Its `dst()` would not do: Ireland's is negative in winter."""
    offsets = (datetime(year, month, 15, tzinfo=Calendar(timezone).zone).utcoffset() for month in (1, 7))
    return min(int(offset.total_seconds()) if offset else 0 for offset in offsets)


def standard_zone(timezone: str, wall_s: int) -> str | None:
    """The zone that keeps a clock's winter offset all year."""
    return fixed_zone(standard_offset_s(timezone, np.datetime64(wall_s, "s").astype(datetime).year))


def skipped_way_out(table: Table, spec: TimeSpec, wall_s: Ints, repeated: Bools, by: list[str], timezone: str) -> str:
    """Standard time is advised only if it would read: stamps that repeat an hour in autumn follow the clock."""
    standard = standard_zone(timezone, int(wall_s[0]))
    near = np.isin(wall_s // DAY_S, wall_s[repeated] // DAY_S)
    rows = table.cells.loc[near, by].assign(wall_s=wall_s[near])
    again = rows.duplicated().to_numpy()
    if standard is None or (again[repeated[near]].any() and not again[~repeated[near]].any()):
        return "Remove the row."
    return (
        f"If the stamps keep standard time all year, {advice(spec, 'stamp_timezone', standard)}. "
        "If they follow the clock, remove the row."
    )


def doubly_ended(table: Table, column: str, wall_s: Ints, skipped: Bools, by: list[str]) -> int | None:
    """A row that ends at 02:00 on the day that clocks jump to 03:00, where another with other prices ends at 03:00."""
    if not skipped.any():
        return None
    near = skipped | np.isin(wall_s, wall_s[skipped] + HOUR_S)
    cells = table.cells[near]
    prices = [name for name in cells if name != column and pd.api.types.is_float_dtype(cells[name])]
    rows = cells[[*by, *(prices or [name for name in cells if name not in (*by, column)])]].astype(str)
    rows = rows.assign(_end=(wall_s + HOUR_S * skipped)[near])
    clashing = rows.duplicated([*by, "_end"], keep=False) & ~rows.duplicated(keep=False)
    both = rows.assign(_skipped=skipped[near]).groupby([*by, "_end"])["_skipped"].transform("nunique") > 1
    found = np.flatnonzero(near)[(clashing & both).to_numpy() & skipped[near]]
    return int(found[0]) if len(found) else None
