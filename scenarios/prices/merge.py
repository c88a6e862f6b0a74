"""The pieces of one market and node, merged onto one regular grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, Calendar, Window
from markets.errors import InputError
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules.products import in_column_order
from scenarios.prices.pieces import DISPATCH_S, Piece

HASP_NOTE = Note(
    "price_caveat",
    "HASP prices are advisory, not the FMM prices that settle. They are played as FMM; prefer PRC_RTPD_LMP.",
)
_UNEVEN_NOTE = Note(
    "converted", "Real-time prices at uneven times are averaged, weighted by time, over each five minutes."
)
# A dispatch run stands for at most this long; a longer silence is a gap.
_LONGEST_RUN_S = 900
_SPARSE_INTERVALS = 2_000_000


class SeriesMerger:
    """Collects notes on what merging did."""

    def __init__(self, calendar: Calendar, duplicates: str) -> None:
        self._calendar, self._duplicates = calendar, duplicates
        self.notes = Notes()

    def merge(self, pieces: Sequence[Piece], node: str) -> PriceSeries | None:
        pieces = self._binding(pieces)
        even = [piece for piece in pieces if not piece.uneven]
        for ending in (True, False):
            if runs := [piece for piece in pieces if piece.uneven and piece.ending == ending]:
                even.append(self._evened(runs))
        even = [_priced(piece) for piece in even]
        even = [piece for piece in even if len(piece.at_s)]
        if not even:
            return None
        window = self._window(even, node)
        slots = [self._slots(piece, window) for piece in even]
        columns = self._columns(even, slots, window.starts)
        return PriceSeries(even[0].market, node, window, columns, _repeated(even, window.step_s))

    def _binding(self, pieces: Sequence[Piece]) -> Sequence[Piece]:
        binding = [piece for piece in pieces if not piece.advisory]
        if len(binding) < len(pieces):
            self.notes.append(
                Note("unused_data", "HASP prices are advisory, and are left out beside FMM prices.")
                if binding
                else HASP_NOTE
            )
        return binding or pieces

    def _window(self, pieces: Sequence[Piece], node: str) -> Window:
        lengths = np.unique(np.concatenate([np.unique(piece.length_s) for piece in pieces]))
        step_s = int(np.gcd.reduce(lengths))
        if step_s % 60 or HOUR_S % step_s or step_s != lengths[0]:
            minutes = ", ".join(f"{length / 60:g}" for length in lengths[:5])
            raise InputError(f"{pieces[0].label}: intervals of {minutes} minutes do not divide an hour. Correct them.")
        if len(lengths) > 1:
            self.notes.add(
                "converted",
                f"{pieces[0].market} prices come in steps of {' and '.join(str(s // 60) for s in lengths)} minutes. "
                f"A longer interval's price is repeated every {step_s // 60} minutes.",
            )
        start_s = min(int(piece.at_s.min()) for piece in pieces)
        # The grid follows most rows, so that a stray first row is the one that is named.
        phases, counts = np.unique(pieces[0].at_s[:1000] % step_s, return_counts=True)
        start_s -= (start_s - int(phases[counts.argmax()])) % step_s
        window = Window.between(start_s, max(int((piece.at_s + piece.length_s).max()) for piece in pieces), step_s)
        if window.count > max(_SPARSE_INTERVALS, 100 * sum(len(piece.at_s) for piece in pieces)):
            raise InputError(
                f"{pieces[0].label}: a few prices of {node} are spread from {self._calendar.label(start_s)} "
                f"to {self._calendar.label(window.end_s)}. Correct the stray date."
            )
        return window

    def _slots(self, piece: Piece, window: Window) -> tuple[Ints, Ints]:
        """For each interval of the grid that a piece covers: its place in the grid, and the row that covers it."""
        slots, off_grid = np.divmod(piece.at_s - window.start_s, window.step_s)
        if off_grid.any():
            row = int(np.flatnonzero(off_grid)[0])
            raise InputError(
                f"{piece.label}, row {piece.row_numbers[row]}: {self._calendar.label(int(piece.at_s[row]))} is off the "
                f"{window.step_s // 60}-minute grid of the other rows. Correct it."
            )
        repeats = piece.length_s // window.step_s
        rows = np.repeat(np.arange(len(slots)), repeats)
        return slots[rows] + np.arange(len(rows)) - (np.cumsum(repeats) - repeats)[rows], rows

    def _columns(self, pieces: Sequence[Piece], slots: Sequence[tuple[Ints, Ints]], at_s: Ints) -> dict[str, Floats]:
        columns = {}
        for name in in_column_order(name for piece in pieces for name in piece.columns):
            given = [(piece, *slot) for piece, slot in zip(pieces, slots, strict=True) if name in piece.columns]
            values = np.concatenate([piece.columns[name][rows] for piece, _, rows in given])
            priced = np.flatnonzero(~np.isnan(values))
            places, values = np.concatenate([places for _, places, _ in given])[priced], values[priced]
            values = _unrounded(places, values, len(at_s))
            chosen = np.full(len(at_s), -1 if self._duplicates == "last" else len(values))
            (np.maximum if self._duplicates == "last" else np.minimum).at(chosen, places, np.arange(len(values)))
            columns[name] = np.append(values, np.nan)[chosen]
            differing = np.flatnonzero(np.abs(columns[name][places] - values) > 1e-6)
            if len(differing) and self._duplicates == "error":
                pair = chosen[places[differing[0]]], differing[0]
                files = len({_origin(given, int(priced[one])).rpartition(", row ")[0] for one in pair})
                said = [f"{values[one]:g} in {_origin(given, int(priced[one]))}" for one in pair]
                raise InputError(
                    f"{pieces[0].node or 'the table'} has conflicting duplicates: two {pieces[0].market} {name} "
                    f"prices for {self._calendar.label(int(at_s[places[differing[0]]]))}, {' and '.join(said)}. "
                    + _way_out(len(np.unique(places[differing])), len(np.unique(places)), files)
                )
            if count := len(np.unique(places[differing])):
                what = f"{pieces[0].node} {pieces[0].market} {name}".strip()
                text = f"{what}: of conflicting prices in {count} intervals, the {self._duplicates} is used."
                self.notes.add("chosen_column", text)
        return columns

    def _evened(self, runs: Sequence[Piece]) -> Piece:
        """Time-weighted means over five minutes. An interval that the runs do not wholly cover has no price."""
        stamps = np.unique(np.concatenate([piece.at_s for piece in runs]))
        slots = [(np.searchsorted(stamps, piece.at_s), np.arange(len(piece.at_s))) for piece in runs]
        columns = self._columns(runs, slots, stamps)
        apart_s = np.diff(stamps)
        on_grid = stamps % DISPATCH_S == 0
        joined = (apart_s <= _LONGEST_RUN_S) & ~(on_grid[1:] & on_grid[:-1] & (apart_s > DISPATCH_S))
        if runs[0].ending:
            starts, ends = (
                np.where(np.append(False, joined), np.roll(stamps, 1), (stamps - 1) // DISPATCH_S * DISPATCH_S),
                stamps,
            )
        else:
            ends = np.where(np.append(joined, False), np.roll(stamps, -1), (stamps // DISPATCH_S + 1) * DISPATCH_S)
            # A run is stamped some seconds into the interval that it opens.
            starts = np.where(
                np.append(False, joined) | (stamps % DISPATCH_S > 60), stamps, stamps // DISPATCH_S * DISPATCH_S
            )
        if not on_grid.all():
            self.notes.append(_UNEVEN_NOTE)
        first = starts // DISPATCH_S
        touched = (ends - 1) // DISPATCH_S - first + 1
        run = np.repeat(np.arange(len(stamps)), touched)
        cell_s = (first[run] + np.arange(len(run)) - (np.cumsum(touched) - touched)[run]) * DISPATCH_S
        share = (np.minimum(ends[run], cell_s + DISPATCH_S) - np.maximum(starts[run], cell_s)) / DISPATCH_S
        at_s, cell = np.unique(cell_s, return_inverse=True)
        whole = np.bincount(cell, share) > 1 - 1e-9
        means = {
            name: np.where(whole, np.bincount(cell, share * values[run]), np.nan) for name, values in columns.items()
        }
        row_numbers = np.zeros(len(stamps), np.int64)
        for piece, (places, _) in zip(runs, slots, strict=True):
            row_numbers[places] = piece.row_numbers
        row_numbers = row_numbers[run[np.searchsorted(cell, np.arange(len(at_s)))]]
        return replace(
            runs[0], row_numbers=row_numbers, at_s=at_s, length_s=np.full(len(at_s), DISPATCH_S), columns=means
        )


def _unrounded(places: Ints, values: Floats, count: int) -> Floats:
    """A price and the same price rounded to cents, as AEMO's dispatch and trading reports give, are one: the finer."""
    if len(values) == np.count_nonzero(np.bincount(places)):
        return values
    in_cents, finer = np.abs(values - np.round(values, 2)) < 1e-9, np.full(count, np.nan)
    finer[places[~in_cents]] = values[~in_cents]
    return np.where(in_cents & (np.abs(finer[places] - values) < 0.005 + 1e-9), finer[places], values)


