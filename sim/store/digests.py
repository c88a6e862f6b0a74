"""Digests of the rows that each day adds. They show accidental damage that no recomputation could."""

import hashlib
import marshal
from collections.abc import Callable, Sequence
from typing import Any

# Schedules and awards need none: every value in them is recomputed from the ledger.
DIGESTED = ("bids", "prices", "ledger", "figures", "readings")
Query = Callable[[str, Sequence[Any]], list[tuple[Any, ...]]]


def digest(query: Query, table: str, after_row: int, last_row: int) -> str:
    """Of rows as SQLite gives them back. Marshal's version 2 is fixed, writes floats exactly, and is only hashed."""
    rows = query(f"SELECT * FROM {table} WHERE rowid > ? AND rowid <= ? ORDER BY rowid", (after_row, last_row))
    return hashlib.sha256(marshal.dumps(rows, 2)).hexdigest()


def last_rows(query: Query) -> dict[str, int]:
    return {table: query(f"SELECT max(rowid) FROM {table}", ())[0][0] or 0 for table in DIGESTED}


def digest_rows(query: Query, day: str, before: dict[str, int]) -> list[tuple[str, str, int, str]]:
    """The rows of `digests` for what was written since `last_rows` gave `before`."""
    return [(day, table, last, digest(query, table, before[table], last)) for table, last in last_rows(query).items()]
