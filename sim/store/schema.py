"""The run store's format. Any change to it needs a new FORMAT_VERSION and a migration."""

import sqlite3
from pathlib import Path

from markets.errors import InputError
from markets.rules.products import PRICE_COLUMNS

FILE_NAME = "run.sqlite"
# Format 2 stores a rule set's products, limits and own layers. Format 1 has none, and reads as CAISO's.
FORMAT_VERSION = 2
APPLICATION_ID = 0x54524459

# `start_s` and `about_s` are seconds since 1970 in UTC. A `unit` is a row of `units`, or a party such as
# the ISO that has only ledger lines. Results add up the units of one `resource`.
TABLES = {
    "meta": "key TEXT PRIMARY KEY, json TEXT NOT NULL",
    "units": "unit TEXT PRIMARY KEY, resource TEXT, venue TEXT, registration TEXT, outages TEXT, about TEXT",
    "days": "day TEXT PRIMARY KEY, start_s INTEGER, end_s INTEGER",
    "ledger": "start_s INTEGER, unit TEXT, market TEXT, charge TEXT, quantity REAL, price REAL, amount REAL",
    "dispatch": (
        "start_s INTEGER, unit TEXT, ifm_mw REAL, fmm_mw REAL, rtd_mw REAL, regulation_mw REAL, "
        "metered_mw REAL, soc_mwh REAL, cost REAL, available REAL"
    ),
    "prices": "start_s INTEGER, market TEXT, node TEXT, " + ", ".join(f"{name} REAL" for name in PRICE_COLUMNS),
    "bids": "start_s INTEGER, unit TEXT, market TEXT, step_s INTEGER, submitted_s INTEGER, rejection TEXT, bid TEXT",
    "awards": "start_s INTEGER, unit TEXT, market TEXT, product TEXT, mw REAL",
    "readings": "start_s INTEGER, subject TEXT, name TEXT, value REAL",
    "figures": "day TEXT, subject TEXT, name TEXT, value REAL",
    "events": "about_s INTEGER, subject TEXT, kind TEXT, message TEXT",
    "digests": "day TEXT, of_table TEXT, last_row INTEGER, sha256 TEXT",
    "checkpoint": "state BLOB",
}


def check_format(connection: sqlite3.Connection, path: Path) -> None:
    try:
        (application_id,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} cannot be opened as a run: {error}.") from None
    if application_id != APPLICATION_ID:
        raise InputError(f"{path} is not a tradeday run. Name the folder that was given to --out.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this tradeday reads up to {FORMAT_VERSION}. Upgrade tradeday."
        )
