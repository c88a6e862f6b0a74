"""The bids for the next gate, from the same agents, views and clock as a backtest's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial

import pandas as pd
from threadpoolctl import threadpool_limits

from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import HOUR_S, ONE_DAY, Calendar, Window
from markets.errors import InputError, about_key
from markets.log import Event, Value
from markets.notes import Notes
from markets.replay.house import Replay
from markets.rules.layers import IFM
from markets.solver import SolverOptions
from markets.storage.physics import LIFETIME_DISCHARGE
from scenarios.actuals.reader import RecordReader
from scenarios.actuals.rows import OwnFiles
from scenarios.prices.coverage import Coverage, Need
from scenarios.prices.price_set import PriceSet
from scenarios.schema.scenario import Scenario
from sim.assembly import build_setup
from sim.assembly.market import Market
from sim.assembly.replay import replay_setup
from sim.assets.battery.assembly import TRAINED_UNTIL
from sim.assets.placing import instant
from sim.engine import Progress, Simulation
from sim.loop.clock import Phase
from sim.loop.run_setup import RunSetup, Venue
from sim.operating import assumptions
from sim.operating.lead_up import ChargeTrack, LeadUpHouse, Listener, first_stated_s, past_soc_mwh, set_state
from sim.operating.present import Published, next_gate
from sim.operating.states import by_resource, check_use


@dataclass(frozen=True)
class Offer:
    """One resource at the gate: what it saw, and a bid or None for each interval."""

    view: View
    strategy: str
    bids: Sequence[Bid | None]
    # What its agent logged at this gate.
    events: Sequence[Event]
    readings: Sequence[Value]


@dataclass
class Bidding:
    scenario: Scenario
    at: datetime
    # By resource and then by field of its telemetry. The resource '' stands for the only one that has that field.
    states: Mapping[str, Mapping[str, float]]
    files: OwnFiles
    wanted_gate: str | None = None
    # Whether to play from the scenario's first day, for a strategy with a long memory.
    from_first_day: bool = False
    notes: Notes = field(default_factory=Notes)

    def offers(self, frames: Sequence[pd.DataFrame], progress: Progress | None = None) -> list[Offer]:
        if self.scenario.iso or self.scenario.dso:
            raise InputError("bid is for a real market's prices, and [iso] and [dso] simulate their own. Use run.")
        self.scenario = assumptions.in_service(self.scenario)
        # The first setup only finds the gate and the days. Agents are made on the published prices alone.
        replay_setup(self.scenario, frames, self._cover)
        with threadpool_limits(1):
            offers, missed = self._play({}, progress)
            # Open bids rest on the charge that they were made with, so a simulated past must lead to the present.
            return self._play(missed, None)[0] if missed and not self.gate.day_ahead else offers

    def _cover(self, prices: PriceSet, needs: Sequence[Need], calendar: Calendar, market: Market) -> Coverage:
        scenario, layers = self.scenario, market.layers
        at_s = self.at_s = instant(self.at, calendar)
        venue = Venue(
            "wholesale", Replay((), market.rules, SolverOptions()), layers, market.rules, (), None, market.open_layers
        )
        placed = {key.partition(".")[2]: spec for key, spec in scenario.wholesale_placements().items()}
        markets = {name: venue.markets((IFM,) if name in scenario.virtual else x.markets) for name, x in placed.items()}
        self.gate, self._order = next_gate(venue, set().union(*markets.values()), self.wanted_gate, at_s, calendar)
        today, gate_day = calendar.day_of(at_s), calendar.day_of(self.gate.window.start_s)
        if not (scenario.first_day or gate_day) <= gate_day <= (scenario.last_day or gate_day):
            raise InputError(
                f"there is no gate ahead of {calendar.label(at_s)}: the next is for {gate_day}, and the scenario runs "
                f"from {scenario.first_day or 'its prices begin'} to {scenario.last_day or 'they end'}. "
                "Change --at, or from and to."
            )
        published = self._published = Published.of(prices, layers, calendar, at_s)
        self.notes += published.lag_notes(self.gate, layers, needs, scenario.prices.gaps == "fill")
        reader = RecordReader(market.rule_set, layers, calendar, scenario.prices, self.files)
        self._records = reader.read(list(placed))
        for name, records in self._records.items():
            records.drop_after(at_s, published.until_s)
            self.notes += records.notes
            self.notes += assumptions.position_notes(
                name, records, [x for x in layers if x.name in markets[name]], published
            )
        first = self._first_day(today, gate_day, markets, market)
        first = min(max(first, published.first_day, scenario.first_day or first), gate_day, today + ONE_DAY)
        last = min(published.last_day(self.gate, layers), scenario.last_day or date.max)
        self._coverage = published.coverage(needs, first, last)
        return self._coverage

    def _first_day(self, today: date, gate_day: date, markets: Mapping[str, Sequence[str]], market: Market) -> date:
        """Yesterday, as today's plan was made then; but no day before the owner's own record begins."""
        if self.from_first_day and self.scenario.first_day:
            return self.scenario.first_day
        calendar, layer = self._published.calendar, {one.name: one for one in market.layers}
        begins_s = min(first_stated_s(records, x) for records in self._records.values() for x in market.layers)
        if gate_day > today and begins_s >= calendar.instant(today + ONE_DAY):
            return today + ONE_DAY
        dispatched_s = max(first_stated_s(self._records[name], layer[own[-1]]) for name, own in markets.items())
        began_today = calendar.instant(today) <= dispatched_s < min(self.at_s, calendar.instant(today) + 3 * HOUR_S)
        return today if began_today else today - ONE_DAY

    def _play(
        self, known_mwh: Mapping[str, Floats], progress: Progress | None
    ) -> tuple[list[Offer], dict[str, Floats]]:
        """The offers, and a better guess at the past charge of each battery whose simulated one missed the present."""
        setup = self.setup = build_setup(
            self.scenario, (), lambda *_: self._coverage, self._published.prices, self.at_s
        )
        venue, at_s = setup.venues[0], self.at_s
        _refuse_foresight(setup, setup.calendar.day_of(self.gate.window.start_s))
        states = by_resource(setup, self.states)
        check_use(setup, states, self.from_first_day)
        assumptions.forget_forced_outages(setup, at_s)
        self.notes += assumptions.spread_budgets(setup, self.scenario, self.from_first_day, states)
        self.notes += assumptions.past_notes(setup, self._records, states, self.gate, at_s)
        venue.house = LeadUpHouse(venue.house, self._records, venue.rules, setup.calendar, at_s)
        listeners = [Listener(agent, self._records, at_s) for agent, _ in venue.members]
        venue.members = [(listener, assets) for listener, (_, assets) in zip(listeners, venue.members, strict=True)]
        simulation = Simulation(setup, None, progress)
        clock, (timeline,) = simulation.clock, simulation.timelines
        past = Window.between(setup.calendar.instant(setup.days[0]), at_s, venue.layers[-1].step_s)
        tracks = {}
        for name, account in timeline.accounts.items():
            if account.resource.storage is not None and (plant := account.asset.plant):
                levels_mwh = known_mwh.get(name)
                if levels_mwh is None:
                    arguments = self._records[name], account.resource, venue.layers, venue.rules, setup.calendar, past
                    levels_mwh = past_soc_mwh(*arguments, states[name]["soc_mwh"])
                track = tracks[name] = ChargeTrack(plant, levels_mwh)
                track.pin(0)
                clock.every(Phase.METER + 1, range(1, past.count + 1), partial(_edge_s, past), track.pin)
        clock.run_to(at_s, Phase.GATE + self._order * (self.gate.close_at_s == at_s))
        logged = {}
        for name, account in timeline.accounts.items():
            if account.asset.plant and name in states:
                with about_key(name):
                    set_state(account.asset.plant, states[name])
                if LIFETIME_DISCHARGE in states[name]:
                    account.recount_life()
            logged[name] = len(account.log.events), len(account.log.readings)
        for listener in listeners:
            listener.views = {}
        timeline.take_bids(self.gate)
        offers = []
        for listener in listeners:
            for name, view in listener.views.items():
                account, (events, readings) = timeline.accounts[name], logged[name]
                layer = next(x.name for x in self.gate.layers if x.name in account.resource.markets)
                # As filed, which is after any cut that the rules or a contract make; else as refused.
                own = listener.bids.get(name, [None] * view.window.count)
                filed = [account.cleared.bid(layer, start_s) for start_s in view.window.starts.tolist()]
                bids = [first or second for first, second in zip(filed, own, strict=True)]
                strategy = str(account.asset.about.get("strategy", ""))
                offers.append(Offer(view, strategy, bids, account.log.events[events:], account.log.readings[readings:]))
        missed = {name: track.mended(timeline.accounts[name].resource) for name, track in tracks.items()}
        return offers, {name: levels for name, levels in missed.items() if levels is not None}


def _refuse_foresight(setup: RunSetup, gate_day: date) -> None:
    for _, asset in setup.assets:
        told: list[str] = [note for note in setup.notes if note.code == "foresight"] or ["Choose another forecaster."]
        if trained_until := asset.about.get(TRAINED_UNTIL):
            # The days that lead up to the gate are past, so it may have been trained on them.
            if date.fromisoformat(trained_until) < gate_day:
                continue
            told = [f"It was trained on prices up to {trained_until}. Choose a later --at."]
        if asset.about.get("foresight"):
            raise InputError(
                " ".join([f"{asset.resource.name} bids with foresight, which no real gate allows.", *told])
            )


def _edge_s(past: Window, edge: int) -> int:
    return past.start_s + edge * past.step_s
