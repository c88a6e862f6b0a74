"""Which column of a plain table is which."""

import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace

from markets.errors import InputError
from markets.notes import Note
from markets.rules.products import LMP_COMPONENTS
from scenarios.prices.names import market_named, own_products, price_named, without_market
from scenarios.prices.rows import Labels, NotPricesError, listed, words
from scenarios.prices.units import UNIT, currencies_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import TimeColumns, sample, stamp_columns, time_columns, with_date
from scenarios.series.times.reading import NoTimesError
from scenarios.tables import Table, key
from scenarios.tables.numbers import is_number
from scenarios.tables.table import cell_text

# fmt: off
_NODES = (
    "node", "node name", "location", "location name", "settlement point", "settlement point name",
    "settlement location", "pnode name", "pnode", "node id", "hub", "bus", "zone", "price area", "bidding zone", "area",
    "region", "region id", "name",
)
# fmt: on
_ITEMS = (
    "lmp type",
    "price type",
    "component",
    "product",
    "item",
    "anc type",
    "as type",
    "ancillary type",
    "value",
    "type",
)
_PRICE_WORD = re.compile(r"(?<![a-z])(prices?|lb?mps?|spp|prix|precio|prezzo|prijs|pris)(?![a-z])|preis|price", re.I)
_NOT_PRICE = re.compile(
    ".*(load|demand|volume|generation)|[mkg]wh?|quantity|temp|temperature|signal|id|index|nr|unnamed|ptid|version"
    "|year|month|day|weekday|hour|minute|second"
)
_LABEL = re.compile("version|revision|flag|status|code|count|demand|volume")
_DERIVED = re.compile("r?avg|average|mean|median|rolling|moving|std|stdev|min|max|forecast|fcst|predicted|lag|lagged")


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
    notes: tuple[Note, ...] = ()


def find_roles(table: Table, spec: PricesSpec) -> tuple[Table, Roles]:
    table = with_date(table)
    try:
        when = time_columns(table, spec)
    except NoTimesError as refusal:
        raise NotPricesError(str(refusal)) from None
    node = table.need(spec.node_column) if spec.node_column else table.find(*_NODES)
    if node and not spec.node_column and _has_fractions(table, node):
        node = None
    market = table.find("market", "market run id", "market type", "layer")
    texts = [name for name in table.columns if _is_text(table, name)]
    item = next(
        (name for name in filter(None, map(table.find, _ITEMS)) if name in texts and _holds_items(table, spec, name)),
        None,
    )
    roles = Roles(when, node, market, item)
    taken = {*astuple(when), node, market, item, *stamp_columns(table)}
    if node is None and (guess := _node_column(table, roles, [name for name in texts if name not in taken])):
        note = Note("chosen_column", f"Column '{guess}' is taken as the node. To name another, set --node-column.")
        roles = replace(roles, node=guess, notes=(note,))
    return table, _with_prices(table, spec, roles, [name for name in table.columns if name not in {*taken, roles.node}])


def _is_numeric(table: Table, column: str) -> bool:
    cells = sample(table, column)
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_text(table: Table, column: str) -> bool:
    return bool(sample(table, column)) and not _is_numeric(table, column)


def _has_fractions(table: Table, column: str) -> bool:
    return _is_numeric(table, column) and not all(cell_text(cell).isdigit() for cell in sample(table, column))


def _holds_items(table: Table, spec: PricesSpec, column: str) -> bool:
    own = own_products(spec)
    return any(price_named(name, own) for name in Labels.of(table, column).names)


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
    own = own_products(spec)
    described = [_described(name, own) for name in columns]
    numeric = [price for price in described if _is_numeric(table, price.column)]
    asked = [price for price in numeric if spec.node and price.node.casefold() == spec.node.casefold()]
    is_numeric = set(numeric).__contains__
    priced = [price for price in described if price.kind and (is_numeric(price) or not price.node)]
    notes = roles.notes
    if not any(price.kind == "lmp" for price in priced):
        priced = [price for price in priced if price.kind not in LMP_COMPONENTS]
        priced += [replace(price, kind="lmp") for price in numeric if not _is_other(table, price)]
        if not priced:
            way_out = "If one holds prices, name it with --price-column." if numeric else "Add one."
            raise NotPricesError(f"{table.label} has no column of prices among {listed(table.columns)}. {way_out}")
        is_guess = True
    else:
        priced += [replace(price, kind="lmp") for price in asked if not _is_other(table, price)]
        is_guess = False
    priced = _in_one_currency(spec, _underived(priced, asked, bool(roles.node)))
    taken = [price.column for price in priced]
    left = [price.column for price in numeric if price.column not in taken and not _is_counter(table, price.column)]
    if is_guess or left:
        but = f", not {listed(left)}" * bool(left)
        notes += (Note("chosen_column", f"Prices are taken from {listed(taken)}{but}. To choose, set --price-column."),)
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


def _underived(prices: list[Price], asked: list[Price], is_long: bool) -> list[Price]:
    """A version is no price. An average or a forecast is one only where its market has no other."""
    labels, derived = ({x for x in prices if any(map(kind.fullmatch, words(x.node)))} for kind in (_LABEL, _DERIVED))
    markets = {x.market for x in prices if x.kind == "lmp" and x not in labels and x not in derived}
    dropped = labels | {x for x in derived if is_long or not x.market or x.market in markets} if markets else set()
    return [x for x in prices if x not in dropped or x.column in (one.column for one in asked)]


def _in_one_currency(spec: PricesSpec, prices: list[Price]) -> list[Price]:
    """Of one price in several currencies, --currency picks one."""
    chosen = [price for price in prices if currencies_in(price.column) <= {spec.currency}]
    return chosen if any(currencies_in(price.column) for price in chosen) else prices


def _described(column: str, own: Mapping[str, str]) -> Price:
    """What a name such as `SP15 DA LMP ($/MWh)` tells. The kind is '' where it does not say that it is a price."""
    bare = without_market(UNIT.sub(" ", column[:300]))
    rest = " ".join(_PRICE_WORD.sub(" ", bare).split()).strip(" _-:/()[]")
    # Outside OASIS, NR is a row number and not non-spinning reserve.
    if key(column) != "nr" and (kind := own.get(key(column)) or price_named(bare, own) or price_named(rest, own)):
        return Price(column, kind, "", market_named(column))
    if (part := re.fullmatch(r"(.+?)[ _(]+(congestion|loss(?:es)?|energy|ghg)\)?", rest, re.IGNORECASE)) is not None:
        return Price(column, price_named(part[2]), part[1].strip(" _-"), market_named(column))
    is_price = _PRICE_WORD.search(column) or currencies_in(column) or (market_named(column) and not rest)
    return Price(column, "lmp" if is_price else "", rest, market_named(column))


def _is_other(table: Table, price: Price) -> bool:
    is_named_so = any(map(_NOT_PRICE.fullmatch, words(price.column)))
    return bool(price.kind or is_named_so or _is_counter(table, price.column))


def _is_counter(table: Table, column: str) -> bool:
    return table.has_header and bool(re.fullmatch(r"column \d+|unnamed\W*\d*|index", column, re.IGNORECASE))
