"""A twin of a run: the same days with something changed, played beside it, of which only the revenue is kept."""

from collections import defaultdict
from datetime import date

from markets.log import FAILED_SOLVE, SYSTEM, WARNING, WORK_LIMIT
from sim.loop.columns import OwnColumns
from sim.loop.records import DayRecord
from sim.loop.run_setup import RunSetup, Twin, Venue
from sim.loop.timeline import Timeline


class TwinTimeline(Timeline):
    def __init__(self, twin: Twin, venue: Venue) -> None:
        super().__init__(twin.setup, venue)
        self._twin = twin

    @property
    def resumable(self) -> bool:
        # A simulated market's twin has prices of its own, which are not stored.
        return super().resumable and self._twin.setup.prices is not None

    def settle(self, day: date, record: DayRecord) -> None:
        own = DayRecord(day, OwnColumns.of(self._twin.setup), stored=False)
        super().settle(day, own)
        # As warnings, since the audit excuses the run's own auctions by their events.
        told = {kind for _, _, kind, _ in own.tables["events"]} & {FAILED_SOLVE, WORK_LIMIT}
        for kind in sorted(told):
            message = f"the run that gives {self._twin.figure} met a {kind.replace('_', ' ')}"
            record.tables["events"].append((self._setup.calendar.instant(day), SYSTEM, WARNING, message))
        revenue: dict[str, float] = defaultdict(float)
        for _, resource, *_, amount in own.tables["ledger"]:
            revenue[resource] += amount
        record.tables["figures"] += [
            (day.isoformat(), name, self._twin.figure, revenue[name])
            for name in self._twin.resources
            if name in self.accounts
        ]
        if self._twin.readout is not None:
            record.tables["figures"] += self._twin.readout(day, own.tables)


def timelines(setup: RunSetup) -> list[Timeline]:
    """A run's own come first."""
    own = [Timeline(setup, venue) for venue in setup.venues]
    return [*own, *(TwinTimeline(twin, venue) for twin in setup.twins for venue in twin.setup.venues)]
