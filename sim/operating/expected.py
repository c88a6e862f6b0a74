"""What a gate's bids would come to at the prices that the bidder expects, and why."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.forecast.recent import Recent
from agents.forecast.scoring import FORECAST
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.bidding.position import Position
from markets.calendar import Window
from markets.log import SYSTEM, Log
from markets.prices import PriceSeries
from markets.replay.house import Replay
from markets.resources import Telemetry
from markets.rules.layers import Auction, Layer
from markets.rules.products import ENERGY
from markets.storage.projection import clip
from sim.operating.bidding import Offer

_NOTHING_MW = 5e-4


@dataclass(frozen=True, slots=True)
class Expectation:
    """One interval. NaN where there is nothing to go on, or no store."""

    start_s: int
    resource: str
    price: float
    output_mw: float
    soc_mwh: float
    why: str


def expected(offers: Sequence[Offer]) -> list[Expectation]:
    """`offers` hold valid bids only. A site's parts share their limit, and so one forecast: its battery's."""
    groups: dict[object, list[Offer]] = defaultdict(list)
    for offer in sorted(offers, key=lambda offer: offer.view.resource.storage is None):
        groups[offer.view.resource.site or offer.view.resource.name].append(offer)
    rows: list[Expectation] = []
    for group in groups.values():
        prices, openings = _prices(group[0]), [_opening(offer.view) for offer in group]
        whole_day = group[0].view.gate.day_ahead and np.isfinite(prices).all()
        awards_mw = (_day_ahead_mw if whole_day else _in_turn_mw)(group, prices, openings)
        for offer, opening, mw in zip(group, openings, awards_mw, strict=True):
            rows += _explained(offer, prices, opening.soc_mwh, mw)
    return rows


def _layer(view: View) -> Layer:
    return next(layer for layer in reversed(view.gate.layers) if layer.name in view.resource.markets)


def _prices(offer: Offer) -> Floats:
    """The strategy's own forecast, or else that of the last days."""
    view, market = offer.view, _layer(offer.view).name
    own = {reading.about_s: reading.value for reading in offer.readings if reading.name == FORECAST + market}
    usual = Recent().forecast(view, market, view.window).tolist()
    return np.array(
        [own.get(start_s, price) for start_s, price in zip(view.window.starts.tolist(), usual, strict=True)]
    )


def _opening(view: View) -> Telemetry:
    """The state when the gate's intervals begin, if open bids clear at the last days' prices."""
    storage, state, layer = view.resource.storage, view.telemetry, view.layer(view.last_market)
    lead = Window.between(state.at_s, view.window.start_s, view.layers[-1].step_s)
    if storage is None or view.gate.day_ahead or not lead.count:
        return view.project()
    prices = Recent().forecast(view, layer.name, lead).tolist()
    if view.site is None:
        return view.project(lambda start_s: prices[(start_s - lead.start_s) // lead.step_s])
    soc_mwh, rooms_mw = state.soc_mwh, np.transpose(view.site.room_mw(lead)).tolist()
    for start_s, price, mw, room_mw in zip(lead.starts.tolist(), prices, view.awards(lead), rooms_mw, strict=True):
        bid = view.open_bid(layer.name, start_s - (start_s - view.window.start_s) % layer.step_s)
        if bid is not None and start_s >= view.published_until_s(layer.name):
            mw = clip(bid.cleared_mw(price), room_mw)
        soc_mwh = storage.clip_soc(storage.soc_after(soc_mwh, mw, lead.step_h))
    return replace(view.project(), soc_mwh=soc_mwh)


def _asked_mw(offer: Offer, prices: Floats) -> list[float]:
    columns = zip(offer.bids, prices.tolist(), offer.view.awards(offer.view.window).tolist(), strict=True)
    return [bid.cleared_mw(price) if bid else standing_mw for bid, price, standing_mw in columns]


def _day_ahead_mw(group: Sequence[Offer], prices: Floats, openings: Sequence[Telemetry]) -> list[Floats]:
    """Such a market weighs each hour against the others, so it is run."""
    first, entries = group[0].view, []
    window, layer = first.window, _layer(first)
    for offer, opening in zip(group, openings, strict=True):
        view = offer.view
        position = Position(view.layers, window.start_s, view.rules.ancillary)
        for start_s, bid in zip(window.starts.tolist(), offer.bids, strict=True):
            if bid is not None:
                position.place(view.gate, start_s, bid, view.resource.markets)
        entries.append(Entry(view.resource, position, opening, view.outages))
    sold = {name for entry in entries for name in entry.resource.products} - {ENERGY}
    columns = {name: Recent().forecast(first, layer.name, window, name) for name in sold} | {"lmp": prices}
    house = Replay([PriceSeries(layer.name, first.resource.node, window, columns)], first.rules, first.solver)
    awards = house.clear(Auction(layer, window, window, first.now_s, first.now_s), entries, Log(SYSTEM)).awards
    return [awards.get(offer.view.resource.name, offer.view.awards(window)[None])[0] for offer in group]


def _in_turn_mw(group: Sequence[Offer], prices: Floats, openings: Sequence[Telemetry]) -> list[Floats]:
    """Each curve at its price, within the charge, the weather, and what the parts before it leave of the site."""
    awards_mw: list[Floats] = []
    for offer, opening in zip(group, openings, strict=True):
        view, mw, soc_mwh = offer.view, np.array(_asked_mw(offer, prices)), opening.soc_mwh
        window, resource = view.window, view.resource
        if view.site is not None:
            mw = mw.clip(*view.site.room_mw(window))
        if resource.renewable:
            room_mw = resource.site.export_mw - sum(awards_mw) if resource.site else math.inf
            mw = np.minimum(mw, np.minimum(view.expected_output(window), room_mw))
        for slot, available in enumerate(view.availability(window).tolist()):
            mw[slot] = clip(mw[slot], resource.range_mw(available))
            if storage := resource.storage:
                mw[slot] = clip(mw[slot], storage.output_range(soc_mwh, window.step_h, opening.discharged_today_mwh))
                soc_mwh = storage.soc_after(soc_mwh, mw[slot], window.step_h)
        awards_mw.append(mw)
    return awards_mw


def _explained(offer: Offer, prices: Floats, soc_mwh: float, awards_mw: Floats) -> Iterator[Expectation]:
    view, resource, storage = offer.view, offer.view.resource, offer.view.resource.storage
    columns = view.window.starts.tolist(), offer.bids, prices.tolist(), _asked_mw(offer, prices), awards_mw.tolist()
    for start_s, bid, price, asked_mw, mw in zip(*columns, strict=True):
        limit = "held back by the site or weather" if resource.site or resource.renewable else "held back by its limits"
        if storage is not None:
            soc_mwh = storage.clip_soc(storage.soc_after(soc_mwh, mw, view.window.step_h))
            if asked_mw > mw and soc_mwh < storage.soc_min_mwh + _NOTHING_MW:
                limit = "would sell more, but is empty"
            elif asked_mw < mw and soc_mwh > storage.soc_max_mwh - _NOTHING_MW:
                limit = "would buy more, but is full"
            elif view.gate.day_ahead and not resource.site:
                limit = "other hours pay better"
        why = limit if bid and abs(mw - asked_mw) > _NOTHING_MW else _why(bid, price)
        yield Expectation(start_s, resource.name, price, round(mw, 6) + 0.0, soc_mwh, why)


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
    if bid.sell and bid.buy:
        return "price between bid and ask"
    return "price too low to sell" if bid.sell else "price too high to buy"
