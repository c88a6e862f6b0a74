"""Reading a run store. Only whole trade days are ever shown."""

import json
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import Calendar
from markets.errors import InputError
from markets.resources import Interconnection, Outage, Resource
from markets.rules import Rules
from markets.rules.bidding import BidLimit
from markets.rules.layers import Layer
from markets.rules.products import Ancillary, Product
from markets.storage.physics import Storage
from sim.store.schema import FILE_NAME, check_format

# What runs were played by before these rules were stored.
_FORMAT_1_RULES: dict[str, Any] = {
    "fmm_reserve_share": 1.0,
    "energy_bid_share": 0.0,
    "award_limits_mw": (),
    "net_regulation_calls": True,
}


@dataclass(frozen=True)
class StoredUnit:
    resource: Resource
    venue: str
    layers: tuple[Layer, ...]
    rules: Rules
    outages: tuple[Outage, ...]
    about: dict[str, Any]


class StoreReader:
    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self._connection, self.path = connection, path
        self.meta: dict[str, Any] = {key: json.loads(text) for key, text in self.rows("SELECT key, json FROM meta")}
        self.calendar = Calendar(self.meta["timezone"])
        stored = self.rows("SELECT day, end_s FROM days ORDER BY day")
        self.days = [date.fromisoformat(day) for day, _ in stored]
        # Bids, events and readings are stored when they are made, up to a day before the interval they are for.
        self.end_s: int = stored[-1][1] if stored else 0

    @classmethod
    def open(cls, where: Path) -> Self:
        """`where` is a run's folder, or its file."""
        path = where / FILE_NAME if where.is_dir() else where
        if not path.is_file():
            raise InputError(f"{where} holds no run. Name the folder that was given to --out.")
        # Not opened read-only: after a kill, SQLite must be able to roll back the unfinished day.
        connection = sqlite3.connect(path, check_same_thread=False)
        try:
            check_format(connection, path)
            connection.execute("PRAGMA query_only = ON")
            reader = cls(connection, path)
        except BaseException:
            connection.close()
            raise
        weakref.finalize(reader, connection.close)
        return reader

    @property
    def complete(self) -> bool:
        return len(self.days) == len(self.meta["trade_days"])

    @cached_property
    def units(self) -> dict[str, StoredUnit]:
        units = {}
        for name, _, venue, registration, outages, about in self.rows("SELECT * FROM units ORDER BY rowid"):
            units[name] = StoredUnit(
                _resource(json.loads(registration)),
                venue,
                self.layers(venue),
                self.rules(venue),
                tuple(Outage(**outage) for outage in json.loads(outages)),
                json.loads(about),
            )
        return units

    @cached_property
    def storage_series(self) -> dict[str, dict[str, Floats]]:
        """For each store outside a fleet, in order of time: `soc_mwh`, and the schedule of every layer but the finest.

        One pass over the table reads them all.
        """
        units = {name: unit for name, unit in self.units.items() if unit.resource.is_battery}
        columns = ["soc_mwh", *sorted({f"{x.name.lower()}_mw" for unit in units.values() for x in unit.layers[:-1]})]
        numbers = {name: number for name, number in self.rows("SELECT unit, rowid FROM units") if name in units}
        quoted = ", ".join('"{}"'.format(column.replace('"', '""')) for column in columns)
        table = self.numbers(
            f"""SELECT units.rowid, {quoted} FROM dispatch CROSS JOIN units USING (unit)
            WHERE units.rowid IN ({",".join(map(str, numbers.values()))}) ORDER BY dispatch.rowid"""
        )
        return {name: dict(zip(columns, table[1:, table[0] == n], strict=True)) for name, n in numbers.items()}

    def layers(self, venue: str = "wholesale") -> tuple[Layer, ...]:
        stored = self.meta["venues"][venue]["layers"]
        return tuple(Layer(**{**layer, "products": tuple(layer["products"])}) for layer in stored)

    def rules(self, venue: str = "wholesale") -> Rules:
        plain = _FORMAT_1_RULES | self.meta["venues"][venue]["rules"]
        plain["award_limits_mw"] = tuple(map(tuple, plain["award_limits_mw"]))
        if "ancillary" in plain:
            rows = (Product(**{**row, "joins": tuple(row["joins"])}) for row in plain["ancillary"]["rows"])
            limits = (BidLimit(**{**limit, "layers": tuple(limit["layers"])}) for limit in plain["limits"])
            plain |= {"ancillary": Ancillary(tuple(rows)), "limits": tuple(limits)}
        return Rules(**plain)

    def columns(self, table: str) -> list[str]:
        """A rule set's own layers and products add to those of `dispatch` and `prices`."""
        return [name for (name,) in self.rows("SELECT name FROM pragma_table_info(?)", [table])]

    def of_kind(self, kind: str) -> dict[str, StoredUnit]:
        return {name: unit for name, unit in self.units.items() if unit.resource.kind == kind}

    def reading_sums(self, unit: str) -> dict[str, float]:
        """Each of a unit's readings, summed over the stored intervals."""
        query = "SELECT name, total(value) FROM readings WHERE subject = ? AND start_s < ? GROUP BY name"
        return dict(self.rows(query, [unit, self.end_s]))

    def account(self, unit: str) -> str:
        """The resource under which a unit is reported."""
        return self.units[unit].resource.account if unit in self.units else unit

    def rows(self, query: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self._reading():
            return self._connection.execute(query, parameters).fetchall()

    def numbers(self, query: str, parameters: Sequence[Any] = ()) -> Floats:
        """Shaped [column, row], with NaN for NULL. Years of intervals would fill memory as tuples."""
        with self._reading():
            cursor = self._connection.execute(query, parameters)
            return np.fromiter(chain.from_iterable(cursor), float).reshape(-1, len(cursor.description)).T

    def frame(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        with self._reading():
            return pd.read_sql_query(query, self._connection, params=tuple(parameters))

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, pd.errors.DatabaseError) as error:
            raise InputError(f"{self.path} is damaged or in use: {error}. Restore it, or run it again.") from None


def _resource(plain: dict[str, Any]) -> Resource:
    storage = plain["storage"] and Storage(**plain["storage"])
    site = plain.get("site") and Interconnection(**plain["site"])
    sequences = {key: tuple(plain[key]) for key in ("markets", "products")}
    return Resource(**{**plain, **sequences, "storage": storage, "site": site})
