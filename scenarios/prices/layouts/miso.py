"""MISO's market reports: hourly LMPs and ancillary prices with a column for each hour, and five-minute LMPs."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.notes import Note
from markets.rules.rule_set import GENERIC
from scenarios.prices.names import market_told, price_named
from scenarios.prices.rows import REAL_TIME, SYSTEM, Labels, NotPricesError, Rows, left_out, prices_in, spread
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import hour_columns, with_hours_down, with_title_date
from scenarios.series.times.hours import dated
from scenarios.series.times.stamped import stamped
from scenarios.tables import Table, key

# The market day keeps Eastern Standard Time all year.
MARKET_TIME = "Etc/GMT+5"
_NODE_TYPES = {"hub", "loadzone", "gennode", "interface"}
_SERVICES = {"GENREGMCP": "regulation", "GENSPINMCP": "spin", "GENSUPPMCP": "non_spin"}
_LONG = {
    "lmp": ("LMP", "RT Ex-Ante LMP", "RT Ex-Post LMP"),
    "energy": ("ENERGYLMP", "RT Ex-Ante MEC", "MEC"),
    "congestion": ("CON_LMP", "CONGESTIONLMP", "RT Ex-Ante MCC", "MCC"),
    "loss": ("LOSS_LMP", "LOSSLMP", "RT Ex-Ante MLC", "MLC"),
}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    start, node = table.find("MKTHOUR_EST", "Time (EST)"), table.find("PNODENAME", "CP Node")
    columns = {ours: table.find(*theirs) for ours, theirs in _LONG.items()}
    if start and node and columns["lmp"]:
        times = stamped(table, spec, start, zone=MARKET_TIME, usual="mdy", by=(node,))
        # Only the real-time market is reported in this form.
        market = Labels.all(table, market_told(table, spec) or REAL_TIME)
        prices = prices_in(table, spec, columns)
        yield Rows(table, times, Labels.of(table, node), market, prices, MARKET_TIME, "USD", GENERIC)
    elif hour_columns(table) and _is_misos(table):
        yield _hourly(table, spec)


def _is_misos(table: Table) -> bool:
    if table.find("MCP Type") or (table.find("Value") and table.find("MARKET_DAY", "EPNode")):
        return True
    kinds = set(map(key, Labels.of(table, table.find("Type")).names))
    says_so = re.search("eastern standard", " ".join(table.titles), re.IGNORECASE)
    return bool(table.find("Node") and (says_so or kinds & _NODE_TYPES))


def _hourly(table: Table, spec: PricesSpec) -> Rows:
    table, service = with_title_date(table), table.find("MCP Type")
    day = table.find("MARKET_DAY", "Date")
    if day is None:
        raise NotPricesError(f"{table.label} has lost the date above its header. Download it again, or add a column.")
    item, node = service or table.find("Value"), table.find("Node", "EPNode", "Pnode") or table.columns[0]
    notes: tuple[Note, ...] = ()
    if service:
        kinds = Labels.of(table, service)
        others = [name for name in kinds.names if name.upper().endswith("MCP") and name.upper() not in _SERVICES]
        table, notes = table.where(kinds.mask(lambda name: name.upper() in _SERVICES)), left_out("MISO", others)
        if not len(table):
            raise NotPricesError(f"{table.label} holds no ancillary prices for generators. Download asm_expost_damcp.")
    if (unnamed := Labels.of(table, node).mask(lambda name: not name)).any() and not unnamed.all():
        text = "MISO's rows that name no node are not used."
        table, notes = (table.where(~unnamed), (*notes, Note("unused_data", text)))
    table = with_hours_down(table)
    values = prices_in(table, spec, {"price": table.need("price")})["price"]
    times = dated(table, spec, day, "hour", zone=MARKET_TIME, usual="mdy", ending=True, blank=np.isnan(values))
    items = Labels.of(table, item, "LMP").map(lambda name: _SERVICES.get(name.upper()) or price_named(name))
    notes += left_out("MISO", [x for x in Labels.of(table, item).names if x and not (service or price_named(x))])
    nodes = Labels.of(table, node).map(lambda name: SYSTEM if key(name) == "misowide" else name)
    rows = Rows(table, times, nodes, Labels.all(table, market_told(table, spec)), spread(values, items))
    return replace(rows, timezone=MARKET_TIME, currency="USD", rules=GENERIC, notes=notes)
