"""The timeline between a scripted house, agents and plants, on two trade days with a day left out between them.

Times are in hours from the first trade day's start. The day-ahead market closes at 10:00, runs at 11:00 and
publishes at 13:00. The hourly real-time market closes 2 hours ahead, runs 1.5 and publishes 1 hour ahead.
"""

import copy
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from markets.bidding.bids import Bid
from markets.bidding.clearing import Result
from markets.calendar import HOUR_S, Calendar, Window
from markets.prices import PriceTable
from markets.resources import Outage, Resource, Telemetry
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.settlement.ledger import Lines
from sim.loop.clock import Clock, Phase
from sim.loop.plant import Plant as AnyPlant, Reading
from sim.loop.records import DayRecord
from sim.loop.run_setup import Asset, RunSetup, Venue
from sim.loop.timeline import Timeline

CALENDAR = Calendar("UTC")
DAYS = (date(2025, 6, 2), date(2025, 6, 4))
LAYERS = (Layer("IFM", "da", HOUR_S, 36000, 39600, 46800), Layer("RTD", "rt", HOUR_S, 7200, 5400, 3600))
RULES = Rules(bid_segment_fee=7)


def at(hour):
    return CALENDAR.instant(DAYS[0]) + round(hour * HOUR_S)


def hour(instant_s):
    return (instant_s - at(0)) / HOUR_S


def table(window, extra):
    return PriceTable(window, ("N",), ("lmp", "reg_up"), np.tile(hour(window.starts) + extra, (1, 2, 1)))


class Counting:
    """Its whole state is a count of its calls."""

    calls = 0

    def snapshot(self):
        return {"calls": self.calls}

    def restore(self, state):
        self.calls = state["calls"]


class House(Counting):
    """A price is its hour, plus 0.5 if it is history. Bidders get 1 MW day-ahead and 3 MW in real time."""

    def __init__(self, has_history):
        self.has_history, self.outages, self.reg_up_mw = has_history, {}, 0

    def clear(self, auction, entries, log):
        self.calls += 1
        log.warn(auction.layer.name)
        self.outages[hour(auction.run_at_s)] = len(entries[-1].outages)
        mw = np.outer([1 if auction.layer.day_ahead else 3, self.reg_up_mw, 0, 0, 0], np.ones(auction.window.count))
        bidders = [one for one in entries if any(one.position.bids(auction.layer.name, auction.window))]
        return Result(table(auction.window, 0), {one.resource.name: mw for one in bidders})

    def history(self, layer, window):
        assert window.step_s == layer.step_s
        return table(window, 0.5) if self.has_history else None

    def close_day(self, books, lines, log):
        log.warn("closed")
        total = np.array([sum(charge.amount.sum() for charge in lines)])
        return [Lines.of("system", "da", "rent", books[0].day.starts[:1], total, -1.0)]


class Plant(Counting, AnyPlant):
    telemetry = Telemetry(0)

    def start_day(self, start_s):
        self.telemetry = Telemetry(start_s)

    def deliver(self, instruction):
        self.calls += 1
        self.telemetry = Telemetry(instruction.start_s + instruction.step_s, soc_mwh=self.calls)
        return Reading(instruction.energy_mw)


class Agent(Counting):
    resumable = True

    def __init__(self, name, look):
        self.name, self.look, self.seen = name, look, {}

    def bid(self, views):
        self.calls += 1
        view = views[self.name]
        view.log.warn("bid")
        self.seen[hour(view.now_s), view.gate.layers[0].name] = self.look(view)
        return {self.name: [Bid(sell=[(3, 0)])] * view.window.count}


