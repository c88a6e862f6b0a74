"""Checking a run's physics and books."""

from pathlib import Path

from sim.audit import Audit, audit_store
from sim.results.summary import summarize
from tradeday.api.results import Run, open_run


def audit(run: Run | str | Path) -> Audit:
    """Recompute a run's state of charge, limits, awards, ledger and summary from its stored tables.

    `run` is a Run or its folder.

    >>> tradeday.audit("run").findings
    []
    """
    store = (run if isinstance(run, Run) else open_run(run)).store
    return audit_store(store, lambda: summarize(store, yardsticks=False))
