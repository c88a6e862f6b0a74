"""The one storage formulation, shared by agents, clearing houses and valuation."""

from typing import NamedTuple

import numpy as np

from markets.arrays import Floats, Ints
from markets.solver import LinearTerms, Model, Solution
from markets.storage.physics import Storage


class _Spent(NamedTuple):
    """What the day has discharged by each interval's end, and the rows that add it up."""

    mwh: Ints
    rows: Ints


class StorageBlock:
    """Physical charge, discharge and state of charge over a run of intervals, never both flows at once.

    The block adds nothing to the objective. `soc` is the state of charge at each interval's end.
    """

    def __init__(self, model: Model, storage: Storage, step_h: Floats, *, one_way: bool = True) -> None:
        self.model, self.storage, self.step_h = model, storage, step_h
        count = len(step_h)
        self.charge = model.variables(count, upper=storage.charge_mw)
        self.discharge = model.variables(count, upper=storage.discharge_mw)
        levels = model.variables(count + 1, storage.soc_min_mwh, storage.soc_max_mwh)
        self.soc_before, self.soc = levels[:-1], levels[1:]
        self._kept, self._flow_h = np.array([storage.decay(hours) for hours in step_h.tolist()]).T
        self.balance = self._add_balance()
        # MW that regulation moves both in and out within an interval, beyond the net flow. See `allow_churn`.
        self.churn = np.empty(0, dtype=np.int64)
        self._spent: _Spent | None = None
        self._budgets: list[Ints] = []
        self._budget_days = np.empty(0, dtype=np.int64)
        if one_way:
            self._add_one_way()
        self.start_from(storage.initial_soc_mwh)

    @property
    def output(self) -> LinearTerms:
        """Net physical output in MW."""
        return [(1.0, self.discharge), (-1.0, self.charge)]

    @property
    def gross_discharge(self) -> Ints:
        """Shaped [part, interval]: all the MW that cost wear and use up cycles."""
        return np.array([self.discharge, self.churn] if len(self.churn) else [self.discharge])

    def allow_churn(self) -> Ints:
        storage = self.storage
        self.churn = self.model.variables(len(self.step_h))
        lost_h = self._flow_h * (1 / storage.discharge_efficiency - storage.charge_efficiency)
        self.model.add_terms(self.balance, [(lost_h, self.churn)])
        return self.churn

    def output_mw(self, solution: Solution) -> Floats:
        return solution[self.discharge] - solution[self.charge]

    def stored_energy_duals(self, solution: Solution) -> Floats:
        """What one more MWh in store at the end of each interval adds to the objective."""
        return solution.duals[self.balance]

    def start_from(self, soc_mwh: float) -> None:
        soc_mwh = self.storage.clip_soc(soc_mwh)
        self.model.set_bounds(self.soc_before[:1], soc_mwh, soc_mwh)

    def end_at(self, soc_mwh: float) -> None:
        self.model.set_bounds(self.soc[-1:], soc_mwh, soc_mwh)

    def derate(self, available: Floats) -> None:
        self.model.set_bounds(self.charge, upper=self.storage.charge_mw * available)
        self.model.set_bounds(self.discharge, upper=self.storage.discharge_mw * available)

    def limit_cycles(self, days: Ints, discharged_mwh: float = 0.0) -> None:
        """Hold each day's cycle budget. `days` counts from 0; `discharged_mwh` of day 0's is spent already."""
        budget_mwh = self.storage.daily_discharge_mwh
        if np.isinf(budget_mwh):
            return
        while len(self._budgets) <= days[-1]:
            self._budgets.append(self.model.rows(1, upper=budget_mwh))
        if not np.array_equal(days, self._budget_days):
            for day, row in enumerate(self._budgets):
                self.model.set_coefficients(row, self.gross_discharge, self.step_h * (days == day))
            if self._spent is not None:
                self.model.set_coefficients(self._spent.rows[1:], self._spent.mwh[:-1], -1.0 * (np.diff(days) == 0))
            self._budget_days = days.copy()
        self.model.set_row_bounds(self._budgets[0], upper=max(0.0, budget_mwh - discharged_mwh))
        if self._spent is not None:
            self.model.set_row_bounds(self._spent.rows[:1], *[min(discharged_mwh, budget_mwh)] * 2)

    def cycle_budget_dual(self, solution: Solution, day: int = 0) -> float:
        """What one more MWh of a day's discharge budget adds to the objective."""
        return float(solution.duals[self._budgets[day]][0]) if day < len(self._budgets) else 0.0

    def back_reserves(self, upward: LinearTerms, downward: LinearTerms) -> None:
        """Keep the energy, or the room, to sustain ancillary awards at both ends of each interval.

        Each term is the hours for which an award must be sustained, and its MW.
        """
        storage = self.storage
        drawn = [(-hours / storage.discharge_efficiency, mw) for hours, mw in upward]
        stored = [(hours * storage.charge_efficiency, mw) for hours, mw in downward]
        for level in (self.soc_before, self.soc):
            if drawn:
                self.model.constrain([(1.0, level), *drawn], lower=storage.soc_min_mwh)
            if stored:
                self.model.constrain([(1.0, level), *stored], upper=storage.soc_max_mwh)

    def budget_reserves(self, upward: LinearTerms) -> None:
        """Keep the cycles to sustain upward awards. The part that is met by charging less needs none."""
        model, budget_mwh = self.model, self.storage.daily_discharge_mwh
        if np.isinf(budget_mwh) or not upward:
            return
        spent = model.variables(len(self.step_h))
        self._spent = _Spent(spent, model.constrain([(1.0, spent)], 0.0, 0.0))
        model.add_terms(self._spent.rows, [(-self.step_h, self.gross_discharge)])
        shortest_h = min(float(np.min(hours)) for hours, _ in upward)
        model.constrain([(1.0, spent), *upward, (-shortest_h, self.charge)], upper=budget_mwh)

    def tighten_relaxation(self) -> None:
        """Rows that every one-way schedule meets. They leave the relaxation little to gain by burning energy.

        They can take a share of the duals of stored energy, so they are not for a model that sets prices.
        """
        storage = self.storage
        shares = [(1 / storage.charge_mw, self.charge), (1 / storage.discharge_mw, self.discharge)]
        self.model.constrain(shares, upper=1.0)
        filled, room_mwh = self._charge_fits()
        self.model.constrain(filled, upper=room_mwh)

    def _charge_fits(self) -> tuple[LinearTerms, Floats]:
        """The store's level after charging alone, and its upper bound."""
        storage, kept = self.storage, self._kept
        filled = [(kept, self.soc_before), (self._flow_h * storage.charge_efficiency, self.charge)]
        return filled, storage.soc_max_mwh - (1 - kept) * storage.soc_min_mwh

    def _add_balance(self) -> Ints:
        storage, kept, flow_h = self.storage, self._kept, self._flow_h
        # Only the energy above the minimum leaks.
        unleaked_mwh = (1 - kept) * storage.soc_min_mwh
        terms = [
            (np.ones_like(kept), self.soc),
            (-kept, self.soc_before),
            (-flow_h * storage.charge_efficiency, self.charge),
            (flow_h / storage.discharge_efficiency, self.discharge),
        ]
        return self.model.constrain(terms, unleaked_mwh, unleaked_mwh)

    def _add_one_way(self) -> None:
        """Since only one flow runs, each must fit the store by itself."""
        storage, kept, flow_h = self.storage, self._kept, self._flow_h
        self.model.exclusive(self.charge, self.discharge)
        self.model.tighten(*self._charge_fits())
        drained = [(-kept, self.soc_before), (flow_h / storage.discharge_efficiency, self.discharge)]
        self.model.tighten(drained, -kept * storage.soc_min_mwh)
