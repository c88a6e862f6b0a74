"""What strategies share that plan a whole trade day once and then keep to it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.position import Position
from markets.blocks.storage import StorageBlock
from markets.calendar import HOUR_S, Window, resample
from markets.resources import Telemetry
from markets.rules.layers import IFM
from markets.rules.products import Ancillary
from markets.storage.projection import project

# Below this a planned quantity is a solver's rounding, and not worth a bid.
_NOISE_MW = 1e-9


@dataclass
class Plans:
    """Physical schedules, shaped [product, interval], by the start of their trade day."""

    days: dict[int, tuple[Window, Floats]] = field(default_factory=dict)

    def due(self, view: View, day_ahead: bool) -> Window | None:
        """The day to plan at this gate, if any: at the day-ahead gate, or else at the day's first real-time one."""
        if day_ahead or view.gate.day_ahead:
            return view.window if day_ahead and view.gate.layers[0].name == IFM else None
        day = view.calendar.day(view.calendar.day_of(view.window.start_s), HOUR_S)
        return day if day.start_s == view.window.start_s and day.start_s not in self.days else None

    def keep(self, view: View, day: Window, mw: Floats) -> None:
        self.days = {start_s: plan for start_s, plan in self.days.items() if plan[0].end_s > view.now_s}
        self.days[day.start_s] = day, np.where(np.abs(mw) > _NOISE_MW, mw, 0.0)

    def opening(self, view: View, day: Window) -> Telemetry:
        """The state at a day's start if the rest of today goes to plan, whichever market it trades in."""
        telemetry, layer = view.telemetry, view.layers[-1]
        planned = Position([layer], telemetry.at_s, view.rules.ancillary)
        rest = Window.between(telemetry.at_s, day.start_s, layer.step_s)
        if rest.count:
            planned.award(layer.name, rest, self.over(rest, view.rules.ancillary))
        # Today's plan kept to today's cycle limit, and the view may hold tomorrow's.
        resource = replace(view.resource, storage=replace(view.storage, cycles_per_day=math.inf))
        state = project(resource, planned, telemetry, view.outages, view.rules, day.start_s, day.start_s)
        return Telemetry(day.start_s, math.nan, state.soc_mwh)

    def over(self, window: Window, ancillary: Ancillary) -> Floats:
        """Mean planned MW, shaped [product, interval]. 0 where there is no plan."""
        mw = np.zeros((len(ancillary.traded), window.count))
        for day, planned_mw in self.days.values():
            if day.start_s < window.end_s and window.start_s < day.end_s:
                mw += [resample(row, day.start_s, day.step_s, window, 0.0) for row in planned_mw]
        return mw

    def self_schedules(self, view: View, initial_soc_mwh: float | None = None) -> list[Bid] | None:
        """The plan as price-taking bids for a gate. None on a day without a plan."""
        if not any(day.start_s <= view.window.start_s < day.end_s for day, _ in self.days.values()):
            return None
        ancillary = view.rules.ancillary
        bought = {product for layer in view.gate.layers for product in layer.products}
        return [
            Bid(
                energy_mw,
                reserves={
                    name: (mw, 0.0) for name, mw in zip(ancillary.names, reserves_mw, strict=True) if name in bought
                },
                initial_soc_mwh=initial_soc_mwh,
            )
            for energy_mw, *reserves_mw in self.over(view.window, ancillary).T.tolist()
        ]

    def snapshot(self) -> dict[str, Any]:
        return {"days": self.days}


def real_time_market(view: View) -> str | None:
    """The first real-time layer that the resource bids in, which is where a self-schedule is priced."""
    return next((x.name for x in view.layers if not x.day_ahead and x.name in view.resource.markets), None)


def aim_for(battery: StorageBlock, low_mwh: float, high_mwh: float, largest_price: float) -> None:
    """End within a range of charge, or as near as outages and budgets allow. No price pays for missing it."""
    penalty = 100 * (largest_price + battery.storage.wear_cost_per_mwh or 1.0) / battery.storage.round_trip
    row = battery.model.constrain([(1.0, battery.soc[-1:])], low_mwh, high_mwh)
    for sign in (1.0, -1.0):
        battery.model.soften(row, "final state of charge", penalty, sign)