class Play:
    """`b` bids in both markets and trips from 05:00 to 06:00; `a` bids day-ahead only."""

    def __init__(self, look=lambda view: None, has_history=True, resume=None, stored=None, layers=LAYERS, days=DAYS):
        self.house, self.a, self.b = House(has_history), Agent("a", look), Agent("b", look)
        venue = Venue("test", self.house, layers, RULES, ("N",))
        self.setup = setup = RunSetup(CALENDAR, days, [venue], seed=5)
        trip = Outage(at(5), at(6), forced=True)
        setup.add(venue, self.b, Asset(Resource("b", "engine", "N", 0, 3), Plant(), (trip,)))
        setup.add(venue, self.a, Asset(Resource("a", "engine", "N", 0, 3, markets=("IFM",)), Plant()))
        self.timeline, self.clock, self.records = Timeline(setup, venue), Clock(at(24 if resume else -24)), []
        if resume:
            self.timeline.restore(resume)
        self.timeline.publish_history(self.clock.now_s, stored or {})
        self.timeline.start(self.clock, 0)
        self.clock.every(Phase.SETTLE, days, lambda day: CALENDAR.instant(day, 24 * HOUR_S), self.settle)

    def settle(self, day):
        self.records.append(DayRecord(day))
        self.timeline.settle(day, self.records[-1])
        self.snapshot = copy.deepcopy(self.timeline.snapshot())

    def until(self, last_hour):
        self.clock.run(at(last_hour) + 1)
        return self


def frontiers(view):
    """For each market, the end of what is published and the latest price that can be read."""
    known = [view.prices(name, Window(at(-48), HOUR_S, 120)) for name in ("IFM", "RTD")]
    ends = [hour(view.published_until_s(name)) for name in ("IFM", "RTD")]
    return [(end, max(prices[~np.isnan(prices)], default=None)) for end, prices in zip(ends, known, strict=True)]


def test_a_price_reaches_the_price_feed_at_its_publication_and_days_left_out_publish_history():
    seen = Play(frontiers).until(72).b.seen
    assert seen[-14, "IFM"] == [(0, -0.5), (-12, -12.5)]
    assert seen[-2, "RTD"] == [(24, 23), (0, -0.5)]
    assert seen[-1, "RTD"] == [(24, 23), (1, 0)]
    assert seen[12, "RTD"] == [(24, 23), (14, 13)]
    assert seen[13, "RTD"] == [(48, 47.5), (15, 14)]
    assert seen[34, "IFM"] == [(48, 47.5), (36, 35.5)]
    assert seen[69, "RTD"] == [(72, 71), (71, 70)]
    assert len(seen) == 2 + 48


def test_without_history_the_frontier_still_moves():
    assert Play(frontiers, has_history=False).until(-14).b.seen[-14, "IFM"] == [(0, None), (-12, None)]


@pytest.mark.parametrize(("lead_s", "until"), [(3600, -23), (3601, -22)])
def test_a_result_due_at_the_very_start_is_left_to_the_clock_and_an_earlier_one_is_out(lead_s, until):
    play = Play(layers=(LAYERS[0], replace(LAYERS[1], publish_s=lead_s)))
    assert hour(play.setup.price_feed.until_s("rt")) == until


def test_a_view_holds_the_runs_settings_and_only_what_its_resource_has_been_told():
    def look(view):
        awards_mw = view.awards(Window(at(4), HOUR_S, 3)).tolist()
        return view, (view.resource.name, hour(view.telemetry.at_s), len(view.outages), awards_mw)

    play = Play(look).until(5)
    assert list(play.a.seen) == [(-14, "IFM")]
    assert play.b.seen[-14, "IFM"][1] == ("b", 0, 0, [0, 0, 0])
    assert play.b.seen[4, "RTD"][1] == ("b", 4, 0, [3, 3, 1])
    assert play.b.seen[5, "RTD"][1] == ("b", 5, 1, [3, 3, 3])
    assert (play.house.outages[3.5], play.house.outages[4.5], play.until(6).house.outages[5.5]) == (0, 0, 1)
    view = play.b.seen[4, "RTD"][0]
    assert (view.layers, view.rules, view.calendar, view.seed) == (LAYERS, RULES, CALENDAR, 5)
    assert view.solver is play.setup.solver


