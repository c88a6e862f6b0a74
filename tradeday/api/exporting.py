"""Tables as CSV, Parquet and XLSX. In none of them can a user's text become a formula."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import TextIO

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
    if suffix == ".xlsx":
        _write_xlsx(frame, path, sheet)
        return
    with replacing(path) as draft:
        if suffix == ".parquet":
            _uniform(frame).to_parquet(draft, index=False)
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
    from tradeday.workbooks.book import on_the_local_clock, writing

    local = on_the_local_clock(frame)
    with writing(path, streamed=True) as book:
        for number, first in enumerate(range(0, max(len(local), 1), SHEET_ROWS), 1):
            book.table(title if number == 1 else f"{title} {number}", local.iloc[first : first + SHEET_ROWS])


def workbook_path(to: str | Path) -> Path:
    if Path(to).suffix.lower() != ".xlsx":
        raise InputError(f"{to}: a workbook's name must end in .xlsx.")
    return Path(to)
