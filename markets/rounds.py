"""Solve, add what the answer shows to be missing, and solve again: with a limit on the rounds."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def in_rounds(
    solve: Callable[[], T], refine: Callable[[T], bool], most_rounds: int, first: T | None = None
) -> tuple[T, bool]:
    """The last answer, and whether it settled. `refine` changes the model, or returns False if nothing is missing.

    Either way the answer is of the model as it is left. `first` saves the first solve.
    """
    answer = solve() if first is None else first
    for _ in range(most_rounds):
        if not refine(answer):
            return answer, True
        answer = solve()
    return answer, False
