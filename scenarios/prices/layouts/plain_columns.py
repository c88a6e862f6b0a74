"""Which column of a plain table is which."""

import re
from dataclasses import astuple, dataclass, replace

from markets.errors import InputError
from markets.rules.products import LMP_COMPONENTS
from scenarios.prices.layouts.plain_times import TimeColumns, listed, sample, stamp_columns, time_columns, with_date
from scenarios.prices.names import market_named, price_named, without_market
from scenarios.prices.rows import Labels, NotPricesError, words
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, key
from scenarios.tables.numbers import CURRENCY, is_number
from scenarios.tables.table import cell_text

# fmt: off
_NODES = (
    "node", "node name", "location", "location name", "settlement point", "settlement point name",
    "settlement location", "pnode name", "pnode", "node id", "hub", "bus", "zone", "price area", "bidding zone", "area",
    "region", "region id", "name",
)
# fmt: on
_ITEMS = ("lmp type", "price type", "component", "product", "item", "anc type", "value", "type")
_PRICE_WORD = re.compile(r"(?<![a-z])(prices?|lb?mps?|spp|prix|precio|prezzo|prijs|pris)(?![a-z])|preis|price", re.I)
_UNIT = re.compile(
    r"[(\[][^)\]]*(/\s?[mk]w|[$€£]|eur|usd)[^)\]]*[)\]]"
    rf"|(?:{CURRENCY.pattern})?([-_/ ]*(per[-_ ]?)?[mk]wh|\s?/\s?mw)|{CURRENCY.pattern}",
    re.I,
)
_NOT_PRICE = re.compile(
    "load|demand|volume|[mk]wh?|quantity|generation|temp|temperature|signal|id|index|nr|unnamed|ptid|version"
    "|year|month|day|weekday|hour|minute|second"
)


@dataclass(frozen=True)
class Price:
    """A column of prices, and what its name tells."""

    column: str
    kind: str = "lmp"
    node: str = ""
    market: str = ""


@dataclass(frozen=True)
class Roles:
    when: TimeColumns
    node: str | None = None
    market: str | None = None
    item: str | None = None
    prices: tuple[Price, ...] = ()
    notes: tuple[str, ...] = ()


def find_roles(table: Table, spec: PricesSpec) -> tuple[Table, Roles]:
    table = with_date(table)
    when = time_columns(table, spec)
    node = table.need(spec.node_column) if spec.node_column else table.find(*_NODES)
    if node and not spec.node_column and _has_fractions(table, node):
        node = None
    market = table.find("market", "market run id", "market type", "layer")
    texts = [name for name in table.columns if _is_text(table, name)]
    item = next(
        (name for name in filter(None, map(table.find, _ITEMS)) if name in texts and _holds_items(table, name)), None
    )
    roles = Roles(when, node, market, item)
    taken = {*astuple(when), node, market, item, *stamp_columns(table)}
    if node is None and (guess := _node_column(table, roles, [name for name in texts if name not in taken])):
        note = f"Column '{guess}' is taken as the node. To name another, set --node-column."
        roles = replace(roles, node=guess, notes=(note,))
    return table, _with_prices(table, spec, roles, [name for name in table.columns if name not in {*taken, roles.node}])


def _is_numeric(table: Table, column: str) -> bool:
    cells = sample(table, column)
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_text(table: Table, column: str) -> bool:
    return bool(sample(table, column)) and not _is_numeric(table, column)


def _has_fractions(table: Table, column: str) -> bool:
    return _is_numeric(table, column) and not all(cell_text(cell).isdigit() for cell in sample(table, column))


def _holds_items(table: Table, column: str) -> bool:
    return any(map(price_named, Labels.of(table, column).names))


def _node_column(table: Table, roles: Roles, texts: list[str]) -> str | None:
    """Where times repeat throughout, the one text column that tells the rows apart."""
    keys = list(filter(None, (*astuple(roles.when), roles.market, roles.item)))
    head = table.cells.iloc[:200_000]
    repeats = head.duplicated(keys).sum() if texts else 0
    telling = [name for name in texts if repeats > len(head) / 3 and head.duplicated([*keys, name]).sum() < repeats / 9]
    return telling[0] if len(telling) == 1 else None


def _with_prices(table: Table, spec: PricesSpec, roles: Roles, columns: list[str]) -> Roles:
    if spec.price_column:
        column = table.need(spec.price_column)
        return replace(roles, prices=(Price(column, market=market_named(column)),))
    described = [_described(name) for name in columns]
    priced = [price for price in described if price.kind and (_is_numeric(table, price.column) or not price.node)]
    notes = roles.notes
    numeric = [price for price in described if _is_numeric(table, price.column) and not _is_other(table, price)]
    if not any(price.kind == "lmp" for price in priced):
        priced = [price for price in priced if price.kind not in LMP_COMPONENTS]
        priced += [replace(price, kind="lmp") for price in numeric]
        if not priced:
            raise NotPricesError(
                f"{table.label} has no column of prices among {listed(table.columns)}. "
                "If one holds prices, name it with --price-column."
            )
        notes += (
            f"Prices are taken from {listed([price.column for price in priced])}. To choose, set --price-column.",
        )
    elif asked := [price for price in numeric if spec.node and price.node.casefold() == spec.node.casefold()]:
        priced += [replace(price, kind="lmp") for price in asked]
    elif numeric:
        taken, left = ([price.column for price in prices] for prices in (priced, numeric))
        notes += (f"Prices are taken from {listed(taken)}, not {listed(left)}. To choose, set --price-column.",)
    totals = [price for price in priced if price.kind == "lmp"]
    if len(totals) == 1 and (roles.node or not table.has_header or key(totals[0].node) == "value"):
        priced = [replace(price, node="") for price in priced if price.node in ("", totals[0].node)]
    if len({(price.kind, price.market, "" if roles.node else price.node) for price in priced}) < len(priced):
        raise InputError(
            f"{table.label} has several columns of prices: {listed([price.column for price in totals or priced])}. "
            "Pick one with --price-column."
        )
    if roles.node:
        priced = [replace(price, node="") for price in priced]
    return replace(roles, prices=tuple(priced), notes=notes)


def _described(column: str) -> Price:
    """What a name such as `SP15 DA LMP ($/MWh)` tells. The kind is '' where it does not say that it is a price."""
    bare = without_market(_UNIT.sub(" ", column))
    rest = " ".join(_PRICE_WORD.sub(" ", bare).split()).strip(" _-:/()[]")
    # Outside OASIS, NR is a row number and not non-spinning reserve.
    if key(column) != "nr" and (kind := price_named(bare) or price_named(rest)):
        return Price(column, kind, "", market_named(column))
    if (part := re.fullmatch(r"(.+?)[ _(]+(congestion|loss(?:es)?|energy|ghg)\)?", rest, re.IGNORECASE)) is not None:
        return Price(column, price_named(part[2]), part[1].strip(" _-"), market_named(column))
    is_price = _PRICE_WORD.search(column) or CURRENCY.search(column.upper()) or (market_named(column) and not rest)
    return Price(column, "lmp" if is_price else "", rest, market_named(column))


def _is_other(table: Table, price: Price) -> bool:
    is_counter = table.has_header and re.fullmatch(r"column \d+", price.column)
    return bool(is_counter or price.kind or any(map(_NOT_PRICE.fullmatch, words(price.column))))
