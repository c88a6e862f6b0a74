"""One trade day of a run as JSON-ready data: what the day explorer draws."""

import json
import math
from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np

from markets.calendar import ONE_DAY, Window
from markets.rules.layers import Layer
from markets.rules.products import ENERGY
from sim.assets.kinds import kind_of
from sim.store.day_rows import DayRows
from sim.store.reader import StoredUnit, StoreReader
from tradeday.reports.charts import rounded

ChartSeries = dict[str, list[float | None]]
Rows = list[tuple[Any, ...]]


class DayData:
    """A series has one value for each of its own intervals, which divide the day evenly.

    Keys are `metered`, `imbalance`, `soc`, `sell_from`, `buy_up_to`, `reading NAME`, `award MARKET PRODUCT`, and
    under the unit's node `price MARKET PRODUCT`.
    """

    def __init__(self, store: StoreReader, units: list[StoredUnit]) -> None:
        self._store, self._units = store, {unit.resource.name: unit for unit in units}
        self._tables = {name: DayRows(store, name) for name in ("dispatch", "prices", "bids", "awards", "readings")}
        self._tables["events"] = DayRows(store, "events", "about_s")
        self._steps = {layer.market: layer.step_s for unit in units for layer in unit.layers}
        self._products = [
            name for name in store.rules().ancillary.names if any(name in x.resource.products for x in units)
        ]
        self._layers = list(dict.fromkeys(layer.name for unit in units for layer in unit.layers))
        self.step_s = math.gcd(*self._steps.values())

    def clock(self, day: date) -> list[str]:
        """The local time of each finest interval, and of the day's end. A repeated time carries its zone."""
        calendar = self._store.calendar
        window = calendar.day(day, self.step_s)
        labels = [f"{second // 3600 % 24:02}:{second // 60 % 60:02}" for second in calendar.wall_s(window).tolist()]
        if len(set(labels)) < len(labels):
            labels = [
                f"{label} {calendar.local(start_s):%Z}" if labels.count(label) > 1 else label
                for label, start_s in zip(labels, window.starts.tolist(), strict=True)
            ]
        return [*labels, "24:00"]

    def of(self, day: date) -> dict[str, Any]:
        calendar, names = self._store.calendar, list(self._units)
        span = calendar.instant(day), calendar.instant(day + ONE_DAY)

        def grouped(table: str, columns: str, values: list[str]) -> dict[str, Rows]:
            groups = defaultdict(list)
            for row in self._tables[table].between(*span, columns, columns.partition(",")[0], values):
                groups[row[0]].append(row[1:])
            return groups

        nodes = list({unit.resource.node for unit in self._units.values()})
        prices = grouped("prices", ", ".join(["node, market, lmp", *(f'"{name}"' for name in self._products)]), nodes)
        schedules = (f"{name.lower()}_mw" for name in self._layers)
        dispatch = grouped(
            "dispatch", ", ".join(["unit, metered_mw, regulation_mw, soc_mwh, rtd_mw", *schedules]), names
        )
        awards = grouped("awards", "unit, market, product, start_s, mw", names if self._products else [])
        bids = grouped("bids", "unit, market, start_s, step_s, submitted_s, rejection, bid", names)
        readings = grouped("readings", "subject, name, start_s, value", names)
        events = grouped("events", "subject, about_s, kind, message", [*names, *map(self._store.account, names)])
        units = {}
        for name, unit in self._units.items():
            decimals = _decimals(unit, dispatch[name])
            ladders = self._ladders(bids[name], day, span, decimals)
            series = _dispatch_series(unit, dispatch[name], self._layers, decimals) | _thresholds(unit, ladders)
            series |= self._award_series(unit, awards[name], span, decimals)
            series |= _reading_series(unit, readings[name], Window.between(*span, unit.layers[-1].step_s), decimals)
            told = [row for subject in dict.fromkeys([name, unit.resource.account]) for row in events[subject]]
            units[name] = {"series": series, "bids": ladders, "events": self._events(told)}
        return {"nodes": {node: self._price_series(rows) for node, rows in sorted(prices.items())}, "units": units}

    def _price_series(self, rows: Rows) -> ChartSeries:
        series = {}
        for market in self._steps:
            values = np.array([row[1:] for row in rows if row[0] == market], dtype=float)
            for product, column in zip([ENERGY, *self._products], values.T, strict=False):
                if not np.isnan(column).all():
                    series[f"price {market} {product}"] = rounded(column)
        return series

    def _award_series(self, unit: StoredUnit, rows: Rows, span: tuple[int, int], decimals: int) -> ChartSeries:
        awarded_mw = {
            (layer.market, product): np.zeros(Window.between(*span, layer.step_s).count)
            for product in unit.rules.ancillary.names
            for layer in bid_layers(unit, product)
        }
        for market, product, start_s, mw in rows:
            if (market, product) in awarded_mw:
                awarded_mw[market, product][(start_s - span[0]) // self._steps[market]] = mw
        return {f"award {market} {product}": rounded(mw, decimals) for (market, product), mw in awarded_mw.items()}

    def _ladders(self, rows: Rows, day: date, span: tuple[int, int], decimals: int) -> dict[str, list[Any]]:
        """By gate, each interval's bid, or None: when it was sent, its self-schedule, its sell and buy segments,
        its ancillary offers, and why it was rejected.
        """
        ladders: dict[str, list[Any]] = {}
        sent: dict[int, str] = {}

        def short(segment: list[float]) -> list[float | None]:
            mw, price = segment
            return [round(mw, decimals), round(price, 2)] if math.isfinite(mw + price) else [None, None]

        for markets, start_s, step_s, submitted_s, rejection, text in rows:
            if submitted_s not in sent:
                moment = self._store.calendar.local(submitted_s)
                sent[submitted_s] = f"{moment:%H:%M}{'' if moment.date() == day else ' the day before'}"
            if markets not in ladders:
                ladders[markets] = [None] * ((span[1] - span[0]) // step_s)
            bid = json.loads(text)
            ladders[markets][(start_s - span[0]) // step_s] = [
                sent[submitted_s],
                short([bid.get("self_schedule_mw", 0.0), 0.0])[0],
                [short(segment) for segment in bid.get("sell", ())],
                [short(segment) for segment in bid.get("buy", ())],
                {product: short(offer) for product, offer in bid.get("reserves", {}).items()},
                rejection,
            ]
        return ladders

    def _events(self, rows: Rows) -> list[str]:
        starts = defaultdict(list)
        for about_s, kind, message in rows:
            starts[f"{kind.replace('_', ' ').capitalize()}: {message}"].append(about_s)
        lines = [
            f"{self._store.calendar.local(min(when)):%H:%M} {text}" + (f" ({len(when)} times)" if when[1:] else "")
            for text, when in starts.items()
        ]
        return lines[:5] + ([f"{len(lines) - 5} more are in the events export."] if lines[5:] else [])


def bid_layers(unit: StoredUnit, product: str = ENERGY) -> list[Layer]:
    """The layers in which a unit offers a product."""
    offered = product == ENERGY or product in unit.resource.products
    return [x for x in unit.layers if offered and x.name in unit.resource.markets and product in x.products]


def _decimals(unit: StoredUnit, dispatch: Rows) -> int:
    """Enough for a thousandth of its rating, or of the day's highest output where that is far less."""
    rating_mw = max(abs(unit.resource.min_mw), abs(unit.resource.max_mw))
    highest_mw = max(abs(metered_mw) for metered_mw, *_ in dispatch)
    size_mw = highest_mw if 0.1 < highest_mw < rating_mw / 10 else rating_mw
    return max(1, 3 - math.floor(math.log10(size_mw))) if 0 < size_mw < math.inf else 3


def _dispatch_series(unit: StoredUnit, rows: Rows, layers: list[str], decimals: int) -> ChartSeries:
    metered_mw, regulation_mw, soc_mwh, instructed_mw, *schedules_mw = np.array(rows, dtype=float).T
    series = {
        f"award {layer.market} {ENERGY}": rounded(
            schedules_mw[layers.index(layer.name)][:: layer.step_s // unit.layers[-1].step_s], decimals
        )
        for layer in reversed(bid_layers(unit))
    }
    if not unit.resource.virtual:
        series["metered"] = rounded(metered_mw, decimals)
        series["imbalance"] = rounded(metered_mw - instructed_mw - regulation_mw, decimals)
    if unit.resource.storage:
        series["soc"] = rounded(soc_mwh, decimals - 1)
    return series


def _thresholds(unit: StoredUnit, ladders: dict[str, list[Any]]) -> ChartSeries:
    """The prices at which the bid for the unit's last market starts to sell and to buy."""
    market = bid_layers(unit)[-1].market
    bids = next((bids for markets, bids in ladders.items() if market in markets.split("+")), [None])
    accepted = [bid if bid and not bid[5] else None for bid in bids]
    return {
        "sell_from": [bid and min((price for _, price in bid[2]), default=None) for bid in accepted],
        "buy_up_to": [bid and max((price for _, price in bid[3]), default=None) for bid in accepted],
    }


def _reading_series(unit: StoredUnit, rows: Rows, window: Window, decimals: int) -> ChartSeries:
    charted = {key for panel in kind_of(unit.about, unit.resource.kind).panels for key in panel.lines}
    values: dict[str, Any] = defaultdict(lambda: np.full(window.count, np.nan))
    for name, start_s, value in rows:
        if name in charted:
            values[name][(start_s - window.start_s) // window.step_s] = value
    return {f"reading {name}": rounded(series, decimals) for name, series in values.items()}
