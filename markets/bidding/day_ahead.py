"""The state from which a day-ahead market schedules each resource, half a day before it is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.calendar import Window
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.storage.projection import churn_mw


@dataclass
class DayAheadStart:
    """Carries each resource from the close of one day-ahead schedule to the opening of the next."""

    closing: dict[str, Telemetry] = field(default_factory=dict)

    def opening(self, entry: Entry, bids: Sequence[Bid | None], day: Window) -> Telemetry:
        """The state of charge that the bid names, else the last schedule's closing one, else telemetry's.

        Output is NaN, which frees the first ramp, unless a schedule ends where this day starts.
        """
        last = self.closing.get(entry.resource.name)
        output_mw = last.output_mw if last and last.at_s == day.start_s else math.nan
        soc_mwh = (last or entry.telemetry).soc_mwh
        if bids[0] is not None and bids[0].initial_soc_mwh is not None:
            soc_mwh = bids[0].initial_soc_mwh
        return Telemetry(day.start_s, output_mw, soc_mwh)

    def close(self, resource: Resource, opening: Telemetry, day: Window, awards_mw: Floats, rules: Rules) -> None:
        soc_mwh, storage = opening.soc_mwh, resource.storage
        if storage is not None:
            for energy_mw, *reserves_mw in awards_mw.T.tolist():
                output_mw = energy_mw + (rules.called_mw(reserves_mw) if any(reserves_mw) else 0.0)
                soc_mwh = storage.soc_after(soc_mwh, output_mw, day.step_h)
                if any(reserves_mw):
                    both_ways_mw = churn_mw(energy_mw, *rules.ancillary.regulation_mw(reserves_mw), rules)
                    soc_mwh -= storage.churn_loss_mwh(both_ways_mw, day.step_h)
                soc_mwh = storage.clip_soc(soc_mwh)
        self.closing[resource.name] = Telemetry(day.end_s, float(awards_mw[0, -1]), soc_mwh)
