"""What a layout makes of a table, and the helpers that layouts share."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from markets.notes import Note
from scenarios.prices.units import per_mwh
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.reading import Times as Times
from scenarios.tables import Table, numbers
from scenarios.tables.labels import Labels as Labels, listed as listed, words as words

# Beside the layers' names, a row's market may be one of these, or '' where the file does not tell.
REAL_TIME = "real time"
HASP = "HASP"
# The region of ancillary prices that hold at every node.
SYSTEM = "SYSTEM"


class NotPricesError(InputError):
    """A table is about something else. In a workbook, such a sheet is passed over."""


@dataclass(frozen=True)
class Rows:
    """A table's prices, row for row. NaN is a price that the row does not give."""

    table: Table
    times: Times
    node: Labels
    market: Labels
    columns: Mapping[str, Floats]
    timezone: str | None = None
    currency: str | None = None
    # The rule set of the market, where the layout tells whose it is.
    rules: str = ""
    synthetic: bool = False
    # Whether the rows may be finer than the market, as when a user has joined several markets in one table.
    resampled: bool = False
    notes: tuple[Note, ...] = ()


def prices_in(table: Table, spec: PricesSpec, columns: Mapping[str, str | None]) -> dict[str, Floats]:
    """The prices per MWh in those columns that the table has, by price column."""
    return {
        name: scaled(numbers_in(table, spec, column), stated_scale(table, column))
        for name, column in columns.items()
        if column is not None
    }


def numbers_in(table: Table, spec: PricesSpec, column: str) -> Floats:
    decimal = {"point": ".", "comma": ",", None: None}[spec.decimal]
    values = numbers(table, column, decimal=decimal, way_out="Set --decimal point or --decimal comma.")
    if (absurd := np.abs(values) > 1e9).any():
        raise table.error(int(absurd.argmax()), column, "is too large to be a price. Correct it.")
    return values


def stated_scale(table: Table, column: str) -> float:
    """What makes a column's prices per MWh, by the unit in its name or under it."""
    return scale_of(table, column, f"{column} {table.units.get(column, '')}", strict=True) or 1


def scale_of(table: Table, column: str, text: str, strict: bool = False) -> float | None:
    try:
        return per_mwh(text, strict)
    except ValueError as problem:
        raise InputError(f"{table.label}, column '{column}' {problem}") from None


def scaled(values: Floats, scale: Floats | float) -> Floats:
    return values if np.all(scale == 1) else np.round(values * scale, 9)


def left_out(whose: str, names: Sequence[str], products: bool = False) -> tuple[Note, ...]:
    """A note on columns or kinds of price that a table has and that are not read."""
    way_out = " To trade one, give --rules a file with a product of that name." * products
    return (
        (Note("unused_data", f"{whose}'s {listed(names)} {'are' if len(names) > 1 else 'is'} not used.{way_out}"),)
        if names
        else ()
    )


def told_apart(table: Table, name: str | None, mark: str | None) -> Labels:
    """Places that share a name gain what tells them apart, such as their number."""
    if name is None or mark is None:
        return Labels.of(table, name or mark)
    marked = Labels.of(table, name).join(Labels.of(table, mark), "{} #{}".format)
    uses = Counter(label.rpartition(" #")[0] for label in marked.names)
    return marked.map(lambda label: label if uses[plain := label.rpartition(" #")[0]] > 1 else plain)


def spread(values: Floats, items: Labels) -> dict[str, Floats]:
    """One value column as a price column for each item. An item named '' is left out."""
    return {name: np.where(items.codes == code, values, np.nan) for code, name in enumerate(items.names) if name}


def file_name(table: Table) -> str:
    """The label without its folders."""
    return re.split(r"[/\\]", table.label)[-1]
