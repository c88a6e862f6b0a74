"""A run whose one resource is a real asset: it bids nothing, and its awards and meter come from files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from agents.view import View
from markets.bids import Bid
from markets.calendar import ONE_DAY, Calendar, Window, days_between
from markets.clearing import ClearingHouse, Entry, Result
from markets.errors import InputError
from markets.ledger import Lines
from markets.log import Log
from markets.rules.layers import Auction
from markets.settlement import DayBook
from scenarios.actuals.records import METER, RecordReader
from scenarios.actuals.rows import RecordOptions, TableSource
from scenarios.prices.coverage import Coverage, Need, cover
from scenarios.prices.price_set import PriceSet
from scenarios.schema.scenario import Scenario
from sim.assembly.battery import battery_resource
from sim.assembly.market import Market
from sim.assembly.placing import outages
from sim.assembly.regulation import deployment
from sim.assembly.replay import replay_setup
from sim.operating.actuals import Actuals, lay_out, metered_days, recorded_days
from sim.operating.delivery import delivered, opening_soc_mwh
from sim.operating.stated import StatedHouse
from sim.plants.metered import MeteredPlant
from sim.run_setup import Asset, RunSetup

ACTUAL = "actual"


@dataclass
class Settling:
    """The scenario has one battery, named ACTUAL. Unless it is `rated`, that only says where the asset sits."""

    scenario: Scenario
    rated: bool
    sources: Sequence[TableSource]
    options: RecordOptions

    def setup(self, frames: Sequence[pd.DataFrame]) -> RunSetup:
        setup = replay_setup(self.scenario, frames, self._cover)
        setup.deployment = deployment(self.scenario, setup)
        venue, spec, records, actuals = setup.venues[0], self.scenario.battery[ACTUAL], self._records, self._actuals
        resource = battery_resource(ACTUAL, spec, venue.node(spec.node), venue)
        resource = replace(resource, markets=actuals.markets, products=actuals.products)
        assert resource.storage is not None
        wear_cost_per_mwh = resource.storage.wear_cost_per_mwh
        if not self.rated:
            flows_mw = np.nan_to_num(np.append(actuals.metered_mw, actuals.schedule_mw[:, 0]))
            low_mw, high_mw = min(float(flows_mw.min()), 0.0), max(float(flows_mw.max()), 0.0)
            resource = replace(resource, kind="asset", min_mw=low_mw, max_mw=high_mw, storage=None)
        elif (
            spec.initial_soc_mwh is None
            and (soc_mwh := opening_soc_mwh(records, actuals, resource.storage)) is not None
        ):
            resource = replace(resource, storage=replace(resource.storage, initial_soc_mwh=soc_mwh))
        out = outages(spec.outages, setup.calendar)
        delivery = delivered(setup, records, actuals, resource, out)
        setup.deployment, venue.house = delivery.deployment, _Awarded(venue.house, actuals, setup, records.bids)
        plant = MeteredPlant(actuals.span, delivery.metered_mw, delivery.soc_mwh, delivery.backed_mw, wear_cost_per_mwh)
        about = {"settled": True, **delivery.round_trips}
        setup.add(venue, _Silent(), Asset(resource, plant, out, about))
        if venue.rules.bid_segment_fee and not records.bids:
            records.notes.append("No bid segment fee is charged, as the files hold no bids. Add them to --schedule.")
        setup.about["settled"] = True
        setup.notes += dict.fromkeys(records.notes)
        return setup

    def reader(self, market: Market, calendar: Calendar) -> RecordReader:
        energy_mwh = self.scenario.battery[ACTUAL].energy_mwh if self.rated else None
        return RecordReader(market.rule_set, market.layers, calendar, self.scenario.prices, self.options, energy_mwh)

    def _cover(self, prices: PriceSet, needs: Sequence[Need], calendar: Calendar, market: Market) -> Coverage:
        """The days that both the prices and the asset's files hold, with the ancillary prices that its awards need."""
        scenario, policy = self.scenario, self.scenario.prices.gaps
        reader = self.reader(market, calendar)
        self.reading, self.prices, records = reader.reading, prices, reader.read(self.sources)
        recorded, priced = recorded_days(records, calendar), _priced_days(prices, needs, calendar)
        first, last = (
            scenario.first_day or max(recorded[0], priced[0]),
            scenario.last_day or min(recorded[1], priced[1]),
        )
        if first > last or first > recorded[1] + ONE_DAY or last < recorded[0] - ONE_DAY:
            raise InputError(
                f"the schedule covers {recorded[0]} to {recorded[1]} and the prices {priced[0]} to {priced[1]}, which "
                "leaves no day to settle. Give files of the same days, or change --from and --to."
            )
        held = records.measured.get(METER)
        held_s = (
            (held.first_s, held.end_s) if held else (calendar.instant(recorded[0]), calendar.instant(recorded[1]) + 1)
        )
        if (not scenario.first_day and held_s[0] < calendar.instant(first)) or (
            not scenario.last_day and held_s[1] > calendar.instant(last + ONE_DAY)
        ):
            records.notes.append(
                f"{first} to {last} is settled: the schedule's other days are not whole, or not priced."
            )
        # First, so that days far beyond the prices are refused before any is laid out.
        days = list(cover(prices, needs, calendar, first, last, policy).days)
        days = metered_days(records, days, market.layers[-1].step_s, calendar, policy)
        self._records, self._actuals = records, lay_out(records, market.layers, market.rules.ancillary, days, calendar)
        wanted = [*needs, *_ancillary_needs(self._actuals, prices, needs[0].node, market)]
        coverage = cover(prices, wanted, calendar, days[0], days[-1], policy)
        kept = tuple(day for day in coverage.days if day in days)
        if not kept:
            raise InputError("every day has a gap in the meter or the prices. Use --gaps fill.")
        return replace(coverage, days=kept, skipped_days=tuple(x for x in days_between(first, last) if x not in kept))


