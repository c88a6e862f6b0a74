"""What an agent or a clearing house reports about itself, for the run store."""

from typing import NamedTuple

from markets.notes import Code

SYSTEM = "system"
# An event's kind is the code of its warning.
WARNING: Code = "warning"
FAILED_SOLVE: Code = "failed_solve"
REJECTED_BID: Code = "rejected_bid"
WORK_LIMIT: Code = "work_limit"


class Event(NamedTuple):
    about_s: int
    subject: str
    kind: Code
    message: str


class Value(NamedTuple):
    about_s: int
    subject: str
    name: str
    value: float


class Log:
    """Entries are dated by `about_s`, the start of the interval being bid, cleared or settled."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.about_s = 0
        self.events: list[Event] = []
        self.figures: list[Value] = []
        self.readings: list[Value] = []

    def event(self, kind: Code, message: str) -> None:
        self.events.append(Event(self.about_s, self.subject, kind, message))

    def warn(self, message: str) -> None:
        """Shown once in the summary, however often the same words are logged."""
        self.event(WARNING, message)

    def failed_solve(self, message: str) -> None:
        self.event(FAILED_SOLVE, message)

    def work_limit(self, message: str) -> None:
        """A search stopped at its limit on work, and went on with the best answer that it had."""
        self.event(WORK_LIMIT, message)

    def add(self, name: str, value: float, subject: str | None = None) -> None:
        """Add to a total that the summary shows under the resource, or under `system`."""
        self.figures.append(Value(self.about_s, subject or self.subject, name, float(value)))

    def record(self, start_s: int, subject: str, name: str, value: float) -> None:
        """Keep one point of a time series, such as a line's flow or a plant's steam."""
        self.readings.append(Value(int(start_s), subject, name, float(value)))

    def clear(self) -> None:
        self.events, self.figures, self.readings = [], [], []
