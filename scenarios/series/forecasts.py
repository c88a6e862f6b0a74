"""Reading a user's own price forecasts, with the time at which each was issued."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import time

import numpy as np
import pandas as pd

from agents.forecast.issued import Issues
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar
from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from markets.rules.layers import LAYER_NAMES, Layer
from markets.rules.products import price_column
from scenarios.schema.base import LARGEST
from scenarios.schema.bidder import ForecastFile
from scenarios.series.file import SeriesFile, open_series
from scenarios.series.times.reading import Reading, Times, advice
from scenarios.series.times.stamped import stamp_zone
from scenarios.series.times.stated_zones import zone_of_table, zone_stated
from scenarios.tables import Table, instants, key
from scenarios.tables.instants import read_stamps

_ISSUED = ("issued_at", "issue_time", "issued")
# No clock time, and too short for seconds since 1970.
_BARE_DATE = re.compile(r"(?!\d{9})[^:T]*")


def read_forecasts(
    spec: ForecastFile,
    calendar: Calendar,
    layers: Sequence[Layer],
    node: str,
    products: Sequence[str],
    notes: Notes | None = None,
) -> dict[tuple[str, str], Issues]:
    """By market and product. Rows for other nodes, and for markets that the run lacks, are left out."""
    reading = Reading.of(spec, calendar.timezone, "forecaster_options.")
    table = _at_node(open_series(spec.path, reading).table, node)
    issue_column = _issue_column(table, spec)
    table.need(*map(price_column, products))
    market_column, scenario_column = table.need("market"), table.find("scenario")
    by = [name for name in (issue_column, market_column, scenario_column) if name]
    file = SeriesFile(table, reading, by, sparse=True)
    if file.when.time == issue_column:
        raise InputError(f"{table.label} has no column 'interval_start'. Add the times that the forecasts are for.")
    if file.when.time == table.find("interval_start") and (end_column := table.find("interval_end")):
        # Also where all of them are midnights.
        file.when = replace(file.when, end=end_column)
    table, markets = file.table, _markets(file.table, market_column, layers)
    if issue_column:
        issued_s = _issue_times(table, issue_column, spec, _issue_clock(file, issue_column))
    else:
        issued_s = _day_before(file.times, spec, calendar)
    if notes is not None:
        notes += [note for note in (*file.notes, *_basis(table, spec)) if note not in notes]
    scenario, labels = table.coded(scenario_column) if scenario_column else (np.zeros(len(table), np.int64), [""])
    # Scenarios go by their labels, so that the order of the rows changes nothing.
    scenario = np.argsort(np.argsort(labels))[scenario]
    prices = {product: _prices(file, column) for product in products if (column := table.find(price_column(product)))}
    found = {}
    for layer in layers:
        rows = np.flatnonzero(markets == layer.name)
        if not len(rows):
            continue
        rows, interval_s = _intervals(file, rows, layer, calendar)
        for product, values in prices.items():
            given = ~np.isnan(values[rows])
            if given.any():
                cells = interval_s[given], issued_s[rows[given]], scenario[rows[given]]
                found[layer.name, product] = _issues(file, rows[given], *cells, values, len(labels))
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


def _issue_column(table: Table, spec: ForecastFile) -> str | None:
    column = table.find(*_ISSUED) or table.matching("(issuedat|issuetime|issued)(utc|gmt)$")
    if column and spec.issued_day_before is not None:
        raise InputError(f"{table.label} has its own issue times, in column '{column}'. Remove issued_day_before.")
    if not column and spec.issued_day_before is None:
        raise InputError(
            f"{table.label} has no column 'issued_at'. Add it or, if each day's forecasts were at hand on the day "
            'before, say from when: forecaster_options.issued_day_before = "09:00".'
        )
    return column


def _day_before(times: Times, spec: ForecastFile, calendar: Calendar) -> Ints:
    """On the run's clock, as are the trade days."""
    clock = spec.issued_day_before
    assert clock is not None
    clock_s = clock.hour * HOUR_S + clock.minute * 60 + clock.second
    distinct, places = np.unique(times.at_s - times.ending, return_inverse=True)
    days = map(calendar.day_of, distinct.tolist())
    issued_s: Ints = np.array([calendar.instant(day - ONE_DAY, clock_s) for day in days])[places]
    return issued_s


