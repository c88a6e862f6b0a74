"""Reading a user's own price forecasts, with the time at which each was issued."""

import re
from collections.abc import Sequence
from datetime import time

import numpy as np
import pandas as pd

from agents.forecast.issued import Issues
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, Calendar
from markets.errors import InputError, suggest
from markets.rules.layers import LAYER_NAMES, Layer
from markets.rules.products import price_column
from scenarios.schema.base import LARGEST
from scenarios.schema.bidder import ForecastFile
from scenarios.tables import Table, instants, key, numbers, read_table

_ISSUED = ("issued_at", "issue_time", "issued")
# No clock time, and too short for seconds since 1970.
_BARE_DATE = re.compile(r"(?!\d{9})[^:T]*")


def read_forecasts(
    spec: ForecastFile, calendar: Calendar, layers: Sequence[Layer], node: str, products: Sequence[str]
) -> dict[tuple[str, str], Issues]:
    """By market and product. Rows for other nodes, and for markets that the run lacks, are left out."""
    table = _at_node(read_table(spec.path), node)
    issue_column, start_column = table.need(*_ISSUED), table.need("interval_start")
    table.need(*map(price_column, products))
    market_column, scenario_column = table.need("market"), table.find("scenario")
    markets = _markets(table, market_column, layers)
    series = [issue_column, market_column, *([scenario_column] if scenario_column else [])]
    zone = spec.timezone or calendar.timezone
    start_s = instants(table, start_column, zone, date_order=spec.date_order, by=series)
    issued_s = _issue_times(table, issue_column, spec, Calendar(zone))
    end_column = table.find("interval_end")
    end_s = instants(table, end_column, zone, date_order=spec.date_order, by=series) if end_column else None
    scenario, labels = table.coded(scenario_column) if scenario_column else (np.zeros(len(table), np.int64), [""])
    # Scenarios go by their labels, so that the order of the rows changes nothing.
    scenario = np.argsort(np.argsort(labels))[scenario]
    prices = {product: _prices(table, column) for product in products if (column := table.find(price_column(product)))}
    found = {}
    for layer in layers:
        rows = np.flatnonzero(markets == layer.name)
        if not len(rows):
            continue
        rows, interval_s = _intervals(table, rows, start_s, end_s, layer, calendar)
        for product, values in prices.items():
            given = ~np.isnan(values[rows])
            if given.any():
                cells = interval_s[given], issued_s[rows[given]], scenario[rows[given]]
                found[layer.name, product] = _issues(table, rows[given], *cells, values, len(labels))
    if not found:
        names = ", ".join(layer.name for layer in layers)
        raise InputError(f"{table.label} has no forecast for the run's markets ({names}). Check its market column.")
    return found


def _at_node(table: Table, node: str) -> Table:
    column = table.find("node")
    if column is None:
        return table
    nodes = np.array(table.text(column))
    here = (nodes == node) | (nodes == "")
    if not here.any():
        raise InputError(f"{table.label} has no forecast for node '{node}'. {suggest(node, set(nodes.tolist()))}")
    return table.where(here)


def _markets(table: Table, column: str, layers: Sequence[Layer]) -> pd.Index:
    codes, names = table.coded(column)
    known = {key(name): name for name in (*LAYER_NAMES, *(layer.name for layer in layers))}
    for code, name in enumerate(names):
        if key(name) not in known:
            raise table.error(int((codes == code).argmax()), column, "is not a market. Write IFM, FMM or RTD.")
    return pd.Index([known[key(name)] for name in names])[codes]


def _issue_times(table: Table, column: str, spec: ForecastFile, calendar: Calendar) -> Ints:
    """Each stamp is read once, as many rows share it."""
    codes, texts = table.coded(column)
    _, firsts = np.unique(codes, return_index=True)
    distinct = table.where(np.isin(np.arange(len(table)), firsts))
    issued_s = instants(distinct, column, calendar.timezone, date_order=spec.date_order)
    for position, at_s in enumerate(issued_s.tolist()):
        local = calendar.local(at_s)
        if local.time() == time() and _BARE_DATE.fullmatch(texts[position]):
            # Read as midnight, the forecast would be at hand for the hours before it was made.
            raise distinct.error(position, column, "has no time of day. Add the time from which it could be used.")
        # Taking a repeated local time at its first pass could hand out a forecast an hour before it was made.
        if local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset() and not _has_offset(texts[position]):
            raise distinct.error(
                position, column, "occurs twice as the clocks go back. Add its offset, such as -08:00."
            )
    return issued_s[codes]


def _has_offset(text: str) -> bool:
    stamp = pd.to_datetime(text, errors="coerce")
    return pd.isna(stamp) or stamp.tzinfo is not None


def _prices(table: Table, column: str) -> Floats:
    values = numbers(table, column)
    if (wild := np.abs(values) > LARGEST).any():
        raise table.error(int(wild.argmax()), column, "is too large for a price. Correct it.")
    return values


def _intervals(
    table: Table, rows: Ints, start_s: Ints, end_s: Ints | None, layer: Layer, calendar: Calendar
) -> tuple[Ints, Ints]:
    """One entry for each of the market's intervals that a row covers: the row, and the interval's start."""
    minutes = f"{layer.market}'s {layer.step_s / 60:g}-minute intervals"
    midnight_s = calendar.instant(calendar.day_of(int(start_s[rows[0]])))
    if (off := (start_s[rows] - midnight_s) % layer.step_s != 0).any():
        problem = f"is not the start of one of {minutes}. Correct it."
        raise table.error(int(rows[off.argmax()]), table.need("interval_start"), problem)
    if end_s is None:
        return rows, start_s[rows]
    length_s = end_s[rows] - start_s[rows]
    if (off := (length_s <= 0) | (length_s > 2 * DAY_S) | (length_s % layer.step_s != 0)).any():
        problem = f"must follow the start by a whole number of {minutes}, and by at most 2 days. Correct it."
        raise table.error(int(rows[off.argmax()]), table.need("interval_end"), problem)
    counts = length_s // layer.step_s
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(rows, counts), np.repeat(start_s[rows], counts) + within * layer.step_s


def _issues(
    table: Table, rows: Ints, start_s: Ints, issued_s: Ints, scenario: Ints, values: Floats, count: int
) -> Issues:
    pairs, place = np.unique(np.column_stack([start_s, issued_s]), axis=0, return_inverse=True)
    prices = np.full((len(pairs), count), np.nan)
    prices[place, scenario] = values[rows]
    column = table.need("interval_start")
    if (clash := prices[place, scenario] != values[rows]).any():
        problem = "has two different forecasts with one issue time. Remove one, or name each in a scenario column."
        raise table.error(int(rows[clash.argmax()]), column, problem)
    if (short := np.isnan(prices).any(axis=1)[place]).any():
        problem = f"lacks some of the file's {count} scenarios in this issue. Give every forecast the same scenarios."
        raise table.error(int(rows[short.argmax()]), column, problem)
    return Issues(pairs[:, 0].copy(), pairs[:, 1].copy(), prices)
