"""What a solve returns."""

from dataclasses import dataclass
from typing import NamedTuple

from markets.arrays import Floats, Ints


class Violation(NamedTuple):
    """A soft limit that had to give: its name, the position within its family, and by how much."""

    name: str
    position: tuple[int, ...]
    amount: float


@dataclass(frozen=True, slots=True)
class Solution:
    objective: float
    values: Floats
    # Change of the objective per unit rise of each row's bounds, with any integers held fixed.
    duals: Floats
    violations: tuple[Violation, ...] = ()
    used_milp: bool = False
    # False when the work limit stopped the search at a feasible point.
    proven: bool = True

    def __getitem__(self, variables: Ints) -> Floats:
        return self.values[variables]
