"""The unit and the currency of a price, from the words around it."""

import re

from scenarios.tables.numbers import CODES, CURRENCY

# fmt: off
_SIGNS = {
    "$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "C$": "CAD",
    "CA$": "CAD", "S$": "SGD", "R$": "BRL", "₹": "INR", "₺": "TRY", "₩": "KRW", "₱": "PHP", "ZŁ": "PLN", "KČ": "CZK",
}
# fmt: on
# These are also ordinary words, so they count only before "per MWh".
_WORDS = {"FT": "HUF", "LEI": "RON", "TL": "TRY", "RS": "INR", "EURO": "EUR", "EUROS": "EUR", "RMB": "CNY"}
_WORDS |= {code: code for code in ("RON", "TRY", "COP", "PEN", "ARS", "MAD", "GEL", "ALL", "BAM", "RUB", "PHP", "SAR")}
_PER = r"(?:/|(?<![a-z])per)[-_ ]?"
_WORD_PER_UNIT = re.compile(rf"(?<![a-z])({'|'.join(_WORDS)})[-_ ]?{_PER}[km]w", re.IGNORECASE)
_PER_UNIT = re.compile(rf"{_PER}([km])w", re.IGNORECASE)
_ENERGY = re.compile("([km])wh", re.IGNORECASE)
_HUNDREDTHS = re.compile(r"¢|(?<![a-z])(cents?|eurocents?|ct?eur|pence|[øöo]re)(?![a-z])", re.IGNORECASE)
_SHORT_HUNDREDTHS = re.compile(r"(?<![a-z])(c|ct|cts|p|gr|rp)(?![a-z])", re.IGNORECASE)
# In `Mid-C $/kWh` the letter is a place, and in `c€/kWh` or `ct EUR/kWh` part of the unit.
_WHOLE_PER_KWH = re.compile(
    rf"(?P<cents>(?<![a-z])(?:c|cts?|(?-i:cts?) |(?-i:c|cts?)_))?(?:{CURRENCY.pattern}|euros?)[-_ ]?(?:{_PER})?kw",
    re.IGNORECASE,
)
_PER_PERIOD = re.compile(r"[km]w[-/ _]?(?:per[ _])?(?:day|week|mo(?:nth)?|y(?:ea)?r)(?![a-z])", re.IGNORECASE)
UNIT = re.compile(
    rf"[(\[][^)\]]*(/\s?[mk]w|{CURRENCY.pattern})[^)\]]*[)\]]|{_WORD_PER_UNIT.pattern}h?r?"
    rf"|(?:{CURRENCY.pattern})?([-_/ ]*(per[-_ ]?)?[mk]wh|\s?(/|per[-_ ])\s?[mk]w)|{CURRENCY.pattern}"
    rf"|(?-i:(?<=[a-z])(?:{CODES})(?![A-Z]))",
    re.IGNORECASE,
)


def currencies_in(text: str) -> set[str]:
    # SpotPriceEUR ends in a currency, and Amateur does not.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z]{2})", " ", text).upper()
    found = {_SIGNS.get(sign, sign) for sign in CURRENCY.findall(spaced)}
    return found | {_WORDS[word.upper()] for word in _WORD_PER_UNIT.findall(text)}


def per_mwh(text: str, strict: bool = False) -> float | None:
    """What makes a price in this unit one per MWh, or per MW for an hour. None if the text gives no unit.

    A title may speak of a 100 kWh battery, so in a `strict` text only "per kWh" counts.
    """
    found = _PER_UNIT.findall(text) or ([] if strict else _ENERGY.findall(text))
    sizes = {size.lower() for size in found}
    if not sizes:
        return None
    if len(sizes) > 1:
        raise ValueError("is said to be per kWh and per MWh. Keep one unit.")
    if _PER_PERIOD.search(text):
        raise ValueError("is a price for a day or longer. Give prices per MWh, or per MW for an hour.")
    if sizes == {"k"}:
        whole = _WHOLE_PER_KWH.search(text)
        return 10 if _HUNDREDTHS.search(text) or (whole["cents"] if whole else _SHORT_HUNDREDTHS.search(text)) else 1000
    return 0.01 if re.search(rf"(?:¢|(?<![a-z])(?:ct|cents?|pence))[-_ ]?{_PER}mw", text, re.IGNORECASE) else 1
