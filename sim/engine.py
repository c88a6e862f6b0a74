"""Runs a world from its first gate to its last settlement, storing each trade day as it closes."""

from collections.abc import Callable
from datetime import date
from typing import Any

from markets.calendar import ONE_DAY
from markets.errors import InputError
from sim.clock import Clock, Phase
from sim.floor import Floor
from sim.records import DayRecord
from sim.store.writer import StoreWriter
from sim.world import World

# Called with the number of days stored and the number in all.
Progress = Callable[[int, int], None]


def simulate(world: World, store: StoreWriter, progress: Progress | None = None) -> None:
    """Carry on from the store's last day. If an agent keeps no snapshot, the stored days are played again
    to rebuild its state, and each must give the ledger that is stored.
    """
    calendar, stored_days = world.calendar, store.days()
    if len(stored_days) == len(world.days):
        return
    floors = [Floor(world, venue) for venue in world.venues]
    resumable = all(floor.resumable for floor in floors)
    states = store.checkpoint() if resumable else None
    clock = Clock(calendar.instant(stored_days[-1] + ONE_DAY if states else world.days[0] - ONE_DAY))
    stored_prices = store.price_tables(world) if states else {}
    for rank, floor in enumerate(floors):
        if states:
            floor.restore(states[rank])
        floor.publish_history(clock.now_s, stored_prices)
        floor.start(clock, rank)

    def close(day: date) -> None:
        record = DayRecord(day)
        for floor in floors:
            floor.settle(day, record)
        snapshots: list[dict[str, Any]] = [floor.snapshot() for floor in floors]
        if day not in stored_days:
            store.write_day(record, calendar, snapshots if resumable else None)
        elif not store.has_ledger(record, calendar):
            raise InputError(
                f"playing {day} again gave another ledger than the stored one, so the run cannot be resumed. "
                "Seed your strategy's random numbers from view.seed, or start again with --overwrite."
            )
        for floor, snapshot in zip(floors, snapshots, strict=True):
            floor.restore(snapshot)
        if progress:
            progress(world.days.index(day) + 1, len(world.days))

    clock.every(Phase.SETTLE, world.days, lambda day: calendar.instant(day + ONE_DAY), close)
    clock.run()
