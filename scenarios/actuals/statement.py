"""An operator's statement: a table of interval, charge code and amount."""

import re
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError, suggest
from markets.notes import Note
from scenarios.actuals.rows import TableSource, amounts, open_table, resources_in, row_times, rows_of
from scenarios.prices.rows import Labels
from scenarios.schema.prices import PricesSpec

_CODE = re.compile(r"(?:cc|charge code)?[ _-]?(\d{4})(?!\d).*", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    """A line for each row. `charges` holds codes, or the names of ledger charges."""

    label: str
    at_s: Ints
    # Whether `at_s` ends each line's interval.
    ending: bool
    charges: Labels
    amount: Floats
    notes: tuple[Note, ...]


def read_statement(source: TableSource, spec: PricesSpec, resource: str | None = None) -> Statement:
    table = open_table(source, "the statement DataFrame")
    if len(names := resources_in(table)) > 1:
        if resource is None:
            raise InputError(
                f"{table.label} holds {len(names)} resources. Pick one with --resource. {suggest('', names)}"
            )
        table = rows_of(table, resource)
    if not len(table):
        raise InputError(f"{table.label} holds no lines{f' of {resource}' if resource else ''}. Check the file.")
    name = table.find("charge", "charge_name", "charge_type", "description")
    code = table.find("charge_code", "code", "cc") or name or table.need("charge_code")
    amount = table.need("amount", "settlement_amount", "net_amount", "current_amount", "total")
    # The statement export leaves the code empty where the operator has none that is known.
    charges = Labels.of(table, code).join(Labels.of(table, name), lambda code, name: _plain(code or name))
    if "" in charges.names:
        raise table.error(charges.first(""), code, "names no charge. Fill it in.")
    times, _ = row_times(table, spec, [column for column in dict.fromkeys([code, name]) if column])
    values = amounts(table, amount, spec, required=True)
    return Statement(table.label, np.asarray(times.at_s), times.ending, charges, values, times.notes)


def _plain(charge: str) -> str:
    return match[1] if (match := _CODE.fullmatch(charge)) else charge
