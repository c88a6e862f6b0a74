"""What a battery could have earned at some nodes, day by day, with every price known. This runs in the workers."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S, Calendar
from markets.prices import PriceSeries
from markets.rules.products import ENERGY
from markets.storage.arbitrage import best_run
from scenarios.load import load_scenario
from scenarios.prices.price_set import PriceSet
from scenarios.prices.report import price_table
from scenarios.schema.battery import BatterySpec, LifeSpec
from scenarios.schema.bidder import BidderSpec
from scenarios.schema.presets import with_preset
from scenarios.schema.scenario import Scenario
from sim.assembly import build_setup
from sim.assets.battery.top_bottom import daily_spread
from sim.assets.day_plan import Horizon
from sim.assets.figures import Figures
from sim.screening.many_days import best_day_profits
from sim.valuation.midnight import by_day_profit
from sim.valuation.study import value_setup

# A battery with no other keys than these is valued many days at once. Any other goes through `value` itself.
_PLAIN_KEYS = {
    *("energy_mwh", "power_mw", "charge_mw", "discharge_mw", "round_trip", "charge_efficiency", "discharge_efficiency"),
    *("soc_min_mwh", "soc_max_mwh", "initial_soc_mwh", "state_of_health", "products", "outage_seed"),
    *BidderSpec.model_fields,
    *(key for key in LifeSpec.model_fields if key != "lifetime_throughput_mwh"),
}
_PLAIN_TABLES = {"name", "description", "seed", "first_day", "last_day", "timezone", "market", "prices", "battery"}


def the_battery(scenario: Scenario) -> BatterySpec:
    return next(iter(scenario.battery.values()))


def is_quick(scenario: Scenario, step_s: int) -> bool:
    battery = the_battery(scenario)
    plain = battery.model_fields_set <= _PLAIN_KEYS and scenario.model_fields_set <= _PLAIN_TABLES
    return plain and battery.products == (ENERGY,) and step_s == HOUR_S


@dataclass(frozen=True)
class Batch:
    """Some nodes' prices in the one market that is screened."""

    prices: PriceSet
    days: tuple[date, ...]
    horizon: Horizon = "day"

    def __call__(self, scenario: Scenario) -> Figures:
        """By node, for each day: the revenue of all parts as `value`, what the battery `adds` after wear, `spread` and
        `negative_hours`, with NaN where the day is not whole. `free` is the store's profit with no limit but its size:
        day by day, and over the run. `swing` is each day's share of how far prices stray from their mean.
        """
        return {one.node: self._node(scenario, one) for one in self.prices.series}

    def _node(self, scenario: Scenario, series: PriceSeries) -> Figures:
        calendar, storage = Calendar(self.prices.timezone), the_battery(scenario).storage()
        step_h, hours = series.window.step_h, storage.soc_max_mwh / storage.discharge_mw
        each_day = [series.over(calendar.day(day, series.window.step_s)) for day in self.days]
        whole = [index for index, prices in enumerate(each_day) if not np.isnan(prices).any()]
        found = {key: np.full(len(self.days), np.nan) for key in ("value", "adds", "swing", "spread", "negative_hours")}
        if not whole:
            return {**found, "mean_price": math.nan, "free": (0.0, 0.0)}
        found["spread"][whole] = [daily_spread(each_day[index], hours, step_h) for index in whole]
        found["negative_hours"][whole] = [(each_day[index] < 0).sum() * step_h for index in whole]
        if is_quick(scenario, series.window.step_s):
            by_length = defaultdict(list)
            for index in whole:
                by_length[len(each_day[index])].append(index)
            for alike in by_length.values():
                found["value"][alike] = best_day_profits(storage, np.array([each_day[n] for n in alike]), step_h)
            found["adds"], by_day = found["value"], float(np.nansum(found["value"]))
        else:
            values = self._in_full(scenario, series, self.days[whole[0]], self.days[whole[-1]])
            found["value"], found["adds"] = np.array([values.get(day, (np.nan, np.nan)) for day in self.days]).T
            storage = the_battery(with_preset(scenario)[0]).storage()
            by_day = by_day_profit(storage, [(each_day[n], np.ones(len(each_day[n]))) for n in whole], step_h)
        all_prices: Floats = np.concatenate([each_day[index] for index in whole])
        mean = float(all_prices.mean())
        swings = np.array([np.abs(each_day[index] - mean).sum() for index in whole]) + 1e-9
        found["swing"][whole] = swings / swings.sum()
        over_run = best_run(storage, all_prices, step_h, np.ones(len(all_prices))).profit
        return {**found, "mean_price": mean, "free": (by_day, over_run)}

    def _in_full(self, scenario: Scenario, series: PriceSeries, first: date, last: date) -> dict[date, list[float]]:
        frame = price_table(replace(self.prices, series=(series,)))
        keys = {"from": first, "to": last, "prices": {"gaps": "skip"}, "market.layers": [series.market]}
        setup = build_setup(load_scenario(scenario, keys), [frame])
        study = value_setup(setup, horizon=self.horizon)
        revenue = np.sum([tally.daily_revenue for tally in study.tallies.values()], axis=0)
        gains = [tally.daily_profit for tally in study.tallies.values() if tally.resource.is_battery]
        for name, alone in study.without_batteries.items():
            gains.append(np.subtract(study.tallies[name].daily_profit, alone.daily_profit).tolist())
        return dict(zip(setup.days, np.column_stack([revenue, np.sum(gains, axis=0)]).tolist(), strict=True))
