"""Days that cannot be valued one resource and one day at a time: a site's, and those under a budget of cycles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from markets.calendar import Window
from markets.errors import InputError
from sim.assets.day_plan import DayPlan
from sim.loop.run_setup import Asset, RunSetup
from sim.valuation.site import Part, SiteValuer, valuer_of

# By part, the plans of some days in their order.
Plans = dict[str, list[DayPlan]]
_HALVINGS = 14
# How often a price may be set for each budget, and the price beyond which a cycle that is still made must be forced.
_MOST_ROUNDS, _HIGHEST_PRICE = 8, 1e9
_SHARED_EVENLY = (
    "the search for the best days on which to spend its yearly cycles stopped at its limit. Each day got an equal "
    "share, so the value is below the best"
)


class Planned:
    """Hands out the days of one part of a joint plan."""

    def __init__(self, step_s: int, plans: Callable[[], list[DayPlan]]) -> None:
        self.step_s, self._plans = step_s, plans
        self._by_start: dict[int, DayPlan] = {}

    def plan(self, day: Window) -> DayPlan:
        self._by_start = self._by_start or {plan.day.start_s: plan for plan in self._plans()}
        return self._by_start[day.start_s]


def joint_plans(parts: Sequence[Part], days: Sequence[date], setup: RunSetup) -> Plans:
    """Each budget is spent on the best days of its year: those on which a cycle pays more than one common price."""
    budgeted = [asset for asset, _ in parts if asset.allowances]
    if not budgeted:
        return _plans(parts, days, setup, {})
    result: Plans = {asset.resource.name: [] for asset, _ in parts}
    for number, allowance in enumerate(budgeted[0].allowances):
        left_mwh = {
            x.resource.name: x.allowances[number].left_mwh(0.0, _discharged_mwh(result[x.resource.name]))
            for x in budgeted
        }
        plans = _within_budgets(parts, allowance.year.days, setup, left_mwh)
        for name in result:
            result[name] += plans[name]
    return result


def _within_budgets(
    parts: Sequence[Part], days: Sequence[date], setup: RunSetup, budgets_mwh: Mapping[str, float]
) -> Plans:
    prices, plans_at = dict.fromkeys(budgets_mwh, 0.0), partial(_plans, parts, days, setup)

    def over(plans: Plans) -> list[str]:
        return [name for name, mwh in budgets_mwh.items() if _discharged_mwh(plans[name]) > mwh + 1e-6]

    plans = plans_at(prices)
    rounds_left = _MOST_ROUNDS * len(prices)
    # One battery's higher price sends work to another, so prices only rise until all are within budget.
    while over(plans):
        name, generous = over(plans)[0], plans
        low, high = prices[name], max(2 * prices[name], 4.0)
        while high < _HIGHEST_PRICE and name in over(plans := plans_at(prices | {name: high})):
            low, high, generous = high, 4 * high, plans
        if high >= _HIGHEST_PRICE or (rounds_left := rounds_left - 1) < 0:
            return _evenly(parts, days, setup, budgets_mwh)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if name in over(tried := plans_at(prices | {name: middle})):
                low, generous = middle, tried
            else:
                high, plans = middle, tried
        prices[name] = high
        if not over(plans):
            for day, most_mwh in _top_up(plans, generous, budgets_mwh)[:1]:
                limited = [(_discharging_at_most(x, most_mwh.get(x.resource.name)), access) for x, access in parts]
                for part, (plan,) in _plans(limited, [days[day]], setup, prices | {name: low}).items():
                    plans[part][day] = plan
    for name, price in prices.items():
        # No schedule within the budget can beat this one by more than the price of what it leaves unused.
        unused_mwh = max(budgets_mwh[name] - _discharged_mwh(plans[name]), 0.0) if price else 0.0
        plans[name][-1] = replace(plans[name][-1], gap=plans[name][-1].gap + price * unused_mwh)
    return plans


def _evenly(parts: Sequence[Part], days: Sequence[date], setup: RunSetup, budgets_mwh: Mapping[str, float]) -> Plans:
    daily_mwh = {name: mwh / len(days) for name, mwh in budgets_mwh.items()}
    limited = [(_discharging_at_most(asset, daily_mwh.get(asset.resource.name)), access) for asset, access in parts]
    plans = _plans(limited, days, setup, {})
    for name in budgets_mwh:
        first = plans[name][0]
        plans[name][0] = replace(first, warnings=(*first.warnings, (first.day.start_s, _SHARED_EVENLY)))
    return plans


def _top_up(plans: Plans, generous: Plans, budgets_mwh: Mapping[str, float]) -> list[tuple[int, dict[str, float]]]:
    """Days at the margin are worth the same per MWh, so as many take their fuller plan as the budgets allow.

    Returns the days whose fuller plan did not fit, each with the most that it could still discharge.
    """
    spare_mwh = {name: mwh - _discharged_mwh(plans[name]) for name, mwh in budgets_mwh.items()}
    unfit = []
    for day in range(len(next(iter(plans.values())))):
        more_mwh = {name: generous[name][day].discharged_mwh - plans[name][day].discharged_mwh for name in spare_mwh}
        if all(more_mwh[name] <= spare_mwh[name] for name in spare_mwh):
            spare_mwh = {name: mwh - more_mwh[name] for name, mwh in spare_mwh.items()}
            for name in plans:
                plans[name][day] = generous[name][day]
        else:
            unfit.append(day)
    return [(day, {name: plans[name][day].discharged_mwh + mwh for name, mwh in spare_mwh.items()}) for day in unfit]


def _discharging_at_most(asset: Asset, daily_mwh: float | None) -> Asset:
    storage = asset.resource.storage
    if storage is None or daily_mwh is None:
        return asset
    cycles = min(storage.cycles_per_day, max(daily_mwh, 0.0) / storage.cycle_mwh)
    return replace(asset, resource=replace(asset.resource, storage=replace(storage, cycles_per_day=cycles)))


def _plans(parts: Sequence[Part], days: Sequence[date], setup: RunSetup, cycle_prices: Mapping[str, float]) -> Plans:
    priced = [(_with_cycle_price(asset, cycle_prices.get(asset.resource.name, 0.0)), access) for asset, access in parts]
    windows = [setup.calendar.day(day, parts[0][1].layers[-1].step_s) for day in days]
    if (first := priced[0][0].resource).site is None:
        valuer = valuer_of(*priced[0], setup)
        by_day = [{first.name: valuer.plan(setup.calendar.day(day, valuer.step_s))} for day in days]
    elif (site := SiteValuer(priced, setup)).carries_state and cycle_prices:
        raise InputError(
            f"site.{first.site.name}: a yearly budget of cycles cannot be valued beside a plant whose days follow on "
            "from each other. Set cycles_per_day in its place, or use run."
        )
    else:
        by_day = list(map(site.plans, windows))
    # The price steers the plan, and is no cost to the owner.
    return {
        name: [
            replace(day[name], own_cost=day[name].own_cost - cycle_prices.get(name, 0.0) * day[name].discharged_mwh)
            for day in by_day
        ]
        for name in by_day[0]
    }


def _with_cycle_price(asset: Asset, price: float) -> Asset:
    return replace(asset, resource=asset.resource.with_cycle_price(price))


def _discharged_mwh(plans: Sequence[DayPlan]) -> float:
    return sum(plan.discharged_mwh for plan in plans)
