"""What a strategy, a forecaster and an agent must offer."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import Window
from markets.rules.products import ENERGY

# One bid for all of a gate's intervals, or one each. None leaves the earlier schedule as it stands.
Bids = Bid | Sequence[Bid | None] | None

# By market, equally likely prices shaped [scenario, interval]. A row is the same world in every market.
Scenarios = dict[str, Floats]

NO_HISTORY = "no price history yet, so it stayed out of the market until there was some"


class Strategy(Protocol):
    """Makes one resource's bids. Any class with this method will do, and its arguments are the scenario's `options`."""

    def bid(self, view: View) -> Bids:
        """Called at each gate of the markets that the resource is in."""


class Forecaster(Protocol):
    """Tells a strategy which prices to expect, from what its view has published. Any class with this method will do."""

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        """The expected mean price of each interval of any window. NaN where there is nothing to go on."""


class ScenarioForecaster(Forecaster, Protocol):
    """A forecaster that knows its own uncertainty. Any other gets the last days' spread around its mean."""

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        """At least one scenario for each of the markets, and as many for one as for another."""


@runtime_checkable
class Resumable(Protocol):
    """Lets `--resume` carry on from the last stored day instead of replaying the run up to it.

    `restore(snapshot())` is called at every midnight, in unbroken runs too, so both kinds behave alike.
    """

    def snapshot(self) -> dict[str, Any]:
        """Everything that must outlive a day: numbers, strings, arrays, bids, and containers of them."""

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a snapshot, and drop kept models and caches: a warm start can break a tie differently."""


class Stateless:
    """A `Resumable` that carries nothing over midnight. One that keeps a model or a cache drops it in `restore`."""

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """There is nothing to take up."""


class Agent(Resumable, Protocol):
    """One decision maker for one or several resources."""

    @property
    def name(self) -> str: ...

    @property
    def resumable(self) -> bool:
        """Whether `snapshot` holds all of its state."""

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        """By resource name: a view for each resource at this gate in, a bid for each interval out."""
