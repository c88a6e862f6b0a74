"""Many units' columns of the dispatch table, read in one pass over it."""

from collections.abc import Collection, Sequence

from markets.arrays import Floats
from sim.store.reader import StoreReader


def dispatch_series(store: StoreReader, columns: Sequence[str], units: Collection[str]) -> dict[str, Floats]:
    """For each unit, shaped [column, finest interval], in order of time."""
    numbers = {unit: number for unit, number in store.rows("SELECT unit, rowid FROM units") if unit in units}
    quoted = ", ".join('"{}"'.format(column.replace('"', '""')) for column in columns)
    table = store.numbers(
        f"""SELECT units.rowid, {quoted} FROM dispatch CROSS JOIN units USING (unit)
        WHERE units.rowid IN ({",".join(map(str, numbers.values()))}) ORDER BY dispatch.rowid"""
    )
    return {unit: table[1:, table[0] == number] for unit, number in numbers.items()}
