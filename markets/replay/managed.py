"""Regulation Energy Management: a battery sells regulation alone, and the market looks after its charge."""

from collections.abc import Mapping, Sequence

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import HOUR_S
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.storage.physics import Storage
from markets.storage.projection import clip

# A managed battery may sell the power that its store can keep up for this long.
MANAGED_SUSTAIN_H = 0.25


def managed_limits_mw(storage: Storage) -> tuple[float, float]:
    """The most regulation up and down that the store's size allows."""
    return storage.cycle_mwh / MANAGED_SUSTAIN_H, storage.usable_mwh / storage.charge_efficiency / MANAGED_SUSTAIN_H


def managed_awards(
    resource: Resource,
    bids: Sequence[Bid | None],
    prices: Mapping[str, Floats],
    available: Floats,
    standing_mw: Floats,
    rules: Rules,
) -> Floats:
    """Whole schedules, shaped [product, interval], once each offer at or below its price is added.

    `prices` holds only the products that the auction buys.
    """
    assert resource.storage is not None
    mw, reach_mw = standing_mw.copy(), resource.ramp_mw(rules.reserve_response_min * 60)
    most_up_mw, most_down_mw = (
        np.minimum(rating_mw * available, min(limit_mw, reach_mw))
        for rating_mw, limit_mw in zip(
            (resource.max_mw, -resource.min_mw), managed_limits_mw(resource.storage), strict=True
        )
    )
    ancillary = rules.ancillary
    for row, product in enumerate(ancillary.rows, 1):
        if product.regulation and product.name in prices:
            offered_mw, asked = np.array([(bid or Bid()).reserves.get(product.name, (0.0, 0.0)) for bid in bids]).T
            others_mw = mw[1:] * (np.arange(1, len(mw)) != row)[:, None]
            if product.up:
                offered_mw = np.minimum(offered_mw, most_up_mw - ancillary.up_mw(others_mw))
            if product.down:
                offered_mw = np.minimum(offered_mw, most_down_mw - ancillary.down_mw(others_mw))
            mw[row] = np.maximum(mw[row], np.where(prices[product.name] >= asked, offered_mw, 0.0))
    return mw


def steering_mw(resource: Resource, state: Telemetry, step_s: int, available: float, moved_mw: float) -> float:
    """The energy award that offsets the regulation expected, `moved_mw`, and heads back to half charge."""
    storage, hours, reach_mw = resource.storage, step_s / HOUR_S, resource.ramp_mw(step_s)
    assert storage is not None
    middle_mwh = (storage.soc_min_mwh + storage.soc_max_mwh) / 2
    wanted_mw = storage.output_to_reach(state.soc_mwh, middle_mwh, max(hours, MANAGED_SUSTAIN_H))
    output_mw = clip(
        clip(wanted_mw, (state.output_mw - reach_mw, state.output_mw + reach_mw)),
        storage.output_range(state.soc_mwh, hours, state.discharged_today_mwh, available),
    )
    return clip(output_mw - moved_mw, (resource.min_mw * available, resource.max_mw * available))
