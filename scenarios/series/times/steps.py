"""How long the intervals of a series are, where only its stamps tell."""

import numpy as np

from markets.arrays import Ints
from markets.calendar import DAY_S, HOUR_S

# A longer step is believed once it has held for a day, be that one of 23 hours. A shorter stretch is gaps.
_ERA_S = 22 * HOUR_S
# A clock change or a long month stretches a row by up to a ninth.
STRETCH = 1.11


def usual_step_s(at_s: Ints) -> int:
    """The shortest distance between stamps that is common, so that one stray stamp does not set the step."""
    distances = np.diff(np.sort(at_s, kind="stable")).astype(np.int64)
    steps, counts = np.unique(distances[(distances > 0) & (distances <= HOUR_S)], return_counts=True)
    common = steps[(counts >= min(12, counts.max(initial=0) / 4)) & (steps % 60 == 0) & (HOUR_S % steps == 0)]
    return int(common.min()) if len(common) else 0


def series_step_s(at_s: Ints) -> int:
    """The step of a series that may be finer or coarser than any market. 0 for a single stamp."""
    distances = np.diff(np.unique(at_s))
    if not len(distances):
        return 0
    steps, counts = np.unique(distances, return_counts=True)
    commonest = int(steps[counts.argmax()])
    return (usual_step_s(at_s) if commonest % 60 == 0 and HOUR_S % commonest == 0 else 0) or commonest


def is_daily(at_s: Ints) -> bool:
    return len(at_s) > 2 and np.diff(np.unique(at_s)).min(initial=DAY_S) >= DAY_S - HOUR_S


def lengths_s(at_s: Ints, step_s: int, ending: bool) -> Ints:
    """`step_s`, except where a series begins or ends with days of a longer step, as when a market changed its own."""
    usual = np.broadcast_to(np.int64(step_s), len(at_s))
    longer = [long_s for long_s in (3600, 1800, 900) if long_s > step_s and not long_s % step_s]
    if not longer or np.ptp(at_s) + step_s <= len(at_s) * step_s:
        return usual
    # With time turned round, stamps that end their intervals start them.
    stamps, places = np.unique(-at_s if ending else at_s, return_inverse=True)
    apart_s, found = np.diff(stamps), np.full(len(stamps), step_s)
    low, high = 0, len(apart_s)
    for long_s in longer:
        finer = low + np.flatnonzero(apart_s[low:high] % long_s)
        if not len(finer):
            break
        if (apart_s[low : finer[0]] == long_s).sum() * long_s >= _ERA_S:
            found[low : finer[0]], low = long_s, int(finer[0])
        if (apart_s[finer[-1] + 1 : high] == long_s).sum() * long_s >= _ERA_S:
            found[finer[-1] + 1 : high + (high == len(apart_s))], high = long_s, int(finer[-1]) + 1
    return usual if (found == step_s).all() else found[places]
