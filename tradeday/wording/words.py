"""Numbers and names as a reader sees them."""

import html
import re
from dataclasses import dataclass
from datetime import date
from typing import Any

MINUS = "\N{MINUS SIGN}"
_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£"}
_UNITS = {"mmbtu": "MMBtu", "mwh": "MWh", "mw": "MW", "mvar": "Mvar", "pu": "p.u."}
_CAPITALS = {"ifm", "fmm", "rtd", "dso", "iso", "lmp", "soc"}
# A figure as `money` or `figure` writes it: its sign, its currency, its digits and its unit.
NUMBER = re.compile(rf"([+{MINUS}]?)([^\d\"]{{0,4}})(\d[\d,]*\.?\d*)([^\d\"]{{0,6}})")
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::\d\d)?[+-]\d\d:\d\d")


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    label: str
    value: str
    note: str = ""


def sign(currency: str) -> str:
    return _SIGNS.get(currency, currency)


def money(amount: float | None, currency: str, decimals: int | None = None) -> str:
    """Whole units, but cents for a small amount."""
    if amount is None:
        return ""
    decimals = (2 if abs(amount) < 100 else 0) if decimals is None else decimals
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
