"""An OASIS XML reply as a table like its CSV twin, or as the error that it carries."""

from collections.abc import Iterator

import pandas as pd

from markets.errors import InputError
from scenarios.tables import Table

_FIELDS = ("MKT_TYPE", "DATA_ITEM", "RESOURCE_NAME", "INTERVAL_START_GMT", "INTERVAL_END_GMT", "VALUE")
NO_DATA = "1000"


class OasisError(InputError):
    """OASIS sends its errors with HTTP status 200, in place of the data."""

    def __init__(self, message: str, code: str = "", description: str = "") -> None:
        super().__init__(message)
        self.code, self.description = code, description


def oasis_table(label: str, elements: Iterator[tuple[str, str]]) -> Table:
    """A row's number is its place among the REPORT_DATA elements."""
    rows: list[list[str | None]] = []
    fields: dict[str, str] = {}
    error: dict[str, str] = {}
    for tag, text in elements:
        if tag == "REPORT_DATA":
            rows.append([fields.get("MKT_TYPE"), *(fields.pop(name, None) for name in _FIELDS[1:])])
        elif tag in _FIELDS:
            fields[tag] = text
        elif tag.startswith("ERR_"):
            error[tag] = text
    if error:
        code, description = error.get("ERR_CODE", ""), error.get("ERR_DESC", "")[:200]
        raise OasisError(
            f"{label} is an OASIS error reply ({code}: {description}), which holds no prices. "
            "Leave it out, or download it again with another node or other dates.",
            code,
            description,
        )
    return Table(label, pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), _FIELDS, dtype=object))
