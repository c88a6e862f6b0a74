"""The one CHP formulation, shared by the agent and the valuation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.chp.commitment import CommitmentBlock
from agents.chp.machine import MMBTU_PER_MWH, Chp, State, while_spinning
from agents.chp.region import STEAM, edges, extent
from markets.arrays import Floats, Ints
from markets.rules import Rules
from markets.solver import LinearTerms, Model

# Far above any price, so that the site always comes before the market. They are never counted as costs.
UNMET_PENALTY_PER_MWH = 1e5
_RAMP_PENALTY_PER_MW = 2e4
# The penalties suit prices and costs up to this much per MWh, and rise in step with dearer ones.
_USUAL_TOP_PRICE = 1000.0


class Conditions(NamedTuple):
    """What each interval asks of the site. `day` counts trade days from 0."""

    steam_demand_mw: Floats
    power_demand_mw: Floats
    fuel_price_per_mmbtu: Floats
    available: Floats
    day: Ints
    # The largest size of any price that the plan weighs.
    top_price: float = 0.0


class ChpBlock:
    """Adds the site's own costs to a maximising model. The caller gives `energy`, the net output that is
    scheduled at the grid, and `reserves` their value. Intervals start on the hour and may differ in length.
    """

    def __init__(self, model: Model, chp: Chp, step_h: Floats, products: Sequence[str], rules: Rules) -> None:
        self.model, self.chp, self.step_h = model, chp, step_h
        count = len(step_h)
        self.hour = np.floor(step_h.cumsum() - step_h / 2).astype(np.int64)
        self.commitment = CommitmentBlock(model, chp, int(self.hour[-1]) + 1)
        self._generating = self.commitment.generating[self.hour]
        # Each has one more place at the front, for the interval before.
        self._steam, self._power = (model.variables(count + 1, upper=mw) for mw in (chp.steam_mw, chp.power_mw))
        self.steam, self.power = self._steam[1:], self._power[1:]
        self.boiler = model.variables(count, upper=chp.boiler_mw)
        self.vent = model.variables(count, upper=min(chp.vent_mw, chp.steam_mw))
        self.energy = model.variables(count, -chp.import_mw, chp.export_mw)
        self._reserve_mw = chp.reserve_mw(rules.reserve_response_min)
        self._products = rules.ancillary.among(products)
        self.reserves = {x.name: model.variables(count, upper=self._reserve_mw) for x in self._products}
        self._regulation = [(rules.called_share(x.name), self.reserves[x.name]) for x in self._products if x.regulation]
        # Shaped [steam or power, interval].
        self.shift, self.unmet = model.variables((2, 2, count), upper=0.0)
        self._penalties: list[tuple[Ints, Floats | float]] = [(self.unmet, UNMET_PENALTY_PER_MWH * step_h)]
        model.set_cost(self.power, -chp.variable_cost_per_mwh * step_h)
        # The parts of an interval: each one's share of the time, and what regulation then adds to the mean power.
        self.calls = self._calls(rules)
        self._fuel = [(share, self._add_fuel(swing)) for share, swing in self.calls]
        self._balance = self._add_balances()
        # The parts of regulation up and down that the site's load carries, and of reserves held at no output.
        self._by_load = model.variables((2, count), upper=0.0)
        self._standby = model.variables(count, upper=0.0)
        self._highest, lowest = self._add_reserve_room() if self.reserves else (self.power, self.power)
        self._add_region(self._highest, lowest)
        self._add_ramp(self._steam, chp.steam_mw, chp.steam_ramp_mw_per_min, "steam_ramp_mw_per_min")
        self._add_ramp(self._power, chp.power_mw, chp.ramp_mw_per_min, "ramp_mw_per_min")
        self._daily_totals = model.rows((math.ceil(step_h.sum() / 23) + 1, 2, 1), 0.0, 0.0)

    def load(self, state: State, conditions: Conditions, must_run: bool = False) -> None:
        model, chp, available = self.model, self.chp, conditions.available
        fuel_price = conditions.fuel_price_per_mmbtu * MMBTU_PER_MWH * self.step_h
        for share, fuel in self._fuel:
            model.set_cost(fuel, -share * fuel_price)
        fuel_per_mwh = (
            conditions.fuel_price_per_mmbtu.max() * MMBTU_PER_MWH / min(chp.power_efficiency, chp.steam_efficiency)
        )
        dearest = max(
            conditions.top_price,
            fuel_per_mwh + chp.variable_cost_per_mwh,
            chp.start_cost / max(chp.power_mw, chp.steam_mw),
        )
        for slack, penalty in (*self._penalties, *self.commitment.penalties):
            model.set_cost(slack, -penalty * max(dearest / _USUAL_TOP_PRICE, 1.0))
        model.set_cost(self.boiler, -fuel_price / chp.boiler_efficiency)
        can_run = np.array([bool(chp.derated(share)) for share in available.tolist()])
        hourly_fuel_price = np.bincount(self.hour, fuel_price).astype(np.float64)
        self.commitment.load(state, np.bincount(self.hour, ~can_run) == 0, hourly_fuel_price, must_run or chp.must_run)
        for levels, rated_mw, last_mw in (
            (self._steam, chp.steam_mw, state.steam_mw),
            (self._power, chp.power_mw, state.power_mw),
        ):
            model.set_bounds(levels[:1], *((0.0, rated_mw) if math.isnan(last_mw) else (last_mw, last_mw)))
        model.set_bounds(self.steam, upper=chp.steam_mw * available)
        model.set_bounds(self._highest, upper=chp.power_mw * available)
        standby_mw = 0.0 * available
        if self.reserves and (chp.quick_start or chp.spinning_fuel_mw is not None):
            standby_mw = np.array(list(map(chp.standby_mw, available.tolist(), conditions.steam_demand_mw.tolist())))
        model.set_bounds(self._standby, upper=standby_mw)
        model.set_bounds(self._by_load, upper=chp.regulation_flexibility * conditions.power_demand_mw)
        self._load_demand(state, conditions)

    def soften(self, rows: Ints, name: str, penalty: float, sign: float, most: float) -> None:
        """Let rows be missed by up to `most`, at a penalty that keeps in step with prices."""
        slack = self.model.soften(rows, name, penalty, sign)
        self.model.set_bounds(slack, upper=most)
        self._penalties.append((slack, penalty))

    def _calls(self, rules: Rules) -> list[tuple[float, LinearTerms]]:
        regulating = [product for product in self._products if product.regulation]
        if not regulating or rules.net_regulation_calls:
            return [(1.0, [])]
        return [
            (
                share,
                [
                    (signal * (x.up if signal > 0 else x.down) - rules.called_share(x.name), self.reserves[x.name])
                    for x in regulating
                ],
            )
            for share, signal in rules.call_pattern
        ]

    def _load_demand(self, state: State, conditions: Conditions) -> None:
        """Flexible demand may move within a day, and what was moved earlier today must be made good."""
        model, chp = self.model, self.chp
        demand_mw = np.array([conditions.steam_demand_mw, conditions.power_demand_mw])
        model.set_row_bounds(self._balance, demand_mw, demand_mw)
        band_mw = np.array([[chp.steam_flexibility], [chp.power_flexibility]]) * demand_mw
        model.set_bounds(self.unmet, upper=demand_mw + band_mw)
        if not (chp.steam_flexibility or chp.power_flexibility):
            return
        model.set_bounds(self.shift, -band_mw, band_mw)
        for day, rows in enumerate(self._daily_totals):
            model.set_coefficients(rows, self.shift, self.step_h * (conditions.day == day))
        room_mwh = band_mw @ (self.step_h * (conditions.day == 0))
        owed_mwh = np.clip([-state.steam_shifted_mwh, -state.power_shifted_mwh], -room_mwh, room_mwh)[:, None]
        model.set_row_bounds(self._daily_totals[0], owed_mwh, owed_mwh)

    def _add_fuel(self, swing: LinearTerms) -> Ints:
        chp, steam, power = self.chp, [(1.0, self.steam)], [(1.0, self.power), *swing]
        # Regulation that the site's load carries can seem to take the unit past its rating.
        fuel = self.model.variables(
            len(self.step_h), upper=chp.fuel_mw(chp.steam_mw, chp.power_mw * (3 if swing else 1))
        )
        for efficiency, outputs in (
            (chp.steam_efficiency, steam),
            (chp.power_efficiency, power),
            (chp.total_efficiency, [*steam, *power]),
        ):
            self.model.constrain([(efficiency, fuel), *_negated(outputs)], lower=0.0)
        return fuel

    def _add_balances(self) -> Ints:
        """Equalities, so that nothing but the vent can shed steam."""
        rows = self.model.constrain([(1.0, self.unmet), (-1.0, self.shift)], 0.0, 0.0)
        self.model.add_terms(rows[0], [(1.0, self.steam), (1.0, self.boiler), (-1.0, self.vent)])
        self.model.add_terms(rows[1], [(1.0, self.power), (-1.0, self.energy), *_negated(self._regulation)])
        return rows

    def _add_region(self, highest: Ints, lowest: Ints) -> None:
        """Steam with the highest and the lowest power on call lies in the region, or is 0 when not generating."""
        chp = self.chp
        sides = dict.fromkeys([*edges(chp.region), (1.0, 0.0, chp.steam_mw), (0.0, 1.0, chp.power_mw)])
        if len(chp.region) < 3 or len({round(abs(on_steam), 9) for on_steam, _, _ in edges(chp.region)}) == 1:
            # A line's edges leave its near end open.
            sides[-1.0, 0.0, -extent(chp.region, STEAM)[0]] = None
            sides[0.0, -1.0, -min(power_mw for _, power_mw in chp.region)] = None
        for on_steam, on_power, most in sides:
            if most or max(on_steam, on_power) > 0:
                power = highest if on_power > 0 else lowest
                self.model.constrain([(on_steam, self.steam), (on_power, power), (-most, self._generating)], upper=0.0)

    def _add_reserve_room(self) -> tuple[Ints, Ints]:
        """The power outputs that a full call upward and downward would ask of the unit."""
        model, chp, modes, most_mw = self.model, self.chp, self.commitment, self._reserve_mw
        highest, lowest = model.variables((2, len(self.step_h)), upper=chp.power_mw)
        held = [(product, self.reserves[product.name]) for product in self._products]
        up = [(1.0, mw) for product, mw in held if product.up]
        down = [(-1.0, mw) for product, mw in held if product.down]
        base = [(1.0, self.power), *_negated(self._regulation)]
        model.constrain([*base, *up, (-1.0, self._by_load[0]), (-1.0, self._standby), (-1.0, highest)], upper=0.0)
        model.constrain([*base, *down, (1.0, self._by_load[1]), (-1.0, lowest)], lower=0.0)
        model.constrain([(1.0, highest), (-1.0, self.power)], lower=0.0)
        model.constrain([(1.0, lowest), (-1.0, self.power)], upper=0.0)
        model.constrain([(1.0, self.energy), *up], upper=chp.export_mw)
        model.constrain([(1.0, self.energy), *down], lower=-chp.import_mw)
        if len(up) > 1:
            model.constrain(up, upper=most_mw)
        if len(down) > 1:
            model.constrain(down, lower=-most_mw)
        spinning, ready = modes.spinning[self.hour], modes.ready[self.hour]
        model.constrain([(1.0, self._standby), (-most_mw, spinning), (-most_mw, ready)], upper=0.0)
        for product, mw in held:
            if not product.offline:
                in_modes = [self._generating, spinning] if while_spinning(product) else [self._generating]
                model.constrain([(1.0, mw), *((-most_mw, mode) for mode in in_modes)], upper=0.0)
        if chp.regulation_flexibility:
            for side, by_load in zip(("up", "down"), self._by_load, strict=True):
                sold = [(-1.0, mw) for product, mw in held if product.regulation and getattr(product, side)]
                model.constrain([(1.0, by_load), *sold], upper=0.0)
        return highest, lowest

    def _add_ramp(self, levels: Ints, rated_mw: float, mw_per_min: float, name: str) -> None:
        """A start or a stop is free of the ramp. A fall may be faster if the output has nowhere to go."""
        model, generating = self.model, self.commitment.generating_from_before
        between_h = (self.step_h + np.concatenate([self.step_h[:1], self.step_h[:-1]])) / 2
        reach_mw = np.minimum(mw_per_min * 60 * between_h, rated_mw)
        if (reach_mw == rated_mw).all():
            return
        on_hour = np.diff(self.hour, prepend=-1) > 0
        change, jump_mw = [(1.0, levels[1:]), (-1.0, levels[:-1])], (rated_mw - reach_mw)[on_hour]
        most_mw = np.where(on_hour, rated_mw, reach_mw)
        rises, falls = model.constrain(change, upper=most_mw), model.constrain(change, lower=-most_mw)
        model.add_terms(rises[on_hour], [(jump_mw, generating[:-1])])
        model.add_terms(falls[on_hour], [(-jump_mw, generating[1:])])
        self.soften(falls, name, _RAMP_PENALTY_PER_MW, 1.0, rated_mw)


def _negated(terms: LinearTerms) -> LinearTerms:
    return [(-coefficient, variables) for coefficient, variables in terms]
