"""A module for each publisher's layout. Each has `read(table, spec)`, which yields nothing for another's table."""

from contextlib import suppress

from markets.errors import InputError
from scenarios.prices.layouts import (
    aemo,
    eia,
    elexon,
    entsoe,
    epex,
    ercot,
    ercot_extracts,
    gridstatus,
    isone,
    miso,
    native,
    nordpool,
    nyiso,
    oasis,
    omie,
    pjm,
    plain,
    spp,
)
from scenarios.prices.rows import Rows
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table

PLAIN = "plain table"
LAYOUTS = {
    "tradeday": native.read,
    "CAISO OASIS": oasis.read,
    "EIA": eia.read,
    "NYISO": nyiso.read,
    "ERCOT extract": ercot_extracts.read,
    "ERCOT": ercot.read,
    "PJM": pjm.read,
    "ENTSO-E": entsoe.read,
    "gridstatus": gridstatus.read,
    "AEMO": aemo.read,
    "ISO-NE": isone.read,
    "SPP": spp.read,
    "MISO": miso.read,
    "EPEX SPOT": epex.read,
    "Nord Pool": nordpool.read,
    "OMIE": omie.read,
    "Elexon": elexon.read,
}


def recognise(table: Table, spec: PricesSpec) -> tuple[str, list[Rows]]:
    """The layout's name and what it reads.

    A table that has the columns which the user names is a plain one, but keeps its publisher's clock and rule set.
    """
    named = [name for name in (spec.time_column, spec.price_column, spec.node_column) if name]
    if not named or not all(map(table.find, named)):
        name, rows = _published(table, spec)
        return name, rows or list(plain.read(table, spec))
    theirs: list[Rows] = []
    with suppress(InputError):
        theirs = [rows for rows in _published(table, spec)[1] if all(map(rows.table.find, named))]
    return PLAIN, list(plain.read(theirs[0].table if theirs else table, spec, theirs))


def _published(table: Table, spec: PricesSpec) -> tuple[str, list[Rows]]:
    for name, read in LAYOUTS.items():
        if rows := list(read(table, spec)):
            return name, rows
    return PLAIN, []
