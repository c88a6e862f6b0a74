"""Publishers' files of output and meter readings, rewritten as plain tables before any reader sees them."""

from collections.abc import Iterator
from pathlib import Path

from scenarios.series.layouts import espi, green_button, nem12, ninja, pvgis
from scenarios.series.layouts.base import END, INSTANT, START, File, FileLayout, Rewritten, TableLayout, Wanted
from scenarios.series.layouts.units import UnitFiles, files_in
from scenarios.tables.sources import sources
from scenarios.tables.table import Table

__all__ = ["END", "INSTANT", "START", "Rewritten", "Wanted", "series_tables"]

# For files that are no ordinary table, or are too large to parse whole. These are asked first.
_FILE_LAYOUTS: tuple[FileLayout, ...] = (ninja.read, pvgis.read, nem12.read, green_button.read, espi.read)
_TABLE_LAYOUTS: tuple[TableLayout, ...] = ()


def series_tables(origin: Path | Table, wanted: Wanted | None = None) -> Iterator[Rewritten]:
    """Every table of a file or an archive: rewritten if its publisher is known, and otherwise as it is."""
    wanted = wanted or Wanted()
    units = UnitFiles(wanted.names, "the key resource")
    if not isinstance(origin, Table):
        yield from _file_tables(origin, wanted, units)
    elif not units.take_table(origin):
        yield _rewritten(origin, wanted)
    # An operator's readings are joined over all its files before they become intervals.
    yield from (asset.rewritten() for asset in units.finish())


def _file_tables(origin: Path, wanted: Wanted, units: UnitFiles) -> Iterator[Rewritten]:
    for file in (File(source) for path in files_in(origin) for source in sources(path)):
        if units.take(file):
            continue
        if whole := next(filter(None, (layout(file, wanted) for layout in _FILE_LAYOUTS)), None):
            yield whole
        else:
            yield from (_rewritten(table, wanted) for table in file.tables)


def _rewritten(table: Table, wanted: Wanted) -> Rewritten:
    return next(filter(None, (layout(table, wanted) for layout in _TABLE_LAYOUTS)), Rewritten(table))
