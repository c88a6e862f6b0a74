"""What markets and bidders are told of the weather, and of a site."""

import math
from collections.abc import Sequence

import numpy as np

from agents.site import OutputOutlook, SiteOutlook
from markets.bidding.bids import Bid
from markets.bidding.validation import TOLERANCE_MW
from markets.calendar import Window
from markets.resources import Outage, Resource, Telemetry, availability
from sim.assets.renewable.plant import RenewablePlant
from sim.loop.run_setup import Asset

# How many intervals a real-time run may look ahead.
_LOOK_AHEAD = 16


def expected_output(asset: Asset, outages: Sequence[Outage], now_s: int) -> OutputOutlook | None:
    """Within the plant's rating and its known outages. None unless it is solar or wind."""
    if not isinstance(asset.plant, RenewablePlant):
        return None
    outlook = asset.plant.weather.outlook(now_s)
    return OutputOutlook(
        outlook.grid, np.minimum(outlook.mw, asset.resource.max_mw) * availability(outages, outlook.grid)
    )


def told_telemetry(asset: Asset, telemetry: Telemetry) -> Telemetry:
    return asset.plant.told if isinstance(asset.plant, RenewablePlant) else telemetry


def as_derates(outlook: OutputOutlook, resource: Resource, window: Window) -> tuple[Outage, ...]:
    """The operator's forecast, in the form that every clearing house already keeps to."""
    ahead = Window(window.start_s, window.step_s, _LOOK_AHEAD)
    shares = (outlook.over(ahead) / resource.max_mw).tolist()
    return tuple(
        Outage(start_s, start_s + ahead.step_s, share)
        for start_s, share in zip(ahead.starts.tolist(), shares, strict=True)
    )


def site_outlook(battery: Resource, parts: Sequence[tuple[Resource, OutputOutlook | None]], now_s: int) -> SiteOutlook:
    assert battery.site is not None
    outlooks = [outlook for _, outlook in parts if outlook is not None]
    generation = outlooks[0] if outlooks else OutputOutlook(Window(now_s, 3600, 1), np.zeros(1))
    if len(outlooks) > 1:
        step_s = math.gcd(*(outlook.grid.step_s for outlook in outlooks))
        grid = Window.between(generation.grid.start_s, generation.grid.end_s, step_s)
        generation = OutputOutlook(grid, np.sum([outlook.over(grid) for outlook in outlooks], axis=0))
    return SiteOutlook(
        interconnection=battery.site,
        generation=generation,
        curtail_below=max((resource.curtail_below for resource, outlook in parts if outlook is not None), default=0.0),
        share=battery.max_mw / sum(resource.max_mw for resource, _ in parts if resource.storage is not None),
    )


def is_held_back(bid: Bid | None, award_mw: float, expected_mw: float, price: float) -> bool:
    """Whether a market turned down output that was offered, by its price or for want of room."""
    if bid is None:
        return False
    return min(award_mw + TOLERANCE_MW, bid.cleared_mw(price)) < min(bid.highest_mw, max(expected_mw, TOLERANCE_MW / 2))
