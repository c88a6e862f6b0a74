"""Writing cells. Dates are dates, numbers are formatted, and only a Formula can become a formula."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from sim.assets.figures import GAIN, Figure
from sim.store.files import replacing

Look = dict[str, Any]
WHOLE, CENTS, FINE, SHARE = "#,##0", "#,##0.00", "#,##0.000", "0.0%"
DAY, MONTH, MINUTE = "yyyy-mm-dd", "mmm yyyy", "yyyy-mm-dd hh:mm"
HEAD: Look = {"bold": True, "bg_color": "#E8EBEF", "bottom": 1, "text_wrap": True, "valign": "bottom"}
TOTAL: Look = {"bold": True, "top": 1}
TITLE: Look = {"bold": True, "font_size": 15}
PROSE: Look = {"text_wrap": True, "valign": "top", "align": "left"}
_LONGEST_TEXT = 32_767


@dataclass(frozen=True)
class Formula:
    """`value` is stored beside it, for programs that show a workbook without calculating it."""

    text: str
    value: float | str


class Book:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._looks: dict[tuple[Any, ...], Any] = {}

    def sheet(self, name: str, widths: Iterable[float]) -> Any:
        sheet = self.workbook.add_worksheet(name)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def put(self, sheet: Any, row: int, column: int, value: Any, form: str = "", **look: Any) -> None:
        if isinstance(value, str):
            # Marked to stay text when someone edits the cell.
            risky = value.lstrip().startswith(("=", "+", "-", "@", "#"))
            text = value[:_LONGEST_TEXT]
            style = self._look("", look | {"quote_prefix": True} if risky else look)
            if text.startswith("<r>") and text.endswith("</r>"):
                # The library would take this for markup of its own.
                sheet.write_rich_string(row, column, text[:1], self._look("", {}), text[1:], style)
            else:
                sheet.write_string(row, column, text, style)
        elif isinstance(value, Formula):
            sheet.write_formula(row, column, value.text, self._look(form, look), value.value)
        elif isinstance(value, bool | np.bool_):
            sheet.write_boolean(row, column, bool(value), self._look("", look))
        elif isinstance(value, Real) and math.isfinite(value):
            sheet.write_number(row, column, value, self._look(form, look))
        elif value is None or (np.ndim(value) == 0 and pd.isna(value)):
            sheet.write_blank(row, column, None, self._look("", look) if look else None)
        elif isinstance(value, date):
            usual = MINUTE if isinstance(value, datetime) else DAY
            sheet.write_datetime(row, column, value, self._look(form or usual, {"align": "left", **look}))
        else:
            self.put(sheet, row, column, str(value), **look)

    def head(self, sheet: Any, row: int, labels: Sequence[Any], left: int = 1) -> None:
        """The first `left` labels stand over text, and the others over numbers."""
        for column, label in enumerate(labels):
            self.put(sheet, row, column, label, **HEAD, align="left" if column < left else "right")

    def table(self, name: str, frame: pd.DataFrame, forms: Mapping[str, str] | None = None) -> Any:
        """A sheet with the column names in its first row, which stays in sight and can filter."""
        formats = [(forms or {}).get(column) or _format_of(str(column), frame[column]) for column in frame]
        sheet = self.sheet(name, (_width(str(column), frame[column]) for column in frame))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(frame), max(len(formats) - 1, 0))
        for column, label in enumerate(frame):
            self.put(sheet, 0, column, str(label), **HEAD)
        for row, values in enumerate(frame.itertuples(index=False, name=None), 1):
            for column, value in enumerate(values):
                self.put(sheet, row, column, value, formats[column])
        return sheet

    def paragraph(self, sheet: Any, row: int, columns: int, text: str, first: int = 0, width: int = 120) -> None:
        """Text across several columns, in a row tall enough for it at `width` characters a line."""
        sheet.merge_range(row, first, row, columns - 1, "", self._look("", PROSE))
        self.put(sheet, row, first, text, **PROSE)
        sheet.set_row(row, 15 * math.ceil(max(len(text), 1) / width) + 2)

    def chart(self, sheet: Any, row: int, chart: Any, title: str, dates: str = "") -> int:
        """Places a chart, and returns the first row below it."""
        chart.set_title({"name": title, "name_font": {"size": 12}})
        chart.set_legend({"position": "bottom"})
        chart.set_x_axis({"label_position": "low", **({"num_format": dates, "text_axis": True} if dates else {})})
        chart.set_y_axis({"num_format": WHOLE, "major_gridlines": {"visible": True, "line": {"color": "#E8EBEF"}}})
        chart.set_size({"width": 860, "height": 320})
        sheet.insert_chart(row, 0, chart)
        return row + 17

    def _look(self, form: str, look: Mapping[str, Any]) -> Any:
        key = (form, *look.items())
        if key not in self._looks:
            self._looks[key] = self.workbook.add_format({"num_format": form or "General", **look})
        return self._looks[key]


@contextmanager
def writing(path: Path, streamed: bool = False) -> Iterator[Book]:
    """A failure leaves any earlier file as it was. A `streamed` book takes rows in order, in little memory."""
    with replacing(path) as draft:
        workbook = Workbook(str(draft), {"constant_memory": streamed, "use_zip64": streamed})
        try:
            yield Book(workbook)
        finally:
            try:
                workbook.close()
            except FileCreateError as error:
                raise error.args[0] from None


def form_of(figure: Figure) -> str:
    form = f"#,##0.{'0' * figure.decimals}".rstrip(".") + "%" * figure.form.endswith("%")
    return f"+{form};-{form}" if figure.unit == GAIN else form


def on_the_local_clock(frame: pd.DataFrame) -> pd.DataFrame:
    """Excel's dates have no zone. A last column has the offset where autumn's repeated hour makes a time ambiguous,
    and in prices, which are read back.
    """
    local = frame.copy()
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.DatetimeTZDtype):
            local[name] = wall = frame[name].dt.tz_localize(None)
            if "lmp" in frame or (wall.dt.tz_localize(dtype.tz, ambiguous="NaT").isna() & wall.notna()).any():
                column = "utc_offset_h" if name == "interval_start" else f"{name}_utc_offset_h"
                local[column] = (wall - frame[name].dt.tz_convert(None)).dt.total_seconds() / 3600
    return local


def _format_of(name: str, values: pd.Series) -> str:
    if name == "month":
        return MONTH
    if values.dtype.kind != "f" or name.endswith("utc_offset_h"):
        return ""
    if "share" in name or name.endswith(("coverage", "rate_of_return")):
        return SHARE
    small = not (values.abs() >= 10).any()
    return FINE if small or name.endswith(("mw", "mwh", "quantity")) else CENTS


def _width(name: str, values: pd.Series) -> float:
    if values.dtype.kind == "f":
        longest = len(f"{values.abs().max():,.3f}") + 1
    else:
        longest = max((len(str(value)) for value in values.head(200)), default=0)
    # A long heading wraps, and each leaves room for the filter's button.
    return min(max(longest + 2, min(len(name), 24) + 4), 50)
