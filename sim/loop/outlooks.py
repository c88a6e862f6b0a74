"""What markets and bidders are told of the weather, and of a site."""

import math
from collections.abc import Sequence

import numpy as np

from agents.site import OutputOutlook, SiteOutlook
from markets.bidding.bids import Bid
from markets.bidding.position import Position
from markets.bidding.validation import TOLERANCE_MW
from markets.calendar import DAY_S, Window
from markets.resources import Outage, Resource, availability
from sim.loop.run_setup import Asset

# How many intervals a real-time run may look ahead.
_LOOK_AHEAD = 16
_DAYS_AHEAD = 4


def expected_output(asset: Asset, outages: Sequence[Outage], now_s: int) -> OutputOutlook | None:
    """Within the plant's rating and its known outages. None unless the weather decides it."""
    if asset.plant is None or (outlook := asset.plant.outlook(now_s)) is None:
        return None
    return OutputOutlook(
        outlook.grid, np.minimum(outlook.mw, asset.resource.max_mw) * availability(outages, outlook.grid)
    )


def scheduled_output(published: Position, known_until_s: int, output_mw: float) -> OutputOutlook:
    """Of a plant that follows its awards: those that are out, and after them its latest output."""
    grid = Window(published.origin_s, published.step_s, _DAYS_AHEAD * DAY_S // published.step_s)
    return OutputOutlook(grid, np.where(grid.starts < known_until_s, published.schedule(grid), output_mw))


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
        grid = Window.between(min(x.grid.start_s for x in outlooks), max(x.grid.end_s for x in outlooks), step_s)
        generation = OutputOutlook(grid, np.sum([outlook.over(grid) for outlook in outlooks], axis=0))
    return SiteOutlook(
        interconnection=battery.site,
        generation=generation,
        curtail_below=max((resource.curtail_below for resource, _ in parts if resource.renewable), default=0.0),
        share=battery.max_mw / sum(resource.max_mw for resource, _ in parts if resource.storage is not None),
    )


def is_held_back(bid: Bid | None, award_mw: float, expected_mw: float, price: float) -> bool:
    """Whether a market turned down output that was offered, by its price or for want of room."""
    if bid is None:
        return False
    return min(award_mw + TOLERANCE_MW, bid.cleared_mw(price)) < min(bid.highest_mw, max(expected_mw, TOLERANCE_MW / 2))
