"""Tiny markets for the fleet's tests, and a dispatch of them that shares no code with the product."""

from functools import partial

import numpy as np
from scipy.optimize import linprog

from agents.fleet.choice import choose_regime
from agents.fleet.complementarity import add_optimality
from agents.fleet.market import MarketHour
from agents.fleet.planner import plan
from agents.fleet.problem import Design, Problem, Unit
from agents.fleet.regimes import find_regimes
from markets.rules import Rules
from markets.solver import SolverOptions

OPTIONS = SolverOptions(relative_gap=0, branch_only=True)
FORMULATIONS = ("regimes", "complementarity")


def hour(offers, demand_mw, sites=1, reach_mw=10.0, lines=(), overload_price=100.0):
    """`offers` are (MW, price). A line is (limit, fixed flow, shift of each offer, shift of each site)."""
    mw, price = np.array(offers, dtype=float).T
    return MarketHour(
        step_low_mw=np.array([*np.zeros(len(mw)), 0, -1000]),
        step_high_mw=np.array([*mw, 1000, 0]),
        step_price=np.array([*price, 500, -200]),
        demand_mw=float(demand_mw),
        fixed_flow_mw=np.array([line[1] for line in lines], dtype=float),
        limit_mw=np.array([line[0] for line in lines], dtype=float),
        overload_price=overload_price,
        step_shift=np.array([[*line[2], 0, 0] for line in lines], dtype=float).reshape(len(lines), len(mw) + 2),
        site_shift=np.array([line[3] for line in lines], dtype=float).reshape(len(lines), sites),
        site_low_mw=np.full(sites, -float(reach_mw)),
        site_high_mw=np.full(sites, float(reach_mw)),
    )


def responder(market, formulation):
    market = market.without_slack_lines()
    if formulation == "regimes":
        return partial(choose_regime, find_regimes(market, OPTIONS))
    return partial(add_optimality, market)


def solve(scenarios, stores, formulation="regimes", rules=None, standing_mw=None, **design):
    """Plan stores, one at each site, against a list of hours for each scenario."""
    count = len(scenarios[0])
    standing_mw = np.zeros((len(stores), count)) if standing_mw is None else np.array(standing_mw, dtype=float)
    units = [
        Unit(store, site, store.initial_soc_mwh, 0.0, 0.0, np.ones(count), standing_mw[site], np.empty(0))
        for site, store in enumerate(stores)
    ]
    markets = [[responder(market, formulation) for market in hours] for hours in scenarios]
    problem = Problem(units, np.ones(count), np.zeros(count, dtype=np.int64), count, markets, 1000.0)
    return plan(problem, Design(**design), rules or Rules(), OPTIONS)


def dispatch_cost(market, injection_mw):
    lines = len(market.limit_mw)
    flow_mw = market.fixed_flow_mw + market.site_shift @ injection_mw
    result = linprog(
        [*market.step_price, *[market.overload_price] * lines],
        A_ub=np.block([[market.step_shift, -np.eye(lines)], [-market.step_shift, -np.eye(lines)]]),
        b_ub=[*(market.limit_mw - flow_mw), *(market.limit_mw + flow_mw)],
        A_eq=[[1] * len(market.step_price) + [0] * lines],
        b_eq=[market.demand_mw - sum(injection_mw)],
        bounds=[*zip(market.step_low_mw, market.step_high_mw, strict=True), *[(0, None)] * lines],
        # Callers take differences over a hundred-thousandth of a move, which the usual tolerance would blur.
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return result.fun


def revenue(market, injection_mw):
    """At the kindest clearing prices: the dispatch cost saved by the last sliver of the injection, scaled up."""
    injection_mw, sliver = np.array(injection_mw, dtype=float), 1e-4
    return (dispatch_cost(market, injection_mw * (1 - sliver)) - dispatch_cost(market, injection_mw)) / sliver
