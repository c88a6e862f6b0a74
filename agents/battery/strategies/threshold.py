"""The `threshold` strategy: a baseline with no optimisation and no forecast."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from agents.battery.curves import make_bid, staircase
from agents.forecast.recent import daily_profile
from agents.protocols import NO_HISTORY, Bids, Stateless
from agents.view import View
from markets.bidding.bids import Bid
from markets.errors import InputError
from markets.storage.projection import clip


@dataclass
class Threshold(Stateless):
    """Buy below one quantile of the last days' prices and sell above another, if that covers losses and wear."""

    days: Annotated[float, Field(ge=1, le=366)] = 7.0
    buy_quantile: Annotated[float, Field(ge=0, le=1)] = 0.25
    sell_quantile: Annotated[float, Field(ge=0, le=1)] = 0.75

    def __post_init__(self) -> None:
        if self.buy_quantile > self.sell_quantile:
            raise InputError("buy_quantile is above sell_quantile. Swap them.")

    def bid(self, view: View) -> Bids:
        prices = view.recent_prices(view.gate.layers[0].name, self.days)
        if not len(prices):
            view.log.warn(NO_HISTORY)
            return None
        storage = view.storage
        low, high = np.quantile(prices, [self.buy_quantile, self.sell_quantile]).tolist()
        # Where the two do not cover that, each side waits for a price that would pay for the other.
        buy_value, sell_value = sorted(
            (low / storage.charge_efficiency, (high - storage.wear_cost_per_mwh) * storage.discharge_efficiency)
        )
        bid = make_bid(view, staircase(view, [sell_value], [buy_value]), {})
        return (
            _deliverable(view, bid, self.days) if view.gate.day_ahead and not view.rules.day_ahead_tracks_soc else bid
        )


def _deliverable(view: View, bid: Bid, days: float) -> list[Bid]:
    """For a market that is blind to charge: what the curve would do on the last days' mean profile, self-scheduled."""
    day, storage, reach_mw = view.window, view.storage, view.resource.ramp_mw(view.window.step_s)
    profile = daily_profile(view, view.gate.layers[0].name, day, math.ceil(days))
    soc_mwh, discharged_mwh, output_mw, bids = view.project().soc_mwh, 0.0, 0.0, []
    for price, available in zip(profile.tolist(), view.availability(day).tolist(), strict=True):
        wanted_mw = clip(bid.cleared_mw(price), (output_mw - reach_mw, output_mw + reach_mw))
        output_mw = clip(wanted_mw, storage.output_range(soc_mwh, day.step_h, discharged_mwh, available))
        soc_mwh = storage.clip_soc(storage.soc_after(soc_mwh, output_mw, day.step_h))
        discharged_mwh += max(output_mw, 0.0) * day.step_h
        bids.append(Bid(output_mw))
    return bids
