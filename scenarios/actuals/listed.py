"""Tables with a row for each award or bid segment, as the awards and bids exports are."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Ints
from markets.bidding.bids import Bid, Segment
from markets.calendar import HOUR_S, Calendar
from markets.errors import InputError, suggest
from markets.rules.layers import IFM, LAYER_NAMES, Layer
from markets.rules.products import ENERGY
from markets.rules.rule_set import RuleSet
from scenarios.actuals.records import Records, put
from scenarios.actuals.rows import (
    amounts,
    directed,
    series_of,
)
from scenarios.prices.names import market_named
from scenarios.prices.rows import Labels, Times
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, key

_BID_KINDS = ("selfschedule", "sell", "buy")


@dataclass(frozen=True)
class ListReader:
    """`layers` are those that the run plays."""

    rule_set: RuleSet
    layers: tuple[Layer, ...]
    calendar: Calendar
    reading: PricesSpec

    def add_awards(self, records: Records, table: Table, times: Times) -> None:
        column, no_pay = table.need("mw"), table.find("no_pay_mw")
        mw = amounts(table, column, self.reading, required=True)
        missing_mw = amounts(table, no_pay, self.reading) if no_pay else np.full(len(table), np.nan)
        if not table.find("market"):
            text = f"{table.label} has no column market, so its awards are taken as day-ahead ones."
            records.notes.add("assumed_market", text)
        markets, products = self._markets(table), self._products(table)
        refuse_negative(table, column, (mw < 0) & products.mask(ENERGY.__ne__))
        mw = directed(table, mw, records.notes, products.mask(ENERGY.__eq__))
        for layer, product, rows in _groups(markets, products):
            places = np.flatnonzero(rows)
            length_s = np.full(len(places), self.step_s(layer)) if times.length_s is None else times.length_s[rows]
            step_s = int(np.gcd.reduce(length_s))
            # A row that is longer than others stands for each step within it.
            counts = length_s // step_s
            within_s = (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)) * step_s
            start_s = np.repeat(times.at_s[rows] - length_s * times.ending, counts) + within_s
            places = np.repeat(places, counts)
            part = replace(table, cells=table.cells.iloc[places])
            self._refuse_off_grid(part, column, start_s, step_s, layer)
            if times.length_s is None and step_s < HOUR_S and _is_hourly(start_s):
                records.notes.add(
                    "assumed_times",
                    f"{table.label}: its {layer} {product} rows are whole hours apart, and each is taken to last "
                    f"{step_s // 60} minutes. If they last longer, add a column interval_end.",
                )
            put(records.awards, (layer, product), series_of(part, column, start_s, mw[places], step_s))
            stated = series_of(part, no_pay or column, start_s, missing_mw[places], step_s)
            records.state_no_pay(product, stated)

    def add_bids(self, records: Records, table: Table, times: Times) -> None:
        kinds = Labels.of(table, table.need("kind")).map(key)
        for name in sorted(set(kinds.names) - set(_BID_KINDS)):
            raise table.error(kinds.first(name), table.need("kind"), "is not self_schedule, sell or buy. Correct it.")
        mw = amounts(table, table.need("mw"), self.reading, required=True)
        price = amounts(table, table.need("price"), self.reading)
        if (unpriced := np.isnan(price) & kinds.mask("selfschedule".__ne__)).any():
            raise table.error(int(unpriced.argmax()), table.need("price"), "is not a price. Correct it.")
        markets, products = self._markets(table), self._products(table)
        accepted = Labels.of(table, table.find("rejection")).mask("".__eq__)
        parts: dict[tuple[str, int], dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
        for row in np.flatnonzero(accepted).tolist():
            product, kind = products.names[products.codes[row]], kinds.names[kinds.codes[row]]
            place = markets.names[markets.codes[row]], int(times.at_s[row])
            parts[place][kind if product == ENERGY else f"+{product}"].append((float(mw[row]), float(price[row])))
        for place, part in parts.items():
            offers = {name[1:]: segments[-1] for name, segments in part.items() if name.startswith("+")}
            records.bids[place] = Bid(sum(mw for mw, _ in part["selfschedule"]), part["sell"], part["buy"], offers)

    def _markets(self, table: Table) -> Labels:
        column = table.find("market")
        labels = Labels.of(table, column, IFM)
        known = {key(word): layer.name for layer in self.rule_set.layers for word in (layer.title, layer.name) if word}

        def layer_named(text: str) -> str:
            # A bid that serves two markets is exported as FMM+RTD.
            first = text.partition("+")[0]
            named = known.get(key(first)) or market_named(first)
            if named and named not in LAYER_NAMES and named not in known.values() and not self.layers[-1].day_ahead:
                return self.layers[-1].name
            if named not in known.values():
                problem = f"is no market of {self.rule_set.name}. {suggest(first, self.rule_set.layer_names)}"
                if column is None:
                    raise InputError(
                        f"{table.label} needs a column market, as {self.rule_set.name} has no day-ahead one."
                    )
                raise table.error(labels.first(text), column, problem)
            return str(named)

        return labels.map(layer_named)

    def _products(self, table: Table) -> Labels:
        column, traded = table.find("product"), self.rule_set.rules.ancillary.traded
        labels = Labels.of(table, column, ENERGY)
        known = {key(word): x.name for x in self.rule_set.rules.ancillary.rows for word in (x.title, x.name)}
        known[ENERGY] = ENERGY
        for name in labels.names:
            if column and key(name) not in known:
                problem = f"is no product of {self.rule_set.name}. {suggest(name, traded)} For others, set --rules."
                raise table.error(labels.first(name), column, problem)
        return labels.map(lambda name: known[key(name)])

    def step_s(self, layer: str) -> int:
        steps_s = {one.name: one.step_s for one in (*self.rule_set.layers, *self.layers)}
        return steps_s.get(layer, self.layers[-1].step_s)

    def _refuse_off_grid(self, table: Table, column: str, start_s: Ints, step_s: int, layer: str) -> None:
        midnight_s = self.calendar.instant(self.calendar.day_of(int(start_s[0])))
        if (astray := (start_s - midnight_s) % step_s != 0).any():
            problem = f"is not for one of {layer}'s {step_s / 60:g}-minute intervals. Give a row for each of those."
            raise table.error(int(astray.argmax()), column, problem)


def _groups(markets: Labels, products: Labels) -> Iterator[tuple[str, str, Bools]]:
    for layer in markets.names:
        for product in products.names:
            if (rows := markets.mask(layer.__eq__) & products.mask(product.__eq__)).any():
                yield layer, product, rows


def _is_hourly(start_s: Ints) -> bool:
    apart_s = np.diff(np.unique(start_s)).astype(np.int64)
    return len(apart_s) > 1 and not (apart_s % HOUR_S).any()


def refuse_negative(table: Table, column: str, negative: Bools) -> None:
    if negative.any():
        raise table.error(int(negative.argmax()), column, "is below 0. Give each ancillary award whole, and positive.")
