"""The names that people and publishers give to markets, prices and currencies."""

import re
from collections.abc import Iterable, Mapping

from markets.calendar import CAISO_TIMEZONE
from markets.rules.layers import FMM, IFM, RTD
from markets.rules.products import PRICE_COLUMNS, in_column_order
from markets.rules.rule_set import CAISO, ERCOT, GENERIC, NEM, NYISO, bundled_names
from scenarios.prices.rows import HASP, REAL_TIME, Labels, file_name, words
from scenarios.rule_sets import load_rule_set
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, key

_MARKET_WORDS = {
    HASP: r"hasp",
    IFM: r"ifm|dam?|dalmps?|damcp|day ?ahead",
    FMM: r"fmm|rtpd",
    RTD: r"rtd",
    REAL_TIME: r"rtm?|rtlmps?|rtmcp|rtbm|real ?time",
}
_OPERATORS = {"caiso", "ercot", "pjm", "nyiso", "isone", "miso", "spp", "ieso", "aeso", "epex", "nordpool", "nem"}
_SYNONYMS = {
    "lmp": "price prices lmpprc totallmp lbmp spp settlementpointprice spotprice mcp rrp energyprice",
    "energy": "mce mec lmpeneprc energycomponent systemenergyprice",
    "congestion": "mcc lmpcongprc congestioncomponent congestionprice",
    "loss": "mcl mlc losses lmplossprc losscomponent marginallosscomponent marginallossprice",
    "ghg": "mghg lmpghgprc",
    "reg_up": "ru ruclrprc regulationup",
    "reg_down": "rd rdclrprc regdn regulationdown",
    "spin": "sr spclrprc rrs spinningreserve spinningreserves responsivereserves",
    "non_spin": "nr nsr nsclrprc nspin nonspinningreserve nonspinningreserves",
    "regulation": "reg regulation regulationcapacity",
    "ecrs": "ecrs ercotcontingencyreserveservice",
    "mileage_up": "rmu rmuclrprc regulationmileageup",
    "mileage_down": "rmd rmdclrprc regulationmileagedown",
}
_COLUMNS = {key(name): name for name in PRICE_COLUMNS} | {
    synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms.split()
}
_KNOWN_NODES = {
    ERCOT: r"^(HB|LZ)_[A-Z]+",
    NYISO: r"^(N\.Y\.C\.|CAPITL|LONGIL|HUD VL|MHK VL|MILLWD|DUNWOD|GENESE|CENTRL)$",
    NEM: r"^(NSW|QLD|SA|TAS|VIC)1$",
}
# Western Australia and the Northern Territory have markets of their own.
_NEM_ZONES = (
    "Etc/GMT-10",
    *(f"Australia/{city}" for city in ("Brisbane", "Sydney", "Melbourne", "Adelaide", "Hobart")),
)
_CAISO_NODE = re.compile(r"-APND$|^(TH_)?(NP|SP|ZP)-?(15|26)|_\d_(N\d{3}|B\d+)$|GNODE|^AS_(CAISO|[NS]P26)", re.I)


def price_named(name: str, own: Mapping[str, str] | None = None) -> str:
    """The price column that a name stands for, or ''. `own` is what `own_products` gives."""
    return (own or {}).get(key(name)) or _COLUMNS.get(key(name), "")


def own_products(spec: PricesSpec) -> dict[str, str]:
    """The products of the rule set that the user chose, by the `key` of their names and titles."""
    products = spec.rule_set.rules.ancillary.rows if spec.rule_set else ()
    return {key(word): product.name for product in products for word in (product.title, product.name) if key(word)}


def price_columns(spec: PricesSpec) -> tuple[str, ...]:
    """The columns of the product's own format: the usual ones, and the products of any rule set that may be played."""
    rule_sets = [*map(load_rule_set, bundled_names()), *filter(None, [spec.rule_set])]
    products = [x for rule_set in rule_sets for x in rule_set.rules.ancillary.rows]
    return in_column_order([*PRICE_COLUMNS, *(name for product in products for name in (product.name, *product.joins))])


def market_named(name: str) -> str:
    """The one market that a name's words tell, or ''."""
    text = " ".join(words(name))
    found = [market for market, pattern in _MARKET_WORDS.items() if re.search(rf"\b(?:{pattern})\b", text)]
    if len(found) > 1 and IFM not in found:
        found = [market for market in found if market != REAL_TIME]
    return found[0] if len(found) == 1 else ""


def market_told(table: Table, spec: PricesSpec) -> str:
    """The market that a table's sheet, titles or file name tell, unless the user does."""
    texts = () if spec.file_market else (table.sheet, " ".join(table.titles), file_name(table))
    return next(filter(None, map(market_named, texts)), "")


def without_market(name: str) -> str:
    patterns = "|".join(_MARKET_WORDS.values()).replace(" ?", "[-_ ]?")
    return re.sub(rf"(?<![a-z])(?:{patterns})(?![a-z])", " ", name, flags=re.IGNORECASE)


def markets_in(table: Table, spec: PricesSpec, column: str) -> Labels:
    """A column of market names. An operator's name tells no layer, so there the step does."""
    labels = Labels.of(table, column)
    layers = spec.rule_set.layer_names if spec.rule_set else ()
    own = {key(name): name for name in layers}
    for name in labels.names:
        if not (key(name) in own or market_named(name) or spec.file_market or key(name) in _OPERATORS):
            problem = "is not a market that can be replayed. Write IFM, FMM or RTD, or set --file-market or --rules."
            raise table.error(labels.first(name), column, problem)
    return labels.map(lambda name: own.get(key(name)) or market_named(name))


def is_caiso_node(name: str) -> bool:
    return bool(_CAISO_NODE.search(name))


def rules_named(text: str) -> str:
    """The rule set of the one operator that a title or a name tells, or ''."""
    operators = _OPERATORS.intersection(words(text))
    found = {name if name in bundled_names() else GENERIC for name in operators}
    return found.pop() if len(found) == 1 else ""


def rules_of_node(node: str) -> str:
    """The rule set of a hub or zone that only one market has, or ''."""
    return next((name for name, pattern in _KNOWN_NODES.items() if re.search(pattern, node.upper())), "")


def usual_rules(timezone: str, currency: str, nodes: Iterable[str]) -> str:
    """The rule set of prices whose publisher is not known."""
    if currency == "USD" and timezone in (CAISO_TIMEZONE, "US/Pacific"):
        return CAISO
    by_node = set(map(rules_of_node, nodes))
    if by_node == {NEM} or (currency == "AUD" and timezone.startswith(_NEM_ZONES)):
        return NEM
    return by_node.pop() or GENERIC if len(by_node) == 1 and currency == "USD" else GENERIC
