"""One unit's stored rows, laid out on its finest intervals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import HOUR_S
from markets.log import FAILED_SOLVE, SYSTEM
from markets.resources import Outage
from markets.rules.layers import Layer, price_layer
from markets.rules.products import MILEAGE
from sim.assets.battery.plant import CHURN
from sim.audit.offers import Offers
from sim.store.reader import StoreReader

# By key, rows that begin with `start_s`.
_Grouped = dict[tuple[str, ...], Floats]


@dataclass(frozen=True)
class Filed:
    """The accepted bids for the stored days, one entry each. `offers` ends with one more, which was not made."""

    start_s: Ints
    step_s: Ints
    submitted_s: Ints
    # The markets that each serves, joined by '+'.
    markets: list[str]
    offers: Offers

    def serving(self, layer: Layer) -> Ints:
        served = {names for names in set(self.markets) if layer.market in names.split("+")}
        return np.flatnonzero([names in served for names in self.markets])


class Evidence:
    def __init__(self, store: StoreReader, name: str) -> None:
        self.store, self.name, self.unit = store, name, store.units[name]
        self.resource, self.layers, self.rules = self.unit.resource, self.unit.layers, self.unit.rules
        self.reserves = self.rules.ancillary.among(self.resource.products)
        self._price_columns = ["lmp", *self.rules.ancillary.names, *MILEAGE]
        self.step_s = self.layers[-1].step_s
        self.hours = self.step_s / HOUR_S
        self.rated_mw = max(abs(self.resource.min_mw), abs(self.resource.max_mw))
        days = [store.calendar.day(day, self.step_s) for day in store.days]
        self.start_s: Ints = np.concatenate([day.starts for day in days])
        self.day_index: Ints = np.repeat(np.arange(len(days)), [day.count for day in days])
        self.day_start_s: Ints = np.array([day.start_s for day in days])
        self.dispatch = store.frame("SELECT * FROM dispatch WHERE unit = ? ORDER BY start_s", [name])
        # A real plant's awards and meter, priced afterwards. It has no bids, and keeps to no model of ours.
        self.settled = bool(self.unit.about.get("settled"))
        self.replayed = self.unit.venue == "wholesale" and not store.meta["scenario"].get("iso")
        self.managed = self.resource.storage is not None and self.resource.storage.managed
        self._offers: dict[str, Offers] = {}
        self._held_mw: dict[int, Floats] = {}

    def column(self, name: str) -> Floats:
        values: Floats = self.dispatch[name].to_numpy(dtype=float)
        return values

    def every(self, layer: Layer) -> slice:
        """Picks the first of the finest intervals in each of a layer's."""
        return slice(None, None, layer.step_s // self.step_s)

    def trades_in(self, layer: Layer) -> bool:
        return layer.name in self.resource.markets and layer.dispatches != "never"

    def energy_mw(self, layer: Layer) -> Floats:
        return self.column(f"{layer.name.lower()}_mw")

    def energy_before(self, row: int) -> Floats:
        return self.energy_mw(self.layers[row - 1]) if row else np.zeros(len(self.start_s))

    def reserve_mw(self, row: int, product: str) -> Floats:
        """A product's whole schedule as of a layer. A layer that does not award it passes it on."""
        for layer in reversed(self.layers[: row + 1]):
            if product in layer.products and layer.name in self.resource.markets:
                return self.awarded_mw(layer, product)
        return np.zeros(len(self.start_s))

    def held_mw(self, row: int) -> Floats:
        """Every ancillary schedule as of a layer, shaped [product, interval] in the rule set's order."""
        if row not in self._held_mw:
            held = [self.reserve_mw(row, name) for name in self.rules.ancillary.names]
            self._held_mw[row] = np.reshape(held, (len(held), len(self.start_s)))
        return self._held_mw[row]

    def awarded_mw(self, layer: Layer, product: str) -> Floats:
        return self._spread(self.awards.get((layer.market, product)), 1, layer)

    def price(self, layer: Layer, column: str = "lmp") -> Floats:
        """The price that pays a layer's awards."""
        return self.clearing_price(price_layer(self.layers, layer) if column == "lmp" else layer, column)

    def clearing_price(self, layer: Layer, column: str = "lmp") -> Floats:
        return self._spread(self._prices.get((layer.market,)), 1 + self._price_columns.index(column), layer, np.nan)

    def reading(self, name: str) -> Floats:
        """A measurement that the plant stored beside its meter; 0 where it stored none."""
        return self._spread(self._readings.get((name,)), 1, self.layers[-1])

    def offers(self, layer: Layer) -> Offers:
        """The bid that could clear in each of a layer's intervals. None can at a price that was filled in."""
        if layer.name not in self._offers:
            index = np.where(self._filled(layer, "lmp"), -1, self.standing_bid(layer))
            offers = self.filed.offers.take(index)
            real = np.reshape([~self._filled(layer, name) for name in self.rules.ancillary.names], (-1, len(index)))
            self._offers[layer.name] = replace(offers, reserves=offers.reserves * real)
        return self._offers[layer.name]

    def standing_bid(self, layer: Layer) -> Ints:
        """For each of a layer's intervals, the index of its bid among those filed; -1 without one."""
        start_s, filed = self.start_s[self.every(layer)], self.filed
        if not len(serving := filed.serving(layer)):
            return np.full(len(start_s), -1)
        latest = serving[np.searchsorted(filed.start_s[serving], start_s, side="right") - 1]
        covers = (filed.start_s[latest] <= start_s) & (start_s < (filed.start_s + filed.step_s)[latest])
        return np.where(covers, latest, -1)

    def mitigated(self, layer: Layer) -> Bools:
        """The intervals in which a simulated ISO capped its bid, and offered for it what it had left out."""
        rows = self._readings.get((f"{layer.market.lower()}_mitigated_price",), np.zeros((0, 2)))
        return np.isin(self.start_s[self.every(layer)], rows[:, 0])

    @cached_property
    def discharged_mwh(self) -> Floats:
        """With what regulation moves both ways within an interval, which the meter nets out."""
        return (np.maximum(self.column("metered_mw"), 0.0) + self.reading(CHURN)) * self.hours

    @cached_property
    def site_parts(self) -> list["Evidence"]:
        """Those behind its interconnection, itself among them, by name."""
        site = self.resource.site
        names = sorted(name for name, unit in self.store.units.items() if site and unit.resource.site == site)
        return [self if name == self.name else Evidence(self.store, name) for name in names]

    @cached_property
    def filed(self) -> Filed:
        query = """SELECT start_s, step_s, submitted_s, market, bid FROM bids
            WHERE unit = ? AND rejection IS NULL AND start_s < ? ORDER BY start_s"""
        rows = self.store.rows(query, [self.name, self.store.end_s])
        start_s, step_s, submitted_s = np.array([row[:3] for row in rows], dtype=np.int64).reshape(-1, 3).T
        offers = Offers.parse([row[4] for row in rows], self.rules.ancillary.names)
        return Filed(start_s, step_s, submitted_s, [row[3] for row in rows], offers)

    @cached_property
    def failed_s(self) -> Ints:
        """The starts of the auctions that reported a failed solve, and so left the earlier schedule standing."""
        rows = self.store.rows("SELECT about_s FROM events WHERE subject = ? AND kind = ?", [SYSTEM, FAILED_SOLVE])
        return np.array(rows, dtype=np.int64).ravel()

    @cached_property
    def awards(self) -> _Grouped:
        return self._grouped("SELECT market, product, start_s, mw FROM awards WHERE unit = ?", self.name, 2)

    @cached_property
    def _prices(self) -> _Grouped:
        quoted = ", ".join(f'"{name}"' for name in self._price_columns)
        query = f"SELECT market, start_s, {quoted} FROM prices WHERE node = ?"
        return self._grouped(query, self.resource.node, 1)

    @cached_property
    def _readings(self) -> _Grouped:
        return self._grouped("SELECT name, start_s, value FROM readings WHERE subject = ?", self.name, 1)

    def _filled(self, layer: Layer, column: str) -> Bools:
        place, lag_s = [layer.name, self.resource.node, column], 0
        if self.unit.venue == "feeder":
            if self.resource.kind in ("generator", "load", "renewable") or "dso" not in self.store.units:
                return np.zeros(len(self.start_s[self.every(layer)]), dtype=bool)
            # A feeder clears at the substation's price: in real time, the latest that is out before the interval.
            followed = self.store.layers()[0 if layer.day_ahead else -1]
            place = [followed.name, self.store.units["dso"].resource.node, column]
            lag_s = 0 if layer.day_ahead else max(-(followed.publish_s // followed.step_s), 0) * followed.step_s
        filled_s = [starts for *where, starts in self.store.meta.get("untraded", ()) if where == place]
        return np.isin(self.start_s[self.every(layer)] - lag_s, filled_s)

    def _grouped(self, query: str, parameter: str, key_columns: int) -> _Grouped:
        groups = defaultdict(list)
        for row in self.store.rows(query, [parameter]):
            groups[row[:key_columns]].append(row[key_columns:])
        return {key: np.array(rows, dtype=float) for key, rows in groups.items()}

    def _spread(self, rows: Floats | None, column: int, layer: Layer, missing: float = 0.0) -> Floats:
        """Rows at a layer's step, summed by interval and repeated over the finest ones."""
        if rows is None:
            return np.full(len(self.start_s), missing)
        starts = self.start_s[self.every(layer)]
        index = np.minimum(np.searchsorted(starts, rows[:, 0]), len(starts) - 1)
        known = starts[index] == rows[:, 0]
        sums = np.bincount(index[known], rows[known, column], len(starts))
        found = np.bincount(index[known], minlength=len(starts)) > 0
        return np.repeat(np.where(found, sums, missing), layer.step_s // self.step_s)


def share_left(outages: Sequence[Outage], start_s: Ints, step_s: int) -> Floats:
    """The mean share of rated power that outages leave in each interval. Of overlapping ones the deepest counts."""
    edges_s = np.unique([edge_s for outage in outages for edge_s in (outage.start_s, outage.end_s)])
    if len(edges_s) < 2:
        return np.ones(len(start_s))
    lost = np.zeros(len(edges_s) - 1)
    for outage in outages:
        within = slice(*np.searchsorted(edges_s, [outage.start_s, outage.end_s]))
        lost[within] = np.maximum(lost[within], 1 - outage.available)
    lost_s = np.concatenate([[0.0], np.cumsum(lost * np.diff(edges_s))])
    left: Floats = 1 - (np.interp(start_s + step_s, edges_s, lost_s) - np.interp(start_s, edges_s, lost_s)) / step_s
    return left


def format_of(store: StoreReader) -> int:
    return int(store.rows("PRAGMA user_version")[0][0])
