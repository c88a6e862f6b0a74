"""Publishers' files of output and meter readings, rewritten as plain tables before any reader sees them."""

from collections.abc import Iterator
from pathlib import Path

from scenarios.series.layouts.base import END, INSTANT, START, File, FileLayout, Rewritten, TableLayout, Wanted
from scenarios.tables.sources import sources
from scenarios.tables.table import Table

__all__ = ["END", "INSTANT", "START", "Rewritten", "Wanted", "series_tables"]

# For files that are no ordinary table, or are too large to parse whole. These are asked first.
_FILE_LAYOUTS: tuple[FileLayout, ...] = ()
_TABLE_LAYOUTS: tuple[TableLayout, ...] = ()


def series_tables(origin: Path | Table, wanted: Wanted | None = None) -> Iterator[Rewritten]:
    """Every table of a file or an archive: rewritten if its publisher is known, and otherwise as it is."""
    wanted = wanted or Wanted()
    if isinstance(origin, Table):
        yield _rewritten(origin, wanted)
        return
    for file in map(File, sources(origin)):
        if whole := next(filter(None, (layout(file, wanted) for layout in _FILE_LAYOUTS)), None):
            yield whole
        else:
            yield from (_rewritten(table, wanted) for table in file.tables)


def _rewritten(table: Table, wanted: Wanted) -> Rewritten:
    return next(filter(None, (layout(table, wanted) for layout in _TABLE_LAYOUTS)), Rewritten(table))