def _basis(table: Table, spec: ForecastFile) -> list[Note]:
    if spec.issued_day_before is None:
        return []
    text = f"{table.label} is taken to be known from {spec.issued_day_before:%H:%M} on the day before each of its days."
    return [Note("forecast_basis", f"{text} If it was made later, that is foresight.")]


def _issue_clock(file: SeriesFile, column: str) -> Calendar:
    """Issue times in the wrong zone could hand out a forecast before it was made."""
    table, reading = file.table, file.reading
    zone = stamp_zone(table, reading, column, None)
    is_open = not (reading.stamp_timezone or zone_stated(table, column) or zone_of_table(table))
    other = zone_stated(table, file.when.time)
    if is_open and other not in (None, zone) and read_stamps(table, column, reading.date_order).naive.any():
        raise InputError(
            f"{table.label}: column '{file.when.time}' is in {other}, and '{column}' names no zone. "
            f"{advice(reading, 'stamp_timezone', then=' to that of the issue times', opening=True)}."
        )
    return Calendar(zone)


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


def _prices(file: SeriesFile, column: str) -> Floats:
    table, values = file.table, file.numbers(column)
    if (wild := np.abs(values) > LARGEST).any():
        raise table.error(int(wild.argmax()), column, "is too large for a price. Correct it.")
    return values


def _intervals(file: SeriesFile, rows: Ints, layer: Layer, calendar: Calendar) -> tuple[Ints, Ints]:
    """One entry for each of the market's intervals that a row covers: the row, and the interval's start."""
    table, times, when = file.table, file.times, file.when
    usual_s = 60 * (file.reading.interval_minutes or 0) or layer.step_s
    lengths_s = np.full(len(table), usual_s) if times.length_s is None else times.length_s
    start_s, length_s = times.at_s - lengths_s * times.ending, lengths_s[rows]
    minutes = f"{layer.market}'s {layer.step_s / 60:g}-minute intervals"
    midnight_s = calendar.instant(calendar.day_of(int(start_s[rows[0]])))
    if (off := (start_s[rows] - midnight_s) % layer.step_s != 0).any():
        problem = f"is not the start of one of {minutes}. Correct it."
        raise table.error(int(rows[off.argmax()]), when.time, problem)
    if (off := (length_s <= 0) | (length_s > 2 * DAY_S) | (length_s % layer.step_s != 0)).any():
        problem = f"must follow the start by a whole number of {minutes}, and by at most 2 days. Correct it."
        raise table.error(int(rows[off.argmax()]), when.end or when.time, problem)
    counts = length_s // layer.step_s
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(rows, counts), np.repeat(start_s[rows], counts) + within * layer.step_s


def _issues(
    file: SeriesFile, rows: Ints, start_s: Ints, issued_s: Ints, scenario: Ints, values: Floats, count: int
) -> Issues:
    pairs, place = np.unique(np.column_stack([start_s, issued_s]), axis=0, return_inverse=True)
    prices = np.full((len(pairs), count), np.nan)
    table, column, policy = file.table, file.when.time, file.reading.duplicates
    # Of two values for one cell, the one that is written last stays.
    order = slice(None, None, -1 if policy == "first" else 1)
    prices[place[order], scenario[order]] = values[rows][order]
    if policy == "error" and (clash := prices[place, scenario] != values[rows]).any():
        problem = "has two different forecasts with one issue time. Remove one, or name each in a scenario column."
        raise table.error(int(rows[clash.argmax()]), column, problem)
    if (short := np.isnan(prices).any(axis=1)[place]).any():
        problem = f"lacks some of the file's {count} scenarios in this issue. Give every forecast the same scenarios."
        raise table.error(int(rows[short.argmax()]), column, problem)
    return Issues(pairs[:, 0].copy(), pairs[:, 1].copy(), prices)
