"""The tables in a price file, whatever its kind."""

import re
from collections.abc import Iterator
from pathlib import Path

from markets.errors import InputError, suggest
from scenarios.prices.entsoe_xml import entsoe_tables
from scenarios.prices.layouts.nordpool import is_portal_json, portal_table
from scenarios.prices.oasis.xml import oasis_table
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table
from scenarios.tables.files import tables_of
from scenarios.tables.sources import Source
from scenarios.tables.xml import elements

_DOCUMENTS = (
    ".md",
    ".rst",
    ".pdf",
    ".doc",
    ".docx",
    ".html",
    ".json",
    ".toml",
    ".py",
    ".ipynb",
    ".png",
    ".jpg",
    ".ini",
)


def price_tables(source: Source, spec: PricesSpec) -> Iterator[Table]:
    if source.kind == "xml":
        yield from _xml_tables(source)
        return
    if is_portal_json(source):
        yield portal_table(source)
        return
    sheets = []
    for table in tables_of(source, spec.encoding):
        sheets.append(table.sheet)
        if spec.sheet is None or table.sheet in ("", spec.sheet):
            yield table
    if spec.sheet is not None and source.kind == "workbook" and spec.sheet not in sheets:
        raise InputError(f"{source.label} has no sheet '{spec.sheet}'. {suggest(spec.sheet, sheets)}")


def is_document(label: str) -> bool:
    name = Path(label.removesuffix(")").rpartition(" (")[2] if label.endswith(")") else label).name.lower()
    return name.endswith(_DOCUMENTS) or name.startswith(("readme", "license", "licence")) or name == "thumbs.db"


def is_other_disclosure(label: str) -> bool:
    """ERCOT's archive of a day's disclosure holds offers and bids beside the files that have prices."""
    return bool(
        re.search(r"(^|[/\\(])60d_(?!DAM_(Gen_Resource|Load_Resource|ESR)_Data)[^/\\]*(?<!\.zip)$", label, re.I)
    )


def _xml_tables(source: Source) -> Iterator[Table]:
    found = elements(source)
    root, _ = next(found)
    if root.startswith("OASIS"):
        yield oasis_table(source.label, found)
    elif root.endswith("_MarketDocument"):
        yield from entsoe_tables(source.label, found)
    else:
        raise InputError(
            f"{source.label} is XML or HTML (<{root[:60]}>), but not an OASIS report or an ENTSO-E document. "
            "Save it as CSV."
        )
