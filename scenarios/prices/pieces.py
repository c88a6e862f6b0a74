"""A table's rows, split into one piece for each market and node."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.errors import InputError
from markets.notes import Note
from markets.rules.layers import FMM, IFM, RTD, USUAL_STEP_S
from markets.rules.products import LMP_COMPONENTS
from scenarios.prices.rows import HASP, REAL_TIME, Rows
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.steps import is_daily, lengths_s, usual_step_s

DISPATCH_S = 300


@dataclass(frozen=True)
class Piece:
    """`at_s` holds the intervals' starts; for uneven dispatch runs that are `ending`, their ends."""

    label: str
    row_numbers: Ints
    market: str
    node: str
    at_s: Ints
    length_s: Ints
    columns: Mapping[str, Floats]
    uneven: bool = False
    ending: bool = False
    advisory: bool = False
    notes: tuple[Note, ...] = ()


def split(rows: Rows, spec: PricesSpec, wanted: Callable[[str], bool]) -> Iterator[Piece]:
    """Of a node that is not wanted, only ancillary prices are kept: it may be the region of one that is."""
    if len(rows.node.names) > 1 and "" in rows.node.names:
        row = rows.table.cells.index[rows.node.first("")]
        raise InputError(f"{rows.table.label}, row {row} names no node, though other rows do. Fill it in.")
    groups = rows.market.codes * len(rows.node.names) + rows.node.codes
    if all(name in ("lmp", *LMP_COMPONENTS) for name in rows.columns):
        places = np.flatnonzero(rows.node.mask(wanted))
    else:
        places = np.arange(len(groups))
    places = places[np.argsort(groups[places], kind="stable")]
    for part in np.split(places, np.flatnonzero(np.diff(groups[places])) + 1) if len(places) else ():
        columns = {name: values[part] for name, values in rows.columns.items()}
        columns = {name: values for name, values in columns.items() if not np.isnan(values).all()}
        node = rows.node.names[rows.node.codes[part[0]]]
        if columns and (wanted(node) or "lmp" not in columns):
            for piece in _pieces(rows, spec, part, node, columns):
                yield _at_own_step(piece) if rows.resampled and not spec.interval_minutes else piece


def _pieces(rows: Rows, spec: PricesSpec, part: Ints, node: str, columns: dict[str, Floats]) -> Iterator[Piece]:
    """One piece, unless real-time prices change their step and so their layer."""
    times, at_s = rows.times, rows.times.at_s[part]
    told = rows.market.names[rows.market.codes[part[0]]]
    told = told or (REAL_TIME if spec.file_market == "rt" else (spec.file_market or "").upper())
    if times.uneven:
        length_s = np.broadcast_to(np.int64(DISPATCH_S), len(part))
    elif times.length_s is not None:
        length_s = times.length_s[part]
    else:
        length_s = _lengths_s(rows, spec, at_s, told)
    # A half hour's mean, repeated every five minutes, would be known before its time.
    is_mean = (length_s > DISPATCH_S) & (told == REAL_TIME)
    for chosen in (is_mean, ~is_mean) if is_mean.any() and not is_mean.all() else (slice(None),):
        market, notes = _layer(told, int(length_s[chosen].min()), rows)
        yield Piece(
            rows.table.label,
            rows.table.cells.index.to_numpy()[part[chosen]],
            market,
            node,
            (at_s - length_s if times.ending and not times.uneven else at_s)[chosen],
            length_s[chosen],
            {name: values[chosen] for name, values in columns.items()},
            times.uneven,
            times.ending,
            told == HASP,
            notes,
        )


def _lengths_s(rows: Rows, spec: PricesSpec, at_s: Ints, market: str) -> Ints:
    label = rows.table.label
    if spec.interval_minutes:
        return np.broadcast_to(np.int64(60 * spec.interval_minutes), len(at_s))
    if step_s := usual_step_s(at_s):
        length_s = lengths_s(at_s, step_s, rows.times.ending)
        if not market and length_s.max() > step_s:
            raise InputError(
                f"{label}: its step changes from {length_s.max() // 60} to {step_s // 60} minutes, so it does not "
                "tell the market. Set --file-market da for day-ahead prices, or --file-market rt for real-time ones."
            )
        return length_s
    if is_daily(at_s):
        raise InputError(
            f"{label}: its stamps are whole days apart. Give hourly or finer prices, each with its time of day, or "
            "with its number within the day in a column named Hour or Period."
        )
    # A few scattered rows take their market's usual step, or that of the whole table.
    if step_s := USUAL_STEP_S.get(market) or usual_step_s(rows.times.at_s):
        return np.broadcast_to(np.int64(step_s), len(at_s))
    way_out = ", or set --interval-minutes to their length" * (len(at_s) <= 2)
    raise InputError(f"{label}: no step of an hour or less shows in the stamps. Give hourly or finer prices{way_out}.")


def _at_own_step(piece: Piece) -> Piece:
    """An hourly price on five-minute rows, repeated or given once, is still an hourly market.

    Traded at the rows' step, it would let a day-ahead position follow real-time swings within the hour.
    """
    step_s, row_s = USUAL_STEP_S.get(piece.market, 0), int(piece.length_s.max())
    if piece.market == RTD or row_s >= step_s or step_s % row_s or len(piece.at_s) * row_s < 2 * step_s:
        return piece
    at_s = piece.at_s // step_s * step_s
    on_edge = (piece.at_s + row_s * piece.ending) % step_s == 0
    for values in piece.columns.values():
        by_interval = pd.Series(values).groupby(at_s)
        if (by_interval.max() > by_interval.min()).any() or np.isnan(values[on_edge]).all():
            return piece
    note = Note(
        "converted",
        f"{piece.market} has one price in each {step_s // 60} minutes of its {row_s // 60}-minute rows, so it trades "
        f"in steps of {step_s // 60} minutes. To change that, set --interval-minutes.",
    )
    return replace(piece, at_s=at_s, length_s=np.full(len(at_s), step_s), notes=(*piece.notes, note))


def _layer(told: str, step_s: int, rows: Rows) -> tuple[str, tuple[Note, ...]]:
    """Real-time prices play as RTD at five minutes or less, and as FMM at any longer step."""
    if told not in ("", HASP, REAL_TIME):
        return told, ()
    if told:
        return RTD if step_s <= DISPATCH_S and told != HASP else FMM, ()
    market = IFM if step_s == HOUR_S else RTD if step_s <= DISPATCH_S else FMM
    # Outside the United States, day-ahead auctions also trade quarters and halves of an hour.
    if market == FMM and (step_s != USUAL_STEP_S[FMM] or rows.currency not in (None, "USD")):
        raise InputError(
            f"{rows.table.label}: its {step_s // 60}-minute prices could be day-ahead or real-time. "
            "Set --file-market da for day-ahead prices, or --file-market rt for real-time ones."
        )
    role = "day-ahead" if market == IFM else "real-time"
    note = Note(
        "assumed_market",
        f"{step_s // 60}-minute prices that name no market are taken as {role} ({market}). If not, set --file-market.",
    )
    return market, (note,)
