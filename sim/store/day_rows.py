"""Reading one trade day of a table that has no index, without scanning it each time."""

from typing import Any

import numpy as np

from markets.calendar import HOUR_S
from sim.store.reader import StoreReader


class DayRows:
    """Rows are written day by day, so one scan finds the short run of row ids that holds any day."""

    def __init__(self, store: StoreReader, table: str, time_column: str = "start_s") -> None:
        self._store, self._table, self._time = store, table, time_column
        spans = store.rows(f"SELECT {time_column} / {HOUR_S}, min(rowid), max(rowid) FROM {table} GROUP BY 1")
        self._spans = np.array(spans, dtype=np.int64).reshape(-1, 3)

    def between(self, start_s: int, end_s: int, columns: str, only: str, values: list[str]) -> list[tuple[Any, ...]]:
        """In the order of writing, the rows of a span whose column `only` is one of `values`."""
        hours = self._spans[:, 0]
        spans = self._spans[(hours >= start_s // HOUR_S) & (hours <= (end_s - 1) // HOUR_S)]
        if not len(spans):
            return []
        query = f"""SELECT {columns} FROM {self._table} WHERE rowid BETWEEN ? AND ?
            AND {self._time} >= ? AND {self._time} < ? AND {only} IN ({",".join("?" * len(values))}) ORDER BY rowid"""
        return self._store.rows(query, [int(spans[:, 1].min()), int(spans[:, 2].max()), start_s, end_s, *values])
