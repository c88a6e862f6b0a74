"""Runs the sequence of auctions: each starts from where the earlier ones left the system."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats
from markets.calendar import HOUR_S, Window
from markets.iso.bidder_block import Bidder
from markets.iso.clearer import Cleared, Clearer
from markets.iso.commitment import Choices, Status, day_ahead_choices, intervals, real_time_choices
from markets.iso.options import IsoOptions
from markets.iso.outturn import Forecast
from markets.iso.problem import Problem
from markets.iso.schedule import ABOVE, ON, RESERVE_FIELDS, BindingSchedules
from markets.iso.units import Commitment, Offers
from markets.log import Log
from markets.rules import Rules
from markets.rules.layers import FMM, IFM, RTD, Layer


class Operator:
    def __init__(
        self,
        outturn: Forecast,
        layers: Sequence[Layer],
        rules: Rules,
        options: IsoOptions,
        start_s: int,
        free: bool = False,
    ) -> None:
        """With `free`, the units may start in any state, whatever the system says of them."""
        self._outturn, self._system = outturn, outturn.system
        self._layers, self._rules, self._options = layers, rules, options
        self._clearer = Clearer(self._system, rules, options)
        self.schedule = BindingSchedules(layers, start_s)
        units = self._system.units
        # The day-ahead market carries on from its own last day, since it runs before that day is played.
        self._status = dict.fromkeys((IFM, FMM), Status.initial(units, start_s, free))
        # By layer: the end of its last binding interval, and each unit's output above its minimum then.
        self._last: dict[str, tuple[int, Floats]] = {}
        above_mw = np.maximum(np.array([unit.initial_mw - unit.min_mw[0] for unit in units]), 0.0)
        self._first_above_mw: Floats = np.where(self._status[IFM].on == 0, 0.0, np.nan if free else above_mw)
        # By trade day and store.
        self._default_bids: dict[str, dict[str, float]] = {}

    def run(
        self, layer: Layer, window: Window, binding: int, now_s: int, bidders: Sequence[Bidder], log: Log
    ) -> Cleared:
        """`window` is the horizon of the dispatch."""
        problem = self._problem(layer, window, binding, now_s, bidders)
        day = self._system.calendar.day_of(window.start_s).isoformat()
        cleared = self._clearer.clear(layer, problem, self._default_bids.get(day, {}), log)
        committed = cleared.outcome.on[:, :binding]
        if layer.day_ahead:
            self._default_bids = dict([*self._default_bids.items()][-1:]) | {day: dict(cleared.default_bids)}
            committed = self._clearer.residual(layer, problem, cleared.outcome, log)
        self._keep(layer, cleared, committed)
        return cleared

    def preview(self, window: Window, now_s: int, bidders: Sequence[Bidder], log: Log) -> Cleared:
        """How the next day-ahead market would clear. Nothing is kept."""
        layer = self._layers[0]
        return self._clearer.clear(layer, self._problem(layer, window, window.count, now_s, bidders), {}, log)

    def adopt(self, cleared: Cleared) -> None:
        """Carry on from a preview, as if it had been run."""
        self._keep(self._layers[0], cleared, cleared.outcome.on)
        self.schedule.forget(cleared.problem.window.start_s)

    def take_over(self, earlier: "Operator") -> None:
        """Start each unit where the days before left it, unless the scenario gives its state."""
        given = np.array([unit.commitment is not None for unit in self._system.units]) & ~np.isnan(self._status[IFM].on)
        for name, own in self._status.items():
            theirs = earlier._status[name if name in earlier._last else IFM]
            self._status[name] = Status(*np.where(given, astuple(own), astuple(theirs)))
        given |= ~np.isnan(self._first_above_mw)
        for layer in self._layers:
            end_s, above_mw = earlier._last.get(layer.name, earlier._last[IFM])
            self._last[layer.name] = end_s, np.where(given, self._first_above_mw, above_mw)

    def snapshot(self) -> dict[str, Any]:
        return {
            "schedule": self.schedule.snapshot(),
            "status": {name: astuple(one) for name, one in self._status.items()},
            "last": self._last,
            "default_bids": self._default_bids,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.schedule.restore(state["schedule"])
        self._status = {name: Status(*fields) for name, fields in state["status"].items()}
        self._last, self._default_bids = state["last"], state.get("default_bids", {})
        self._clearer = Clearer(self._system, self._rules, self._options)

    def _problem(self, layer: Layer, window: Window, binding: int, now_s: int, bidders: Sequence[Bidder]) -> Problem:
        system, outturn, bid_count = self._system, self._outturn, window.count
        if layer.day_ahead and any(unit.commitment for unit in system.units):
            window = replace(window, count=window.count + self._options.look_ahead_h * HOUR_S // window.step_s)
        offers = system.less_outages(outturn.offers(window, layer.name, binding), window, now_s)
        before_mw = self._above_before_mw(layer, window.start_s)
        if layer.day_ahead:
            standing_mw = np.zeros((len(system.ancillary.rows), len(system.units), window.count))
            choices = self._day_ahead_choices(window, offers, before_mw)
        else:
            standing = self.schedule.standing(window)
            standing_mw = standing[RESERVE_FIELDS]
            choices = self._fast_choices(window) if layer.name == FMM else self._given_choices(window, standing[ON])
        given_mw = np.zeros((len(system.network.buses), window.count))
        given_reserves_mw = np.zeros((len(system.zones), len(system.ancillary.rows), window.count))
        for bidder in bidders:
            given_mw[bidder.bus, :bid_count] += bidder.standing_mw[0] * ~bidder.cleared
            given_reserves_mw[system.zones[:, bidder.bus], :, :bid_count] += bidder.standing_mw[1:]
        values, load_mw = outturn.values(window, layer.name, binding), outturn.load_mw(window, layer.name, binding)
        bought = np.array([name in layer.products for name in system.ancillary.names])[:, None]
        return Problem(
            window,
            binding,
            system.networks(window, now_s),
            system.limits_mw(values),
            load_mw,
            system.required_mw(load_mw, values) * bought,
            offers,
            choices.within(offers.can_run, system.units, window.step_h),
            before_mw,
            standing_mw,
            [bidder for bidder in bidders if layer.name in bidder.resource.markets],
            given_mw,
            given_reserves_mw,
            [bidder for bidder in bidders if layer.name not in bidder.resource.markets],
        )

    def _day_ahead_choices(self, window: Window, offers: Offers, before_mw: Floats) -> Choices:
        """A unit cannot stop in the first interval from an output above that from which it stops."""
        units = self._system.units
        choices = day_ahead_choices(units, self._status[IFM], window)
        stop_mw = np.array([(unit.commitment or Commitment()).stop_mw for unit in units])
        choices.may_stop[:, 0] = ~(before_mw + offers.min_mw[:, 0] > stop_mw + 1e-6)
        return choices

    def _fast_choices(self, window: Window) -> Choices:
        units = self._system.units
        rest_h = max((unit.commitment.min_down_h for unit in units if unit.commitment and unit.fast), default=0.0)
        further = replace(window, count=window.count + intervals(min(rest_h, 48.0), window.step_h))
        return real_time_choices(units, self._status[FMM], window, self.schedule.committed(further))

    def _given_choices(self, window: Window, on: Floats) -> Choices:
        """Past the FMM's last result, the day-ahead commitment holds, and the minimum times that the FMM began."""
        units = self._system.units
        held = day_ahead_choices(units, self._status[FMM], window)
        fast, recovers = np.array([(unit.fast, bool(unit.outages or unit.shape)) for unit in units]).T[..., None]
        later: Bools = (self.schedule.committed(window) & (held.may_run | ~recovers)) | (held.must_run & fast)
        return held.fixed(np.where(window.starts >= self._last[FMM][0], later, on))

    def _above_before_mw(self, layer: Layer, start_s: int) -> Floats:
        """The FMM runs well ahead of the last instruction, so it ramps that on along the standing schedule."""
        if layer.name != FMM or RTD not in self._last:
            return self._last[layer.name][1] if layer.name in self._last else self._first_above_mw
        (until_s, above_mw), step_s = self._last[RTD], self._layers[-1].step_s
        if until_s < start_s:
            up_mw, down_mw = np.array([unit.ramps_mw_per_min for unit in self._system.units]).T * step_s / 60
            pending = self.schedule.standing(Window.between(until_s, start_s, step_s))
            for wanted_mw, on in zip(pending[ABOVE].T, pending[ON].T, strict=True):
                above_mw = on * np.fmin(np.fmax(wanted_mw, above_mw - down_mw), above_mw + up_mw)
        return above_mw

    def _keep(self, layer: Layer, cleared: Cleared, committed: Floats) -> None:
        problem, outcome, units = cleared.problem, cleared.outcome, self._system.units
        window = replace(problem.window, count=problem.binding)
        on, above_mw = outcome.on[:, : window.count], outcome.above_mw[:, : window.count]
        off_h, costs = np.full(on.shape, np.nan), np.zeros((2, *on.shape))
        if layer.name in self._status:
            _, off_h = self._status[layer.name].after(window, on)
            self._status[layer.name], _ = self._status[layer.name].after(window, committed)
        for index, interval in np.argwhere(~np.isnan(off_h)).tolist():
            if terms := units[index].commitment:
                costs[0, index, interval] = terms.cost_after(off_h[index, interval]) - terms.start_cost
        if cleared.unmitigated:
            submitted, capped = (one.problem.offers.first(window.count) for one in (cleared.unmitigated, cleared))
            costs[1] = (submitted.cost_per_h(on, above_mw) - capped.cost_per_h(on, above_mw)) * window.step_h
        output_mw = above_mw + on * problem.offers.min_mw[:, : window.count]
        fields = [output_mw, *outcome.reserves_mw[:, :, : window.count], on, above_mw, ~np.isnan(off_h)]
        self.schedule.by_layer[layer.name].put(window, np.array(fields))
        self.schedule.costs[layer.name].put(window, costs)
        if layer.day_ahead:
            self.schedule.residual.put(window, committed - on)
        self._last[layer.name] = window.end_s, above_mw[:, -1]
