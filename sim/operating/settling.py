"""A run whose one resource is a real asset: its bids, awards and meter all come from files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from agents.protocols import Stateless
from agents.view import View
from markets.bidding.bids import Bid
from markets.bidding.clearing import ClearingHouse, Entry, Result
from markets.calendar import ONE_DAY, Calendar, days_between
from markets.errors import InputError
from markets.log import Log
from markets.prices import Filled
from markets.resources import Resource
from markets.rules.layers import Auction, Layer, gate_groups, gates
from markets.rules.products import NEVER_S
from scenarios.actuals.reader import RecordReader
from scenarios.actuals.records import METER, Records
from scenarios.actuals.rows import OwnFiles
from scenarios.prices.coverage import Coverage, Need, cover
from scenarios.prices.price_set import PriceSet
from scenarios.prices.unbought import lifetime_note
from scenarios.schema.battery import BatterySpec
from scenarios.schema.presets import with_preset
from scenarios.schema.scenario import Scenario
from sim.assembly.market import Market
from sim.assembly.regulation import deployment
from sim.assembly.replay import replay_setup
from sim.assets.battery.assembly import battery_resource
from sim.assets.placing import outages
from sim.loop.run_setup import Asset, RunSetup, Venue
from sim.operating.actuals import OperatingActuals, lay_out, metered_days, recorded_days
from sim.operating.delivery import delivered, opening_soc_mwh
from sim.operating.metered import MeteredPlant
from sim.operating.part_day import idle_outside, part_of_day
from sim.operating.stated import StatedHouse, stated_bids

ACTUAL = "actual"


@dataclass
class Settling:
    """The scenario has one battery, named ACTUAL. Unless it is `rated`, that only says where the asset sits."""

    scenario: Scenario
    rated: bool
    files: OwnFiles
    is_part_day: bool = field(default=False, init=False)

    def setup(self, frames: Sequence[pd.DataFrame]) -> RunSetup:
        scenario, preset = with_preset(self.scenario)
        setup = replay_setup(scenario, frames, self._cover)
        setup.deployment = deployment(scenario, setup)
        venue, spec, records, actuals = setup.venues[0], scenario.battery[ACTUAL], self._records, self._actuals
        bids = _bids_at_gates(records, venue, setup)
        resource, out = self._resource(spec, venue, bids), outages(spec.outages, setup.calendar)
        delivery = delivered(setup, records, actuals, resource, out)
        setup.deployment, venue.house = delivery.deployment, _Awarded(venue.house, actuals, venue.layers)
        readings = delivery.metered_mw, delivery.soc_mwh, delivery.backed_mw
        plant = MeteredPlant(actuals.span, *readings, spec.wear_cost_per_mwh)
        about, contracts = {"settled": True, **delivery.round_trips}, spec.contracts(spec.storage())
        about |= {"part_day": True} if self.is_part_day else {}
        setup.add(venue, _Submitted(bids), Asset(resource, plant, out, about, contracts=contracts))
        if not bids and (venue.rules.bid_segment_fee or (contracts and contracts.resource_adequacy)):
            records.notes.add(
                "missing_records",
                "The files hold no bids, so fees on bids and duties to offer are not settled from the real ones. "
                "Add them to --schedule.",
            )
        setup.about |= {"settled": True, **({"preset": [one._asdict() for one in preset]} if preset else {})}
        setup.notes += dict.fromkeys(records.notes)
        return setup

    def _resource(self, spec: BatterySpec, venue: Venue, bids: Mapping[tuple[str, int], Bid]) -> Resource:
        """It is registered for whatever it was awarded or bid for."""
        actuals, resource = self._actuals, battery_resource(ACTUAL, spec, venue.node(spec.node), venue)
        bid_in = {layer for layer, _ in bids}
        active = {*actuals.markets, *bid_in}
        offered = {*actuals.products, *(product for bid in bids.values() for product in bid.reserves)}
        markets = tuple(layer.name for layer in venue.layers if layer.name in active)
        resource = replace(resource, markets=markets, products=venue.products(sorted(offered)))
        assert resource.storage is not None
        if not self.rated:
            reach_mw = [mw for bid in bids.values() for mw in _reach_mw(bid)]
            flows_mw = np.nan_to_num([0.0, *reach_mw, *actuals.metered_mw, *actuals.schedule_mw[:, 0].ravel()])
            return replace(
                resource, kind="asset", min_mw=min(flows_mw.tolist()), max_mw=max(flows_mw.tolist()), storage=None
            )
        soc_mwh = opening_soc_mwh(self._records, actuals, resource.storage)
        if spec.initial_soc_mwh is None and soc_mwh is not None:
            return replace(resource, storage=replace(resource.storage, initial_soc_mwh=soc_mwh))
        return resource

    def _cover(self, prices: PriceSet, needs: Sequence[Need], calendar: Calendar, market: Market) -> Coverage:
        """The days that both the prices and the asset's files hold, with the ancillary prices that its awards need."""
        scenario, policy = self.scenario, self.scenario.prices.gaps
        energy_mwh = scenario.battery[ACTUAL].energy_mwh if self.rated else None
        reader = RecordReader(market.rule_set, market.layers, calendar, scenario.prices, self.files, energy_mwh)
        self.reading, self.prices, records = reader.reading, prices, reader.read([ACTUAL])[ACTUAL]
        _drop_unpriced(records, prices, needs[0].node)
        padded: Filled = {}
        if part_s := part_of_day(records, _priced_s(prices, needs), calendar):
            (prices, padded), self.is_part_day = idle_outside(records, prices, calendar, part_s), True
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
            text = f"{first} to {last} is settled: the schedule's other days are not whole, or not priced."
            records.notes.add("days_left_out", text)
        # First, so that days far beyond the prices are refused before any is laid out.
        days = list(cover(prices, needs, calendar, first, last, policy).days)
        days = metered_days(records, days, market.layers[-1].step_s, calendar, policy)
        self._records, self._actuals = records, lay_out(records, market.layers, market.rules.ancillary, days, calendar)
        wanted = [*needs, *_ancillary_needs(self._actuals, prices, needs[0].node, market)]
        coverage = cover(prices, wanted, calendar, days[0], days[-1], policy)
        kept = tuple(day for day in coverage.days if day in days)
        if not kept:
            raise InputError("every day has a gap in the meter or the prices. Use --gaps fill.")
        filled = {at: np.union1d(starts_s, coverage.filled.get(at, starts_s)) for at, starts_s in padded.items()}
        coverage = replace(coverage, filled={**coverage.filled, **filled})
        return replace(coverage, days=kept, skipped_days=tuple(x for x in days_between(first, last) if x not in kept))


