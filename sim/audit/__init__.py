"""Checks a stored run's physics and books from its tables alone, without the code that produced them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from sim.audit import (
    bidding,
    books,
    capacity,
    chp,
    clearing,
    contracts,
    day_ahead,
    dso,
    inputs,
    iso,
    physics,
    recovery,
    site,
    trading,
    whole,
)
from sim.audit.evidence import Evidence
from sim.audit.figures import RecomputedFigures
from sim.audit.findings import Audit, Finding
from sim.audit.iso_ledger import IsoLedger
from sim.audit.ledger import Auditor
from sim.store.reader import StoreReader

__all__ = ["Audit", "Finding", "audit_store"]


def _iso_lines(store: StoreReader, audit: Auditor) -> None:
    if store.meta["scenario"].get("iso"):
        IsoLedger(store, audit).check()


def _iso_flows(store: StoreReader, audit: Auditor) -> None:
    if store.meta["scenario"].get("iso"):
        # Networks take long to import.
        from sim.audit import flows

        flows.check(store, audit)


_WHOLE = (
    whole.rows_match_their_digests,
    whole.rows_have_an_owner,
    whole.lines_add_up,
    dso.check,
    iso.check,
    _iso_lines,
    _iso_flows,
    inputs.prices_are_the_files,
)
_BOOKS = (trading.awards_are_the_schedules, *books.CHECKS, *contracts.CHECKS)
# These need bids, or a plant that keeps to our model.
_SIMULATED = tuple(
    x
    for part in (physics, inputs, bidding, trading, clearing, day_ahead, recovery, capacity, site, chp)
    for x in part.CHECKS
)


def audit_store(store: StoreReader, summarize: Callable[[], Mapping[str, Any]] | None = None) -> Audit:
    """`summarize` gives the figures that are shown of the run, to be checked as well."""
    if not store.days:
        return Audit(store.calendar)
    audit, tally = Auditor(store), RecomputedFigures(store)
    for check in _WHOLE:
        with _reading(audit, store, "the run"):
            check(store, audit)
    for name in store.units:
        with _reading(audit, store, name):
            _audit_unit(Evidence(store, name), audit, tally)
    whole.every_line_is_explained(audit)
    with _reading(audit, store, "the summary"):
        tally.check_days(audit)
        if summarize is not None:
            tally.check_summary(summarize(), audit)
    return audit.result()


def _audit_unit(unit: Evidence, audit: Auditor, tally: RecomputedFigures) -> None:
    if not physics.every_interval_once(unit, audit):
        return
    tally.add(unit)
    if unit.settled:
        audit.skipped.append(
            f"{unit.name} was settled from a real plant's records: its physics and bids are not checked."
        )
    for check in _BOOKS if unit.settled else (*_BOOKS, *_SIMULATED):
        with _reading(audit, unit.store, unit.name):
            check(unit, audit)


@contextmanager
def _reading(audit: Auditor, store: StoreReader, subject: str) -> Iterator[None]:
    """Damage may leave rows that make no sense at all, such as a bid that is no JSON. That is a finding too."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        start_s = np.array([store.calendar.instant(store.days[0])])
        audit.fail("the stored rows can be read", f"{subject} ({type(error).__name__}: {error})", start_s, np.nan)
