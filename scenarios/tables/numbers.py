"""Numbers as people write them: 1,234.50, 1.234,50, $(12.00) and the like."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.errors import InputError
from scenarios.tables.table import Table, cell_text

MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "n/e", "n.a.", "nan", "null", "none", "<na>", "\\n"}
# The codes of currencies in which power is traded, other than those that are also words.
CODES = (
    "USD|EUR|GBP|CAD|AUD|NZD|CHF|SEK|DKK|NOK|ISK|PLN|CZK|HUF|BGN|RSD|HRK|MKD|UAH|JPY|CNY|KRW|INR|SGD|MYR|VND|MXN|BRL"
)
CODES += "|CLP|ZAR|KZT|ILS|TWD"
CURRENCY = re.compile(
    rf"(?:(?<![A-Z])(?:US|AU?|CA?|NZ|S|R))?\$|[€£¥₹₺₩₱]|(?<![A-Z])(?:{CODES}|ZŁ|KČ)(?![A-Z])",
)
_DECORATION = re.compile(rf"{CURRENCY.pattern}|/\s?MWh?", re.IGNORECASE)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF08, 0xFF1A)}
_SPACED = re.compile(r"(?<=\d)[ '\u2019\u2009](?=\d{3}(?!\d))")
_SIGNED = re.compile(r"\(\s*(?P<bracketed>[\d.,]+)\s*\)|(?P<trailing>[\d.,]+)-|(?P<sign>[-+]?)\s*(?P<body>\S+)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    ".": re.compile(r"(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+|(?=,\d))(?:,\d*)?(?:[eE][-+]?\d+)?"),
}


def numbers(
    table: Table, column: str, *, required: bool = False, decimal: str | None = None, way_out: str = ""
) -> Floats:
    """A column as floats. A cell that is empty or says N/A is NaN, unless a value is `required`.

    The decimal mark is told from the cells. Where 1,234 could be read either way, the error ends with `way_out`.
    """
    cells = table.cells[column]
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        values: Floats = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        parts = [_parts(cell) for cell in distinct]
        bodies = [part[1] for part in parts if isinstance(part, tuple)]
        mark = decimal or _decimal_mark(table, column, bodies, way_out)
        parsed = np.empty(len(parts))
        for place, part in enumerate(parts):
            if isinstance(part, tuple) and not _FORMS[mark].fullmatch(part[1]):
                problem = f"is not a number with '{mark}' as its decimal mark" if decimal_mark_of(part[1]) else ""
                raise table.error(
                    int((codes == place).argmax()), column, f"{problem or 'is not a number'}. Correct it."
                )
            parsed[place] = part[0] * _value(part[1], mark) if isinstance(part, tuple) else part
        values = parsed[codes]
    bad = ~np.isfinite(values) if required else np.isinf(values)
    if bad.any():
        raise table.error(int(bad.argmax()), column, "is not a number. Correct it.")
    return values


def is_number(cell: Any) -> bool:
    part = _parts(cell)
    return any(form.fullmatch(part[1]) for form in _FORMS.values()) if isinstance(part, tuple) else part == part


def decimal_mark_of(text: str) -> str:
    """The decimal mark that one number proves, or ''."""
    body = text.lstrip("-")
    fits = [mark for mark, form in _FORMS.items() if form.fullmatch(body)]
    return fits[0] if len(fits) == 1 else ""


def _parts(cell: Any) -> float | tuple[int, str]:
    """A cell's value if it has one already; else its sign and the text of its digits."""
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell)
    text = cell_text(cell).translate(_FULL_WIDTH)
    if text.lower() in MISSING:
        return np.nan
    if not text.replace(".", "").replace(",", "").isdigit():
        text = _SPACED.sub("", _DECORATION.sub("", text)).replace("\u2212", "-").replace("\u2013", "-").strip()
    if text == "-":
        # An accounting format shows zero as "$ -".
        return 0.0
    match = _SIGNED.fullmatch(text)
    if match is None:
        return 1, text
    return (1 if match["body"] and match["sign"] != "-" else -1), match["body"] or match["bracketed"] or match[
        "trailing"
    ]


def _value(body: str, mark: str) -> float:
    return float(body.replace(",", "") if mark == "." else body.replace(".", "").replace(",", "."))


def _decimal_mark(table: Table, column: str, bodies: list[str], way_out: str) -> str:
    if proven := next(filter(None, map(decimal_mark_of, bodies)), ""):
        return proven
    ambiguous = next(filter(_EITHER_WAY.fullmatch, bodies), None)
    if ambiguous is None:
        return "."
    elsewhere = set(_marks_elsewhere(table))
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if "." in ambiguous and table.delimiter != ";":
        return "."
    # Nobody writes thousands in every one of many cells and never a number below 1,000 or a fraction.
    if len(bodies) >= 20 and all(map(_EITHER_WAY.fullmatch, bodies)) and table.delimiter == ";" and "," in ambiguous:
        return ","
    raise InputError(
        f"{table.label}, column '{column}': in {ambiguous} the mark could be decimal or for thousands. "
        f"{way_out or 'Write the numbers without a thousands separator, or with a fourth decimal.'}"
    )


def _marks_elsewhere(table: Table) -> Iterator[str]:
    for column in table.columns:
        for cell in table.cells[column].iloc[:200]:
            if isinstance(cell, str) and isinstance(part := _parts(cell), tuple) and (mark := decimal_mark_of(part[1])):
                yield mark
