"""Checks a stored run's physics and books from its tables alone, without the code that produced them."""

from sim.audit import books, chp, dso, iso, physics, trading
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit, Finding
from sim.audit.ledger import Auditor
from sim.store.reader import StoreReader

__all__ = ["Audit", "Finding", "audit_store"]

_PER_UNIT = (*physics.CHECKS, *trading.CHECKS, *books.CHECKS, *chp.CHECKS)


def audit_store(store: StoreReader) -> Audit:
    if not store.days:
        return Audit(store.calendar)
    audit = Auditor(store)
    books.check_whole_ledger(store, audit)
    dso.check(store, audit)
    iso.check(store, audit)
    for name in store.units:
        evidence = Evidence(store, name)
        if physics.every_interval_once(evidence, audit):
            for check in _PER_UNIT:
                check(evidence, audit)
    return audit.result()
