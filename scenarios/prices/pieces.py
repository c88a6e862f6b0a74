"""A table's rows, split into one piece for each market and node."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S
from markets.errors import InputError
from markets.rules.layers import FMM, IFM, RTD, USUAL_STEP_S
from markets.rules.products import LMP_COMPONENTS
from scenarios.prices.rows import HASP, REAL_TIME, Rows
from scenarios.schema.prices import PricesSpec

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
    notes: tuple[str, ...] = ()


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
            piece = _piece(rows, spec, part, node, columns)
            yield _at_own_step(piece) if rows.resampled and not spec.interval_minutes else piece


def _piece(rows: Rows, spec: PricesSpec, part: Ints, node: str, columns: dict[str, Floats]) -> Piece:
    times, label = rows.times, rows.table.label
    told, at_s = rows.market.names[rows.market.codes[part[0]]], times.at_s[part]
    told = told or (REAL_TIME if spec.file_market == "rt" else (spec.file_market or "").upper())
    if times.uneven:
        length_s = np.broadcast_to(np.int64(DISPATCH_S), len(part))
    elif times.length_s is not None:
        length_s = times.length_s[part]
    else:
        step_s = 60 * (spec.interval_minutes or 0) or _step_s(at_s) or _sparse_step_s(at_s, times.at_s, told)
        if not step_s:
            raise InputError(
                f"{label}: no step of an hour or less shows in the stamps. "
                "Give hourly or finer prices, or set --interval-minutes."
            )
        length_s = np.broadcast_to(np.int64(step_s), len(part))
    market, notes = _layer(told, int(length_s.min()), rows)
    return Piece(
        label,
        rows.table.cells.index.to_numpy()[part],
        market,
        node,
        at_s - length_s if times.ending and not times.uneven else at_s,
        length_s,
        columns,
        times.uneven,
        times.ending,
        told == HASP,
        notes,
    )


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
    note = (
        f"{piece.market} has one price in each {step_s // 60} minutes of its {row_s // 60}-minute rows, so it trades "
        f"in steps of {step_s // 60} minutes. To change that, set --interval-minutes."
    )
    return replace(piece, at_s=at_s, length_s=np.full(len(at_s), step_s), notes=(*piece.notes, note))


def _step_s(at_s: Ints) -> int:
    """The shortest distance between stamps that is common, so that one stray stamp does not set the step."""
    distances = np.diff(np.sort(at_s, kind="stable")).astype(np.int64)
    steps, counts = np.unique(distances[(distances > 0) & (distances <= HOUR_S)], return_counts=True)
    common = steps[(counts >= min(12, counts.max(initial=0) / 4)) & (steps % 60 == 0) & (HOUR_S % steps == 0)]
    return int(common.min()) if len(common) else 0


def _sparse_step_s(at_s: Ints, table_at_s: Ints, market: str) -> int:
    """For a series of a few scattered rows: its market's usual step, or that of the whole table."""
    is_daily = len(at_s) > 2 and np.diff(np.unique(at_s)).min(initial=DAY_S) >= DAY_S - HOUR_S
    return 0 if is_daily else USUAL_STEP_S.get(market) or _step_s(table_at_s)


def _layer(told: str, step_s: int, rows: Rows) -> tuple[str, tuple[str, ...]]:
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
            "Set --file-market ifm or --file-market fmm."
        )
    role = "day-ahead" if market == IFM else "real-time"
    note = (
        f"{step_s // 60}-minute prices that name no market are taken as {role} ({market}). If not, set --file-market."
    )
    return market, (note,)
