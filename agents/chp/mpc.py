"""The CHP's `mpc` strategy: re-solve the commitment MILP at each gate, and bid the marginal cost of the plan."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.chp.block import ChpBlock, Conditions
from agents.chp.curve import ChpIntervalForecast, make_bid
from agents.chp.machine import GENERATING, MMBTU_PER_MWH, State
from agents.chp.site import HourPlan, Site
from agents.protocols import Forecaster
from agents.view import View
from markets.arrays import Floats, Ints
from markets.bidding.bids import Bid
from markets.calendar import DAY_S, HOUR_S, Window
from markets.replay.increments import most_added_mw
from markets.rules.layers import IFM, Layer
from markets.solver import Model

FUEL_PRICE = "fuel_price_per_mmbtu"
NO_HISTORY = "no price history yet, so it bid its marginal cost and did not shut down until there was some"
UNPROVEN = "the commitment is not proven best. Raise solver.node_limit"
# What the plan pays per MW for an award that it does not back, where the rule set's cap on offers is no guide.
_MOST_UNBACKED_PENALTY = 1000.0


@dataclass
class ChpMpc:
    forecaster: Forecaster
    horizon_h: Annotated[int, Field(ge=1, le=120)] = 24

    def __post_init__(self) -> None:
        # Hours before this have had a real-time bid, which fixed their mode and shifts.
        self._fixed_until_s = 0
        self._blocks: dict[int, tuple[ChpBlock, dict[str, Ints]]] = {}

    def attach(self, site: Site) -> None:
        self._site = site

    def bid(self, view: View) -> list[Bid] | None:
        window, site = view.window, self._site
        if site.unknown:
            view.log.warn(
                f"it made no bid, as nothing was known yet of {' and '.join(sorted(site.unknown))}. "
                "Start the file so that its first row ends a day or more before the run"
            )
            return None
        first_hour_s = _hour_start(view, window.start_s)
        market = IFM if view.gate.day_ahead else view.last_market
        state = self._projected(view, first_hour_s)
        if view.gate.day_ahead:
            hours = (window.end_s - window.start_s) // HOUR_S + self.horizon_h // 2
            self._plan(view, market, state, Window(first_hour_s, HOUR_S, hours))
        elif first_hour_s >= self._fixed_until_s:
            self._plan(view, market, state, Window(first_hour_s, HOUR_S, self.horizon_h))
            self._fixed_until_s = first_hour_s + HOUR_S
        columns = (
            window.starts,
            site.steam_forecast_mw.over(window),
            site.power_forecast_mw.over(window),
            view.availability(window),
            self._prices(view, market, window)[0],
        )
        bids = []
        for start_s, steam_mw, power_mw, available, price in zip(*(c.tolist() for c in columns), strict=True):
            plan = site.planned(_hour_start(view, start_s))
            mode = state.next_mode(site.chp, plan.mode, bool(site.chp.derated(available)))
            on_call = site.chp.quick_start and not state.after(mode, 0.0).bound_h(site.chp)
            site_mw = max(steam_mw + plan.steam_shift_mw, 0.0), max(power_mw + plan.power_shift_mw, 0.0)
            outlook = ChpIntervalForecast(mode, on_call, *site_mw, available, view.telemetry.details[FUEL_PRICE], price)
            bids.append(make_bid(view, site.chp, outlook))
            state = state.after(mode, window.step_h)
        return bids

    def snapshot(self) -> dict[str, Any]:
        return {"fixed_until_s": self._fixed_until_s}

    def restore(self, state: dict[str, Any]) -> None:
        self._fixed_until_s, self._blocks = state["fixed_until_s"], {}

    def _projected(self, view: View, until_s: int) -> State:
        """The plant's state at an hour's start, if it keeps to the plan."""
        chp, details, now_s = self._site.chp, view.telemetry.details, view.telemetry.at_s
        state = State(int(details["mode"]), details["held_h"])
        steam_mwh, power_mwh = details["steam_shifted_mwh"], details["power_shifted_mwh"]
        while now_s < until_s:
            hour_s = _hour_start(view, now_s)
            rest, plan = Window(now_s, hour_s + HOUR_S - now_s, 1), self._site.planned(hour_s)
            can_run = bool(chp.derated(view.availability(rest).item()))
            state = state.after(state.next_mode(chp, plan.mode, can_run), rest.step_h)
            steam_mwh += plan.steam_shift_mw * rest.step_h
            power_mwh += plan.power_shift_mw * rest.step_h
            if view.calendar.day_of(rest.end_s) != view.calendar.day_of(now_s):
                steam_mwh = power_mwh = 0.0
            now_s = rest.end_s
        return state._replace(steam_shifted_mwh=steam_mwh, power_shifted_mwh=power_mwh)

    def _plan(self, view: View, market: str, state: State, horizon: Window) -> None:
        """Energy awards are financial, so they do not enter. Ancillary awards must be backed, so they do."""
        site = self._site
        block, standing = self._block(view, horizon.count)
        prices, known = self._prices(view, market, horizon)
        if not known:
            view.log.warn(NO_HISTORY)
        days = view.calendar.wall_s(horizon) // DAY_S
        pays = {name: self._reserve_prices(view, name, horizon) for name in block.reserves}
        conditions = Conditions(
            site.steam_forecast_mw.over(horizon),
            site.power_forecast_mw.over(horizon),
            np.full(horizon.count, view.telemetry.details[FUEL_PRICE]),
            view.availability(horizon),
            days - days[0],
            float(np.nanmax(np.abs([prices, *pays.values()]))),
        )
        block.load(state, conditions, must_run=not known and state.mode == GENERATING)
        block.model.set_cost(block.energy, prices)
        for name, reserve in block.reserves.items():
            pay = pays[name]
            block.model.set_cost(reserve, np.nan_to_num(pay) + view.rules.called_share(name) * prices)
            awarded_mw = view.awards(horizon, name)
            layer = _buyer(view, name)
            added_mw = np.where(np.isnan(pay), 0.0, most_added_mw(view.resource, layer, view.rules) if layer else 0.0)
            most_mw = np.minimum(awarded_mw + added_mw, view.rules.award_limit_mw(name))
            block.model.set_row_bounds(standing[name], awarded_mw, np.maximum(most_mw, awarded_mw))
        solution = block.model.solve()
        if not solution.proven:
            view.log.work_limit(UNPROVEN)
        hours = block.commitment.modes(solution).tolist(), *solution[block.shift].tolist()
        site.plan.update(zip(horizon.starts.tolist(), map(HourPlan, *hours), strict=True))

    def _block(self, view: View, hours: int) -> tuple[ChpBlock, dict[str, Ints]]:
        """A kept model, and its rows that hold each reserve to the standing award."""
        if hours not in self._blocks:
            model, chp = Model(view.solver, maximize=True), self._site.chp
            if site := view.resource.site:
                # It commits its unit without counting on the site's other parts.
                chp = replace(
                    chp, export_mw=min(chp.export_mw, site.export_mw), import_mw=min(chp.import_mw, site.import_mw)
                )
            block = ChpBlock(model, chp, np.ones(hours), view.resource.products, view.rules)
            standing = {name: model.constrain([(1.0, mw)], lower=0.0) for name, mw in block.reserves.items()}
            for name, rows in standing.items():
                penalty = min(view.rules.reserve_bid_cap, _MOST_UNBACKED_PENALTY)
                block.soften(rows, f"{name} award", penalty, 1.0, view.resource.max_mw - view.resource.min_mw)
            self._blocks[hours] = block, standing
        return self._blocks[hours]

    def _prices(self, view: View, market: str, window: Window) -> tuple[Floats, bool]:
        """Expected energy prices, and whether the first is a forecast. Where there is none, the cost of power."""
        chp, prices = self._site.chp, self.forecaster.forecast(view, market, window)
        cost = view.telemetry.details[FUEL_PRICE] * MMBTU_PER_MWH / chp.power_efficiency + chp.variable_cost_per_mwh
        return np.where(np.isnan(prices), cost, prices), not np.isnan(prices[0])

    def _reserve_prices(self, view: View, product: str, window: Window) -> Floats:
        """NaN where no market that is still open to the plant buys the product."""
        layer = _buyer(view, product)
        return self.forecaster.forecast(view, layer.name, window, product) if layer else np.full(window.count, np.nan)


def _buyer(view: View, product: str) -> Layer | None:
    """The first market that is still open to the plant and buys a product."""
    still_open = (
        x for x in view.layers if x.name in view.resource.markets and (view.gate.day_ahead or not x.day_ahead)
    )
    return next((layer for layer in still_open if product in layer.products), None)


def _hour_start(view: View, instant_s: int) -> int:
    """Hours count from local midnight, which in some zones is not on a UTC hour."""
    return instant_s - (instant_s - view.calendar.instant(view.calendar.day_of(instant_s))) % HOUR_S
