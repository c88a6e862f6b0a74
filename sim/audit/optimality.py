"""The optimality check: a search for a day-ahead schedule with more bid surplus than the one awarded.

It is a linear programme of its own, on another solver than the market's. It allows only schedules that the
market could surely have chosen, such as those that charge and discharge when the award does. So a better one
proves the award wrong, while finding none does not prove it the very best.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from markets.arrays import Floats
from markets.resources import Resource
from markets.rules import Rules
from markets.storage.physics import Storage
from sim.audit.model import Weights, leak, steady_calls
from sim.audit.offers import Offers

# A step priced beyond this is as firm as a self-schedule.
_FIRM_PRICE = 1e5
_IDLE_MW = 1e-7


@dataclass(frozen=True)
class Auctioned:
    """One unit's day in a day-ahead market. The last axis runs over its intervals."""

    resource: Resource
    rules: Rules
    start_s: int
    hours: float
    offers: Offers
    # Energy's, then each ancillary product's; NaN where it is not bought.
    prices: Floats
    available: Floats
    energy_mw: Floats
    held_mw: Floats
    # Ancillary awards of an earlier auction.
    standing_mw: Floats
    # The award just before the day, if there is one.
    before_mw: float | None
    # The lowest and highest MW that the other parts of its site leave, and what it may discharge.
    site_mw: Floats
    budget_mwh: float
    priced_alone: bool
    # False where the market may have stopped its search early, or set prices with each direction of flow fixed.
    proven: bool
    # The opening charge, if the market tracks it.
    soc_mwh: float | None = None


@dataclass(frozen=True)
class _Steps:
    """Each interval's curve from its lowest output upwards, then its ancillary offers. Shaped [step, interval]."""

    low_mw: Floats
    high_mw: Floats
    taken_mw: Floats
    gain: Floats
    # The output with no step taken, and how many of the steps are energy's.
    floor_mw: Floats
    energy_steps: int
    # The MW by which the market cut what was firm, at a cost that swamps the rest.
    cut_mw: float


def surplus_forgone(day: Auctioned, tie: float, gap: float) -> float | None:
    """The money by which another schedule beats the award, beyond ties and the solver's `gap`. None if none fits."""
    steps = _steps(day)
    awarded = float((steps.gain * steps.taken_mw).sum())
    allowed = 2 * tie * float(steps.high_mw.sum()) + max(gap, 1e-6) * (
        float(np.abs(steps.gain * steps.high_mw).sum() + np.abs(day.prices[0] * day.energy_mw).sum())
        + 1e2 * _FIRM_PRICE * steps.cut_mw
    )
    if np.maximum(steps.gain * steps.high_mw, steps.gain * steps.low_mw).sum() <= awarded + allowed:
        return 0.0
    step, interval = np.nonzero(steps.high_mw > 0)
    # A quantity is [interval, variable], and its last column is a constant.
    count, width = len(day.energy_mw), len(step) + 1
    parts = np.zeros((1 + len(day.held_mw), count, width))
    parts[np.maximum(step - steps.energy_steps + 1, 0), interval, np.arange(len(step))] = 1.0
    parts[0, :, -1], parts[1:, :, -1] = steps.floor_mw, day.standing_mw
    rows = np.concatenate(_at_most_zero(day, steps, parts[0], parts[1:]))
    rows = rows[np.isfinite(rows[:, -1])]
    bounds = np.column_stack([steps.low_mw[step, interval], steps.high_mw[step, interval]])
    found = linprog(-steps.gain[step, interval], A_ub=rows[:, :-1], b_ub=-rows[:, -1], bounds=bounds)
    return (-float(found.fun) - awarded - allowed) * day.hours if found.status == 0 else None


def _steps(day: Auctioned) -> _Steps:
    offers, lmp = day.offers, day.prices[0]
    never = np.full((1, len(lmp)), np.inf)
    # Cutting a self-scheduled sale is the lowest step, and cutting a purchase the highest.
    width_mw = np.vstack(
        [offers.lowest_mw.clip(min=0), offers.buy[0, ::-1], offers.sell[0], -offers.highest_mw.clip(max=0)]
    )
    price = np.vstack([-never, offers.buy[1, ::-1], offers.sell[1], never])
    floor_mw = offers.lowest_mw.clip(max=0)
    taken_mw = (day.energy_mw - floor_mw - (width_mw.cumsum(axis=0) - width_mw)).clip(0.0, width_mw)
    # An alternative may give way on a firm step no further than the award does, and gains a token by giving way less.
    must, must_not = price < lmp - _FIRM_PRICE, price > lmp + _FIRM_PRICE
    gain = np.where(must | must_not, (1.0 * must - must_not) * day.proven, lmp - price)
    cut_mw = float(((width_mw - taken_mw) * must + taken_mw * must_not).sum())
    sold = np.isfinite(day.prices[1:]).all(axis=1, keepdims=True)
    open_mw = (offers.reserves[0] - day.standing_mw).clip(min=0) * sold
    return _Steps(
        np.vstack([taken_mw * must, 0 * open_mw]),
        np.vstack([np.where(must_not, taken_mw, width_mw), open_mw]),
        np.vstack([taken_mw, day.held_mw - day.standing_mw]),
        np.vstack([gain, np.where(sold, day.prices[1:] - offers.reserves[1], 0.0)]),
        floor_mw,
        len(width_mw),
        cut_mw,
    )


