"""The US EIA's wholesale market files: titles, interval-ending UTC stamps, and columns for each hub or zone."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.calendar import CAISO_TIMEZONE, HOUR_S
from markets.rules.rule_set import CAISO, GENERIC
from scenarios.prices.layouts.miso import MARKET_TIME as MISO_TIME
from scenarios.prices.names import is_caiso_node, market_named, rules_named
from scenarios.prices.rows import Labels, NotPricesError, Rows, file_name, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import zone_named_in
from scenarios.tables import Table, key


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    end = table.find("UTC Timestamp (Interval Ending)")
    if end is None:
        return
    totals = {match[1]: name for name in table.columns if (match := re.fullmatch(r"(.+?)[ _]+\(?LB?MP\)?", name, re.I))}
    if not totals:
        raise NotPricesError(f"{table.label} is an EIA file without LMP columns. Download one with 'lmp' in its name.")
    title = " ".join(table.titles)
    times = stamped(table, spec, end, usual="mdy", ending=True)
    stated = re.search(r"\b(5|15)[- ]?minute|\b(hourly)", title, re.IGNORECASE)
    if stated:
        times = replace(times, length_s=np.full(len(table), HOUR_S if stated[2] else 60 * int(stated[1])))
    zone = next(filter(None, (zone_named_in(name) for name in table.columns if key(name).startswith("local"))), None)
    if re.search(r"\bMISO\b", title) or file_name(table).lower().startswith("miso"):
        zone = MISO_TIME
    market = Labels.all(table, market_named(title) or market_named(file_name(table)))
    named = rules_named(title) or rules_named(file_name(table))
    for node, total in totals.items():
        parts = {part: table.find(f"{node} ({part})") for part in ("energy", "congestion", "loss")}
        rules = CAISO if zone == CAISO_TIMEZONE or is_caiso_node(node) else named or GENERIC
        columns = prices_in(table, spec, {"lmp": total, **parts})
        yield Rows(table, times, Labels.all(table, node), market, columns, zone, "USD", rules)
