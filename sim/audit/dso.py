"""A feeder's meters, prices and books against each other."""

import numpy as np

from sim.audit.findings import Audit
from sim.store.reader import StoreReader

_FEEDER = "the feeder"
_ON_FEEDER = "SELECT unit FROM units WHERE venue = 'feeder'"
_FEEDER_MARKETS = "('DSO-DA', 'DSO-RT')"
# Each query gives an interval's start, a difference that should be 0, and the size of what is compared.
_CHECKS = {
    "the substation meters the sum of the feeder's meters": f"""
        SELECT start_s, total(CASE unit WHEN 'dso' THEN -metered_mw ELSE metered_mw END), total(abs(metered_mw))
        FROM dispatch WHERE unit = 'dso' OR unit IN ({_ON_FEEDER}) GROUP BY start_s""",
    "the DSO holds the other side of the feeder's lines": f"""
        SELECT start_s, total(amount), total(abs(amount)) FROM ledger
        WHERE market IN {_FEEDER_MARKETS} GROUP BY start_s, market""",
    "a DLMP is the sum of its parts": f"""
        SELECT start_s, lmp - energy - congestion - voltage, lmp FROM prices WHERE market IN {_FEEDER_MARKETS}""",
}


def check(store: StoreReader, audit: Audit) -> None:
    if "feeder" not in store.meta["venues"]:
        return
    for name, query in _CHECKS.items():
        start_s, difference, size = np.array(store.rows(query), dtype=float).reshape(-1, 3).T
        audit.require(name, _FEEDER, start_s.astype(np.int64), np.abs(difference), size)