def _at_most_zero(day: Auctioned, steps: _Steps, energy: Floats, held: Floats) -> list[Floats]:
    resource, rules, weights = day.resource, day.rules, Weights.of(day.rules, day_ahead=True)
    up, down = np.tensordot(weights.up, held, 1), np.tensordot(weights.down, held, 1)
    low_mw, high_mw = resource.range_mw(day.available)
    low_mw = np.maximum.reduce([low_mw, day.offers.limits_mw[0], day.site_mw[0]])
    high_mw = np.minimum.reduce([high_mw, day.offers.limits_mw[1], day.site_mw[1]])
    rows = [_less(energy + up, high_mw), _less(down - energy, -low_mw)]
    if np.isfinite(resource.ramp_mw_per_min):
        change = np.diff(energy, axis=0)
        if day.before_mw is not None:
            change = np.vstack([_less(energy[:1], day.before_mw), change])
        rows += [_less(sign * change, resource.ramp_mw_per_min * 60 * day.hours) for sign in (1, -1)]
        rows += [_less(side, resource.ramp_mw_per_min * rules.reserve_response_min) for side in (up, down)]
    if resource.storage is not None and rules.energy_bid_share and held.any():
        rows.append(_less(up + rules.energy_bid_share * down, resource.max_mw * day.available))
        rows.append(_less(down + rules.energy_bid_share * up, -resource.min_mw * day.available))
    if resource.storage is not None and day.soc_mwh is not None:
        rows += _store_rows(day, resource.storage, day.soc_mwh, steps, energy, held)
    return rows


def _store_rows(
    day: Auctioned, storage: Storage, soc_mwh: float, steps: _Steps, energy: Floats, held: Floats
) -> list[Floats]:
    weights, (kept, flow_h) = Weights.of(day.rules, day_ahead=True), leak(storage, day.hours)
    # Where the award is idle, an alternative may go the way that the bids lean.
    wished_mw = steps.high_mw * (steps.gain > 0)
    wished_energy_mw = steps.floor_mw + wished_mw[: steps.energy_steps].sum(axis=0)
    rows, drawn, discharged = [], np.zeros_like(energy), np.zeros_like(energy)
    for share, calls in steady_calls(day.rules):
        flow, awarded_mw = energy + np.tensordot(calls, held, 1), day.energy_mw + calls @ day.held_mw
        leaning_mw = wished_energy_mw + calls @ (day.standing_mw + wished_mw[steps.energy_steps :])
        outward = (np.where(np.abs(awarded_mw) > _IDLE_MW, awarded_mw, leaning_mw) > 0)[:, None]
        rows.append(np.where(outward, -flow, flow))
        drawn += share * flow * np.where(outward, 1 / storage.discharge_efficiency, storage.charge_efficiency)
        discharged += share * flow * outward
    net, net_mw = energy + np.tensordot(weights.called, held, 1), day.energy_mw + weights.called @ day.held_mw
    if not day.proven:
        rows += [net[net_mw <= _IDLE_MW], -net[net_mw >= -_IDLE_MW]]
    # Stored energy above the minimum, at each interval's edges.
    levels = np.zeros((len(energy) + 1, energy.shape[1]))
    levels[0, -1] = min(max(soc_mwh - storage.soc_min_mwh, 0.0), storage.usable_mwh)
    for index, flow in enumerate(drawn):
        levels[index + 1] = levels[index] * kept - flow * flow_h
    up_mwh, down_mwh = (np.tensordot(side * weights.hours, held, 1) for side in (weights.up, weights.down))
    for level in (levels[:-1], levels[1:]) if held.any() else (levels[1:],):
        rows.append(up_mwh / storage.discharge_efficiency - level)
        rows.append(_less(level + down_mwh * storage.charge_efficiency, storage.usable_mwh))
    if held.any():
        # The market does not count on regulation's losses to make room within an interval.
        rows.append(_less(levels[:-1] * kept - net * storage.charge_efficiency * flow_h, storage.usable_mwh))
    return [*rows, _less(discharged.cumsum(axis=0) * day.hours + up_mwh, day.budget_mwh)]


def _less(quantity: Floats, constant: Floats | float) -> Floats:
    result = quantity.copy()
    result[:, -1] -= constant
    return result
