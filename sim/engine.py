"""Runs a world from its first gate to its last settlement, storing each trade day as it closes."""

from collections.abc import Callable
from datetime import date

from threadpoolctl import threadpool_limits

from markets.calendar import ONE_DAY
from markets.errors import InputError
from sim.clock import Clock, Phase
from sim.floor import Floor
from sim.records import DayRecord
from sim.store.writer import StoreWriter
from sim.world import World

# Called with the number of days stored and the number in all.
Progress = Callable[[int, int], None]


class Simulation:
    """Carries on from the store's last day. If an agent keeps no snapshot, the stored days are played again
    to rebuild its state, and each must give the ledger that is stored.
    """

    def __init__(self, world: World, store: StoreWriter, progress: Progress | None = None) -> None:
        self._world, self._store, self._progress = world, store, progress
        self._stored_days = store.days()
        self._floors = [Floor(world, venue) for venue in world.venues]
        self._resumable = all(floor.resumable for floor in self._floors)
        states = store.checkpoint() if self._resumable else None
        calendar = world.calendar
        self.clock = Clock(calendar.instant(self._stored_days[-1] + ONE_DAY if states else world.days[0] - ONE_DAY))
        stored_prices = store.price_tables(world) if states else {}
        for rank, floor in enumerate(self._floors):
            if states:
                floor.restore(states[rank])
            floor.publish_history(self.clock.now_s, stored_prices)
            floor.start(self.clock, rank)
        self.clock.every(Phase.SETTLE, world.days, lambda day: calendar.instant(day + ONE_DAY), self._close)

    def _close(self, day: date) -> None:
        record, calendar = DayRecord(day), self._world.calendar
        for floor in self._floors:
            floor.settle(day, record)
        snapshots = [floor.snapshot() for floor in self._floors]
        if day not in self._stored_days:
            self._store.write_day(record, calendar, snapshots if self._resumable else None)
        elif not self._store.has_ledger(record, calendar):
            raise InputError(
                f"playing {day} again gave another ledger than the stored one, so the run cannot be resumed. "
                "Seed your strategy's random numbers from view.seed, or start again with --overwrite."
            )
        for floor, snapshot in zip(self._floors, snapshots, strict=True):
            floor.restore(snapshot)
        if self._progress:
            self._progress(self._world.days.index(day) + 1, len(self._world.days))


def simulate(world: World, store: StoreWriter, progress: Progress | None = None) -> None:
    if len(store.days()) < len(world.days):
        # On matrices this small, BLAS threads only spin, and their number could change a sum's last bit.
        with threadpool_limits(1):
            Simulation(world, store, progress).clock.run()
