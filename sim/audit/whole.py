"""Checks a stored run as a whole: its digests, and its ledger line by line."""

import numpy as np

from markets.settlement.contracts import CONTRACT
from sim.audit.evidence import format_of
from sim.audit.ledger import Auditor
from sim.store.digests import DIGESTED, digest, last_rows
from sim.store.reader import StoreReader

_WHOLE = "the whole ledger"
DIGEST_CHECK = "the stored rows are those that were written"


def rows_match_their_digests(store: StoreReader, audit: Auditor) -> None:
    if format_of(store) == 1 or store.path is None:
        return
    stored = {row[:2]: row[2:] for row in store.rows("SELECT day, of_table, last_row, sha256 FROM digests")}
    start_s, newest = np.array([store.calendar.instant(day) for day in store.days]), last_rows(store.rows)
    for table in DIGESTED:
        changed, after_row = [], 0
        for day in store.days:
            last_row, written = stored.get((day.isoformat(), table), (after_row, ""))
            changed.append(digest(store.rows, table, after_row, last_row) != written)
            after_row = last_row
        # A run that is still going may have stored further days since this store was opened.
        changed[-1] |= newest[table] != max(row[0] for (_, of), row in stored.items() if of == table)
        audit.require(DIGEST_CHECK, f"the table {table}", start_s, np.array(changed, dtype=float))


def rows_have_an_owner(store: StoreReader, audit: Auditor) -> None:
    for table in ("dispatch", "awards", "bids"):
        query = f"SELECT min(start_s), unit IN (SELECT unit FROM units) FROM {table} GROUP BY unit"
        start_s, known = np.nan_to_num(store.numbers(query))
        audit.require("schedules, awards and bids are a unit's", f"the table {table}", start_s.astype(int), 1 - known)


def lines_add_up(store: StoreReader, audit: Auditor) -> None:
    day_start_s, day_end_s = np.array(store.rows("SELECT start_s, end_s FROM days ORDER BY day"), dtype=np.int64).T
    net, gross = np.zeros((2, len(day_start_s)))
    for (unit, market, _), lines in audit.ledger.items():
        start_s = lines.start_s
        audit.require("quantity x price = amount", unit, start_s, np.abs(lines.quantity * lines.price - lines.amount))
        day = np.maximum(np.searchsorted(day_start_s, start_s, side="right") - 1, 0)
        stray = (start_s < day_start_s[day]) | (start_s >= day_end_s[day])
        audit.require("every line lies in a stored day", unit, start_s, stray.astype(float))
        # The other side of a contract is outside the market.
        if market != CONTRACT:
            net += np.bincount(day, lines.amount, len(net))
            gross += np.bincount(day, np.abs(lines.amount), len(net))
    if store.meta["scenario"].get("iso"):
        # A simulated ISO has every party on its books. A replay has only one side of each trade.
        audit.require("what is paid equals what is received", _WHOLE, day_start_s, np.abs(net), gross * 1e-3)


def every_line_is_explained(audit: Auditor) -> None:
    """This comes last. A line's size is no excuse: even one of no amount must have a reason."""
    check = "every ledger line is explained"
    audit.checked[check] = sum(len(lines.start_s) for lines in audit.ledger.values())
    for (unit, market, charge), start_s in audit.unexplained().items():
        worst = np.abs(audit.booked((unit, market, charge)).at(np.unique(start_s))).max()
        audit.fail(check, f"{unit} ({market} {charge})", start_s, float(worst))
