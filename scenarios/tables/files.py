"""From a path or a DataFrame to tables. A file's kind is told from its content, not its name."""

import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError, suggest
from scenarios.tables import limits
from scenarios.tables.delimited import delimited_rows, delimited_tables
from scenarios.tables.header import Header
from scenarios.tables.sources import Source, sources
from scenarios.tables.table import Table, cell_text
from scenarios.tables.workbook import read_workbook, sheets_of


def read_table(path: Path, sheet: str | None = None) -> Table:
    """The one table of a CSV, XLSX, Parquet or ZIP file. It has at least one row."""
    return only_table(path, list(read_tables(path)), sheet)


def only_table(path: Path, tables: list[Table], sheet: str | None, way_out: str = "") -> Table:
    """`way_out` says how to pick one of a workbook's sheets."""
    tables = [table for table in tables if len(table)]
    if sheet is not None:
        sheets = [table.sheet for table in tables]
        if sheet not in sheets:
            raise InputError(f"{path} has no sheet '{sheet}'. {suggest(sheet, filter(None, sheets))}")
        return tables[sheets.index(sheet)]
    if not tables:
        raise InputError(f"{path} holds no rows of data.")
    if len(tables) > 1:
        way_out = way_out if way_out and tables[0].sheet else "Save the one you mean as a file of its own"
        raise InputError(f"{path} holds {len(tables)} tables. {way_out}.")
    return tables[0]


def read_tables(path: Path) -> Iterator[Table]:
    """Every table of a file: one for each sheet, and for each file in an archive."""
    for source in sources(path):
        yield from tables_of(source)


def tables_of(source: Source, encoding: str | None = None) -> Iterator[Table]:
    if source.kind == "xml":
        raise InputError(f"{source.label} is XML or HTML, not a table. Save it as CSV or XLSX.")
    if source.kind == "json":
        raise InputError(f"{source.label} is JSON in a layout that is not known. Save its rows as CSV or XLSX.")
    if source.kind == "workbook":
        yield from read_workbook(source)
    elif source.kind == "parquet":
        yield as_table(_parquet(source), source.label)
    else:
        yield from delimited_tables(source, encoding)


def rows_of(source: Source) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows of trimmed cells, for a file that is no plain table. Empty rows and last cells are left out."""
    rows: Iterable[tuple[int, Sequence[Any]]] = ()
    if source.kind == "text":
        rows = delimited_rows(source)
    elif source.kind == "workbook":
        rows = (row for _, _, sheet in sheets_of(source) for row in enumerate(sheet, 1))
    for number, row in rows:
        cells = [cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def as_table(frame: pd.DataFrame | pd.Series, label: str = "the DataFrame") -> Table:
    """An index that is named or holds times becomes columns. The caller's frame is not changed."""
    cells = frame.to_frame(frame.name or "value") if isinstance(frame, pd.Series) else frame.copy(deep=False)
    index = cells.index
    names = [" ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name) for name in cells.columns]
    cells.index, cells.columns = pd.RangeIndex(1, len(cells) + 1), range(len(names))
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        values = values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values
        name = cell_text(values.name) or ("time" if isinstance(values, pd.DatetimeIndex) else "")
        if (name or not pd.api.types.is_numeric_dtype(values)) and name not in names:
            cells.insert(0, -1 - level, values)
            names.insert(0, name)
    cells.columns = Header(0, tuple(names), ()).columns(len(names))
    filled = cells.notna().any(axis=1)
    return Table(label, cells if filled.all() else cells[filled])


def _parquet(source: Source) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{source.label} is a Parquet file. Run: pip install pyarrow") from None
    with source.open() as stream:
        try:
            file = pyarrow.parquet.ParquetFile(io.BytesIO(stream.read()))
            if 8 * file.metadata.num_rows * file.metadata.num_columns > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{source.label} unpacks past the limit of {limits.UNPACKED_BYTES >> 30} GB. Split it."
                )
            return file.read().to_pandas()
        except pyarrow.ArrowException as error:
            raise InputError(f"{source.label} cannot be read as Parquet: {error}. Write it again.") from None
