"""CSV and its relatives."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TextIO

import numpy as np
import pandas as pd

from markets.errors import InputError
from scenarios.encodings import marked_encoding
from scenarios.tables import limits
from scenarios.tables.header import HEAD_ROWS, find_header, without_blank_columns, without_filler
from scenarios.tables.numbers import decimal_mark_of
from scenarios.tables.records import is_tagged, tagged_tables
from scenarios.tables.sources import Source
from scenarios.tables.table import Table, cell_text

# The comma comes last, as it may also be a decimal mark.
_DELIMITERS = "\t;|,"
# From version 3.1, pandas reads the last digit right by default, and warns of this option.
_EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
# A spreadsheet that expects semicolons takes each row for one cell, and saves it inside quotation marks.
_WRAPPED_ROW = re.compile(r'"(?=.*,)(?:[^"]|"")*+"')


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("tradeday.windows", _as_windows_text)


def delimited_tables(source: Source, encoding: str | None = None) -> Iterator[Table]:
    """One table, unless the file is a report of several."""
    source, encoding, lines = _opening(source, encoding)
    delimiter = _delimiter(lines)
    head, ends = _split(source, lines, delimiter)
    if not is_tagged(head):
        yield _table(source, encoding, delimiter, head, ends)
        return
    with _text(source, encoding) as text:
        yield from tagged_tables(source.label, _rows(source, text, delimiter), delimiter)


def tables_mentioning(source: Source, words: Collection[str], first_lines: int) -> Iterator[Table]:
    """The tables of a file's first lines, and of those later ones that hold a word. The others are never parsed."""
    kept: dict[int, str] = {}
    with _text(source, None) as text:
        lines = enumerate(iter(lambda: text.readline(limits.LINE_CHARACTERS), ""), 1)
        kept.update(islice(lines, first_lines))
        # AEMO opens each of a report's tables with such a line.
        headers = ("I,", "I;", "I\t", "I|", '"I"', '"I,')
        for number, line in lines if words else ():
            for word in words:
                if word in line or line.startswith(headers):
                    kept[number] = line
    if any(line.count('"') % 2 or len(line) >= limits.LINE_CHARACTERS for line in kept.values()):
        # A row may run over several lines.
        yield from delimited_tables(source)
        return
    numbers = np.array([0, *kept])
    for table in delimited_tables(Source(source.label, partial(io.BytesIO, "".join(kept.values()).encode())), "utf-8"):
        yield replace(table, cells=table.cells.set_axis(numbers[table.cells.index.to_numpy(np.int64)]))


def delimited_rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    source, encoding, lines = _opening(source, None)
    with _text(source, encoding) as text:
        yield from _rows(source, text, _delimiter(lines))


def delimiter_of(source: Source) -> str:
    return _delimiter(_opening(source, None)[2]) if source.kind == "text" else ""


def _opening(source: Source, encoding: str | None) -> tuple[Source, str | None, list[str]]:
    """The file to read, its encoding and its first lines."""
    with _text(source, encoding) as text:
        lines = list(islice(iter(lambda: text.readline(limits.LINE_CHARACTERS), ""), HEAD_ROWS))
    _check_lines(source, lines)
    if all(_WRAPPED_ROW.fullmatch(line.strip()) for line in lines if line.strip()) and '""' in lines[0]:
        return _opening(_unwrapped(source, encoding), "utf-8")
    return source, encoding, lines


def _table(source: Source, encoding: str | None, delimiter: str, head: list[list[str]], ends: list[int]) -> Table:
    header = find_header(head)
    data = head[header.rows :]
    if len(header.names) == 1 and delimiter == "," and all(_PLAIN_NUMBER.fullmatch(",".join(r)) for r in data if r):
        delimiter, data = ";", []
    skipped = ends[header.rows - 1] if header.rows else 0
    named = len(header.names) or max(map(len, data), default=1)
    # One column more than any row should have, to catch cells that would otherwise be lost.
    width = max([named, *map(len, data)]) + 1
    if width > limits.COLUMNS + 1:
        raise InputError(f"{source.label} has over the limit of {limits.COLUMNS:,} columns. Keep those that you need.")
    decimal, numeric = _plain_columns(data, named)
    try:
        cells = _cells(source, encoding, skipped, delimiter, width, numeric, decimal)
    except ValueError:
        cells = _cells(source, encoding, skipped, delimiter, width, set(), ".")
    cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
    cells = without_filler(cells, header)
    extra, cells = cells.iloc[:, named:], cells.iloc[:, :named]
    for row, place in zip(*np.nonzero(extra.notna().to_numpy()), strict=True):
        if extra.iat[row, place].strip():
            raise _too_wide(source, extra.index[row])
    cells.columns = header.columns(named)
    units = dict(zip(cells.columns, header.units, strict=False))
    cells = without_blank_columns(cells, header)
    return Table(source.label, cells, header.titles, bool(header.names), delimiter, units=units)


