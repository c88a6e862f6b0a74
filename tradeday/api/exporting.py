"""Tables as CSV, Parquet and XLSX. In none of them can a user's text become a formula."""

import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from markets.errors import InputError
from sim.store.files import replacing

# Excel's 1,048,576 rows, less the header.
SHEET_ROWS = 1_048_575
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")


def write_table(frame: pd.DataFrame, path: Path, sheet: str = "table") -> None:
    """The suffix picks the format. A failure leaves any earlier file as it was."""
    suffix = checked_suffix(path)
    with replacing(path) as draft:
        if suffix == ".parquet":
            _uniform(frame).to_parquet(draft, index=False)
        elif suffix == ".xlsx":
            _write_xlsx(frame, draft, sheet)
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(frame, file)


def checked_suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet", ".xlsx", ".txt", ""):
        raise InputError(f"{path}: '{suffix}' is not a format that can be written. Use .csv, .parquet or .xlsx.")
    if suffix == ".parquet" and find_spec("pyarrow") is None:
        raise InputError(f"{path}: Parquet needs pyarrow. Run pip install pyarrow, or use .csv.")
    return suffix


def write_csv(frame: pd.DataFrame, file: TextIO) -> None:
    text = _iso_times(frame)
    for column in _text_columns(frame):
        if quoted := {value: f"'{value}" for value in text[column].unique() if _looks_like_a_formula(value)}:
            text[column] = text[column].replace(quoted)
    header = [f"'{name}" if _looks_like_a_formula(name) else name for name in text]
    text.to_csv(file, index=False, header=header, lineterminator="\n")


def _looks_like_a_formula(value: object) -> bool:
    return isinstance(value, str) and bool(_FORMULA.match(value)) and not _NEGATIVE_NUMBER.fullmatch(value)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]


def _iso_times(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with zoned times as ISO 8601 text. Without its offset, the repeated hour of autumn is ambiguous."""
    text = frame.copy()
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.DatetimeTZDtype):
            codes, moments = pd.factorize(frame[name])
            spelled = pd.Series([*(moment.isoformat() for moment in moments.to_pydatetime()), None], dtype=object)
            text[name] = spelled.to_numpy()[codes]
    return text


def _uniform(frame: pd.DataFrame) -> pd.DataFrame:
    """A Parquet column has one type, so one that mixes text and numbers becomes text."""
    mixed = [name for name in _text_columns(frame) if pd.api.types.infer_dtype(frame[name]).startswith("mixed")]
    return frame.astype(dict.fromkeys(mixed, "string"))


def _write_xlsx(frame: pd.DataFrame, path: Path, title: str) -> None:
    """Rows that one sheet cannot hold go on to further sheets."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    text = _iso_times(frame)
    book = Workbook(write_only=True)
    for number, first in enumerate(range(0, max(len(text), 1), SHEET_ROWS), 1):
        sheet = book.create_sheet(title if number == 1 else f"{title} {number}")
        sheet.freeze_panes = "A2"
        for index, name in enumerate(text, 1):
            longest = max(len(str(value)) for value in [name, *text[name].head(200)])
            sheet.column_dimensions[get_column_letter(index)].width = min(longest + 2, 50)
        sheet.append(list(_cells(sheet, text.columns)))
        for row in text.iloc[first : first + SHEET_ROWS].itertuples(index=False, name=None):
            sheet.append(list(_cells(sheet, row)))
    book.save(path)


def _cells(sheet: Any, values: Any) -> Iterator[Any]:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    for value in values:
        if not isinstance(value, str):
            yield None if pd.isna(value) else value
            continue
        legal = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value)
        if _FORMULA.match(legal) or legal.startswith("#"):
            # Typed as text, and marked to stay so when someone edits the cell.
            cell = WriteOnlyCell(sheet, legal)
            cell.data_type, cell.quotePrefix = "s", True
            yield cell
        else:
            yield legal