def test_a_day_is_settled_on_its_own_prices_and_its_events_are_dated():
    tables = Play().until(24).records[0].tables
    assert [(hour(row[0]), *row[1:4]) for row in tables["prices"]] == [
        (start, market, "N", start) for market in ("da", "rt") for start in range(24)
    ]
    totals = {}
    for _, name, _, charge, _, _, amount in tables["ledger"]:
        totals[name, charge] = totals.get((name, charge), 0) + amount
    # The day's prices add up to $276.
    assert list(totals.items()) == [
        (("a", "ifm_energy"), 276),
        (("a", "bid_segment_fee"), -168),
        (("b", "ifm_energy"), 276),
        (("b", "rtd_energy"), 552),
        (("b", "bid_segment_fee"), -336),
        (("system", "rent"), -600),
    ]
    events = {(hour(event.about_s), event.subject, event.message) for event in tables["events"]}
    assert {(0, "system", "closed"), (23, "system", "RTD"), (0, "a", "bid"), (23, "b", "bid")} <= events
    assert {row[0] for row in tables["figures"]} == {"2025-06-02"}


def test_a_restored_timeline_carries_on_as_the_unbroken_one():
    whole = Play(frontiers).until(24)
    stored = {market: [table(Window(at(0), HOUR_S, 24), 0)] for market in ("da", "rt")}
    resumed = Play(frontiers, resume=whole.snapshot, stored=stored)
    assert resumed.setup.price_feed.read("rt", "N", "lmp", Window(at(23), HOUR_S, 2)).tolist() == [23, 24.5]
    assert resumed.until(72).records[0] == whole.until(72).records[1]
    assert resumed.b.seen == {key: seen for key, seen in whole.b.seen.items() if key[0] >= 24}
    assert (resumed.house.calls, resumed.a.calls, resumed.b.calls) == (50, 2, 50)
    assert [hour(asset.plant.telemetry.at_s) for _, asset in resumed.setup.assets] == [72, 72]


def test_a_day_ahead_market_alone_resumes_with_the_day_that_it_had_already_published():
    setting = {"layers": LAYERS[:1], "days": [date(2025, 6, day) for day in (2, 3, 4)]}
    first = Play(**setting)
    first.house.reg_up_mw = 2
    resumed = Play(resume=first.until(24).snapshot, **setting).until(72)
    days = [record.tables for record in (*first.records, *resumed.records)]
    assert [[row[3] for row in day["prices"]] for day in days] == [list(range(n, n + 24)) for n in (0, 24, 48)]
    # 15% of the regulation is called. The third day clears after the restore, at a house that awards none.
    assert [[row[5] for row in day["dispatch"]] for day in days] == [[0.3] * 48, [0.3] * 48, [0] * 48]


def test_at_one_instant_meters_come_first_then_results_gates_and_runs_each_in_the_order_of_the_markets():
    order = []

    def noted(method, label):
        def call(*arguments):
            order.append(label(*arguments))
            return method(*arguments)

        return call

    def venue(name):
        layers = tuple(Layer(role, f"{name} {role}", HOUR_S, 14400, lead_s, lead_s - HOUR_S) for role, lead_s in leads)
        return Venue(name, House(False), layers, Rules(rebid="interval"), ("N",))

    leads = (("FMM", 7200), ("RTD", 3600))
    setup, clock = RunSetup(CALENDAR, DAYS[:1], [venue("grid"), venue("feeder")]), Clock(at(-3))
    setup.price_feed.publish = noted(setup.price_feed.publish, lambda market, _: f"publish {market}")
    for rank, one in enumerate(setup.venues):
        plant = Plant()
        plant.deliver = noted(plant.deliver, lambda _, name=one.name: f"meter {name}")
        one.house.clear = noted(one.house.clear, lambda auction, *_: f"run {auction.layer.market}")
        agent = Agent(one.name, lambda view: order.append(f"gate {view.gate.layers[-1].market}"))
        setup.add(one, agent, Asset(Resource(one.name, "engine", "N", 0, 3), plant))
        Timeline(setup, one).start(clock, rank)
    clock.run(at(1))
    order.clear()
    clock.run(at(1) + 1)
    markets = ("grid FMM", "grid RTD", "feeder FMM", "feeder RTD")
    steps = [f"{step} {market}" for step in ("publish", "gate", "run") for market in markets]
    assert order == ["meter feeder", "meter grid", *steps]
