"""Numbers and names as a reader sees them."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from sim.assets.figures import GAIN, MONEY, SHARE, Figure, Figures

MINUS = "\N{MINUS SIGN}"
CENTS_BELOW = 100
_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£"}
_UNITS = {"mmbtu": "MMBtu", "mwh": "MWh", "mw": "MW", "mvar": "Mvar", "pu": "p.u."}
_CAPITALS = {"ifm", "fmm", "rtd", "dso", "iso", "lmp", "soc"}
_QUOTED = re.compile(r"\{(\w+)\}")
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::\d\d)?[+-]\d\d:\d\d")


@dataclass(frozen=True)
class Tile:
    """A headline figure as text. One that is a number carries it too, with its declaration."""

    label: str
    value: str
    note: str = ""
    number: float | None = None
    figure: Figure | None = None


def sign(currency: str) -> str:
    return _SIGNS.get(currency, currency)


def money(amount: float | None, currency: str, decimals: int | None = None) -> str:
    """Whole units, but cents for a small amount."""
    if amount is None:
        return ""
    decimals = (2 if abs(amount) < CENTS_BELOW else 0) if decimals is None else decimals
    prefix = _SIGNS.get(currency, f"{currency}\N{NO-BREAK SPACE}")
    return f"{MINUS if round(amount, decimals) < 0 else ''}{prefix}{abs(amount):,.{decimals}f}"


def figure(value: Any, form: str) -> str:
    """A summary's value in its label's format."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return format(value, re.sub(r"^\+?", r"\g<0>z", form) if form.endswith(("f", "%")) else form).replace(
            "-", MINUS
        )
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def amount(declared: Figure, value: Any, currency: str) -> str:
    """With its unit, but for a "per MWh" that its own words say."""
    unit = declared.unit
    if not unit.startswith(MONEY):
        return (
            f"{figure(value, declared.form)} {'' if unit in (SHARE, GAIN) else unit.replace(MONEY, currency)}".strip()
        )
    per = unit.removeprefix(MONEY)
    said = per.replace("/", "per ").lower() in f"{declared.title} {declared.remark}".lower()
    return money(value, currency) + ("" if said else per)


def column(declared: Figure, currency_sign: str) -> str:
    """Its heading where it stands alone."""
    label = (declared.title or spelled(declared.key)) if declared.part else declared.heading(currency_sign)
    return label + f", {currency_sign}" * (declared.unit == MONEY)


def tiles(declared: Mapping[str, Figure], values: Figures, currency: str) -> list[Tile]:
    """The headline figures among these values, each in its place and with its remark filled in."""

    def quote(found: re.Match[str]) -> str:
        value = values[found[1]]
        if found[1] in declared:
            return amount(declared[found[1]], value, currency)
        return f"{round(value, 2):,.10g}" if isinstance(value, float) else str(value)

    def applies(clause: str) -> bool:
        quoted = [values.get(key) for key in _QUOTED.findall(clause)]
        return not quoted or (None not in quoted and any(round(x, 2) if isinstance(x, float) else x for x in quoted))

    leading = (x for x in declared.values() if x.headline and values.get(x.key) is not None)
    held = [x for x in leading if x.shown != "unless 0" or round(values[x.key], x.decimals)]
    remarks = {x: joined(*filter(applies, x.remark.split("; "))) for x in sorted(held, key=lambda x: x.headline)}
    told = {key for x, remark in remarks.items() for key in _QUOTED.findall(remark) if key != x.key}
    return [
        Tile(x.title or x.label, amount(x, values[x.key], currency), _QUOTED.sub(quote, remark), values[x.key], x)
        for x, remark in remarks.items()
        if x.key not in told or x.headline < 0
    ]


def spelled(key: str) -> str:
    """`steam_demand_mw` becomes `Steam demand, MW`."""
    suffix = next((suffix for suffix in _UNITS if key.endswith(f"_{suffix}")), "")
    stem = key.removesuffix(f"_{suffix}") if suffix else key
    text = " ".join(word.upper() if word in _CAPITALS else word for word in stem.split("_"))
    return text[:1].upper() + text[1:] + (f", {_UNITS[suffix]}" if suffix else "")


def long_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plain(text: object) -> str:
    """A user's text for a chart. Plotly would otherwise obey the tags in it, links included."""
    return html.escape(str(text), quote=False)


def size(power_mw: float, energy_mwh: float) -> str:
    return ", ".join(f"{amount:,.6g} {unit}" for amount, unit in ((power_mw, "MW"), (energy_mwh, "MWh")) if amount)


def joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def readable(note: str) -> str:
    """A message for a page: without a terminal's backticks, and with times as people write them."""

    def spoken(stamp: re.Match[str]) -> str:
        try:
            return f"{long_date(date.fromisoformat(stamp[1]))} {stamp[2]}"
        except ValueError:
            return stamp[0]

    return _STAMP.sub(
        spoken, re.sub(r"`([^`]*)`", "\N{LEFT DOUBLE QUOTATION MARK}\\1\N{RIGHT DOUBLE QUOTATION MARK}", note)
    )


def top_bottom(hours: float) -> str:
    """The trade's name for the top-bottom spread."""
    return f"TB{round(hours, 2):g}"
