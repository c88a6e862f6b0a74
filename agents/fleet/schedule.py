"""The fleet's stores over a plan's intervals."""

import numpy as np

from agents.fleet.problem import Problem, Unit
from markets.arrays import Floats, Ints
from markets.blocks.storage import StorageBlock
from markets.rules import Rules
from markets.solver import Model

# Per MWh. Of equally good plans, take the one that does not pass energy from unit to unit for nothing.
_TIE_COST = 1e-5


class FleetBlock:
    """The fleet's physical side in one scenario. `own_value` is all of its profit that no market price sets."""

    def __init__(self, model: Model, problem: Problem, rules: Rules) -> None:
        self._model, self._problem, self._rules = model, problem, rules
        self._priced = len(problem.markets[0])
        self.own_value: list[tuple[Floats | float, Ints]] = []
        stores = [self._add_store(unit) for unit in problem.units]
        # Net MW in the intervals with a market, shaped [interval, unit] and [interval, site].
        self.output = self._add_outputs(stores)
        self.injection = self._add_sites()
        for unit, battery in zip(problem.units, stores, strict=True):
            self._add_costs(unit, battery)
            self._add_later_awards(unit, battery)

    def _add_store(self, unit: Unit) -> StorageBlock:
        problem, model = self._problem, self._model
        # Without losses, charging while discharging changes nothing, so no binary need forbid it.
        battery = StorageBlock(model, unit.storage, problem.step_h, one_way=unit.storage.round_trip < 1)
        battery.start_from(unit.soc_mwh)
        battery.derate(unit.available)
        battery.limit_cycles(problem.days, unit.discharged_today_mwh)
        short = model.variables(1)
        model.constrain([(1.0, battery.soc[-1:]), (1.0, short)], lower=unit.final_soc_mwh)
        self.own_value.append((-problem.refill_price, short))
        return battery

    def _add_outputs(self, stores: list[StorageBlock]) -> Ints:
        output = self._model.variables((self._priced, len(stores)), -np.inf, np.inf)
        for net, battery in zip(output.T, stores, strict=True):
            self._model.constrain([(-1.0, net), *((sign, mw[: self._priced]) for sign, mw in battery.output)], 0.0, 0.0)
        return output

    def _add_sites(self) -> Ints:
        sites = [unit.site for unit in self._problem.units]
        injection = self._model.variables((self._priced, 1 + max(sites)), -np.inf, np.inf)
        rows = self._model.constrain([(-1.0, injection)], 0.0, 0.0)
        self._model.add_terms(rows[:, sites], [(1.0, self.output)])
        return injection

    def _add_costs(self, unit: Unit, battery: StorageBlock) -> None:
        step_h, flow_fee = self._problem.step_h, self._rules.system_operations_fee_per_mwh + _TIE_COST
        self.own_value.append((-step_h * (unit.storage.wear_cost_per_mwh + flow_fee), battery.discharge))
        self.own_value.append((-step_h * flow_fee, battery.charge))
        if self._rules.market_services_fee_per_mwh:
            traded = self._model.variables((2, len(step_h)))
            terms = [*battery.output, (-1.0, traded[0]), (1.0, traded[1])]
            self._model.constrain(terms, unit.standing_mw, unit.standing_mw)
            self.own_value.append((-step_h * self._rules.market_services_fee_per_mwh, traded))

    def _add_later_awards(self, unit: Unit, battery: StorageBlock) -> None:
        """Past the horizon, a standing award can be delivered or given up, but not added to."""
        later = slice(self._priced, None)
        standing_mw, available = unit.standing_mw[later], unit.available[later]
        worth = self._problem.step_h[later] * unit.later_price
        for sign, flow, rated_mw in (
            (1.0, battery.discharge[later], unit.storage.discharge_mw),
            (-1.0, battery.charge[later], unit.storage.charge_mw),
        ):
            self._model.set_bounds(flow, upper=np.clip(sign * standing_mw, 0.0, rated_mw * available))
            self.own_value.append((sign * worth, flow))
