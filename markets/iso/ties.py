"""Equal offers share pro rata, whatever order they came in."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats, Ints
from markets.solver import Model, Solution

# $/MWh: the most that evening out a tie may cost. Far below a cent, and far above the solver's tolerance.
_WORTH = 1e-3
_LEAST_MW = 1e-6


class Steps(NamedTuple):
    """Priced steps of one product, shaped [step, interval]. `owner` and `bus` are by step."""

    product: int
    owner: Ints
    bus: Ints
    variables: Ints
    width_mw: Floats
    price: Floats
    # A purchase is taken as an offer to go without.
    buys: bool = False


class _Tie(NamedTuple):
    variables: Ints
    width_mw: Floats
    buys: Floats


class TieBreaker:
    """Among the cheapest dispatches, finds one in which tied steps clear the most nearly equal shares."""

    def __init__(self, model: Model, step_h: float) -> None:
        self._model, self._step_h = model, step_h
        # For the nth tie of a solve: its highest and lowest share, and the rows that hold steps between them.
        self._shares: list[Ints] = []
        self._rows: dict[tuple[int, int], Ints] = {}

    def share(self, solution: Solution, steps: Sequence[Steps], lmp: Floats, solve: Callable[[], Solution]) -> Solution:
        """Only the intervals that `lmp` covers are looked at. The model is left as it was."""
        ties = _uneven_ties(solution, steps, lmp)
        if not ties:
            return solution
        rows = np.concatenate([self._bind(slot, tie) for slot, tie in enumerate(ties)])
        try:
            return solve()
        finally:
            self._model.set_row_bounds(rows, -np.inf, np.inf)
            self._model.set_cost(np.array(self._shares), 0.0)

    def _bind(self, slot: int, tie: _Tie) -> Ints:
        model = self._model
        if slot == len(self._shares):
            self._shares.append(model.variables(2, 0.0, 1.0))
        for variable in tie.variables.tolist():
            if (slot, variable) not in self._rows:
                self._rows[slot, variable] = model.rows(2)
        rows = np.array([self._rows[slot, variable] for variable in tie.variables.tolist()])
        model.set_coefficients(rows, tie.variables[:, None], 1 - 2 * tie.buys[:, None])
        model.set_coefficients(rows, self._shares[slot], -tie.width_mw[:, None])
        model.set_row_bounds(rows[:, 0], upper=-tie.buys * tie.width_mw)
        model.set_row_bounds(rows[:, 1], lower=-tie.buys * tie.width_mw)
        # A share moves by at most 1 / width per MW. A sliver of a step must not switch the rule off.
        scale_mw = max(tie.width_mw.min(), tie.width_mw.max() / 100)
        model.set_cost(self._shares[slot], _WORTH * self._step_h * scale_mw * np.array([1.0, -1.0]))
        return rows


def _uneven_ties(solution: Solution, steps: Sequence[Steps], lmp: Floats) -> list[_Tie]:
    """Steps tie when product, interval and price agree and, for energy, so does the LMP."""
    table = np.concatenate([_flat(one, lmp) for one in steps], axis=1)
    table = table[:, np.lexsort(table[:4])]
    if not table.size:
        return []
    owner, variables, width_mw, buys = table[4], table[5].astype(np.int64), table[6], table[7]
    share = np.abs(buys - solution[variables] / width_mw)
    firsts = np.flatnonzero(np.diff(table[:4], prepend=np.nan).any(axis=0))
    uneven = np.maximum.reduceat(share, firsts) - np.minimum.reduceat(share, firsts) > 1e-9
    rivals = np.maximum.reduceat(owner, firsts) > np.minimum.reduceat(owner, firsts)
    spans = np.stack([firsts, np.append(firsts[1:], len(share))])[:, uneven & rivals]
    return [_Tie(variables[first:end], width_mw[first:end], buys[first:end]) for first, end in spans.T.tolist()]


def _flat(steps: Steps, lmp: Floats) -> Floats:
    step, interval = np.nonzero(steps.width_mw[:, : lmp.shape[1]] > _LEAST_MW)
    place = lmp[steps.bus[step], interval].round(5) if steps.product == 0 else 0.0
    key = steps.product, interval, steps.price[step, interval], place
    about = steps.owner[step], steps.variables[step, interval], steps.width_mw[step, interval], steps.buys
    return np.array(np.broadcast_arrays(*key, *about), dtype=float)
