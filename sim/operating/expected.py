"""What a gate's bids would come to at the prices that the bidder expects, and why."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.forecast.recent import Recent
from agents.forecast.scoring import FORECAST
from markets.arrays import Floats
from markets.bids import Bid
from markets.clearing import Entry
from markets.log import Log
from markets.position import Position
from markets.prices import PriceSeries
from markets.projection import clip
from markets.replay.house import Replay
from markets.rules.layers import Auction
from markets.rules.products import ENERGY, price_column
from sim.operating.bidding import Offer

_NOTHING_MW = 5e-4


@dataclass(frozen=True, slots=True)
class Expectation:
    """One interval. NaN where there is nothing to go on, or no store."""

    start_s: int
    price: float
    output_mw: float
    soc_mwh: float
    why: str


def expected(offer: Offer, bids: Sequence[Bid | None]) -> list[Expectation]:
    view = offer.view
    window, storage = view.window, view.resource.storage
    layer = next(layer for layer in reversed(view.gate.layers) if layer.name in view.resource.markets)
    recent = Recent()
    own = {x.about_s: x.value for x in offer.readings if x.name == FORECAST + layer.name}
    usual = recent.forecast(view, layer.name, window).tolist()
    prices = np.array([own.get(start_s, price) for start_s, price in zip(window.starts.tolist(), usual, strict=True)])
    level = float(np.nanmean(prices)) if np.isfinite(prices).any() else math.nan
    opening = view.project(None if view.gate.day_ahead else lambda _: level)
    standing_mw = view.awards(window).tolist()
    asked_mw = [bid.cleared_mw(price) if bid else mw for bid, price, mw in zip(bids, prices, standing_mw, strict=True)]
    awards_mw = asked_mw
    if view.gate.day_ahead and np.isfinite(prices).all():
        # The day-ahead market weighs each hour against the others, so it is run.
        sold = [name for name in view.resource.products if name != ENERGY]
        columns: dict[str, Floats] = {price_column(x): recent.forecast(view, layer.name, window, x) for x in sold}
        series = PriceSeries(layer.name, view.resource.node, window, {**columns, "lmp": prices})
        position = Position(view.layers, window.start_s, view.rules.ancillary)
        for start_s, bid in zip(window.starts.tolist(), bids, strict=True):
            if bid is not None:
                position.place(view.gate, start_s, bid, view.resource.markets)
        auction = Auction(layer, window, window, view.now_s, view.now_s)
        entry = Entry(view.resource, position, opening, view.outages)
        result = Replay([series], view.rules, view.solver).clear(auction, [entry], Log(view.resource.name))
        awards_mw = result.awards[view.resource.name][0].tolist() if result.awards else standing_mw
    rows, soc_mwh = [], opening.soc_mwh
    for slot, (bid, price, mw) in enumerate(zip(bids, prices.tolist(), awards_mw, strict=True)):
        limit = "other hours pay better" if storage else "held back by the plant's limits"
        if storage is not None:
            if not view.gate.day_ahead:
                mw = clip(mw, storage.output_range(soc_mwh, window.step_h, opening.discharged_today_mwh))
                limit = "held back by the day's cycles"
            soc_mwh = storage.clip_soc(storage.soc_after(soc_mwh, mw, window.step_h))
            if asked_mw[slot] > mw and soc_mwh < storage.soc_min_mwh + _NOTHING_MW:
                limit = "would sell more, but is empty"
            elif asked_mw[slot] < mw and soc_mwh > storage.soc_max_mwh - _NOTHING_MW:
                limit = "would buy more, but is full"
        why = limit if bid and abs(mw - asked_mw[slot]) > _NOTHING_MW else _why(bid, price)
        rows.append(Expectation(window.start_s + slot * window.step_s, price, round(mw, 6) + 0.0, soc_mwh, why))
    return rows


def _why(bid: Bid | None, price: float) -> str:
    if bid is None:
        return "no bid: the schedule stands"
    if not (bid.sell or bid.buy):
        return "self-scheduled at any price" if bid.self_schedule_mw else "no energy offered"
    if math.isnan(price):
        return "no price to expect yet"
    if sold := [offer for _, offer in bid.sell if price >= offer]:
        return f"price above the {max(sold):,.2f} asked"
    if bought := [limit for _, limit in bid.buy if price <= limit]:
        return f"price below the {min(bought):,.2f} bid"
    return (
        "price too low to sell"
        if not bid.buy
        else "price too high to buy"
        if not bid.sell
        else "price between bid and ask"
    )