def _repeated(pieces: Sequence[Piece], step_s: int) -> Window | None:
    """The span of the energy prices whose intervals are longer than the grid's, at the longest step."""
    longer = [(x, (x.length_s > step_s) & ~np.isnan(x.columns["lmp"])) for x in pieces if "lmp" in x.columns]
    if not any(rows.any() for _, rows in longer):
        return None
    at_s = np.concatenate([piece.at_s[rows] for piece, rows in longer])
    longest_s = max(int(piece.length_s[rows].max(initial=0)) for piece, rows in longer)
    return Window(int(at_s.min()), longest_s, int(np.ptp(at_s)) // longest_s + 1)


def _way_out(conflicts: int, intervals: int, files: int) -> str:
    """Keeping one price suits a few corrections. Where most intervals have two, it would drop a whole series."""
    if conflicts <= max(1, intervals // 4) and intervals > 2:
        return "Remove one, or keep the right one with --duplicates first or --duplicates last."
    if files > 1:
        return (
            f"The files differ in {conflicts:,} of {intervals:,} intervals, so they are of different markets, nodes or "
            "versions. Put DA or RT in their names, give them a column of nodes, or leave one out."
        )
    return (
        f"{conflicts:,} of {intervals:,} intervals have several prices, so the rows hold several series or lack part "
        "of their time. Give each row its full time, and columns named Node and Market."
    )


def _priced(piece: Piece) -> Piece:
    keep = ~np.logical_and.reduce([np.isnan(values) for values in piece.columns.values()])
    if keep.all():
        return piece
    columns = {name: values[keep] for name, values in piece.columns.items()}
    return replace(
        piece,
        row_numbers=piece.row_numbers[keep],
        at_s=piece.at_s[keep],
        length_s=piece.length_s[keep],
        columns=columns,
    )


def _origin(given: Sequence[tuple[Piece, Ints, Ints]], place: int) -> str:
    ends = np.cumsum([len(rows) for _, _, rows in given])
    which = int(np.searchsorted(ends, place, side="right"))
    piece, _, rows = given[which]
    return f"{piece.label}, row {piece.row_numbers[rows[place - ends[which]]]}"
