"""A battery as a Gymnasium environment. It needs the `gym` extra."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Unpack

import numpy as np

from agents.battery.strategies.policy import (
    OBSERVATION_LIMIT,
    Action,
    Controls,
    Observation,
    Observe,
    Policy,
    observe as built_in,
)
from agents.view import View
from markets.bidding.bids import Bid
from markets.errors import InputError
from markets.rules.products import ENERGY
from scenarios.load import ScenarioSource
from scenarios.options.building import PriceSources
from scenarios.options.table import Options
from tradeday.api.keywords import takes_options
from tradeday.api.results import Run
from tradeday.api.stepping import SteppedRun

try:
    import gymnasium
except ImportError as error:
    raise ImportError("tradeday.gym needs Gymnasium. Run: pip install gymnasium") from error

__all__ = ["ENVIRONMENT_ID", "BatteryEnv"]
ENVIRONMENT_ID = "tradeday/Battery-v0"


class BatteryEnv(gymnasium.Env[Observation, Observation]):
    """A step bids one interval. Its reward is the profit settled since the last, in the prices' currency.

    An episode is the whole scenario, or `episode_days` trade days from one that the seed picks. `reset` also takes
    `options={"first_day": ...}`. Its last step is `truncated`, and adds the worth of the change in stored energy, so
    that selling the opening charge is no income.
    """

    @takes_options
    def __init__(
        self,
        scenario: ScenarioSource | PriceSources = "demo",
        *,
        resource: str | None = None,
        settings: Mapping[str, Any] | None = None,
        prices: PriceSources | None = None,
        action: Action = "power",
        observe: Observe = built_in,
        episode_days: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        """`action` and `observe` are as in `Policy`, and the rest as in `SteppedRun`.

        >>> BatteryEnv("prices.csv", power_mw=1, energy_mwh=4).action_space.shape
        (1,)
        """
        self._run = SteppedRun(scenario, resource=resource, settings=settings, prices=prices, **options)
        self._controls, days = Controls(action, observe), self._run.days
        self._episode_days = len(days) if episode_days is None else episode_days
        if not (isinstance(self._episode_days, int) and 1 <= self._episode_days <= len(days)):
            raise InputError(f"episode_days = {episode_days!r}: give a whole number from 1 to the run's {len(days)}.")
        view = self._run.reset(days[0], days[0])
        if view.resource.products != (ENERGY,):
            raise InputError("the environment's actions trade only energy. Remove products, or use SteppedRun.")
        self._observation = self._controls.observation(view, [])
        limit = OBSERVATION_LIMIT if observe is built_in else float(np.finfo(np.float32).max)
        self.observation_space = gymnasium.spaces.Box(-limit, limit, self._observation.shape, np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (self._controls.size,), np.float32)
        self._view: View | None = None
        self._bids: list[Bid] = []
        self._just_truncated = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        days, self._just_truncated = self._run.days, False
        starts = [day.isoformat() for day in days[: len(days) - self._episode_days + 1]]
        first = str((options or {}).get("first_day") or starts[self.np_random.integers(len(starts))])
        if first not in starts:
            raise InputError(f"no episode starts on {first}. Choose a trade day from {starts[0]} to {starts[-1]}.")
        self._view, self._bids = self._run.reset(first, days[starts.index(first) + self._episode_days - 1]), []
        return self._observed(), {"first_day": first}

    def step(self, action: Observation) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._just_truncated:
            # For a loop that waits for `terminated` alone.
            self._just_truncated = False
            return self._observed(), 0.0, True, True, _info()
        if self._view is None:
            raise gymnasium.error.ResetNeeded("The episode has ended, or not begun. Call reset().")
        self._bids.append(self._controls.bid(self._view, action))
        if len(self._bids) < self._view.window.count:
            return self._observed(), 0.0, False, False, _info()
        step = self._run.step(self._bids)
        self._view, self._bids = step.view, []
        ended = self._just_truncated = step.view is None
        stored = self.result.resources[self._run.resource].get("stored_energy_value", 0.0) if ended else 0.0
        info = _info() | {"by_charge": dict(step.by_charge), "rejections": step.rejections}
        return (
            self._observed(),
            step.profit + stored,
            False,
            ended,
            info | {"profit": step.profit, "stored_energy_value": stored},
        )

    def close(self) -> None:
        self._run.close()
        self._view, self._just_truncated = None, False

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as a model that holds its environment makes, must be reset before it is stepped."""
        return vars(self) | {"_view": None, "_bids": [], "_just_truncated": False}

    @property
    def days(self) -> tuple[date, ...]:
        return self._run.days

    @property
    def result(self) -> Run:
        """The episode that has just ended, as a run."""
        return self._run.result

    def strategy(self, policy: Any) -> Policy:
        """A policy that was trained here, as a strategy for `backtest`, `run` or `bid`."""
        return Policy(policy, self._controls.action, self._controls.observe, trained_until=self.days[-1])

    def _observed(self) -> Observation:
        """After the last gate there is nothing new to see."""
        if self._view is not None:
            self._observation = self._controls.observation(self._view, self._bids)
        return self._observation.copy()


def _info() -> dict[str, Any]:
    return {"by_charge": {}, "rejections": (), "profit": 0.0, "stored_energy_value": 0.0}


gymnasium.register(ENVIRONMENT_ID, entry_point="tradeday.gym:BatteryEnv")
