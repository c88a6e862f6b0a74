"""What a registered resource can be scheduled to do: energy and reserves within all of its limits."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from markets.arrays import Floats, Ints
from markets.blocks.regulation import add_churn
from markets.blocks.storage import StorageBlock
from markets.blocks.terms import scaled
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.solver import LinearTerms, Model, Solution


class ResourceBlock:
    """`energy` is the scheduled MW and `reserves` the ancillary MW. Neither has a cost yet.

    `reserve_h` is how long stored energy must sustain an award, by product or for all alike.
    Storage also carries the energy that regulation is expected to move. Ramps are soft, at `ramp_penalty`
    per MW, since an outage or an empty store can force a faster change.
    """

    def __init__(
        self,
        model: Model,
        resource: Resource,
        step_h: Floats,
        rules: Rules,
        reserve_h: Mapping[str, float] | float,
        *,
        ramp_penalty: float = 1e6,
        track_soc: bool = True,
        one_way: bool = True,
    ) -> None:
        self.model, self.resource, self.step_h = model, resource, step_h
        self.ancillary, count = rules.ancillary, len(step_h)
        self.energy = model.variables(count, resource.min_mw, resource.max_mw)
        self.reserves = {name: model.variables(count) for name in self.ancillary.names if name in resource.products}
        self.battery: StorageBlock | None = None
        if resource.storage is not None and track_soc:
            self.battery = self._add_battery(
                StorageBlock(model, resource.storage, step_h, one_way=one_way), rules, reserve_h
            )
        self._headroom, self._footroom = self._add_room(rules)
        self._first_ramp = self._add_ramps(ramp_penalty)

    def start_from(self, state: Telemetry, days: Ints | None = None) -> None:
        """Set the state at the first interval's start. A NaN output leaves the first ramp free."""
        if self.battery is not None:
            self.battery.start_from(state.soc_mwh)
            days = np.zeros(len(self.step_h), dtype=np.int64) if days is None else days
            self.battery.limit_cycles(days, state.discharged_today_mwh)
        if self._first_ramp is not None:
            known = not np.isnan(state.output_mw)
            reach_mw = self.resource.ramp_mw(self.step_h[0] * 3600) if known else np.inf
            from_mw = state.output_mw if known else 0.0
            self.model.set_row_bounds(self._first_ramp, from_mw - reach_mw, from_mw + reach_mw)

    def limit(self, available: Floats, low_mw: Floats | None = None, high_mw: Floats | None = None) -> None:
        """Apply derates, and any narrower range that energy and reserves together must keep to."""
        lowest_mw, highest_mw = self.resource.range_mw(available)
        self.model.set_bounds(self.energy, lowest_mw, highest_mw)
        if self.battery is not None:
            self.battery.derate(available)
        if self.reserves:
            low_mw = lowest_mw if low_mw is None else np.clip(low_mw, lowest_mw, highest_mw)
            high_mw = highest_mw if high_mw is None else np.clip(high_mw, lowest_mw, highest_mw)
            self.model.set_row_bounds(self._footroom, lower=low_mw)
            self.model.set_row_bounds(self._headroom, upper=high_mw)

    def held(self, side: Literal["up", "down"]) -> LinearTerms:
        """The ancillary MW that need room in one direction."""
        return [(1.0, mw) for name, mw in self.reserves.items() if getattr(self.ancillary[name], side)]

    def schedule_mw(self, solution: Solution) -> Floats:
        """The solution shaped [product, interval]."""
        mw = np.zeros((len(self.ancillary.traded), len(self.step_h)))
        mw[0] = solution[self.energy]
        for name, variables in self.reserves.items():
            mw[self.ancillary.traded.index(name)] = solution[variables]
        return mw

    def _add_battery(self, battery: StorageBlock, rules: Rules, reserve_h: Mapping[str, float] | float) -> StorageBlock:
        held = [(self.ancillary[name], mw) for name, mw in self.reserves.items()]
        moved = [(-rules.called_share(product.name), mw) for product, mw in held if product.regulation]
        self.model.constrain([*battery.output, (-1.0, self.energy), *moved], 0.0, 0.0)
        hours = reserve_h if isinstance(reserve_h, Mapping) else dict.fromkeys(self.reserves, reserve_h)
        upward = [(hours[product.name], mw) for product, mw in held if product.up]
        battery.back_reserves(upward, [(hours[product.name], mw) for product, mw in held if product.down])
        if any(any(rules.called_shares(product)) for product, _ in held) and not rules.net_regulation_calls:
            up = [(1.0, mw) for product, mw in held if product.regulation and product.up]
            down = [(1.0, mw) for product, mw in held if product.regulation and product.down]
            add_churn(battery, self.energy, up, down, rules)
        battery.budget_reserves(upward)
        return battery

    def _add_room(self, rules: Rules) -> tuple[Ints, Ints]:
        if not self.reserves:
            return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
        model, resource = self.model, self.resource
        upward, downward = self.held("up"), scaled(self.held("down"), -1.0)
        for name, limit_mw in rules.award_limits_mw:
            if name in self.reserves:
                model.constrain([(1.0, self.reserves[name])], upper=limit_mw)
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
