"""A Hypothesis state machine that steps whole simulations and checks them at every stop."""

import shutil
import tempfile
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from markets.calendar import DAY_S, Window
from markets.rules.layers import published_until
from markets.rules.rule_set import CAISO
from scenarios.load import load_scenario
from sim.assembly import build_setup
from sim.engine import Simulation
from sim.store.writer import StoreWriter
from tradeday.api.results import open_run
from tradeday.testing.checks import check_run
from tradeday.testing.generators import Case, RandomBidder, batteries, cases, outages
from tradeday.testing.rule_generators import RuleSetSource


class MarketMachine(RuleBasedStateMachine):
    """Several random batteries bid at random while the clock is advanced, crashed and resumed.

    Subclass it and set `strategy` to try your own on the first battery, `market_rules` for another rule set
    or a strategy for them, or `overrides` for any other scenario keys.
    """

    strategy: ClassVar[Any] = None
    market_rules: ClassVar[RuleSetSource | st.SearchStrategy[RuleSetSource]] = CAISO
    overrides: ClassVar[Mapping[str, Any]] = {}

    def __init__(self) -> None:
        super().__init__()
        self._folder = Path(tempfile.mkdtemp(prefix="tradeday-"))
        self._store: StoreWriter | None = None
        self._audited_days = 0

    @initialize(case=st.none(), data=st.data())
    def open_market(self, case: Case | None, data: st.DataObject) -> None:
        case = case or data.draw(cases(most_days=3, rules=type(self).market_rules))
        own = type(self).strategy
        table = case.scenario(RandomBidder(data.draw(st.integers(0, 999))) if own is None else own)
        for number in range(data.draw(st.integers(0, 2))):
            table["battery"][f"rival {number}"] = {
                **data.draw(batteries(case.battery["products"])),
                "outages": data.draw(outages(case.first_day, case.days)),
                "strategy": RandomBidder(data.draw(st.integers(0, 999))),
            }
        self._case, self._scenario = case, load_scenario(table, self.overrides)
        self._start()
        # Nothing happens before the first day-ahead gate.
        self._simulation.clock.run(self._setup.calendar.instant(case.first_day - timedelta(days=1), 4 * 3600))

    @precondition(lambda self: self._simulation.clock.now_s <= self._setup.price_feed.end_s)
    @rule(seconds=st.sampled_from([150, 3600, 6 * 3600, 15 * 3600]) | st.integers(1, DAY_S))
    def let_time_pass(self, seconds: int) -> None:
        self._simulation.clock.run(self._simulation.clock.now_s + seconds)

    @rule()
    def crash_and_resume(self) -> None:
        """What was not stored is lost, and must happen again in just the same way."""
        now_s, before = self._simulation.clock.now_s, self._telemetry()
        self._start()
        if now_s > self._simulation.clock.now_s:
            self._simulation.clock.run(now_s)
        assert self._telemetry() == before, "the resumed run has drifted from the unbroken one"

    @invariant()
    def plants_are_within_their_limits(self) -> None:
        for _, asset in self._setup.assets:
            storage = asset.resource.storage
            assert asset.plant is not None and storage is not None
            state = asset.plant.telemetry
            assert storage.soc_min_mwh <= state.soc_mwh <= storage.soc_max_mwh
            assert -storage.charge_mw <= state.output_mw <= storage.discharge_mw
            assert state.discharged_today_mwh <= storage.daily_discharge_mwh + 1e-9

    @invariant()
    def the_board_shows_just_what_is_published(self) -> None:
        setup, price_feed = self._setup, self._setup.price_feed
        assert setup.prices is not None
        for layer in setup.venues[0].layers:
            whole = Window.between(price_feed.start_s, price_feed.end_s, layer.step_s)
            known = whole.starts < published_until(layer, setup.calendar, self._simulation.clock.now_s - 1)
            expected = np.where(known, setup.prices.at("NODE")[layer.name].over(whole), np.nan)
            np.testing.assert_array_equal(price_feed.read(layer.market, "NODE", "lmp", whole), expected)

    @invariant()
    def stored_days_pass_the_audit(self) -> None:
        assert self._store is not None
        if len(self._store.days()) > self._audited_days:
            self._audited_days = len(self._store.days())
            run = open_run(self._folder)
            try:
                check_run(run)
            finally:
                run.close()

    def teardown(self) -> None:
        if self._store is not None:
            self._store.close()
        shutil.rmtree(self._folder)

    def _start(self) -> None:
        if self._store is not None:
            self._store.close()
        self._setup = build_setup(self._scenario, [self._case.prices])
        self._store = StoreWriter.open(self._folder, self._setup, self._scenario, {}, resume=True)
        self._simulation = Simulation(self._setup, self._store)

    def _telemetry(self) -> list[object]:
        return [asset.plant and asset.plant.telemetry for _, asset in self._setup.assets]
