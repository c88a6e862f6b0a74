"""Downloading one node's prices. Only what the cache lacks is asked for, so a rerun resumes."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import numpy as np

from markets.arrays import Bools, Ints
from markets.calendar import CAISO_TIMEZONE, DAY_S, HOUR_S, ONE_DAY, Calendar, Window
from markets.errors import InputError
from markets.notes import Notes
from markets.prices import PriceSeries
from markets.rules.layers import FMM, IFM, RTD
from scenarios.prices.oasis.client import Client, TooSlowError
from scenarios.prices.oasis.xml import NO_DATA, OasisError
from scenarios.prices.price_set import PriceSet
from scenarios.prices.quality import describe, runs_of
from scenarios.prices.read import NoPricesError, PriceReader
from scenarios.schema.prices import PricesSpec
from scenarios.tables.sources import sources, sources_in

# OASIS allows 31 days, but whether a month with a 25-hour day fits is unknown.
SPAN_S = 25 * DAY_S
# After this many empty days in a row, a span is believed empty if it, its first day and its last day all are.
_EMPTY_DAYS = 14
# The query timed out, spans too many days, or may span only one hour.
_TOO_LONG = {"1003", "1004", "1018"}
_NONE_THEN = {NO_DATA, "1014"}
_ENERGY = {
    IFM: ("PRC_LMP", "DAM", "12", HOUR_S),
    FMM: ("PRC_RTPD_LMP", "RTPD", "3", 900),
    RTD: ("PRC_INTVL_LMP", "RTM", "3", 300),
}
_ANCILLARY = {IFM: ("PRC_AS", "DAM", "12", HOUR_S), FMM: ("PRC_INTVL_AS", "RTM", "1", 900)}
# Asked for all types at once, OASIS sends one day or one hour whatever the dates.
_TYPES = {
    "reg_up": {"reg_up": "RU", "mileage_up": "RMU"},
    "reg_down": {"reg_down": "RD", "mileage_down": "RMD"},
    "spin": {"spin": "SR"},
    "non_spin": {"non_spin": "NR"},
}


@dataclass(frozen=True)
class Report:
    """One price column of one layer, over the days that are wanted."""

    market: str
    column: str
    query: dict[str, str]
    window: Window

    @property
    def name(self) -> str:
        return f"{self.market} {self.column}"


def reports(node: str, first: date, last: date, markets: Sequence[str], products: Sequence[str]) -> list[Report]:
    """Energy prices come first and always, so that a wrong node shows at once."""
    if not node.strip() or "," in node or node.upper() in ("ALL", "ALL_APNODES"):
        raise InputError(f"--node {node}: name one node, such as TH_SP15_GEN-APND.")
    calendar = Calendar(CAISO_TIMEZONE)
    start_s, end_s = calendar.instant(first), calendar.instant(last + ONE_DAY)

    def report(market: str, column: str, kind: tuple[str, str, str, int], **filters: str) -> Report:
        query = {"queryname": kind[0], "market_run_id": kind[1], "version": kind[2], **filters, "resultformat": "6"}
        return Report(market, column, query, Window.between(start_s, end_s, kind[3]))

    return [report(market, "lmp", _ENERGY[market], node=node) for market in markets] + [
        report(market, column, _ANCILLARY[market], anc_type=code, anc_region="ALL")
        for market in markets
        if market in _ANCILLARY
        for product in products
        for column, code in _TYPES.get(product, {}).items()
    ]


class Download:
    """`progress` is called with the days in hand and the days in all, summed over the reports."""

    def __init__(
        self, client: Client, cache: Path, say: Callable[[str], None], progress: Callable[[int, int], None]
    ) -> None:
        self._client, self._cache, self._say, self._progress = client, cache, say, progress
        self._calendar = Calendar(CAISO_TIMEZONE)
        self._done_s = self._total_s = 0

    def prices(self, wanted: Sequence[Report], node: str, region: str | None) -> PriceSet:
        whole = wanted[0].window
        self._total_s = len(wanted) * (whole.end_s - whole.start_s)
        reading, notes, has_energy = PriceReader(PricesSpec(region=region, duplicates="last"), [node]), Notes(), False
        for report in wanted:
            got = self._complete(report)
            has_energy |= report.column == "lmp" and bool(got.any())
            if not has_energy and report is [one for one in wanted if one.column == "lmp"][-1]:
                raise InputError(
                    f"OASIS has no data for {node} on those days. Check the node's name, such as TH_SP15_GEN-APND, "
                    "and the dates: it keeps about 39 months."
                )
            if missing := runs_of(~got, report.window):
                text = f"OASIS has no data for {report.name}: {describe(missing, self._calendar, 10)}."
                notes.add("data_left_out", text)
            for path in self._kept(report):
                for source in sources(path):
                    reading.add_source(source)
        found = reading.finish()
        series, regions = (tuple(_within(part, whole)) for part in (found.series, found.regions))
        return replace(found, series=series, regions=regions, notes=(*notes, *found.notes))

    def _complete(self, report: Report) -> Bools:
        """Which intervals have a price, once all that are not in the cache have been asked for.

        OASIS may cut a reply short without saying so. A reply therefore settles only the stretch from its first
        row to its last, and the rest is asked for again. So is, on a rerun, any gap within that stretch, even
        in one ancillary region alone.
        """
        window = report.window
        by_place: dict[str, Bools] = {}
        for path in self._kept(report):
            try:
                for place, starts_s in _starts_by_place(report, path.read_bytes()).items():
                    by_place[place] = by_place.get(place, False) | np.isin(window.starts, starts_s)
            except InputError:
                path.unlink()
        held = np.array([has for has in by_place.values() if has.any()] or [np.zeros(window.count, bool)])
        got: Bools = np.asarray(held.any(axis=0))
        settled, span_s, before_s = np.asarray(held.all(axis=0)), SPAN_S, self._done_s
        empty_days = 0

        def brings_news(asked: Window) -> bool | None:
            """None if the span is too long."""
            starts_s = self._ask(report, asked)
            if starts_s is None or not len(starts_s):
                return None if starts_s is None else False
            is_news = bool(np.isin(window.starts[~settled], starts_s[np.isin(starts_s, asked.starts)]).any())
            settled[(window.starts >= starts_s.min()) & (window.starts <= starts_s.max())] = True
            got[np.isin(window.starts, starts_s)] = True
            return is_news

        while True:
            self._done_s = before_s + int(settled.sum()) * window.step_s
            self._progress(self._done_s // DAY_S, self._total_s // DAY_S)
            if settled.all():
                return got
            asked = self._next_span(runs_of(~settled, window), span_s)
            first, last = self._end_days(asked)
            # "No data" may be said of a whole span for its first day's sake, so it is believed only of single days.
            walking = 0 < empty_days < _EMPTY_DAYS
            news = brings_news(asked := first if walking else asked)
            if news is False and asked != first:
                news = brings_news(first)
                if news is False and empty_days >= _EMPTY_DAYS:
                    news = brings_news(last)
                else:
                    asked = first
            if news is None:
                span_s = max(
                    asked.count * asked.step_s // 2, DAY_S if asked.count * asked.step_s > DAY_S + HOUR_S else 0
                )
                span_s -= span_s % (DAY_S if span_s > DAY_S else HOUR_S)
            elif news:
                empty_days = 0
            else:
                settled[np.isin(window.starts, asked.starts)] = True
                empty_days += 1

    def _next_span(self, runs: Sequence[Window], span_s: int) -> Window:
        """The first run that is lacking, with any others of its day. OASIS serves whole hours."""
        start_s = runs[0].start_s // HOUR_S * HOUR_S
        day_end_s = self._calendar.instant(self._calendar.day_of(start_s) + ONE_DAY)
        end_s = max(run.end_s for run in runs if run.start_s < day_end_s)
        return Window.between(start_s, min(-(-end_s // HOUR_S) * HOUR_S, start_s + span_s), runs[0].step_s)

    def _end_days(self, span: Window) -> tuple[Window, Window]:
        """The parts of a span that lie in its first trade day, and in its last."""
        first_end_s = self._calendar.instant(self._calendar.day_of(span.start_s) + ONE_DAY)
        last_start_s = self._calendar.instant(self._calendar.day_of(span.end_s - 1))
        return (
            Window.between(span.start_s, min(span.end_s, first_end_s), span.step_s),
            Window.between(max(span.start_s, last_start_s), span.end_s, span.step_s),
        )

    def _ask(self, report: Report, asked: Window) -> Ints | None:
        """The starts of the intervals that arrive, or None if the span is too long."""
        times = {"startdatetime": _stamp(asked.start_s), "enddatetime": _stamp(asked.end_s)}
        try:
            is_long = asked.end_s - asked.start_s > DAY_S + HOUR_S
            body, starts_s = self._client.get({**report.query, **times}, partial(_with_starts, report), is_long)
        except TooSlowError:
            return None
        except OasisError as error:
            if error.code in _TOO_LONG and asked.end_s - asked.start_s >= 2 * HOUR_S:
                return None
            if error.code not in _NONE_THEN:
                raise InputError(
                    f"OASIS refused the {report.query['queryname']} request with error {error.code} "
                    f"({error.description}). Check --node and the dates, or leave it out with --markets or --products."
                ) from None
            body, starts_s = b"", np.zeros(0, np.int64)
        if len(starts_s):
            self._keep(self._folder(report) / f"{starts_s.min()}-{starts_s.max()}.zip", body)
        count, day = np.isin(asked.starts, starts_s).sum(), self._calendar.day_of(asked.start_s)
        self._say(f"{report.name} from {day}: {count:,} of {asked.count:,} intervals.")
        return starts_s

    def _folder(self, report: Report) -> Path:
        """Named for the whole request, so that one service's replies never stand for another's."""
        digest = hashlib.sha256(str(self._client.url.copy_merge_params(report.query)).encode()).hexdigest()
        return self._cache / f"{report.query['queryname']}-{report.column}-{digest[:16]}"

    def _kept(self, report: Report) -> Iterator[Path]:
        for path in sorted(self._folder(report).glob("*.zip"), key=lambda path: (path.stat().st_mtime_ns, path)):
            span = re.fullmatch(r"(\d+)-(\d+)", path.stem)
            if span and int(span[1]) < report.window.end_s and int(span[2]) >= report.window.start_s:
                yield path

    def _keep(self, path: Path, body: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.part")
        draft.write_bytes(body)
        draft.replace(path)


def _with_starts(report: Report, body: bytes) -> tuple[bytes, Ints]:
    return body, np.unique(np.concatenate([np.zeros(0, np.int64), *_starts_by_place(report, body).values()]))


def _starts_by_place(report: Report, body: bytes) -> dict[str, Ints]:
    """By node or region, the intervals for which a reply holds the report's price."""
    reading = PriceReader(PricesSpec(duplicates="last"))
    for source in sources_in("the reply", body):
        reading.add_source(source)
    try:
        series = reading.finish().series
    except NoPricesError:
        series = ()
    return {
        one.node.casefold(): one.window.starts[~np.isnan(one.columns[report.column])]
        for one in series
        if one.market == report.market
        and report.column in one.columns
        and one.node.casefold() == report.query.get("node", one.node).casefold()
    }


def _within(series: Sequence[PriceSeries], days: Window) -> Iterator[PriceSeries]:
    for one in series:
        window = Window.between(days.start_s, days.end_s, one.window.step_s)
        yield replace(one, window=window, columns={name: one.over(window, name) for name in one.columns})


def _stamp(instant_s: int) -> str:
    return datetime.fromtimestamp(instant_s, UTC).strftime("%Y%m%dT%H:%M-0000")
