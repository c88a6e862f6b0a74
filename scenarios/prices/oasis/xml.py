"""An OASIS XML reply as a table like its CSV twin, or as the error that it carries."""

from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from markets.errors import InputError
from scenarios.tables import Table, limits
from scenarios.tables.sources import Source

_FIELDS = ("MKT_TYPE", "DATA_ITEM", "RESOURCE_NAME", "INTERVAL_START_GMT", "INTERVAL_END_GMT", "VALUE")
NO_DATA = "1000"


class OasisError(InputError):
    """OASIS sends its errors with HTTP status 200, in place of the data."""

    def __init__(self, message: str, code: str = "", description: str = "") -> None:
        super().__init__(message)
        self.code, self.description = code, description


def read_oasis_xml(source: Source) -> Table:
    """A row's number is its place among the REPORT_DATA elements."""
    try:
        with source.open() as stream:
            rows, error = _parse(source.label, stream)
    except DefusedXmlException:
        raise InputError(
            f"{source.label} declares a document type or XML entities, which are not read: it is a web page, "
            "or not from OASIS. Download the report again."
        ) from None
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as problem:
        raise InputError(f"{source.label} is not well-formed XML: {problem}. Download it again.") from None
    if error:
        code, description = error.get("ERR_CODE", ""), error.get("ERR_DESC", "")[:200]
        raise OasisError(
            f"{source.label} is an OASIS error reply ({code}: {description}), which holds no prices. "
            "Leave it out, or download it again with another node or other dates.",
            code,
            description,
        )
    return Table(source.label, pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), _FIELDS, dtype=object))


def _parse(label: str, stream: Any) -> tuple[list[list[str | None]], dict[str, str]]:
    rows: list[list[str | None]] = []
    fields: dict[str, str] = {}
    error: dict[str, str] = {}
    parents: list[Any] = []
    for event, element in iterparse(stream, ("start", "end"), forbid_dtd=True):
        # The namespace varies with the report's version.
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            if not parents and not tag.startswith("OASIS"):
                raise InputError(f"{label} is XML or HTML (<{tag[:60]}>), but not an OASIS report. Save it as CSV.")
            parents.append(element)
            if len(parents) > limits.XML_DEPTH:
                raise InputError(f"{label} nests XML past the limit of {limits.XML_DEPTH} levels. Download it again.")
            continue
        parents.pop()
        if tag == "REPORT_DATA":
            rows.append([fields.get("MKT_TYPE"), *(fields.pop(name, None) for name in _FIELDS[1:])])
        elif tag in _FIELDS:
            fields[tag] = element.text or ""
        elif tag.startswith("ERR_"):
            error[tag] = (element.text or "").strip()
        if parents:
            del parents[-1][:]
    return rows, error
