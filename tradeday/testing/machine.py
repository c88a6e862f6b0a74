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
from markets.layers import published_until
from markets.products import PRODUCTS
from scenarios.load import load_scenario
from sim.build import build_world
from sim.engine import Simulation
from sim.store.writer import StoreWriter
from tradeday.api.results import open_run
from tradeday.testing.checks import check_run
from tradeday.testing.generators import Case, RandomBidder, batteries, cases, outages


class MarketMachine(RuleBasedStateMachine):
    """Several random batteries bid at random while the clock is advanced, crashed and resumed.

    Subclass it and set `strategy` to try your own on the first battery, or `overrides` to try other rules.
    """

    strategy: ClassVar[Any] = None
    overrides: ClassVar[Mapping[str, Any]] = {}

    def __init__(self) -> None:
        super().__init__()
        self._folder = Path(tempfile.mkdtemp(prefix="tradeday-"))
        self._store: StoreWriter | None = None
        self._audited_days = 0

    @initialize(case=cases(most_days=3), data=st.data())
    def open_market(self, case: Case, data: st.DataObject) -> None:
        own = type(self).strategy
        table = case.scenario(RandomBidder(data.draw(st.integers(0, 999))) if own is None else own)
        for number in range(data.draw(st.integers(0, 2))):
            table["battery"][f"rival {number}"] = {
                **data.draw(batteries([name for name in PRODUCTS if name == "energy" or name in case.prices])),
                "outages": data.draw(outages(case.first_day, case.days)),
                "strategy": RandomBidder(data.draw(st.integers(0, 999))),
            }
        self._case, self._scenario = case, load_scenario(table, self.overrides)
        self._start()
        # Nothing happens before the first day-ahead gate.
        self._simulation.clock.run(self._world.calendar.instant(case.first_day - timedelta(days=1), 9 * 3600))

    @precondition(lambda self: self._simulation.clock.now_s <= self._world.board.end_s)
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
        for _, seat in self._world.seats:
            storage = seat.resource.storage
            assert seat.plant is not None and storage is not None
            state = seat.plant.telemetry
            assert storage.soc_min_mwh <= state.soc_mwh <= storage.soc_max_mwh
            assert -storage.charge_mw <= state.output_mw <= storage.discharge_mw
            assert state.discharged_today_mwh <= storage.daily_discharge_mwh + 1e-9

    @invariant()
    def the_board_shows_just_what_is_published(self) -> None:
        world, board = self._world, self._world.board
        assert world.prices is not None
        for layer in world.venues[0].layers:
            whole = Window.between(board.start_s, board.end_s, layer.step_s)
            known = whole.starts < published_until(layer, world.calendar, self._simulation.clock.now_s - 1)
            expected = np.where(known, world.prices.at("NODE")[layer.name].over(whole), np.nan)
            np.testing.assert_array_equal(board.read(layer.market, "NODE", "lmp", whole), expected)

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
        self._world = build_world(self._scenario, [self._case.prices])
        self._store = StoreWriter.open(self._folder, self._world, self._scenario, {}, resume=True)
        self._simulation = Simulation(self._world, self._store)

    def _telemetry(self) -> list[object]:
        return [seat.plant and seat.plant.telemetry for _, seat in self._world.seats]