def _unwrapped(source: Source, encoding: str | None) -> Source:
    with _text(source, encoding) as text:
        rows = (line.strip() for line in text)
        data = "\n".join(row[1:-1].replace('""', '"') if _WRAPPED_ROW.fullmatch(row) else row for row in rows).encode()
    return Source(source.label, partial(io.BytesIO, data))


@contextmanager
def _text(source: Source, encoding: str | None) -> Iterator[TextIO]:
    with source.open() as stream:
        marked = marked_encoding(stream.read(64))
    errors = "strict" if marked or encoding else "tradeday.windows"
    with source.open() as stream:
        try:
            yield io.TextIOWrapper(stream, marked or encoding or "utf-8-sig", errors)
        except UnicodeError:
            raise InputError(f"{source.label} is not {marked or encoding} text throughout. Save it as UTF-8.") from None


def _check_lines(source: Source, lines: list[str]) -> None:
    if not any(line.strip() for line in lines):
        raise InputError(f"{source.label} is empty. Leave it out, or download it again.")
    if any("\0" in line for line in lines) or lines[0].startswith("%PDF"):
        raise InputError(f"{source.label} is not a table. Give a CSV, XLSX, Parquet or ZIP file.")
    if lines[0].startswith("version https://git-lfs"):
        raise InputError(f"{source.label} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if max(map(len, lines)) >= limits.LINE_CHARACTERS:
        raise InputError(f"{source.label} has a line over the limit of {limits.LINE_CHARACTERS:,} characters.")


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that splits most lines, the last ones among them."""
    if declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE):
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip() and not line.startswith("#")]
    later = unquoted[len(unquoted) // 2 :]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in later) > len(later) and delimiter in "".join(unquoted[:-1] or later):
            # A bar or a tab may also be part of a name in a comma-separated file; then the header has none.
            commas = Counter(line.count(",") for line in later).most_common(1)[0][0]
            header = next((line for line in unquoted if commas and line.count(",") == commas), delimiter)
            if delimiter in header or delimiter == ";":
                return delimiter
    return ","


def _split(source: Source, lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows of trimmed cells, and the line on which each ends."""
    rows = list(_rows(source, lines, delimiter))
    return [[cell_text(cell) for cell in row] for _, row in rows], [end for end, _ in rows]


def _rows(source: Source, lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{source.label}, row {reader.line_num}: {error}. Check its quotation marks.") from None


def _plain_columns(data: list[list[str]], width: int) -> tuple[str, set[int]]:
    """The decimal mark and the columns that start with plain decimals, which pandas parses fastest itself."""
    marks: dict[int, str] = {}
    for place in range(width):
        cells = [row[place] for row in data if place < len(row) and row[place]]
        if all(map(_PLAIN_NUMBER.fullmatch, cells)) and (mark := next(filter(None, map(decimal_mark_of, cells)), "")):
            marks[place] = mark
    decimal = next(iter(marks.values()), ".")
    return decimal, {place for place, mark in marks.items() if mark == decimal}


def _cells(
    source: Source, encoding: str | None, skipped: int, delimiter: str, width: int, numeric: set[int], decimal: str
) -> pd.DataFrame:
    with _text(source, encoding) as text, warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        for _ in range(skipped):
            text.readline()
        try:
            return pd.read_csv(
                text,
                sep=delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype={place: float if place in numeric else object for place in range(width)},
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT_FLOATS,
            )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            if wide := re.search(r"fields in line (\d+)", str(error)):
                raise _too_wide(source, skipped + int(wide[1])) from None
            unclosed = re.search(r"string starting at row (\d+)", str(error))
            where = f", row {skipped + int(unclosed[1]) + 1}" if unclosed else ""
            raise InputError(f"{source.label}{where} is not valid CSV. Check its quotation marks.") from None


def _too_wide(source: Source, row: int) -> InputError:
    return InputError(
        f"{source.label}, row {row} has more cells than the header. "
        "Put quotation marks around a cell that holds the delimiter."
    )
