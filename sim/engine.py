"""Runs a run's setup from its first gate to its last settlement, storing each trade day as it closes."""

from collections.abc import Callable
from datetime import date

from threadpoolctl import threadpool_limits

from markets.calendar import ONE_DAY
from markets.errors import InputError
from sim.loop.clock import Clock, Phase
from sim.loop.columns import OwnColumns
from sim.loop.garbage import fewer_collections
from sim.loop.records import DayRecord
from sim.loop.run_setup import RunSetup
from sim.loop.twins import timelines
from sim.store.writer import StoreWriter

# Called with the number of days stored and the number in all.
Progress = Callable[[int, int], None]


class Simulation:
    """Carries on from the store's last day. If an agent keeps no snapshot, the stored days are played again
    to rebuild its state, and each must give the ledger that is stored. Without a store, nothing is kept.
    """

    def __init__(
        self,
        setup: RunSetup,
        store: StoreWriter | None,
        progress: Progress | None = None,
        on_day: Callable[[DayRecord], None] | None = None,
    ) -> None:
        self._setup, self._store, self._progress, self._on_day = setup, store, progress, on_day
        self._stored_days = store.days() if store else []
        self.timelines = timelines(setup)
        self._resumable = all(timeline.resumable for timeline in self.timelines)
        states = store.checkpoint() if store and self._resumable else None
        calendar = setup.calendar
        self.clock = Clock(calendar.instant(self._stored_days[-1] + ONE_DAY if states else setup.days[0] - ONE_DAY))
        stored_prices = store.price_tables(setup) if store and states else {}
        for rank, timeline in enumerate(self.timelines):
            if states:
                timeline.restore(states[rank])
            timeline.publish_history(self.clock.now_s, stored_prices)
            timeline.start(self.clock, rank)
        self.clock.every(Phase.SETTLE, setup.days, lambda day: calendar.instant(day + ONE_DAY), self._close)

    def _close(self, day: date) -> None:
        record, calendar = DayRecord(day, OwnColumns.of(self._setup)), self._setup.calendar
        for timeline in self.timelines:
            timeline.settle(day, record)
        snapshots = [timeline.snapshot() for timeline in self.timelines]
        if self._store and day not in self._stored_days:
            self._store.write_day(record, calendar, snapshots if self._resumable else None)
        elif self._store and not self._store.has_ledger(record, calendar):
            raise InputError(
                f"playing {day} again gave another ledger than the stored one, so the run cannot be resumed. "
                "Seed your strategy's random numbers from view.seed, or start again with --overwrite."
            )
        for timeline, snapshot in zip(self.timelines, snapshots, strict=True):
            timeline.restore(snapshot)
        if self._on_day:
            self._on_day(record)
        if self._progress:
            self._progress(self._setup.days.index(day) + 1, len(self._setup.days))


def simulate(setup: RunSetup, store: StoreWriter, progress: Progress | None = None) -> None:
    if len(store.days()) < len(setup.days):
        # On matrices this small, BLAS threads only spin, and their number could change a sum's last bit.
        with threadpool_limits(1), fewer_collections():
            Simulation(setup, store, progress).clock.run()
