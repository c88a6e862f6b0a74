"""Publishers' files of output and meter readings, rewritten as plain tables before any reader sees them."""

from collections.abc import Iterator
from pathlib import Path

from scenarios.series.layouts import espi, green_button, nem12, ninja, pvgis
from scenarios.series.layouts.base import END, START, File, FileLayout, Rewritten, Wanted
from scenarios.series.layouts.units import UnitFiles, files_in
from scenarios.tables.sources import sources
from scenarios.tables.table import Table

__all__ = ["END", "START", "Rewritten", "Wanted", "series_tables"]

_FILE_LAYOUTS: tuple[FileLayout, ...] = (ninja.read, pvgis.read, nem12.read, green_button.read, espi.read)


def series_tables(origin: Path | Table, wanted: Wanted | None = None) -> Iterator[Rewritten]:
    """Every table of a file or an archive: rewritten if its publisher is known, and otherwise as it is."""
    wanted = wanted or Wanted()
    units = UnitFiles(wanted.names, "the key resource")
    if not isinstance(origin, Table):
        yield from _file_tables(origin, wanted, units)
    elif not units.take_table(origin):
        yield Rewritten(origin)
    # An operator's readings are joined over all its files before they become intervals.
    yield from (asset.rewritten() for asset in units.finish())


def _file_tables(origin: Path, wanted: Wanted, units: UnitFiles) -> Iterator[Rewritten]:
    for file in (File(source) for path in files_in(origin) for source in sources(path)):
        if units.take(file):
            continue
        if whole := next(filter(None, (layout(file, wanted) for layout in _FILE_LAYOUTS)), None):
            yield whole
        else:
            yield from map(Rewritten, file.tables)
