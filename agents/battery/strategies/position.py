"""The day-ahead position of a battery that bets on the gap to real time, as `trade_spread` asks.

Real time buys back whatever the battery then does not do, so a day-ahead award earns only the gap between
the two prices. It can, though, steady the day's profit.
"""

import math
from dataclasses import replace

import numpy as np

from agents.battery.curves import make_bid, priced_staircase
from agents.battery.energy_value.scenario_trading import trade_scenarios
from agents.battery.energy_value.values import Programme
from agents.battery.reserves import offered_products, reserve_offers
from agents.battery.strategies.daily import real_time_market
from agents.battery.strategies.economic_plan import Risk
from agents.battery.strategies.planner import planning_options
from agents.forecast.history import onto
from agents.forecast.scenarios import whole_scenarios
from agents.protocols import Forecaster
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid, Segment
from markets.blocks.resource import ResourceBlock
from markets.calendar import HOUR_S, Window
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import Model, SolverOptions

# However closely real time has followed day-ahead surprises, a large enough one overturns the position.
_LEAST_FADE = 0.1


def day_ahead_bids(view: View, forecaster: Forecaster, programme: Programme, risk: Risk) -> list[Bid] | None:
    """Prices from which the market picks the position. Under CVaR, the position itself."""
    day, last, following = view.window, view.last_market, real_time_market(view) or view.last_market
    ahead = view.gate.layers[0].name
    sells_reserves, hedges = bool(offered_products(view)), risk.weight and ENERGY in view.resource.products
    trades_scenarios = sells_reserves or hedges
    grid = Window.between(day.start_s, day.end_s, view.layer(last).step_s) if trades_scenarios else day
    scenarios = whole_scenarios(forecaster, view, [ahead, following, last if trades_scenarios else following], grid)
    if scenarios is None:
        return None
    day_ahead, real_time = (onto(scenarios[market], grid, day) for market in (ahead, following))
    # The award pays the fee once, and its buying back once more.
    fee = 2 * view.rules.market_services_fee_per_mwh
    offers: list[dict[str, Segment]] = [{}] * day.count
    if trades_scenarios:
        earlier = scenarios[following] if following != last else None
        profits, holdings = trade_scenarios(view, programme, scenarios[last], earlier, grid)
        offers = [reserve_offers(view, holdings[hour]) for hour in (day.starts - day.start_s) // HOUR_S]
    if hedges:
        soc_mwh, available, solver = view.project().soc_mwh, view.availability(day), planning_options(view)
        position_mw, _ = choose_position(
            view.resource, day_ahead - real_time, profits, day.step_h, soc_mwh, available, risk, fee, solver
        )
        return [Bid(mw, reserves=each, initial_soc_mwh=soc_mwh) for mw, each in zip(position_mw, offers, strict=True)]
    # The market weighs reserves against the energy bid's margin, which must then be the expected gain itself.
    prices = real_time.mean(axis=0) if sells_reserves else break_even_prices(day_ahead, real_time)
    return [
        make_bid(view, priced_staircase(view, [price + fee], [price - fee]), reserves)
        for price, reserves in zip(prices.tolist(), offers, strict=True)
    ]


def break_even_prices(day_ahead: Floats, real_time: Floats) -> Floats:
    """For each interval, the day-ahead price at which real time is expected to equal it.

    A day-ahead price that comes out higher than expected foretells a higher real-time price too. Only the
    part of the surprise that fades is a gain, and the scenarios say how large that part is.
    """
    expected, gaps = day_ahead.mean(axis=0), real_time - day_ahead
    surprises = day_ahead - expected
    variance = float((surprises**2).sum())
    fade = -float((surprises * gaps).sum()) / variance if variance > 1e-12 * float((day_ahead**2).sum()) else 1.0
    prices: Floats = expected + gaps.mean(axis=0) / min(max(fade, _LEAST_FADE), 1.0)
    return prices


def choose_position(
    resource: Resource,
    gains: Floats,
    other_profits: Floats,
    step_h: float,
    soc_mwh: float,
    available: Floats,
    risk: Risk,
    fee_per_mwh: float = 0.0,
    solver: SolverOptions | None = None,
    wear_per_mwh: float = 0.0,
) -> tuple[Floats, Floats]:
    """The schedule with the best expected profit plus weighted CVaR, and each scenario's profit under it.

    `gains` is what a MWh sold earns, shaped [scenario, interval]. `other_profits` is made in any case.
    """
    model = Model(solver, maximize=True)
    limits = ResourceBlock(model, replace(resource, products=(ENERGY,)), np.full(len(available), step_h), Rules(), 0.0)
    battery = limits.battery
    assert battery is not None
    limits.limit(available)
    limits.start_from(Telemetry(0, math.nan, soc_mwh))
    selling, buying = (gains - fee_per_mwh - wear_per_mwh) * step_h, (-gains - fee_per_mwh) * step_h
    model.set_cost(battery.discharge, selling.mean(axis=0))
    model.set_cost(battery.charge, buying.mean(axis=0))
    edge = model.variables(1, -np.inf, cost=risk.weight)
    shortfall = model.variables(len(gains), cost=-risk.weight / ((1 - risk.level) * len(gains)))
    rows = model.constrain([(1.0, shortfall), (-1.0, edge)], lower=-other_profits)
    model.add_terms(rows[:, None], [(selling, battery.discharge), (buying, battery.charge)])
    solution = model.solve()
    profits = other_profits + selling @ solution[battery.discharge] + buying @ solution[battery.charge]
    return battery.output_mw(solution), profits