def _priced_days(prices: PriceSet, needs: Sequence[Need], calendar: Calendar) -> tuple[date, date]:
    windows = [prices.at(need.node)[need.market].window for need in needs]
    first_s, end_s = max(window.start_s for window in windows), min(window.end_s for window in windows)
    return calendar.day_of(first_s - 1) + ONE_DAY, calendar.day_of(end_s) - ONE_DAY


def _ancillary_needs(actuals: Actuals, prices: PriceSet, node: str, market: Market) -> list[Need]:
    """A product's price is needed in each layer that changed its award, from the first time that it did."""
    needs = []
    changed = np.abs(np.diff(actuals.schedule_mw, axis=0, prepend=0.0)) > 0
    for layer, by_product in zip(market.layers, changed, strict=True):
        for product, slots in zip(market.rules.ancillary.names, by_product[1:], strict=True):
            if not slots.any():
                continue
            if product not in prices.at(node)[layer.name].columns:
                way_out = prices.unplaced.get(node, "Add its prices, or take those awards out.")
                raise InputError(f"the asset has {product} awards in {layer.label}, which has no such price. {way_out}")
            needs.append(Need(layer.name, node, product, int(actuals.span.starts[slots.argmax()])))
    return needs


class _Awarded(StatedHouse):
    def __init__(
        self, house: ClearingHouse, actuals: Actuals, setup: RunSetup, bids: Mapping[tuple[str, int], Bid]
    ) -> None:
        super().__init__(house)
        venue = setup.venues[0]
        self._actuals, self._layers, self._fee = actuals, venue.layers, float(venue.rules.bid_segment_fee)
        self._segments = np.zeros(actuals.span.count)
        for (_, start_s), bid in bids.items():
            if actuals.span.start_s <= start_s < actuals.span.end_s:
                self._segments[actuals.slot(start_s)] += len(bid.sell) + len(bid.buy)

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        actuals, slots = self._actuals, self._slots(auction.window)
        awards_mw = actuals.schedule_mw[self._layers.index(auction.layer), :, slots]
        per_award = auction.window.step_s // actuals.span.step_s
        awards = {ACTUAL: awards_mw[:, ::per_award]} if auction.layer.name in actuals.markets else {}
        return Result(self.house.clear(auction, (), log).prices, awards)

    def close_day(self, books: Sequence[DayBook], lines: Sequence[Lines], log: Log) -> Sequence[Lines]:
        (book,) = books
        fees = (
            [book.lines(0, "bid_segment_fee", self._segments[self._slots(book.day)], -self._fee)] if self._fee else []
        )
        return [*super().close_day(books, lines, log), *fees]

    def _slots(self, window: Window) -> slice:
        return slice(self._actuals.slot(window.start_s), self._actuals.slot(window.end_s))


class _Silent:
    name, resumable = ACTUAL, True

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """It keeps nothing."""
