"""A battery's gate as numbers in and numbers out, for a learned policy. Training and bidding share this code."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents.battery.curves import make_bid, priced_staircase
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import DAY_S, HOUR_S, Window
from markets.errors import InputError, suggest
from markets.storage.projection import clip

Action = Literal["power", "prices"]
Observation = NDArray[np.float32]
# From a view, the interval being bid and the charge expected at its start.
Observe = Callable[[View, Window, float], ArrayLike]

# No number of the built-in observation is larger.
OBSERVATION_LIMIT = 12.0
_HOURS = 24
# An action of 1 asks for a price this far above the last day's mean, on an arcsinh scale: 100 times its spread.
_PRICE_REACH = math.asinh(100.0)


def observe(view: View, interval: Window, soc_mwh: float) -> Floats:
    """The charge, the time of day, the gate's kind, the standing award, and prices relative to the last day's."""
    storage, (mean, spread) = view.storage, _price_level(view)
    angle = 2 * math.pi * (view.calendar.wall_s(interval).item() % DAY_S) / DAY_S
    last = view.layer(view.last_market)
    latest = view.prices(last.name, Window(view.published_until_s(last.name) - last.step_s, last.step_s, 1))
    # For each coming hour: its day-ahead price if that is out, else the latest price for that time of day.
    coming = np.full(_HOURS, np.nan)
    for market, days_back in ((view.layers[0].name, 0), (last.name, 1), (last.name, 2)):
        known = view.prices(market, Window(interval.start_s - days_back * DAY_S, HOUR_S, _HOURS))
        coming = np.where(np.isnan(coming), known, coming)
    state = (
        2 * (soc_mwh - storage.soc_min_mwh) / storage.usable_mwh - 1,
        math.sin(angle),
        math.cos(angle),
        float(view.gate.day_ahead),
        view.awards(interval).item() / max(storage.charge_mw, storage.discharge_mw),
        math.asinh(mean / 100),
        math.asinh(spread / 100),
    )
    prices = np.nan_to_num(np.arcsinh((np.append(latest, coming) - mean) / spread))
    return np.append(state, prices).clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT)


@dataclass(frozen=True)
class Controls:
    """A gate is taken an interval at a time, so one policy serves day-ahead and real-time gates alike.

    A `power` action is a self-schedule, from -1 for full charge to 1 for full discharge. A `prices` action is two
    numbers from -1 to 1: below which price to charge in full, and above which to discharge. 0 is the last day's mean.
    """

    action: Action = "power"
    observe: Observe = observe

    def __post_init__(self) -> None:
        if self.action not in get_args(Action):
            raise InputError(f"action '{self.action}' is not known. {suggest(str(self.action), get_args(Action))}")

    @property
    def size(self) -> int:
        return 1 if self.action == "power" else 2

    def observation(self, view: View, earlier: Sequence[Bid]) -> Observation:
        """For the interval that follows the `earlier` bids of this gate."""
        window, storage = view.window, view.storage
        mean = _price_level(view)[0]
        soc_mwh = view.project(lambda _: mean).soc_mwh
        for bid in earlier:
            soc_mwh = storage.clip_soc(storage.soc_after(soc_mwh, bid.cleared_mw(mean), window.step_h))
        interval = Window(window.start_s + len(earlier) * window.step_s, window.step_s, 1)
        return np.asarray(self.observe(view, interval, soc_mwh), dtype=np.float32)

    def bid(self, view: View, action: ArrayLike) -> Bid:
        try:
            numbers = np.asarray(action, dtype=float).ravel()
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if len(numbers) != self.size or not np.isfinite(numbers).all():
            raise InputError(f"a {self.action} action is {self.size} finite number(s), not {action!r:.60}.")
        if np.abs(numbers).max() > 1:
            view.log.warn("an action beyond -1 to 1 was cut to that range")
        shares = [clip(number, (-1.0, 1.0)) for number in numbers.tolist()]
        if self.action == "power":
            return Bid(shares[0] * (view.storage.discharge_mw if shares[0] > 0 else view.storage.charge_mw))
        mean, spread = _price_level(view)
        buy, sell = (mean + spread * math.sinh(share * _PRICE_REACH) for share in sorted(shares))
        return make_bid(view, priced_staircase(view, [sell], [buy]), {})


class Policy:
    """A trained policy as a strategy: a function from an observation to an action, or a model with `predict`.

    `action` and `observe` must be those that it was trained with. On a day up to `trained_until` it has seen the
    prices before, so the run is marked as foresight.

    >>> idle = tradeday.Policy(lambda observation: [0.0])
    >>> run = tradeday.backtest("prices.csv", power_mw=1, energy_mwh=4, strategy=idle)
    >>> float(run.dispatch()["metered_mw"].abs().max())
    0.0
    """

    def __init__(
        self, policy: Any, action: Action = "power", observe: Observe = observe, trained_until: date | str | None = None
    ) -> None:
        if not (callable(policy) or hasattr(policy, "predict")):
            raise InputError("a policy is a function from an observation to an action, or has a method predict().")
        self.policy, self.controls = policy, Controls(action, observe)
        try:
            self.trained_until = date.fromisoformat(str(trained_until)) if trained_until else None
        except ValueError:
            raise InputError(f"trained_until '{trained_until}' is not a day. Write YYYY-MM-DD.") from None

    def __deepcopy__(self, memo: dict[int, Any]) -> "Policy":
        """Each run gets a copy. A trained model may hold open files and its environment: then the runs share it."""
        twin = memo[id(self)] = copy.copy(self)
        for name, value in vars(self).items():
            try:
                vars(twin)[name] = copy.deepcopy(value, memo)
            except Exception:
                if not hasattr(value, "predict"):
                    raise
                # Or another name for it would get the half-made copy.
                memo[id(value)] = value
        return twin

    def bid(self, view: View) -> list[Bid]:
        if self.trained_until and view.calendar.day_of(view.window.start_s) <= self.trained_until:
            view.log.warn(
                f"it was trained on prices up to {self.trained_until}, so what it earns until then is flattered"
            )
        bids: list[Bid] = []
        for _ in range(view.window.count):
            bids.append(self.controls.bid(view, self._act(self.controls.observation(view, bids))))
        return bids

    def _act(self, observation: Observation) -> Any:
        try:
            if hasattr(self.policy, "predict"):
                # As Stable-Baselines3 has it.
                return self.policy.predict(observation, deterministic=True)[0]
            return self.policy(observation)
        except Exception as error:
            raise InputError(f"its policy raised {type(error).__name__}: {error}. Correct its code.") from error


def _price_level(view: View) -> tuple[float, float]:
    """The mean of the last published day, and its spread, of at least 1."""
    prices = view.recent_prices(view.last_market, 1)
    return (float(prices.mean()), max(float(prices.std()), 1.0)) if len(prices) else (0.0, 100.0)
