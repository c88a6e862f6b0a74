"""An audit's result: the checks made, and those that failed."""

from dataclasses import dataclass, field

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import Calendar

# Solvers meet their constraints to about 1e-7, and a ledger drops quantities below 1e-9.
TOLERANCE = 1e-5
_LATEST_S = 2**33


@dataclass(frozen=True)
class Finding:
    """One check that a resource fails. `worst` is the largest excess, in the check's own unit: MW, MWh or money."""

    check: str
    resource: str
    first_interval: str
    intervals: int
    worst: float

    def __str__(self) -> str:
        return (
            f"{self.resource}: '{self.check}' fails in {self.intervals} intervals from {self.first_interval}, "
            f"by up to {self.worst:.6g}"
        )


@dataclass
class Audit:
    """What `audit` returns: the checks made, those that failed, and those skipped."""

    calendar: Calendar = field(repr=False)
    # How many values each check has compared.
    checked: dict[str, int] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # What could not be checked, and why.
    skipped: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.findings

    def require(self, check: str, resource: str, start_s: Ints, excess: Floats, scale: Floats | float = 1.0) -> bool:
        """Note every interval whose `excess` is above rounding, or is not a number."""
        self.checked[check] = self.checked.get(check, 0) + len(start_s)
        bad = ~(excess <= TOLERANCE * np.maximum(np.abs(scale), 1.0))
        if bad.any():
            self.fail(check, resource, start_s[bad], float(excess[bad].max()))
        return not bad.any()

    def fail(self, check: str, resource: str, start_s: Ints, worst: float) -> None:
        self.checked.setdefault(check, len(start_s))
        # A damaged time may lie beyond any calendar.
        first = self.calendar.label(min(max(int(start_s.min()), 0), _LATEST_S))
        self.findings.append(Finding(check, resource, first, len(start_s), worst))
