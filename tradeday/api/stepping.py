"""A run that its caller steps, one gate at a time."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Unpack, cast

from agents.protocols import Bids
from agents.view import View
from markets.calendar import Calendar
from markets.errors import InputError
from scenarios.load import ScenarioSource, load_scenario
from scenarios.options.building import (
    PriceSources,
    beside_a_scenario,
    in_place_of_a_scenario,
    is_scenario,
    scenario_of,
    sized_battery,
)
from scenarios.options.table import Options
from scenarios.prices.coverage import Coverage, Need, cover
from scenarios.prices.price_set import PriceSet
from sim.assembly import build_setup
from sim.assembly.market import Market
from sim.operating.stepping import Step, Stepper, hand_over
from sim.runner import run_inputs
from sim.store.writer import StoreWriter
from tradeday.api.keywords import takes_options
from tradeday.api.results import Run


class SteppedRun:
    """A scenario in which you bid for one `resource`, by default its only one. The others keep their strategies."""

    @takes_options
    def __init__(
        self,
        scenario: ScenarioSource | PriceSources,
        *,
        resource: str | None = None,
        settings: Mapping[str, Any] | None = None,
        prices: PriceSources | None = None,
        **options: Unpack[Options],
    ) -> None:
        """`scenario`, `settings` and `prices` are as in `run`. In place of a scenario it takes price files, for the
        battery that the options describe. Prices are read once, however often the run is reset.

        >>> stepped = tradeday.SteppedRun("prices.csv", power_mw=1, energy_mwh=4)
        >>> view = stepped.reset()
        >>> stepped.step([None] * view.window.count).profit
        0.0
        """
        if is_scenario(scenario, options, of_any_name=not options):
            overrides, frames = beside_a_scenario(options, settings, prices)
            self._scenario = load_scenario(cast(ScenarioSource, scenario), overrides)
        else:
            files, frames = in_place_of_a_scenario(scenario, prices)
            batteries = {"battery": sized_battery(files, options)}
            self._scenario = scenario_of({"name": "stepped"}, files, batteries, options, settings)
        self._prices: PriceSet | None = None
        setup, self._inputs = build_setup(self._scenario, frames, self._cover), run_inputs(self._scenario, frames)
        self.resource, self._days = hand_over(setup, resource).name, setup.days
        self._stepper: Stepper | None = None
        self._store: StoreWriter | None = None
        self._result: Run | None = None

    @property
    def days(self) -> tuple[date, ...]:
        """The scenario's trade days."""
        return self._days

    def reset(
        self,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        *,
        out: str | Path | None = None,
        overwrite: bool = False,
    ) -> View:
        """Start again, on all of the scenario's days or some of them, and return the view at the first gate."""
        first, last = str(first_day or self.days[0]), str(last_day or self.days[-1])
        asked = load_scenario({"from": first, "to": last})
        assert asked.first_day and asked.last_day
        days = tuple(day for day in self.days if asked.first_day <= day <= asked.last_day)
        if not days or asked.first_day < self.days[0] or asked.last_day > self.days[-1]:
            raise InputError(f"the scenario runs from {self.days[0]} to {self.days[-1]}, not from {first} to {last}.")
        scenario = self._scenario.model_copy(update={"first_day": days[0], "last_day": days[-1]})
        setup = build_setup(scenario, read=self._prices)
        caller = hand_over(setup, self.resource)
        self.close()
        folder = None if out is None else Path(out)
        self._store = StoreWriter.open(folder, setup, scenario, self._inputs, overwrite=overwrite)
        self._stepper = Stepper(setup, caller, self._store)
        assert self._stepper.view is not None
        return self._stepper.view

    def step(self, bids: Bids) -> Step:
        """Hand in what a strategy would return at this gate, and play on to the next one."""
        if self._stepper is None:
            raise InputError("the run has not started. Call reset() first.")
        step = self._stepper.step(bids)
        if step.view is None and self._store is not None:
            self._result, self._store = Run(self._store.reader()), None
        return step

    @property
    def result(self) -> Run:
        """The run that has just ended, like any other."""
        if self._result is None:
            raise InputError("the run has not ended. Call step() until its view is None.")
        return self._result

    def close(self) -> None:
        """Give up an unfinished run. A folder keeps its whole days."""
        if self._store is not None:
            self._store.close()
        self._stepper = self._store = self._result = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy has not started, as a run in play holds an open database."""
        return vars(self) | dict.fromkeys(("_stepper", "_store", "_result"))

    def _cover(self, prices: PriceSet, needs: Sequence[Need], calendar: Calendar, market: Market) -> Coverage:
        self._prices, scenario = prices, self._scenario
        return cover(prices, needs, calendar, scenario.first_day, scenario.last_day, scenario.prices.gaps)
