"""Creating a run store, adding days to it, and taking it up again."""

import json
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import chain, groupby
from pathlib import Path
from typing import Any, Self

import numpy as np

from markets.calendar import ONE_DAY, Calendar, Window
from markets.errors import InputError
from markets.prices import PriceTable
from scenarios.schema.scenario import Scenario
from sim.loop.columns import OwnColumns
from sim.loop.records import DayRecord, Row
from sim.loop.run_setup import RunSetup
from sim.store.codec import decode, encode
from sim.store.describe import run_meta, unit_rows
from sim.store.digests import digest_rows, last_rows
from sim.store.reader import StoreReader
from sim.store.schema import APPLICATION_ID, FILE_NAME, FORMAT_VERSION, TABLES, check_format
from sim.store.sources import set_keys

# An old SQLite takes 999 values to a statement.
_ROWS_AT_ONCE = 16


class StoreWriter:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        # An empty name gives a temporary file on disk, so a long run does not grow in memory.
        self._connection = sqlite3.connect(path or "", isolation_level=None, check_same_thread=False)

    @classmethod
    def open(
        cls,
        folder: Path | None,
        setup: RunSetup,
        scenario: Scenario,
        inputs: dict[str, str],
        *,
        resume: bool = False,
        overwrite: bool = False,
    ) -> Self:
        path = _claim(folder, resume, overwrite) if folder else None
        store, meta = cls(path), run_meta(setup, scenario, inputs)
        try:
            if path is None or store._is_empty():
                store._create(meta, unit_rows(setup), OwnColumns.of(setup))
            else:
                check_format(store._connection, path)
                _refuse_changes(StoreReader(store._connection, path), meta, path)
        except BaseException:
            store.close()
            raise
        return store

    def days(self) -> list[date]:
        return [date.fromisoformat(day) for (day,) in self._connection.execute("SELECT day FROM days ORDER BY day")]

    def write_day(self, record: DayRecord, calendar: Calendar, state: Any) -> None:
        day = record.day
        with self._transaction():
            self._insert("days", [(day.isoformat(), calendar.instant(day), calendar.instant(day + ONE_DAY))])
            before = last_rows(self._rows)
            for table, rows in record.tables.items():
                self._insert(table, rows)
            # Nothing but this process can reach a temporary store, so it needs no proof against damage.
            if self._path:
                self._insert("digests", digest_rows(self._rows, day.isoformat(), before))
            if self._path and state is not None:
                self._connection.execute("DELETE FROM checkpoint")
                self._insert("checkpoint", [(encode(state),)])

    def checkpoint(self) -> Any:
        """The state at the end of the last stored day, or None."""
        row = self._connection.execute("SELECT state FROM checkpoint").fetchone()
        return row and decode(row[0])

    def has_ledger(self, record: DayRecord, calendar: Calendar) -> bool:
        span = calendar.instant(record.day), calendar.instant(record.day + ONE_DAY)
        query = "SELECT * FROM ledger WHERE start_s >= ? AND start_s < ? ORDER BY rowid"
        return self._connection.execute(query, span).fetchall() == record.tables["ledger"]

    def price_tables(self, setup: RunSetup) -> dict[str, list[PriceTable]]:
        """By market, each stored day's prices in simulated venues. Replayed ones come from their files again."""
        tables: dict[str, list[PriceTable]] = {}
        for layer in (layer for venue in setup.venues[setup.prices is not None :] for layer in venue.layers):
            rows = self._connection.execute("SELECT * FROM prices WHERE market = ? ORDER BY rowid", (layer.market,))
            tables[layer.market] = [
                _price_table(list(of_day), setup.calendar.day(day, layer.step_s), OwnColumns.of(setup).prices)
                for day, of_day in groupby(rows, lambda row: setup.calendar.day_of(row[0]))
            ]
        return tables

    def reader(self) -> StoreReader:
        if self._path is None:
            reader = StoreReader(self._connection, None)
            weakref.finalize(reader, self._connection.close)
            return reader
        self.close()
        return StoreReader.open(self._path)

    def close(self) -> None:
        self._connection.close()

    def _is_empty(self) -> bool:
        """True also of a run that was killed before it stored anything."""
        try:
            return not self._connection.execute("SELECT 1 FROM sqlite_master").fetchone()
        except sqlite3.DatabaseError:
            return False

    def _create(self, meta: dict[str, Any], units: list[Row], own: OwnColumns) -> None:
        with self._transaction():
            self._connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for table, columns in TABLES.items():
                self._connection.execute(f"CREATE TABLE {table} ({columns}{own.declared(table)})")
            self._insert("meta", [(key, json.dumps(value)) for key, value in meta.items()])
            self._insert("units", units)

    def _rows(self, query: str, parameters: Sequence[Any]) -> list[Row]:
        return self._connection.execute(query, parameters).fetchall()

    def _insert(self, table: str, rows: list[Row]) -> None:
        """Many rows to a statement take half the time."""
        if not rows:
            return
        one, whole = f"({','.join('?' * len(rows[0]))})", len(rows) - len(rows) % _ROWS_AT_ONCE
        values = chain.from_iterable(rows[:whole])
        # The same iterator in every place deals the values out in order.
        batches = zip(*[values] * (_ROWS_AT_ONCE * len(rows[0])), strict=True)
        if whole:
            self._connection.executemany(f"INSERT INTO {table} VALUES {','.join([one] * _ROWS_AT_ONCE)}", batches)
        self._connection.executemany(f"INSERT INTO {table} VALUES {one}", rows[whole:])

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                yield
        except sqlite3.IntegrityError:
            raise InputError(f"another process is writing to {self._path}. Let it finish.") from None
        except sqlite3.OperationalError as error:
            raise OSError(f"{self._path or 'the temporary run store'} cannot be written: {error}.") from None


