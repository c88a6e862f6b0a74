"""Spreadsheet workbooks: a table for each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from markets.errors import InputError
from scenarios.tables import limits
from scenarios.tables.header import HEAD_ROWS, Header, find_header, without_blank_columns, without_filler
from scenarios.tables.records import is_tagged, tagged_tables
from scenarios.tables.sources import Source
from scenarios.tables.table import Table, cell_text

_FAR_CELL = re.compile(rb"""\sr=["']([A-Z]{2,})\d""")
_FIXED_CELL = re.compile(rb' r(?:ef)?="[$A-Z0-9:]+"')
_ROW = re.compile(rb"""\sr=["'][A-Z]*(\d{5,})""")


def read_workbook(source: Source) -> Iterator[Table]:
    for label, name, rows in sheets_of(source):
        head = [[cell_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
        if is_tagged(head):
            yield from (replace(table, sheet=name) for table in tagged_tables(label, enumerate(rows, 1)))
        elif any(map(any, head)):
            yield _table(label, name, rows, find_header(head))


def sheets_of(source: Source) -> Iterator[tuple[str, str, list[list[Any]]]]:
    """Each sheet's label, name and cells."""
    with source.open() as stream:
        data = stream.read()
        if data.startswith(b"PK"):
            data = _with_plain_references(data)
            _check_extent(source, data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for name in names:
            label = f"{source.label}, sheet '{name}'" if len(names) > 1 else source.label
            yield label, name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{source.label} cannot be read as a workbook: {error}. Save it again as XLSX.") from None


def _with_plain_references(data: bytes) -> bytes:
    """EPEX's workbooks place cells at $B$3, which spreadsheets take and the format does not allow."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    fixed = [name for name, part in parts.items() if "worksheets/" in name and b' r="$' in part]
    if not fixed:
        return data
    with zipfile.ZipFile(mended := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(
                name, _FIXED_CELL.sub(lambda at: at[0].replace(b"$", b""), part) if name in fixed else part
            )
    return mended.getvalue()


def _table(label: str, sheet: str, rows: list[list[Any]], header: Header) -> Table:
    index = pd.RangeIndex(header.rows + 1, len(rows) + 1)
    cells = pd.DataFrame(rows[header.rows :], index, header.columns(len(rows[0])), dtype=object)
    cells = without_filler(cells.mask(cells == ""), header)
    units = dict(zip(cells.columns, header.units, strict=False))
    cells = without_blank_columns(cells, header)
    return Table(label, cells, header.titles, bool(header.names), sheet=sheet, units=units)


def _check_extent(source: Source, data: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far from the others could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            part = archive.read(name) if name.endswith(".xml") else b""
            if b"<!ENTITY" in part:
                raise InputError(f"{source.label} declares XML entities, which are not read. Save it again as XLSX.")
            if far := set(_FAR_CELL.findall(part)):
                letters = max(far, key=lambda found: (len(found), found))[:8]
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                if columns * max((int(row[:12]) for row in _ROW.findall(part)), default=1) > limits.SHEET_CELLS:
                    raise InputError(
                        f"{source.label} has a sheet that spans more than the limit of {limits.SHEET_CELLS:,} cells. "
                        "Delete stray cells, or save the sheet as CSV."
                    )
