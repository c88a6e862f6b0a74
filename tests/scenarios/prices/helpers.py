"""Days on which clocks change, and what a right reading of them looks like."""

import io
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd

from markets.calendar import Calendar
from scenarios.prices.read import read_prices
from scenarios.schema.prices import PricesSpec

PACIFIC, CENTRAL, EASTERN, EUROPE = "America/Los_Angeles", "America/Chicago", "America/New_York", "Europe/Brussels"
SHORT, LONG = date(2024, 3, 10), date(2024, 11, 3)
US_DAYS, EUROPEAN_DAYS = (SHORT, LONG), (date(2024, 3, 31), date(2024, 10, 27))


def intervals(day, zone, minutes=60, days=1):
    """Start, end and price of each interval. Prices count up from 0.5, so any slip in time shows."""
    edges = pd.date_range(day, day + timedelta(days=days), freq=f"{minutes}min", tz=zone)
    return [(edges[n], edges[n + 1], n + 0.5) for n in range(len(edges) - 1)]


def read(*files, **keys):
    return read_prices(PricesSpec(files=files, **keys))


def assert_counts_up(prices, day, zone, minutes=60, market="IFM", node=None, days=1):
    series = prices.at(prices.node(node))[market]
    assert prices.timezone == zone
    assert (series.window.start_s, series.window.step_s) == (Calendar(zone).instant(day), 60 * minutes)
    np.testing.assert_array_equal(series.columns["lmp"], [price for *_, price in intervals(day, zone, minutes, days)])


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()
