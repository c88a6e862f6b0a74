"""The names that people and publishers give to markets, prices and currencies."""

import re

from markets.layers import FMM, IFM, RTD
from markets.products import PRICE_COLUMNS
from scenarios.prices.rows import HASP, REAL_TIME, Labels, words
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, key
from scenarios.tables.numbers import CURRENCY

_MARKET_WORDS = {
    HASP: r"hasp",
    IFM: r"ifm|dam?|day ?ahead",
    FMM: r"fmm|rtpd",
    RTD: r"rtd",
    REAL_TIME: r"rtm?|real ?time",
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
    "non_spin": "nr nsclrprc nspin nonspinningreserve nonspinningreserves",
    "mileage_up": "rmu rmuclrprc regulationmileageup",
    "mileage_down": "rmd rmdclrprc regulationmileagedown",
}
_COLUMNS = {key(name): name for name in PRICE_COLUMNS} | {
    synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms.split()
}
_SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD"}
_SIGNS |= {"C$": "CAD", "CA$": "CAD"}
_CAISO_NODE = re.compile(r"-APND$|^(TH_)?(NP|SP|ZP)-?(15|26)|_\d_(N\d{3}|B\d+)$|GNODE|^AS_(CAISO|[NS]P26)", re.I)


def price_named(name: str) -> str:
    """The price column that a name stands for, or ''."""
    return _COLUMNS.get(key(name), "")


def market_named(name: str) -> str:
    """The one market that a name's words tell, or ''."""
    text = " ".join(words(name))
    found = [market for market, pattern in _MARKET_WORDS.items() if re.search(rf"\b(?:{pattern})\b", text)]
    if len(found) > 1 and IFM not in found:
        found = [market for market in found if market != REAL_TIME]
    return found[0] if len(found) == 1 else ""


def without_market(name: str) -> str:
    patterns = "|".join(_MARKET_WORDS.values()).replace(" ?", "[-_ ]?")
    return re.sub(rf"(?<![a-z])(?:{patterns})(?![a-z])", " ", name, flags=re.IGNORECASE)


def markets_in(table: Table, spec: PricesSpec, column: str) -> Labels:
    """A column of market names. An operator's name tells no layer, so there the step does."""
    labels = Labels.of(table, column)
    for name in labels.names:
        if not (market_named(name) or spec.file_market or key(name) in _OPERATORS):
            problem = "is not a market that can be replayed. Write IFM, FMM or RTD, or set --file-market."
            raise table.error(labels.first(name), column, problem)
    return labels.map(market_named)


def currencies_in(text: str) -> set[str]:
    return {_SIGNS.get(found, found) for found in CURRENCY.findall(text.upper())}


def is_caiso_node(name: str) -> bool:
    return bool(_CAISO_NODE.search(name))
