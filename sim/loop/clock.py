"""SimPy's clock, with a fixed order for things that fall on the same instant."""

from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from enum import IntEnum
from typing import TypeVar

import simpy
from simpy.core import EmptySchedule
from simpy.events import EventPriority

Item = TypeVar("Item")


class Phase(IntEnum):
    """What is published at an instant is known to a gate at that instant, and its bids reach that instant's run."""

    # Spaced so that each venue gets a priority of its own within a phase.
    METER = 100
    SETTLE = 200
    PUBLISH = 300
    GATE = 400
    RUN = 500


class _At(simpy.Event):
    def __init__(self, env: simpy.Environment, instant_s: int, priority: int) -> None:
        super().__init__(env)
        self._ok, self._value, self._priority = True, None, EventPriority(priority)
        env.schedule(self, self._priority, instant_s - env.now)

    def again(self, wait_s: int) -> "_At":
        """Once it has happened it can happen anew, which spares a long run millions of objects."""
        self.callbacks = []
        self.env.schedule(self, self._priority, wait_s)
        return self


class Clock:
    """Starts just after an instant's settlement, which is where a stored run leaves off."""

    def __init__(self, start_s: int) -> None:
        self._env = simpy.Environment(start_s)
        self._start = start_s, Phase.SETTLE

    @property
    def now_s(self) -> int:
        return int(self._env.now)

    def every(
        self,
        priority: int,
        items: Iterable[Item],
        when_s: Callable[[Item], int],
        action: Callable[[Item], None],
    ) -> None:
        """Start a process that waits for each item's instant in turn and acts on it."""

        def process() -> Generator[simpy.Event, None, None]:
            event, last_s = None, 0
            for item in items:
                instant_s = when_s(item)
                if event is not None:
                    yield event.again(instant_s - last_s)
                elif (instant_s, priority) > self._start:
                    yield (event := _At(self._env, instant_s, priority))
                else:
                    continue
                last_s = instant_s
                action(item)

        self._env.process(process())

    def run(self, until_s: int | None = None) -> None:
        """Play everything before an instant, or else everything."""
        self._env.run(until_s)

    def run_until(self, paused: Callable[[], bool]) -> None:
        """Play one thing after another until `paused`, or until nothing is left."""
        try:
            with suppress(EmptySchedule):
                while not paused():
                    self._env.step()
        except Exception as error:
            # SimPy raises a copy, whose cause is the original.
            original = error.__cause__ if isinstance(error.__cause__, type(error)) else error
            raise original from original.__cause__

    def run_to(self, instant_s: int, priority: int) -> None:
        """Play everything before an instant, and what comes before a priority at it."""
        stop = _At(self._env, instant_s, priority)
        self.run_until(lambda: stop.processed)