def _drop_unpriced(records: Records, prices: PriceSet, node: str) -> None:
    unpriced = sorted(place for place in records.if_priced if place[1] not in prices.at(node)[place[0]].columns)
    for place in unpriced:
        records.columns.pop(place, None)
    if unpriced:
        names = ", ".join(product for _, product in unpriced)
        text = f"Real-time awards of {names} are left out, and any day-ahead ones stand. Add their real-time prices."
        records.notes.add("unsettled_awards", text)


def _priced_s(prices: PriceSet, needs: Sequence[Need]) -> tuple[int, int]:
    windows = [prices.at(need.node)[need.market].window for need in needs]
    return max(window.start_s for window in windows), min(window.end_s for window in windows)


def _priced_days(prices: PriceSet, needs: Sequence[Need], calendar: Calendar) -> tuple[date, date]:
    first_s, end_s = _priced_s(prices, needs)
    return calendar.day_of(first_s - 1) + ONE_DAY, calendar.day_of(end_s) - ONE_DAY


def _ancillary_needs(actuals: OperatingActuals, prices: PriceSet, node: str, market: Market) -> list[Need]:
    """A product's price is needed in each layer that changed its award, from the first time that it did."""
    needs = []
    changed = np.abs(np.diff(actuals.schedule_mw, axis=0, prepend=0.0)) > 0
    for layer, by_product in zip(market.layers, changed, strict=True):
        for product, slots in zip(market.rules.ancillary.names, by_product[1:], strict=True):
            if not slots.any():
                continue
            starts_s = actuals.span.starts[slots]
            since_s, until_s = prices.bought_s.get(product, (0, NEVER_S))
            if starts_s[0] < since_s or starts_s[-1] >= until_s:
                (lifetime,) = (x for x in market.rules.lifetimes or () if x.product == product)
                raise InputError(lifetime_note(market.rules, lifetime, "the asset's other awards cannot be settled"))
            if product not in prices.at(node)[layer.name].columns:
                way_out = prices.unplaced.get(node, "Add its prices, or take those awards out.")
                raise InputError(f"the asset has {product} awards in {layer.label}, which has no such price. {way_out}")
            needs.append(Need(layer.name, node, product, int(starts_s[0]), until_s))
    return needs


def _bids_at_gates(records: Records, venue: Venue, setup: RunSetup) -> dict[tuple[str, int], Bid]:
    """The files' bids for the days that are settled."""
    rebid, places = venue.rules.rebid, set[tuple[str, int]]()
    for group in gate_groups(venue.layers, rebid) if records.bids else ():
        for gate in (gate for day in setup.days for gate in gates(group, rebid, setup.calendar, day)):
            places.update((layer.name, start_s) for layer in group for start_s in gate.window.starts.tolist())
    days = set(setup.days)
    if astray := sum(place not in places and setup.calendar.day_of(place[1]) in days for place in records.bids):
        text = f"{astray:,} bids fit no gate of this run, and are left out. Check --rebid and --markets."
        records.notes.add("data_left_out", text)
    return {place: bid for place, bid in records.bids.items() if place in places}


def _reach_mw(bid: Bid) -> tuple[float, ...]:
    return bid.lowest_mw, bid.highest_mw, *(mw for mw, _ in bid.reserves.values())


class _Awarded(StatedHouse):
    def __init__(self, house: ClearingHouse, actuals: OperatingActuals, layers: Sequence[Layer]) -> None:
        super().__init__(house)
        self._actuals, self._layers = actuals, layers

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        actuals, window = self._actuals, auction.window
        slots = slice(actuals.slot(window.start_s), actuals.slot(window.end_s), window.step_s // actuals.span.step_s)
        awards_mw = actuals.schedule_mw[self._layers.index(auction.layer), :, slots]
        awards = {ACTUAL: awards_mw} if auction.layer.name in actuals.markets else {}
        return Result(self.house.clear(auction, (), log).prices, awards)


class _Submitted(Stateless):
    """Hands in the bids that were really made. They are stored and charged for, but decide no award."""

    name, resumable = ACTUAL, True

    def __init__(self, bids: Mapping[tuple[str, int], Bid]) -> None:
        self._bids = bids

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        return {ACTUAL: stated_bids(self._bids, views[ACTUAL])}