def _claim(folder: Path, resume: bool, overwrite: bool) -> Path:
    path = folder / FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if overwrite:
            for stale in (path, folder / f"{FILE_NAME}-journal", folder / "report.html"):
                stale.unlink(missing_ok=True)
        path.touch(exist_ok=resume)
    except OSError as error:
        if path.exists() and isinstance(error, FileExistsError):
            raise InputError(
                f"{folder} already holds a run. Add --resume to carry it on or --overwrite to replace it, "
                "or choose another --out."
            ) from None
        raise InputError(f"{folder} cannot hold a run: {error.strerror}. Choose another --out.") from None
    return path


def _refuse_changes(reader: StoreReader, meta: dict[str, Any], path: Path) -> None:
    stored = reader.meta
    if reader.rows("PRAGMA user_version")[0][0] < FORMAT_VERSION:
        if not reader.complete:
            raise InputError(
                f"{path} was begun by an earlier tradeday, whose results would not add up with this one's. "
                "Its stored days still open. To run it again, use --overwrite or another --out."
            )
        # Nothing is left to play, so only what it was asked to run is compared, in the keys that it had.
        meta = {**stored, "scenario": _in_keys_of(stored["scenario"], meta["scenario"]), "inputs": meta["inputs"]}
    elif set_keys(stored["scenario"], Scenario) == set_keys(meta["scenario"], Scenario):
        # A key that a later release has added is no change while it is at its default.
        meta = {**meta, "scenario": stored["scenario"]}
    else:
        stored = {**stored, "scenario": meta["scenario"] | stored["scenario"]}
    for part in ("scenario", "inputs", "versions", "trade_days", "venues"):
        if (key := _first_difference(stored[part], meta[part], part)) is not None:
            raise InputError(
                f"{path} cannot be resumed: {key} has changed since it began. Put that back, or use --overwrite."
            )


def _in_keys_of(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return {name: _in_keys_of(value, new.get(name)) for name, value in old.items()}


def _first_difference(old: Any, new: Any, key: str) -> str | None:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return None if old == new else key
    changes = (_first_difference(old.get(name), new.get(name), f"{key}.{name}") for name in {**old, **new})
    return next((change for change in changes if change), None)


def _price_table(rows: list[Row], window: Window, columns: tuple[str, ...]) -> PriceTable:
    nodes = {node: index for index, node in enumerate(dict.fromkeys(row[2] for row in rows))}
    values = np.full((len(nodes), len(columns), window.count), np.nan)
    for start_s, _, node, *prices in rows:
        values[nodes[node], :, (start_s - window.start_s) // window.step_s] = np.array(prices, dtype=float)
    return PriceTable(window, tuple(nodes), columns, values)
