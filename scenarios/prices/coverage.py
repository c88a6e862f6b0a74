"""Checking, before the first solve, that every price a run will need is there."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from markets.arrays import Bools, Ints
from markets.calendar import ONE_DAY, Calendar, Window, days_between
from markets.errors import InputError
from markets.notes import Note
from markets.prices import PriceSeries
from markets.rules.layers import IFM, layer_rank
from markets.rules.products import NEVER_S
from scenarios.prices.fill import filled
from scenarios.prices.price_set import PriceSet
from scenarios.prices.quality import describe, runs_of
from scenarios.schema.base import GapPolicy


@dataclass(frozen=True, order=True)
class Need:
    """One column of one series that a run cannot do without."""

    market: str
    node: str
    column: str = "lmp"
    # Outside these instants the market did not buy the product, so no price is missing.
    since_s: int = 0
    until_s: int = NEVER_S

    def within(self, start_s: int, end_s: int) -> tuple[int, int]:
        return max(start_s, self.since_s), min(end_s, self.until_s)


@dataclass(frozen=True)
class Coverage:
    """The trade days, and prices that are whole on each of them."""

    prices: PriceSet
    days: tuple[date, ...]
    filled_intervals: int = 0
    skipped_days: tuple[date, ...] = ()
    # By (market, node, column), the start instants whose price was filled, in order. Only columns with some appear.
    filled: Mapping[tuple[str, str, str], Ints] = field(default_factory=dict)


def cover(
    prices: PriceSet,
    needs: Sequence[Need],
    calendar: Calendar,
    first: date | None,
    last: date | None,
    policy: GapPolicy,
) -> Coverage:
    """Without `first` or `last`, the run spans the whole days that all needed series share."""
    try:
        return _cover(prices, needs, calendar, first, last, policy)
    except InputError as refusal:
        for fewer in _fewer_markets(prices, needs):
            with suppress(InputError):
                _cover(prices, fewer, calendar, first, last, "error")
                names = ",".join(sorted({need.market for need in fewer}, key=layer_rank)).lower()
                break
        else:
            raise
        raise InputError(f"{refusal} With --markets {names}, no price is missing.") from None


def _fewer_markets(prices: PriceSet, needs: Sequence[Need]) -> Iterator[list[Need]]:
    """What the run would need without its last markets, or without the day-ahead one."""
    nodes = {need.node for need in needs}
    priced = [{name for name, one in prices.at(node).items() if "lmp" in one.columns} for node in nodes]
    markets = sorted(set.intersection(*priced), key=layer_rank)
    for count in reversed(range(1, len(markets))):
        kept = [need for need in needs if need.market in markets[:count]]
        fewer = [*kept, *(Need(markets[count - 1], node) for node in nodes)]
        if {need.column for need in fewer} == {need.column for need in needs}:
            yield fewer
    later = [need for need in needs if need.market != IFM]
    if 0 < len(later) < len(needs) and {need.column for need in later} == {need.column for need in needs}:
        yield later


def _cover(
    prices: PriceSet,
    needs: Sequence[Need],
    calendar: Calendar,
    first: date | None,
    last: date | None,
    policy: GapPolicy,
) -> Coverage:
    days, notes = _days(prices, needs, calendar, first, last, policy)
    prices = replace(prices, notes=(*prices.notes, *notes))
    start_s, end_s = calendar.instant(days[0]), calendar.instant(days[-1] + ONE_DAY)
    gaps = _gaps(prices, needs, start_s, end_s)
    if not gaps:
        return Coverage(prices, days)
    if policy == "fill":
        return _fill(prices, needs, calendar, days)
    spoiled = {
        day
        for runs in gaps.values()
        for run in runs
        for day in days_between(calendar.day_of(run.start_s), calendar.day_of(run.end_s - 1))
    }
    if policy == "error":
        raise InputError(
            f"the prices have gaps on {len(spoiled)} of {len(days)} days.\n{_listed(gaps, calendar)}\n"
            "Use --gaps fill to fill them from earlier prices, --gaps skip to leave those days out, "
            "or narrow --from and --to. `tradeday prices check` lists every gap."
        )
    if len(spoiled) == len(days):
        raise InputError(
            f"every day has a gap, so --gaps skip leaves none.\n{_listed(gaps, calendar)}\n"
            "Use --gaps fill, or change --from and --to."
        )
    return Coverage(prices, tuple(day for day in days if day not in spoiled), skipped_days=tuple(sorted(spoiled)))


def _days(
    prices: PriceSet,
    needs: Sequence[Need],
    calendar: Calendar,
    first: date | None,
    last: date | None,
    policy: GapPolicy,
) -> tuple[tuple[date, ...], list[Note]]:
    spans = {need: _span(prices.at(need.node)[need.market], need.column) for need in needs}
    starts_s, ends_s = zip(*spans.values(), strict=True)
    held = "; ".join(
        f"{_name(need)} from {calendar.label(start_s)} to {calendar.label(end_s)}"
        for (start_s, end_s), need in {span: need for need, span in reversed(spans.items())}.items()
    )
    first_whole, last_whole = calendar.day_of(max(starts_s) - 1) + ONE_DAY, calendar.day_of(min(ends_s)) - ONE_DAY
    if first_whole > last_whole and not (first and last):
        raise InputError(f"the prices hold no whole trade day in all markets: {held}. Add files.")
    begin, end = first or first_whole, last or last_whole
    # Part of a day can be filled, but days beyond the data would be pure invention.
    within = calendar.day_of(max(starts_s)) <= begin and end <= calendar.day_of(min(ends_s) - 1)
    if begin > end or not (within or policy == "skip"):
        whole = f"cover {first_whole} to {last_whole}" if first_whole <= last_whole else f"hold {held}"
        asked = f"{begin} to {end}" if begin <= end else first or last
        in_all = " in all markets" if len(set(spans.values())) > 1 else ""
        raise InputError(f"the prices {whole}{in_all}, not {asked}. Change --from and --to, or add files.")
    early = first is None and min(starts_s) < calendar.instant(begin)
    late = last is None and max(ends_s) > calendar.instant(end + ONE_DAY)
    text = f"The run covers {begin} to {end}: the files' other days are not whole in every market."
    note = Note("days_left_out", text)
    return tuple(days_between(begin, end)), [note] if early or late else []


def _span(series: PriceSeries, column: str) -> tuple[int, int]:
    """An ancillary price that starts late or ends early leaves a gap; it does not shorten the run."""
    window = series.window
    priced = np.flatnonzero(~np.isnan(series.columns.get("lmp", series.columns[column])))
    return window.start_s + int(priced[0]) * window.step_s, window.start_s + int(priced[-1] + 1) * window.step_s


def _gaps(prices: PriceSet, needs: Sequence[Need], start_s: int, end_s: int) -> dict[Need, list[Window]]:
    gaps = {}
    for need in sorted(needs, key=_in_order):
        series = prices.at(need.node)[need.market]
        window = Window.between(*need.within(start_s, end_s), series.window.step_s)
        if runs := runs_of(np.isnan(series.over(window, need.column)), window):
            gaps[need] = runs
    return gaps


def _fill(prices: PriceSet, needs: Sequence[Need], calendar: Calendar, days: tuple[date, ...]) -> Coverage:
    """Only the run's days are filled: history keeps its gaps."""
    start_s, end_s = calendar.instant(days[0]), calendar.instant(days[-1] + ONE_DAY)
    series = {(one.node, one.market): _widened(one, start_s, end_s) for one in prices.series}
    changed: dict[tuple[str, str], Bools] = {}
    starts: dict[tuple[str, str, str], Ints] = {}
    for need in sorted(needs, key=_in_order):
        one = series[need.node, need.market]
        window, values = one.window, one.columns[need.column]
        earlier = np.full(window.count, np.nan)
        for node, market in sorted(series, key=lambda place: layer_rank(place[1])):
            if node == need.node and layer_rank(market) < layer_rank(need.market):
                nearer = series[need.node, market].over(window, need.column)
                earlier = np.where(np.isnan(nearer), earlier, nearer)
        since_s, until_s = need.within(start_s, end_s)
        wanted = (window.starts >= since_s) & (window.starts < until_s)
        whole = filled(values, window, wanted, earlier, calendar)
        series[need.node, need.market] = replace(one, columns={**one.columns, need.column: whole})
        if (missing := wanted & np.isnan(values)).any():
            changed[need.node, need.market] = missing | changed.get((need.node, need.market), False)
            column = (need.market, need.node, need.column)
            starts[column] = np.union1d(starts.get(column, window.starts[:0]), window.starts[missing])
    prices = replace(prices, series=tuple(series.values()))
    if gaps := _gaps(prices, needs, start_s, end_s):
        raise InputError(
            f"no earlier price exists to fill these gaps with.\n{_listed(gaps, calendar)}\n"
            "Start later with --from, or use --gaps skip."
        )
    counts = {place: int(marks.sum()) for place, marks in changed.items()}
    shares = (f"{count:,} in {node} {market}" for (node, market), count in counts.items())
    text = f"Intervals filled from earlier prices: {', '.join(shares)}. Revenue in them is an estimate."
    note = Note("filled_prices", text)
    return Coverage(replace(prices, notes=(*prices.notes, note)), days, sum(counts.values()), filled=starts)


def _widened(series: PriceSeries, start_s: int, end_s: int) -> PriceSeries:
    window = Window.between(min(start_s, series.window.start_s), max(end_s, series.window.end_s), series.window.step_s)
    return replace(series, window=window, columns={name: series.over(window, name) for name in series.columns})


def _in_order(need: Need) -> tuple[int, str, str, str]:
    return *layer_rank(need.market), need.node, need.column


def _name(need: Need) -> str:
    return f"{need.node} {need.market}" + ("" if need.column == "lmp" else f" {need.column}")


def _listed(gaps: dict[Need, list[Window]], calendar: Calendar) -> str:
    return "\n".join(
        f"  {_name(need)} lacks {sum(run.count for run in runs):,} intervals: {describe(runs, calendar, 5)}"
        for need, runs in gaps.items()
    )
