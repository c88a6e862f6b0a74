"""CAISO's OASIS reports of LMPs and ancillary prices: a row for each interval, place and kind of price."""

from collections.abc import Iterator

from markets.calendar import CAISO_TIMEZONE
from markets.rules.rule_set import CAISO
from scenarios.prices.names import markets_in, price_named
from scenarios.prices.rows import Labels, NotPricesError, Rows, prices_in, spread
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.tables import Table

_OTHER_REPORTS = {
    "SHADOW": "constraint shadow prices",
    "LOAD": "load",
    "SYS_FCST": "load forecasts",
    "FUEL": "fuel prices",
}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    start = table.find("INTERVALSTARTTIME_GMT", "INTERVAL_START_GMT")
    item = table.find("XML_DATA_ITEM", "LMP_TYPE", "ANC_TYPE", "DATA_ITEM")
    if not start or not item:
        return
    items = Labels.of(table, item)
    if not any(map(price_named, items.names)):
        held = ", ".join(items.names[:4])
        about = next((f" of {about}" for word, about in _OTHER_REPORTS.items() if word in held.upper()), "")
        raise NotPricesError(
            f"{table.label} is an OASIS report{about} ({held}), which holds no LMPs or ancillary prices. "
            "Download PRC_LMP, PRC_RTPD_LMP, PRC_INTVL_LMP, PRC_AS or PRC_INTVL_AS."
        )
    place = table.need("NODE", "NODE_ID", "ANC_REGION", "RESOURCE_NAME", "NODE_ID_XML")
    # The value's column differs between reports, and between versions of one report.
    values = prices_in(table, spec, {"value": table.need("MW", "PRC", "VALUE")})["value"]
    run = table.find("MARKET_RUN_ID", "MKT_TYPE")
    markets = markets_in(table, spec, run) if run else Labels.all(table, "")
    yield Rows(
        table,
        stamped(
            table,
            spec,
            start,
            zone="UTC",
            usual="mdy",
            end_column=table.find("INTERVALENDTIME_GMT", "INTERVAL_END_GMT"),
        ),
        Labels.of(table, place),
        markets,
        spread(values, items.map(price_named)),
        CAISO_TIMEZONE,
        "USD",
        CAISO,
    )
