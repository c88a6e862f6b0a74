"""Trading a day's real-time scenarios in advance, to learn what they would earn and what reserves would cost."""

import numpy as np

from agents.battery.energy_value.lattice import Lattice
from agents.battery.energy_value.outlook import as_met, stages
from agents.battery.energy_value.paths import Paths
from agents.battery.energy_value.ranking import Ranking
from agents.battery.energy_value.two_markets import TwoMarkets
from agents.battery.energy_value.values import Programme, Stage
from agents.battery.reserves import Holding
from agents.view import View
from markets.arrays import Bools, Floats
from markets.calendar import DAY_S, Window


def trade_scenarios(
    view: View, programme: Programme, prices: Floats, earlier: Floats | None, day: Window
) -> tuple[Floats, list[Holding]]:
    """Each scenario's physical profit from a half-full store, and each hour's cost of holding reserves.

    `earlier` holds the prices of a market that clears the same curve first. The day after is taken to be like this.
    """
    storage, paths = view.storage, Paths(prices.T, day)
    by_start = stages(view, as_met(view, paths))
    ranking = Ranking(by_start)
    after = Lattice(view, programme, by_start, ranking, programme.final(paths), day.end_s).opening[day.start_s]
    lattice = Lattice(view, programme, by_start, ranking, after, day.end_s + DAY_S)
    half_mwh = storage.soc_min_mwh + storage.usable_mwh / 2
    cycle_price = programme.cycle_price(lattice.opening[day.start_s], half_mwh, storage.daily_discharge_mwh)
    soc_mwh, profits, holdings = np.full(len(prices), half_mwh), np.zeros(len(prices)), []
    for start_s, stage in by_start.items():
        slopes = lattice.closing[start_s].at(cycle_price).mean(axis=1)
        sell_prices, buy_prices = np.empty((2, *stage.prices.shape))
        for row, price in enumerate(stage.prices):
            value = programme.marginal(slopes, soc_mwh)
            sell = sell_prices[row] = programme.sell_price(value, cycle_price)
            buy = buy_prices[row] = programme.buy_price(value)
            soc_mwh, sold_mwh = _trade(programme, stage, soc_mwh, price > sell, price < buy)
            profits += sold_mwh * price - np.maximum(sold_mwh, 0.0) * storage.wear_cost_per_mwh
        holding = Holding.expected(stage.prices, sell_prices, buy_prices)
        if earlier is not None:
            first = (start_s - day.start_s) // day.step_s
            both = TwoMarkets(earlier[:, first : first + len(stage.prices)].T.ravel(), stage.prices.ravel())
            holding = holding.plus(*both.spread_earned(sell_prices.ravel(), buy_prices.ravel()))
        holdings.append(holding)
    left = (soc_mwh - half_mwh) * programme.marginal(slopes, (soc_mwh + half_mwh) / 2)
    return profits + left, holdings


def _trade(programme: Programme, stage: Stage, soc_mwh: Floats, sells: Bools, buys: Bools) -> tuple[Floats, Floats]:
    """The state of charge after one interval at full power, and the MWh sold in it."""
    storage = programme.storage
    wanted_mw = np.where(sells, stage.high_mw, buys * stage.low_mw)
    after_mwh = soc_mwh - programme.drawn_mwh(wanted_mw[:, None], stage.hours / len(stage.prices))
    after_mwh = after_mwh.clip(storage.soc_min_mwh, storage.soc_max_mwh)
    drawn_mwh = soc_mwh - after_mwh
    return after_mwh, np.minimum(drawn_mwh * storage.discharge_efficiency, drawn_mwh / storage.charge_efficiency)
