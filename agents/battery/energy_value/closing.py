"""The value to put on the charge left at midnight, for a battery that trades only day-ahead.

Bid at one value of stored energy, a day is scheduled by the market at the true prices. All that the bidder
decides is the closing charge, and it need not lose alike by a value that is too high and one that is too low.
"""

import numpy as np

from agents.battery.curves import price_tick
from agents.battery.energy_value.outlook import as_met, stages
from agents.battery.energy_value.paths import price_paths
from agents.battery.energy_value.values import Programme
from agents.protocols import Forecaster
from agents.view import View
from markets.arrays import Floats
from markets.calendar import DAY_S, Window
from markets.rules.layers import IFM


def closing_value(view: View, forecaster: Forecaster, programme: Programme) -> float | None:
    """The value with the best mean profit over scenarios of the day and the next. None without a forecast."""
    day, storage = view.window, view.storage
    both = Window.between(day.start_s, day.end_s + DAY_S, day.step_s)
    if (markets := price_paths(forecaster, view, (IFM,), both)) is None:
        return None
    (paths,) = markets
    prices, count, by_start = paths.prices, paths.prices.shape[1], stages(view, as_met(view, paths))
    today = [stage for start_s, stage in by_start.items() if start_s < day.end_s]
    tomorrow = [stage for start_s, stage in by_start.items() if start_s >= day.end_s]
    worth = programme.merge_each(reversed(tomorrow), programme.final(paths).slopes[0].repeat(count, axis=1))
    # Run forwards, the same Bellman step gives what each further cell at midnight costs. Some are out of reach.
    held = (np.arange(programme.cells) + 0.5) * programme.cell_mwh < view.project().soc_mwh - storage.soc_min_mwh
    costs = programme.merge_each(today, np.where(held, -np.inf, np.inf)[:, None].repeat(count, axis=1))
    # Energy kept overnight is a bet on the next day's level, so it must promise more than that level's uncertainty.
    level_std = paths.once(
        ("level_std", day.count), lambda: (prices[day.count :].mean(0) - prices[: day.count].mean(0)).std()
    )
    return best_limit(costs.T.ravel(), worth[::-1].T.ravel() - level_std)


def best_limit(costs: Floats, worth: Floats) -> float | None:
    """The most to pay for things of a known cost and an unknown worth, from past pairs of the two."""
    order = np.argsort(costs, kind="stable")
    order = order[np.isfinite(costs[order])]
    if not len(order):
        return None
    ordered = costs[order]
    firsts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    limits = ordered[firsts]
    gains = np.add.reduceat((worth - costs)[order], firsts)
    taken = int(np.argmax(np.concatenate([[0.0], gains.cumsum()])))
    # Between two costs any limit does as well, and the middle is safest.
    tick = price_tick(float(np.abs(limits).max()))
    edges = np.concatenate(
        [[min(worth[order[0]], limits[0] - tick)], limits, [max(worth[order[-1]], limits[-1] + tick)]]
    )
    return float(edges[taken] + edges[taken + 1]) / 2
