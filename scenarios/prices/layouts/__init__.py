"""A module for each publisher's layout. Each has `read(table, spec)`, which yields nothing for another's table."""

from scenarios.prices.layouts import eia, entsoe, ercot, gridstatus, native, nyiso, oasis, pjm, plain
from scenarios.prices.rows import Rows
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table

LAYOUTS = {
    "tradeday": native.read,
    "CAISO OASIS": oasis.read,
    "EIA": eia.read,
    "NYISO": nyiso.read,
    "ERCOT": ercot.read,
    "PJM": pjm.read,
    "ENTSO-E": entsoe.read,
    "gridstatus": gridstatus.read,
}


def recognise(table: Table, spec: PricesSpec) -> tuple[str, list[Rows]]:
    """The layout's name and what it reads. A table that has the columns which the user names is a plain one."""
    named = [name for name in (spec.time_column, spec.price_column, spec.node_column) if name]
    if not named or not all(map(table.find, named)):
        for name, read in LAYOUTS.items():
            if rows := list(read(table, spec)):
                return name, rows
    return "plain table", list(plain.read(table, spec))
