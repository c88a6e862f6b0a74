"""From what a battery sees at a gate to the stages of its dynamic programme."""

import math
from itertools import chain, pairwise

import numpy as np

from agents.battery.energy_value.paths import Paths
from agents.battery.energy_value.values import Backing, Stage
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import HOUR_S, Window
from markets.compiled import compiled
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

_ENERGY_ALONE = (ENERGY,)


def hour_start_s(view: View, instant_s: int) -> int:
    """The start of the local clock hour that holds an instant."""
    return instant_s - (instant_s - view.calendar.midnight_s(instant_s)) % HOUR_S


def stages(view: View, paths: Paths) -> dict[int, Stage]:
    """The clock hours of some prices by their start, with their outages and ancillary awards."""
    first_s = hour_start_s(view, paths.window.start_s)
    hours = paths.once("hours", lambda: _hours(paths, first_s))
    limits = _limits(view, first_s, HOUR_S, len(hours))
    return {
        start_s: Stage(length_h, prices, *row) for (start_s, length_h, prices), row in zip(hours, limits, strict=True)
    }


def _hours(paths: Paths, first_s: int) -> list[tuple[int, float, Floats]]:
    start_s, step_s, end_s = paths.window.start_s, paths.window.step_s, paths.window.end_s
    return [
        (from_s, (to_s - from_s) / HOUR_S, paths.prices[(from_s - start_s) // step_s : (to_s - start_s) // step_s])
        for from_s, to_s in pairwise([start_s, *range(first_s + HOUR_S, end_s, HOUR_S), end_s])
    ]


def one_stage(view: View, paths: Paths) -> Stage:
    """Some prices as a single stage, wherever the clock's hours fall."""
    length_s = paths.window.step_s * paths.window.count
    return Stage(length_s / HOUR_S, paths.prices, *_limits(view, paths.window.start_s, length_s, 1)[0])


def opening_charge(view: View, prices: Floats, start_s: int, step_s: int) -> tuple[Floats, float]:
    """Each scenario's state of charge once the bids already made have cleared, and the mean MWh of the day's
    cycle budget spent by then. `prices` is shaped [interval, scenario], from the last meter reading to the window.
    """
    storage, market, state = view.storage, view.last_market, view.telemetry
    soc_mwh, spent_mwh = np.empty(prices.shape[1]), state.discharged_today_mwh
    soc_mwh.fill(state.soc_mwh)
    has_budget = storage.cycles_per_day != math.inf
    midnight_s = view.calendar.midnight_s(view.window.start_s) if has_budget else 0
    if state.at_s < midnight_s:
        spent_mwh = 0.0
    # One bid serves each window of the last market's gates.
    per_gate, first, step_h = HOUR_S // step_s if view.rules.rebid == "hourly" else 1, 0, step_s / HOUR_S
    while first < len(prices):
        count, bid = (len(prices) - first - 1) % per_gate + 1, view.open_bid(market, start_s)
        if bid is None:
            wanted_mw = view.awards(Window(start_s, step_s, count))[:, None].repeat(len(soc_mwh), axis=1)
        else:
            wanted_mw = cleared_mw(bid, prices[first : first + count])
        ((low_mw, high_mw, moved_mw, _),) = _limits(view, start_s, count * step_s, 1)
        sold_mwh = _deliver(
            soc_mwh,
            wanted_mw,
            step_h,
            (float(low_mw), float(high_mw), moved_mw),
            (float(storage.soc_min_mwh), float(storage.soc_max_mwh), storage.decay(count * step_h)[0]),
            (float(storage.charge_efficiency), float(storage.discharge_efficiency)),
        )
        spent_mwh += sold_mwh * (start_s >= midnight_s)
        first, start_s = first + count, start_s + count * step_s
    return soc_mwh, spent_mwh


@compiled
def _deliver(
    soc_mwh: Floats,
    wanted_mw: Floats,
    step_h: float,
    limits_mw: tuple[float, float, float],
    span: tuple[float, float, float],
    efficiencies: tuple[float, float],
) -> float:
    """Move each scenario's charge on by its column of awards, and return the mean MWh sold.

    `limits_mw` is as `_limits` begins. `span` holds the least and most charge, and the share that does not leak.
    """
    (low_mw, high_mw, moved_mw), (least_mwh, most_mwh, kept), (charging, discharging) = limits_mw, span, efficiencies
    total_mwh = 0.0
    for scenario in range(len(soc_mwh)):
        bought_mwh = sold_mwh = 0.0
        for n in range(len(wanted_mw)):
            mwh = (min(max(wanted_mw[n, scenario], low_mw), high_mw) + moved_mw) * step_h
            bought_mwh, sold_mwh = bought_mwh - min(mwh, 0.0), sold_mwh + max(mwh, 0.0)
        stored_mwh = (soc_mwh[scenario] - least_mwh) * kept + bought_mwh * charging - sold_mwh / discharging
        soc_mwh[scenario] = min(least_mwh + max(stored_mwh, 0.0), most_mwh)
        total_mwh += max(sold_mwh + min(stored_mwh, 0.0) * discharging, 0.0)
    return total_mwh / len(soc_mwh)


def cleared_mw(bid: Bid, prices: Floats) -> Floats:
    """`Bid.cleared_mw` for a table of prices."""
    steps = np.array([*chain(*bid.sell, *bid.buy)])
    return _cleared_mw(bid.self_schedule_mw, steps, len(bid.sell), prices)


@compiled
def _cleared_mw(self_schedule_mw: float, steps: Floats, sells: int, prices: Floats) -> Floats:
    """`steps` holds each segment's MW and price in turn, those that sell first."""
    output_mw = np.empty(prices.shape)
    each_mw, each_price = output_mw.reshape(-1), prices.reshape(-1)
    for n in range(len(each_mw)):
        each_mw[n] = self_schedule_mw
    for step in range(len(steps) // 2):
        side = 1.0 if step < sells else -1.0
        mw, limit = side * steps[2 * step], side * steps[2 * step + 1]
        for n in range(len(each_mw)):
            each_mw[n] += mw if side * each_price[n] >= limit else 0.0
    return output_mw


def _limits(view: View, start_s: int, step_s: int, count: int) -> list[tuple[float, float, float, Backing | None]]:
    """For each interval: the lowest and highest energy award, regulation's expected MW, and what backs reserves."""
    resource = view.resource
    if not (view.outages or view.site) and resource.products == _ENERGY_ALONE:
        return [(resource.min_mw, resource.max_mw, 0.0, None)] * count
    storage, rules, window = view.storage, view.rules, Window(start_s, step_s, count)
    ancillary = rules.ancillary
    held_mw, paid = np.zeros((2, len(ancillary.rows), window.count))
    for row, product in enumerate(ancillary.names):
        if product in resource.products:
            held_mw[row] = view.awards(window, product)
            if view.has(IFM) and held_mw[row].any():
                paid[row] = np.fmax(view.prices(IFM, window, product), 0.0)
    lowest_mw, highest_mw = (mw * (ENERGY in resource.products) for mw in view.power_range_mw(window))
    high_mw = np.maximum(highest_mw - ancillary.up_mw(held_mw), lowest_mw)
    up_mwh, down_mwh = rules.backing_mwh(held_mw)
    charge_mwh, room_mwh = up_mwh / storage.discharge_efficiency, down_mwh * storage.charge_efficiency
    columns = (
        np.minimum(lowest_mw + ancillary.down_mw(held_mw), high_mw),
        high_mw,
        rules.called_mw(held_mw),
        charge_mwh,
        ancillary.up_mw(held_mw * paid) / np.where(charge_mwh > 0, charge_mwh, np.inf),
        room_mwh,
        ancillary.down_mw(held_mw * paid) / np.where(room_mwh > 0, room_mwh, np.inf),
    )
    table = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    return [
        (low, high, moved, ((charge, up_rate), (room, down_rate)) if charge or room else None)
        for low, high, moved, charge, up_rate, room, down_rate in table
    ]


def as_met(view: View, paths: Paths) -> Paths:
    """Prices behind its site. A battery that takes several intervals to reach full power earns about their mean."""
    resource, window = view.resource, paths.window
    if view.site is not None:
        paths = Paths(view.battery_prices(window, paths.prices.T).T, window)
    if resource.ramp_mw_per_min == math.inf:
        return paths
    if (intervals := min(round(resource.max_mw / resource.ramp_mw(window.step_s)), window.count)) < 2:
        return paths
    sums = np.pad(paths.prices, ((intervals // 2 + 1, (intervals - 1) // 2), (0, 0)), mode="edge").cumsum(axis=0)
    return Paths((sums[intervals:] - sums[:-intervals]) / intervals, window)
