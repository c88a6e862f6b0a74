"""Checks the ledger lines that an ISO writes: its generators' and loads', cost recovery, and its own side."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.rules.layers import Layer
from sim.audit.ledger import Auditor, Booked, Key
from sim.store.reader import StoreReader

_OPERATOR, _RECOVERY = "iso", "_bid_cost_recovery"
_AT_THE_METER = "regulation_energy", "uninstructed_energy"
# A scale at which rounding is a cent: less than that is not paid as cost recovery.
_CENT = 1e3


class IsoLedger:
    """An older store lacks the parties' buses and some readings. What rests on those is taken as booked."""

    def __init__(self, store: StoreReader, audit: Auditor) -> None:
        self._store, self._audit, self._layers, self._rules = store, audit, store.layers(), store.rules()
        self._kinds: dict[str, str] = store.meta["about"]["iso_parties"]
        self._buses: dict[str, str] = store.meta["about"].get("iso_buses", {})
        self._starts = {
            layer.market: np.concatenate([store.calendar.day(day, layer.step_s).starts for day in store.days])
            for layer in self._layers
        }
        self._days = np.array([store.calendar.instant(day) for day in store.days])
        self._keys: dict[str, list[Key]] = defaultdict(list)
        for key in audit.ledger:
            if key[1] in self._starts:
                self._keys[key[0]].append(key)
        self._readings: dict[str, dict[str, Booked]] = {}

    def check(self) -> None:
        self._audit.skipped.append(
            "The bid costs of the ISO's own generators are taken as stored."
            if self._buses
            else "A store of this format lacks the parties' buses: the ISO's payments to them are taken as booked."
        )
        for name, kind in self._kinds.items():
            self._check_trades(name, kind)
            if kind == "generator":
                self._check_recovery(name, "bid_cost")
        for name, unit in self._store.units.items():
            if unit.venue == "wholesale" and unit.resource.storage:
                self._check_recovery(name, "bid_shortfall")
        for row, layer in enumerate(self._layers):
            self._check_rent(row, layer)
            self._check_passed_on(layer)
        self._check_figures()

    def _check_trades(self, name: str, kind: str) -> None:
        audit, last, rules = self._audit, self._layers[-1], self._rules
        finest = self._starts[last.market]
        metered_mwh = np.zeros(len(finest))
        for layer in self._layers:
            starts, label, hours = self._starts[layer.market], layer.name.lower(), layer.step_s / HOUR_S
            planned = self._reading(name, "ifm_mw", starts) * hours if layer.day_ahead and kind != "load" else None
            mwh = self._priced(name, layer, f"{label}_energy", "lmp", planned)
            metered_mwh += np.repeat(mwh, len(finest) // len(starts)) * len(starts) / len(finest)
            traded_mwh = np.abs(mwh)
            for product in rules.ancillary.names if kind == "generator" else ():
                sold = self._reading(name, f"{label}_{product}_mw", starts) * hours if self._buses else None
                traded_mwh += self._priced(name, layer, f"{label}_{product}", product, sold)
            self._fee((name, layer.market, "market_services_fee"), traded_mwh, rules.market_services_fee_per_mwh)
        metered_mwh += sum(self._priced(name, last, charge, "lmp", None) for charge in _AT_THE_METER)
        if kind != "load" or self._buses:
            read_mw = self._reading(name, "metered_mw", finest) - self._reading(name, "consumed_mw", finest)
            wrong_mw = np.abs(metered_mwh * HOUR_S / last.step_s - read_mw)
            audit.require("an ISO party's trades add up to its meter", name, finest, wrong_mw)
        self._fee(
            (name, last.market, "system_operations_fee"), np.abs(metered_mwh), rules.system_operations_fee_per_mwh
        )

    def _priced(self, name: str, layer: Layer, charge: str, column: str, quantity: Floats | None) -> Floats:
        """Explain a charge as its quantity, by default the booked one, at the price of the party's bus."""
        key, starts = (name, layer.market, charge), self._starts[layer.market]
        booked = self._audit.booked(key)
        quantity = booked.at(starts, "quantity") if quantity is None else quantity
        if len(booked.start_s) or quantity.any():
            owed = quantity * self._price(layer, self._buses[name], column) if self._buses else booked.at(starts)
            owed = np.where(quantity == 0, 0.0, owed)
            self._audit.explain("an ISO party is paid its quantity at its bus's price", key, starts, owed, quantity)
        return quantity

    def _fee(self, key: Key, mwh: Floats, rate: float) -> None:
        if rate:
            self._audit.explain("an ISO party pays the fees", key, self._starts[key[1]], -rate * mwh)

    def _check_recovery(self, name: str, reading: str) -> None:
        """A generator's reading is its bid cost, and a store's what is left of that after its revenue."""
        for stage, layer in (("ifm", self._layers[0]), ("rt", self._layers[-1])):
            key = name, layer.market, stage + _RECOVERY
            short = self._reading(name, f"{stage}_{reading}", self._days)
            for own in self._keys[name] if reading == "bid_cost" else ():
                if not own[2].endswith(("_fee", _RECOVERY)) and own[2].startswith("ifm_") == (stage == "ifm"):
                    short -= self._by_day(self._audit.booked(own))
            if not self._buses:
                short = self._audit.booked(key).at(self._days) * (reading == "bid_cost")
            check = "cost recovery is the day's bid cost less its revenue"
            self._audit.explain(check, key, self._days, np.maximum(short, 0.0), scale=_CENT)

    def _check_rent(self, row: int, layer: Layer) -> None:
        """The ISO keeps what a layer's energy trades leave over. Some is a penalty only if a limit gave way."""
        audit, starts, label = self._audit, self._starts[layer.market], layer.name.lower()
        paid = self._amounts(layer, {f"{label}_energy", "virtual_award"})
        for name, unit in self._store.units.items() if row == 1 else ():
            if unit.resource.virtual:
                first = self._layers[0].market
                award_mwh = audit.booked((name, first, "virtual_award")).at(self._starts[first], "quantity")
                per_award = len(starts) // len(award_mwh)
                closed = np.repeat(award_mwh, per_award) / per_award * self._price(layer, unit.resource.node, "lmp")
                paid = np.vstack([paid, -closed])
        gave_way = np.zeros(len(starts), dtype=bool)
        for one in self._layers[max(row - 1, 0) : row + 1]:
            for slack in ("shortage", "surplus"):
                mw = self._reading("system", f"{one.market.lower()}_{slack}_mw", self._starts[one.market])
                gave_way |= np.repeat(mw > 0, len(starts) // len(mw))
        key = _OPERATOR, layer.market, f"{label}_balance_penalty"
        penalty = audit.booked(key).at(starts) * gave_way
        audit.explain("the ISO takes a penalty only where a limit gave way", key, starts, penalty)
        key, scale = (_OPERATOR, layer.market, f"{label}_congestion_rent"), _CENT + np.abs(paid).sum(axis=0) / 100
        audit.explain(
            "congestion rent is what energy trades leave", key, starts, -paid.sum(axis=0) - penalty, scale=scale
        )

    def _check_passed_on(self, layer: Layer) -> None:
        charges = {charge for keys in self._keys.values() for unit, _, charge in keys if unit != _OPERATOR}
        fees, uplift = ({charge for charge in charges if charge.endswith(end)} for end in ("_fee", _RECOVERY))
        energy = {charge for charge in charges if charge.endswith("_energy") or charge.startswith("virtual_")}
        accounts = {"fees": fees, "uplift": uplift, "reserve_cost": charges - fees - uplift - energy}
        for account, others in (accounts | {"imbalance_offset": set(_AT_THE_METER)}).items():
            key, owed = (_OPERATOR, layer.market, account), -self._amounts(layer, others).sum(axis=0)
            self._audit.explain("the ISO takes the other side of every payment", key, self._starts[layer.market], owed)

    def _check_figures(self) -> None:
        days = {day.isoformat(): index for index, day in enumerate(self._store.days)}
        stated: dict[str, Floats] = defaultdict(lambda: np.zeros(len(days)))
        for day, subject, name, value in self._store.rows("SELECT day, subject, name, value FROM figures"):
            if day in days and (subject == "system" or subject in self._kinds or name == "mitigation_cost"):
                stated[name][days[day]] += np.nan if value is None else value
        owed = {name: np.zeros(len(days)) for name in ("congestion_rent", "uplift", "reserve_cost", "mitigation_cost")}
        for key in self._keys[_OPERATOR]:
            if key[2].endswith("_congestion_rent"):
                owed["congestion_rent"] += self._by_day(self._audit.booked(key))
            elif key[2] in owed:
                owed[key[2]] -= self._by_day(self._audit.booked(key))
        for lost in self._named("mitigation_cost").values():
            owed["mitigation_cost"] += self._by_day(lost) if len(lost.start_s) else 0.0
        for name, amounts in (owed | {"generation_cost": stated["own_costs"]}).items():
            wrong = np.abs(stated[name] - amounts)
            self._audit.require(f"the figure {name} is the sum of its parts", "the system", self._days, wrong, _CENT)

    def _amounts(self, layer: Layer, charges: set[str]) -> Floats:
        """Shaped [key, interval], for everyone but the ISO."""
        starts = self._starts[layer.market]
        keys = (key for name, own in self._keys.items() if name != _OPERATOR for key in own)
        found = [self._audit.booked(key).at(starts) for key in keys if key[1] == layer.market and key[2] in charges]
        return np.array(found).reshape(-1, len(starts))

    def _by_day(self, lines: Booked) -> Floats:
        stored = lines.start_s < self._store.end_s
        day = self._days[1:].searchsorted(lines.start_s[stored], side="right")
        return np.bincount(day, lines.amount[stored], len(self._days)).astype(float)

    def _reading(self, subject: str, name: str, starts: Ints) -> Floats:
        found = self._named(name).get(subject)
        return found.at(starts) if found else np.zeros(len(starts))

    def _named(self, name: str) -> dict[str, Booked]:
        """A reading by subject, with its value as the amount."""
        if name not in self._readings:
            query = "FROM readings WHERE name = ? {} ORDER BY subject"
            counts = self._store.rows(f"SELECT subject, count(*) {query.format('GROUP BY subject')}", [name])
            columns = self._store.numbers(f"SELECT start_s, value {query.format('')}", [name])[[0, 1, 1, 1]]
            parts = np.split(columns, np.cumsum([count for _, count in counts], dtype=int), axis=1)
            self._readings[name] = {who: Booked.of(part) for (who, _), part in zip(counts, parts, strict=False)}
        return self._readings[name]

    def _price(self, layer: Layer, node: str, column: str) -> Floats:
        prices: Floats = self._prices[layer.market][column].get(node, np.full(len(self._starts[layer.market]), np.nan))
        return prices

    @cached_property
    def _prices(self) -> dict[str, dict[str, dict[str, Floats]]]:
        """By market, column and node."""
        columns, found = ["lmp", *self._rules.ancillary.names], {}
        quoted = ", ".join(f'"{name}"' for name in columns)
        for market, starts in self._starts.items():
            table = self._store.frame(f"SELECT node, start_s, {quoted} FROM prices WHERE market = ?", [market])
            wide = table.drop_duplicates(["node", "start_s"]).pivot(index="start_s", columns="node").reindex(starts)
            nodes = table["node"].unique().tolist()
            found[market] = {x: {node: wide[x, node].to_numpy(dtype=float) for node in nodes} for x in columns}
        return found
