"""Exports of the gridstatus library and of its hosted service, for any operator."""

import re
from collections.abc import Iterator
from dataclasses import replace

from markets.calendar import CAISO_TIMEZONE
from markets.rules.rule_set import CAISO, ERCOT, GENERIC
from scenarios.prices.names import is_caiso_node, markets_in, price_named, rules_of_node
from scenarios.prices.rows import REAL_TIME, SYSTEM, Labels, Rows, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL, EASTERN
from scenarios.tables import Table

_RUN_S = 300
# With stamps in UTC, only the names of the nodes tell whose market it is.
_KNOWN_NODES = {
    CENTRAL: r"^(HB|LZ)_|^SPP(NORTH|SOUTH)_HUB",
    EASTERN: r"^(PJM-RTO|(WESTERN|EASTERN) HUB|N\.Y\.C\.|CAPITL|LONGIL|HUD VL)$|^\.[HZ]\.",
    "Etc/GMT+5": r"^[A-Z]+\.HUB$",
}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    suffix = next((suffix for suffix in ("_local", "", "_utc") if table.find(f"interval_start{suffix}")), None)
    market = table.find("Market")
    place = table.find("Location", "Location Name", "Region", "PNode", "Location Id")
    found = {price_named(name): name for name in reversed(table.columns) if price_named(name)}
    if suffix is None or not (market and found and table.find(f"interval_end{suffix}")):
        return
    if (place is None and "lmp" in found) or table.find("price", "currency", "unit"):
        return
    start, end, by = table.need(f"interval_start{suffix}"), table.need(f"interval_end{suffix}"), (market, place)
    if sced := table.find(f"sced_timestamp{suffix}"):
        times = replace(stamped(table, spec, sced, by=by), uneven=True)
    elif suffix == "_local" and table.find("interval_start_utc") and not _has_offset(table, start):
        times = stamped(table, spec, table.need("interval_start_utc"), end_column=table.find("interval_end_utc"))
    else:
        times = stamped(table, spec, start, end_column=end, by=by)
    if times.length_s is not None and times.length_s.max() <= 3 * _RUN_S and (times.at_s % _RUN_S).any():
        # NYISO's extra dispatch runs are given five minutes each, so only their ends are true.
        times = replace(times, at_s=times.at_s + times.length_s, length_s=None, ending=True, uneven=True)
    nodes = Labels.of(table, place, SYSTEM)
    markets = markets_in(table, spec, market) if not sced else Labels.all(table, REAL_TIME)
    rows = Rows(table, times, nodes, markets, prices_in(table, spec, found))
    if any(map(is_caiso_node, nodes.names)):
        yield replace(rows, timezone=CAISO_TIMEZONE, rules=CAISO)
        return
    zones = (zone for zone, pattern in _KNOWN_NODES.items() if any(re.search(pattern, name) for name in nodes.names))
    zone = CENTRAL if table.find("SPP") else next(zones, None)
    rules = next(filter(None, map(rules_of_node, nodes.names)), ERCOT if table.find("SPP") else GENERIC)
    yield rows if zone is None else replace(rows, timezone=zone, rules=rules)


def _has_offset(table: Table, column: str) -> bool:
    return str(table.cells[column].iloc[0])[-6:-5] in ("-", "+")
