"""The product's own format. Files that earlier versions wrote must always read the same."""

from collections.abc import Iterator

from markets.calendar import Calendar
from markets.errors import InputError, suggest
from markets.rules.rule_set import bundled_names
from scenarios.prices.names import markets_in, price_columns
from scenarios.prices.rows import Labels, Rows, prices_in
from scenarios.prices.times import stamped
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    start, market, node, lmp = map(table.find, ("interval_start", "market", "node", "lmp"))
    if not (start and market and node and lmp):
        return
    zone = _constant(table, "timezone")
    try:
        zone = zone and Calendar(zone).timezone
    except InputError as error:
        raise InputError(f"{table.label}, column 'timezone': {error}") from None
    currency, synthetic, rules = (_constant(table, name) or "" for name in ("currency", "synthetic", "rules"))
    if (rules := rules.lower()) not in ("", *bundled_names()):
        raise InputError(
            f"{table.label}, column 'rules': '{rules}' is no bundled rule set. {suggest(rules, bundled_names())}"
        )
    yield Rows(
        table,
        stamped(table, spec, start, zone=zone, end_column=table.find("interval_end"), by=(market, node)),
        Labels.of(table, node),
        markets_in(table, spec, market),
        prices_in(table, spec, {name: table.find(name) for name in price_columns(spec)}),
        timezone=zone,
        currency=currency.upper() or None,
        rules=rules,
        synthetic=synthetic.lower() in ("true", "1", "yes"),
        notes=tuple(filter(None, Labels.of(table, table.find("caveat")).names)),
    )


def _constant(table: Table, name: str) -> str | None:
    column = table.find(name)
    labels = Labels.of(table, column)
    given = list(filter(None, labels.names))
    if column and len(given) > 1:
        raise table.error(labels.first(given[1]), column, f"differs from '{given[0]}'. Keep one {name} to a file.")
    return given[0] if given else None
