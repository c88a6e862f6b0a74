"""Comparing nodes whose prices cover different days."""

import numpy as np

from markets.arrays import Bools, Floats, Ints

_MOST_ROUNDS = 500


def with_estimates(values: Floats) -> Floats:
    """[node, day], with each missing day estimated as the node's strength times the day's.

    Leaving such days out would punish a gap, and a mean by the day would reward one in a dull season. The two
    factors are fitted by turns to the days that exist, so a node is judged against the others on the same days.
    """
    known = ~np.isnan(values)
    if known.all():
        return values
    earned = np.where(known, values, 0.0).clip(0)
    node = np.ones(len(values))
    for _ in range(_MOST_ROUNDS):
        day = _ratio(earned.sum(axis=0), node @ known)
        node, before = _ratio(earned.sum(axis=1), known @ day), node
        if np.allclose(node, before, rtol=1e-10, atol=0):
            break
    # Nothing ties a node to days on which only other groups have prices, so there its own mean day stands in.
    estimates, group = np.outer(node, day), groups(known)
    for rows in (group == one for one in np.unique(group)):
        own = known[rows].any(axis=0)
        estimates[np.ix_(rows, ~own)] = estimates[np.ix_(rows, own)].mean(axis=1, keepdims=True)
    return np.where(known, values, estimates)


def groups(known: Bools) -> Ints:
    """A number for each node. Nodes that share a day, or are linked by others that do, have the same."""
    group: Ints = np.arange(len(known))
    while True:
        by_day = np.where(known, group[:, None], len(known)).min(axis=0)
        group, before = np.where(known, by_day, len(known)).min(axis=1), group
        if (group == before).all():
            return np.asarray(group, dtype=np.int64)


def _ratio(part: Floats, whole: Floats) -> Floats:
    ratio: Floats = np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
    return ratio
