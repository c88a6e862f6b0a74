"""How much a store loses by coming back to its initial charge at every midnight."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats
from markets.notes import Note, weighed
from markets.resources import availability
from markets.rules.products import ENERGY
from markets.storage.arbitrage import best_round_trip_mw, best_run
from markets.storage.physics import Storage
from sim.loop.run_setup import RunSetup
from sim.valuation.study import Study

# Of the profit over the whole run. A store of a few hours loses less than this on ordinary days.
_LOST_SHARE = 0.25


def is_understated(by_day: float, over_run: float, usual: float = 0.0) -> bool:
    return over_run - by_day > max(_LOST_SHARE * max(over_run, usual), 0.005)


def by_day_profit(storage: Storage, days: Sequence[tuple[Floats, Floats]], step_h: float) -> float:
    """Of a store with no limit but its size, from each day's prices and share of power available."""
    profit = 0.0
    for prices, available in days:
        output_mw = best_round_trip_mw(storage, prices, step_h, available)
        profit += float(output_mw @ prices - output_mw.clip(0).sum() * storage.wear_cost_per_mwh) * step_h
    return profit


def add_midnight_notes(setup: RunSetup, study: Study) -> None:
    """Measured on each store alone, trading energy with no limit but its size, as that needs no solver."""
    for _, asset in setup.assets:
        name, storage = asset.resource.name, asset.resource.storage
        if (
            storage is None
            or name not in study.tallies
            or ENERGY not in (access := study.tallies[name].access).products
        ):
            continue
        windows = [setup.calendar.day(day, access.layers[-1].step_s) for day in setup.days]
        days = [(access.price(access.layers[-1], day), availability(asset.outages, day)) for day in windows]
        prices, available = np.concatenate(days, axis=1)
        by_day = by_day_profit(storage, days, windows[0].step_h)
        over_run = best_run(storage, prices, windows[0].step_h, available).profit
        if is_understated(by_day, over_run):
            text = (
                f"{name}: resetting the charge each midnight understates this store. Alone and limited only by its "
                f"size, its delivered energy makes {by_day:z,.0f} day by day, and {over_run:,.0f} with charge carried "
                "over. Add --horizon run."
            )
            study.summary["notes"].append(Note("understated_value", text))
    weighed(study.summary)
