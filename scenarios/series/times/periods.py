"""The times of a table's rows, from a date and the number of a period within that day."""

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.calendar import DAY_S, HOUR_S
from markets.errors import InputError
from scenarios.series.times.reading import Times, TimeSpec, advice
from scenarios.series.times.stamped import stamp_zone, stamps_in
from scenarios.series.times.stated_zones import zone_stated
from scenarios.tables import Table, numbers
from scenarios.tables.instants import passes
from scenarios.tables.stamps import DateOrder

_STEPS_S = (3600, 1800, 900, 600, 300)


def numbered(
    table: Table,
    spec: TimeSpec,
    date_column: str,
    period_column: str,
    *,
    zone: str | None = None,
    usual: DateOrder | None = None,
    step_s: Ints | int | None = None,
) -> Times:
    """Periods count on from local midnight, through any clock change. Without `step_s`, their count tells it."""
    day_s = stamps_in(table, spec, date_column, usual).wall_s // DAY_S * DAY_S
    given = numbers(table, period_column, required=True)
    if (odd := (given % 1 != 0) | (given < 0) | (given > 1500)).any():
        raise table.error(int(odd.argmax()), period_column, "is not the number of a period of the day. Correct it.")
    place = given.astype(np.int64) - (zone is not None or given.min() > 0)
    local = stamp_zone(table, spec, period_column, zone_stated(table, date_column) or zone)
    start_s, end_s = (passes(wall_s, local)[0] for wall_s in (day_s, day_s + DAY_S))
    if step_s is None:
        step_s = 60 * (spec.interval_minutes or 0) or _counted_step_s(table, spec, period_column, day_s, place)
    length_s = np.broadcast_to(step_s, len(table)).astype(np.int64)
    at_s: Ints = (start_s + place * length_s).astype(np.int64)
    if (outside := (place < 0) | (at_s >= end_s)).any():
        row = int(outside.argmax())
        count = (end_s - start_s)[row] // length_s[row]
        raise table.error(row, period_column, f"is not one of that day's {count} periods in {local}. Correct it.")
    return Times(at_s, length_s=length_s, timezone=zone)


def _counted_step_s(table: Table, spec: TimeSpec, column: str, day_s: Ints, place: Ints) -> Ints:
    """A day of 48 periods has half hours. A day that is cut short takes the step of its neighbour."""
    counts = pd.Series(place + 1).groupby(day_s).max()
    steps_s = pd.Series(np.nan, counts.index)
    for step_s in _STEPS_S:
        steps_s[(counts * step_s).isin([23 * HOUR_S, DAY_S, 25 * HOUR_S])] = step_s
    if steps_s.isna().all():
        raise InputError(
            f"{table.label}: no day is whole, so the length of the periods in column '{column}' does not show. "
            + advice(spec, "interval_minutes", then=" to it", opening=True)
            + "."
        )
    # A day between others, or the last, may stop at period 24 of 48.
    steps_s[(steps_s > steps_s.cummin()) & (steps_s > steps_s[::-1].cummin()[::-1])] = np.nan
    if len(steps_s) > 1 and steps_s.iloc[-1] > steps_s.iloc[-2]:
        steps_s.iloc[-1] = np.nan
    found: Ints = steps_s.ffill().bfill().loc[day_s].to_numpy(np.int64)
    return found
