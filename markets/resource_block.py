"""What a registered resource can be scheduled to do: energy and reserves within all of its limits."""

import numpy as np

from markets.arrays import Floats, Ints
from markets.products import PRODUCTS, RESERVES, UPWARD
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.solver import Model, Solution
from markets.storage_block import StorageBlock


class ResourceBlock:
    """`energy` is the scheduled MW and `reserves` the ancillary MW. Neither has a cost yet.

    Storage also carries the energy that regulation is expected to move. Ramps are soft, at `ramp_penalty`
    per MW, since an outage or an empty store can force a faster change.
    """

    def __init__(
        self,
        model: Model,
        resource: Resource,
        step_h: Floats,
        rules: Rules,
        reserve_h: float,
        *,
        ramp_penalty: float = 1e6,
        track_soc: bool = True,
        one_way: bool = True,
    ) -> None:
        self.model, self.resource, self.step_h = model, resource, step_h
        count = len(step_h)
        self.energy = model.variables(count, resource.min_mw, resource.max_mw)
        self.reserves = {name: model.variables(count) for name in RESERVES if name in resource.products}
        self.store: StorageBlock | None = None
        if resource.storage is not None and track_soc:
            self.store = self._add_store(
                StorageBlock(model, resource.storage, step_h, one_way=one_way), rules, reserve_h
            )
        self._headroom, self._footroom = self._add_room(rules)
        self._first_ramp = self._add_ramps(ramp_penalty)

    def start_from(self, state: Telemetry, days: Ints | None = None) -> None:
        """Set the state at the first interval's start. A NaN output leaves the first ramp free."""
        if self.store is not None:
            self.store.start_from(state.soc_mwh)
            days = np.zeros(len(self.step_h), dtype=np.int64) if days is None else days
            self.store.limit_cycles(days, state.discharged_today_mwh)
        if self._first_ramp is not None:
            known = not np.isnan(state.output_mw)
            reach_mw = self.resource.ramp_mw(self.step_h[0] * 3600) if known else np.inf
            from_mw = state.output_mw if known else 0.0
            self.model.set_row_bounds(self._first_ramp, from_mw - reach_mw, from_mw + reach_mw)

    def limit(self, available: Floats, low_mw: Floats | None = None, high_mw: Floats | None = None) -> None:
        """Apply derates, and any narrower range that energy and reserves together must keep to."""
        floor_mw, ceiling_mw = self.resource.range_mw(available)
        self.model.set_bounds(self.energy, floor_mw, ceiling_mw)
        if self.store is not None:
            self.store.derate(available)
        if self.reserves:
            low_mw = floor_mw if low_mw is None else np.clip(low_mw, floor_mw, ceiling_mw)
            high_mw = ceiling_mw if high_mw is None else np.clip(high_mw, floor_mw, ceiling_mw)
            self.model.set_row_bounds(self._footroom, lower=low_mw)
            self.model.set_row_bounds(self._headroom, upper=high_mw)

    def schedule_mw(self, solution: Solution) -> Floats:
        """The solution shaped [product, interval]."""
        mw = np.zeros((len(PRODUCTS), len(self.step_h)))
        mw[0] = solution[self.energy]
        for name, variables in self.reserves.items():
            mw[PRODUCTS.index(name)] = solution[variables]
        return mw

    def _add_store(self, store: StorageBlock, rules: Rules, reserve_h: float) -> StorageBlock:
        use = {"reg_up": -rules.reg_up_use, "reg_down": rules.reg_down_use}
        moved = [(use[name], mw) for name, mw in self.reserves.items() if name in use]
        self.model.constrain([*store.output, (-1.0, self.energy), *moved], 0.0, 0.0)
        store.back_reserves(self.reserves, reserve_h)
        return store

    def _add_room(self, rules: Rules) -> tuple[Ints, Ints]:
        if not self.reserves:
            return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
        model, resource = self.model, self.resource
        upward = [(1.0, mw) for name, mw in self.reserves.items() if name in UPWARD]
        downward = [(-1.0, mw) for name, mw in self.reserves.items() if name not in UPWARD]
        reach_mw = resource.ramp_mw(rules.reserve_response_min * 60)
        for terms in (upward, downward):
            if terms and np.isfinite(reach_mw):
                model.constrain(terms, -reach_mw, reach_mw)
        return (
            model.constrain([(1.0, self.energy), *upward], upper=resource.max_mw),
            model.constrain([(1.0, self.energy), *downward], lower=resource.min_mw),
        )

    def _add_ramps(self, penalty: float) -> Ints | None:
        if np.isinf(self.resource.ramp_mw_per_min):
            return None
        reach_mw = self.resource.ramp_mw_per_min * 60 * self.step_h
        rows = self.model.constrain([(1.0, self.energy)], -reach_mw, reach_mw)
        self.model.add_terms(rows[1:], [(-1.0, self.energy[:-1])])
        self.model.soften(rows, f"{self.resource.name} ramp down", penalty, 1.0)
        self.model.soften(rows, f"{self.resource.name} ramp up", penalty, -1.0)
        self.model.set_row_bounds(rows[:1], -np.inf, np.inf)
        return rows[:1]
