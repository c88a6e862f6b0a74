"""Day-ahead bids for a schedule that the battery means to deliver, whatever real time is expected to pay."""

import math

import numpy as np

from agents.battery.energy_value.closing import closing_value
from agents.battery.energy_value.values import Programme
from agents.battery.strategies.economic_plan import Risk
from agents.battery.strategies.mpc import Mpc, bids_at_value
from agents.battery.strategies.planner import planning_options
from agents.battery.strategies.position import choose_position
from agents.forecast.scenarios import whole_scenarios
from agents.protocols import Forecaster
from agents.view import View
from markets.bidding.bids import Bid
from markets.rules.products import ENERGY


def deliverable_bids(view: View, forecaster: Forecaster, programme: Programme) -> list[Bid] | None:
    """One value of stored energy for a market that tracks charge, and for any other a plan as a self-schedule."""
    storage, resource = view.storage, view.resource
    value = closing_value(view, forecaster, programme) if resource.products == (ENERGY,) else None
    if value is None or not view.rules.day_ahead_tracks_soc:
        return Mpc(forecaster).day_ahead(view, value)
    if math.isinf(min(storage.cycles_per_day, resource.ramp_mw_per_min)) and not storage.self_discharge_per_h:
        return bids_at_value(view, value, [{}]) * view.window.count
    # Cells of charge cannot express these limits, and a plan can. Of two values, the lower risks less.
    return Mpc(forecaster).day_ahead(view, most=value)


def cautious_schedule(view: View, forecaster: Forecaster, risk: Risk) -> list[Bid] | None:
    """The self-schedule with the best expected day-ahead profit plus weighted CVaR."""
    day, market, rules = view.window, view.gate.layers[0].name, view.rules
    scenarios = whole_scenarios(forecaster, view, [market], day)
    if scenarios is None:
        return None
    prices, soc_mwh = scenarios[market], view.project().soc_mwh
    schedule_mw, _ = choose_position(
        view.resource,
        prices,
        np.zeros(len(prices)),
        day.step_h,
        soc_mwh,
        view.availability(day),
        risk,
        rules.market_services_fee_per_mwh + rules.system_operations_fee_per_mwh,
        planning_options(view),
        view.storage.wear_cost_per_mwh,
    )
    return [Bid(mw, initial_soc_mwh=soc_mwh) for mw in schedule_mw]
