"""Tells a run's log what its solvers met, wherever in a bidder or a clearing house the model lies."""

from contextvars import ContextVar

from markets.log import WORK_LIMIT, Log

_CUT_SHORT = "a plan is the best found within solver.quick_nodes or solver.node_limit, and was not proven the best"
_CURRENT: ContextVar["SolverWatch | None"] = ContextVar("solver_watch", default=None)


class SolverWatch:
    """Within it, a solver that hands over to another is logged.

    With `limits`, so is a search that stops at its limit, unless the code within says so in its own words.
    """

    __slots__ = ("_known", "_limits", "_token", "cut_short", "log")

    def __init__(self, log: Log, *, limits: bool) -> None:
        self.log, self._limits, self.cut_short = log, limits, False

    def __enter__(self) -> None:
        self._token, self._known = _CURRENT.set(self), len(self.log.events)

    def __exit__(self, *_: object) -> None:
        _CURRENT.reset(self._token)
        if self.cut_short and self._limits and all(e.kind != WORK_LIMIT for e in self.log.events[self._known :]):
            self.log.work_limit(_CUT_SHORT)


def report_hand_over(failures: list[str], successor: str) -> None:
    if failures and (watch := _CURRENT.get()) is not None:
        watch.log.warn(f"{', '.join(failures)}, so {successor} took over")


def report_cut_short() -> None:
    if (watch := _CURRENT.get()) is not None:
        watch.cut_short = True
