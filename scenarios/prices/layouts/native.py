"""The product's own format. Files that earlier versions wrote must always read the same."""

import re
from collections.abc import Iterator

from markets.calendar import Calendar
from markets.errors import InputError, about_key, suggest
from markets.notes import Note
from markets.rules.rule_set import bundled_names
from scenarios.prices.names import markets_in, price_columns
from scenarios.prices.rows import Labels, Rows, left_out, prices_in
from scenarios.prices.units import UNIT
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import sample
from scenarios.series.times.stamped import stamped
from scenarios.tables import Table, key
from scenarios.tables.numbers import is_number


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    start, market, node, lmp = map(table.find, ("interval_start", "market", "node", "lmp"))
    if not (start and market and node and lmp):
        return
    zone = _constant(table, "timezone")
    with about_key(f"{table.label}, column 'timezone'"):
        zone = zone and Calendar(zone).timezone
    currency, synthetic, rules = (_constant(table, name) or "" for name in ("currency", "synthetic", "rules"))
    if (rules := rules.lower()) not in ("", *bundled_names()):
        raise InputError(
            f"{table.label}, column 'rules': '{rules}' is no bundled rule set. {suggest(rules, bundled_names())}"
        )
    columns = {name: table.find(name) or _with_unit(table, name) for name in price_columns(spec)}
    rest = [name for name in table.columns if name not in (node, *columns.values()) and _holds_prices(table, name)]
    yield Rows(
        table,
        stamped(table, spec, start, zone=zone, end_column=table.find("interval_end"), by=(market, node)),
        Labels.of(table, node),
        markets_in(table, spec, market),
        prices_in(table, spec, columns),
        timezone=zone,
        currency=currency.upper() or None,
        rules=rules,
        synthetic=synthetic.lower() in ("true", "1", "yes"),
        notes=(
            *(Note("price_caveat", text) for text in Labels.of(table, table.find("caveat")).names if text),
            *left_out("The price table", rest, products=True),
        ),
    )


def _with_unit(table: Table, name: str) -> str | None:
    return next((column for column in table.columns if key(UNIT.sub("", column)) == key(name)), None)


def _holds_prices(table: Table, column: str) -> bool:
    cells = sample(table, column)
    is_other = re.fullmatch(r"column\d+|unnamed\d*|index|synthetic|interval(start|end)|.*utcoffseth", key(column))
    return not is_other and bool(cells) and all(map(is_number, cells))


def _constant(table: Table, name: str) -> str | None:
    column = table.find(name)
    labels = Labels.of(table, column)
    given = list(filter(None, labels.names))
    if column and len(given) > 1:
        raise table.error(labels.first(given[1]), column, f"differs from '{given[0]}'. Keep one {name} to a file.")
    return given[0] if given else None
