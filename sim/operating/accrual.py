"""What a resource has earned so far today, settled interval by interval as soon as the prices are out."""

from collections import Counter, deque
from dataclasses import replace

import numpy as np

from markets.calendar import ONE_DAY, Window
from markets.rules.products import ENERGY, MILEAGE, price_column
from markets.settlement.day_book import DayBook, settle
from sim.loop.account import Account, Metered
from sim.loop.records import DayRecord
from sim.loop.run_setup import RunSetup, Venue
from sim.results.earnings import OWN_COSTS
from sim.store.schema import TABLES

_COST = [column.split()[0] for column in TABLES["dispatch"].split(", ")].index("cost")


class Accrual:
    """Amounts by charge, with own costs negative. When a day closes, whatever its ledger holds beyond what was
    handed out, such as a fee, follows too, so that all of it adds up to the run's profit.
    """

    def __init__(self, setup: RunSetup, venue: Venue, account: Account) -> None:
        self._setup, self._venue, self._account = setup, venue, account
        self._step_s = venue.layers[-1].step_s
        # Settlement is linear, so any interval can be settled alone at the finest step.
        self._layers = [replace(layer, step_s=self._step_s) for layer in venue.layers]
        products = account.resource.products
        self._columns = {"lmp", *map(price_column, products), *(MILEAGE if products != (ENERGY,) else ())}
        self._intervals = 0
        self._today: Counter[str] = Counter()
        self._closed: deque[tuple[int, Counter[str]]] = deque()

    def close_day(self, record: DayRecord) -> None:
        name, rest = self._account.resource.name, Counter[str]()
        for _, unit, _, charge, _, _, amount in record.tables["ledger"]:
            if unit == name:
                rest.update({charge: amount})
        rest.update({OWN_COSTS: -sum(row[_COST] for row in record.tables["dispatch"] if row[1] == name)})
        rest.subtract(self._today)
        self._closed.append((self._setup.calendar.instant(record.day + ONE_DAY), rest))
        self._intervals, self._today = 0, Counter()

    def take(self, ended: bool) -> dict[str, float]:
        """What has become known since the last call. Until the run has `ended`, that rests on published prices only."""
        known_s = min(self._setup.price_feed.until_s(layer.market) for layer in self._layers)
        amounts = self._settled_until(known_s)
        self._today.update(amounts)
        while self._closed and (ended or self._closed[0][0] <= known_s):
            amounts.update(self._closed.popleft()[1])
        return {charge: amount for charge, amount in amounts.items() if abs(amount) > 1e-9}

    def _settled_until(self, known_s: int) -> Counter[str]:
        account, amounts, rules = self._account, Counter[str](), self._venue.rules
        origin_s = account.cleared.origin_s
        count = min(len(account.meter), (known_s - origin_s) // self._step_s)
        if count <= self._intervals:
            return amounts
        window = Window(origin_s + self._intervals * self._step_s, self._step_s, count - self._intervals)
        readings, self._intervals = account.meter[self._intervals : count], count
        meter = Metered.of(readings, len(rules.ancillary.rows))
        feed, node = self._setup.price_feed, account.resource.node
        book = DayBook(
            resource=account.resource,
            layers=self._layers,
            day=window,
            schedule_mw=account.cleared.table(window.start_s, window.end_s),
            prices=[{name: feed.read(x.market, node, name, window) for name in self._columns} for x in self._layers],
            metered_mw=meter.metered_mw,
            regulation_mw=meter.regulation_mw,
            backed_mw=meter.backed_mw,
            mileage=meter.mileage,
            segments=np.zeros(window.count),
            ancillary=rules.ancillary,
        )
        for lines in settle(book, rules):
            amounts.update({lines.charge: float(lines.amount.sum())})
        amounts.update({OWN_COSTS: -float(meter.cost.sum())})
        return amounts
