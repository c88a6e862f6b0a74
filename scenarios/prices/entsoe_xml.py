"""A document from ENTSO-E's web service as a table like its bulk files."""

import re
from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from markets.errors import InputError
from scenarios.prices.rows import NotPricesError
from scenarios.tables import Table, limits

INTRADAY = "intraday auctions"
_COLUMNS = ("DateTime", "ResolutionCode", "Area", "Sequence", "Price", "Currency")
_DAY_AHEAD, _EVERY_POINT = "A01", "A01"


def entsoe_tables(label: str, elements: Iterator[tuple[str, str]]) -> Iterator[Table]:
    """A row's number is its place among the intervals. Intraday auctions are a section of their own."""
    rows: dict[bool, list[tuple[object, ...]]] = {True: [], False: []}
    fields: dict[str, str] = {}
    points: dict[str, str] = {}
    for tag, text in elements:
        if tag == "Point":
            position, price = fields.pop("position", ""), fields.pop("price.amount", None)
            if price is not None and points.setdefault(position, price) != price:
                raise InputError(f"{label} has two prices at position {position[:20]} of a period. Download it again.")
        elif tag == "Period":
            room = limits.XML_INTERVALS - sum(map(len, rows.values()))
            is_day_ahead = fields.get("contract_MarketAgreement.type", _DAY_AHEAD) == _DAY_AHEAD
            rows[is_day_ahead] += _period(label, fields, points, room) if points else ()
            points = {}
        elif tag == "TimeSeries":
            fields = {}
        else:
            fields[tag] = text
    if not rows[True]:
        reason = f" ({fields['text'][:200]})" if fields.get("text") else ""
        raise NotPricesError(
            f"{label} is an ENTSO-E document without day-ahead prices{reason}. Ask for document type A44."
        )
    yield Table(label, pd.DataFrame(rows[True], pd.RangeIndex(1, len(rows[True]) + 1), _COLUMNS))
    if rows[False]:
        yield Table(label, pd.DataFrame({"auction": ["intraday"]}), section=INTRADAY)


def _period(label: str, fields: dict[str, str], points: dict[str, str], room: int) -> Iterator[tuple[object, ...]]:
    """A point whose price repeats the one before is left out, unless the curve's type says that all are given."""
    if (unit := fields.get("price_Measure_Unit.name", "MWH")).upper() != "MWH":
        raise InputError(f"{label} has prices per {unit[:20]}, and not per MWh. Ask for document type A44.")
    resolution = fields.get("resolution", "").replace("PT1H", "PT60M")
    if not (minutes := re.fullmatch(r"PT(15|30|60)M", resolution)):
        raise InputError(f"{label} has the resolution '{resolution[:20]}'. Only PT15M, PT30M and PT60M are read.")
    try:
        start, end = (datetime.fromisoformat(fields[name]) for name in ("start", "end"))
        count = int((end - start).total_seconds()) // (step_s := 60 * int(minutes[1]))
        prices = {int(position): price for position, price in points.items()}
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{label} has a period whose times or positions cannot be read. Download it again.") from None
    if start.tzinfo is None or not 2000 <= start.year <= 2200 or min(prices) < 1 or max(prices) > count:
        raise InputError(f"{label} has points outside their period, which starts {start}. Download it again.")
    if count > room:
        raise InputError(f"{label} spans more than the limit of {limits.XML_INTERVALS:,} intervals. Ask for less.")
    area, currency = fields.get("in_Domain.mRID"), fields.get("currency_Unit.name")
    sequence, price = fields.get("classificationSequence_AttributeInstanceComponent.position"), None
    for position, at in enumerate(pd.date_range(start, periods=count, freq=f"{step_s}s").tz_convert("UTC"), 1):
        price = prices.get(position, None if fields.get("curveType") == _EVERY_POINT else price)
        yield at, resolution, area, sequence, price, currency
