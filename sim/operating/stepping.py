"""The ordinary loop, paused at each of one resource's gates until the caller hands in a bid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from threadpoolctl import ThreadpoolController

from agents.protocols import Bids, Stateless
from agents.single import SingleAgent
from agents.view import View
from markets.bidding.bids import Bid
from markets.errors import InputError, suggest
from markets.log import REJECTED_BID
from sim.assets.battery.assembly import TRAINED_UNTIL
from sim.engine import Simulation
from sim.loop.run_setup import RunSetup
from sim.operating.accrual import Accrual
from sim.results.earnings import OWN_COSTS
from sim.store.writer import StoreWriter


@dataclass(frozen=True, slots=True)
class Step:
    """What a bid led to, up to the next gate. An interval is settled once it is metered and its prices are out."""

    # At the next gate; None when the run has ended.
    view: View | None
    # What was settled since the last step, by charge.
    by_charge: Mapping[str, float]
    own_costs: float
    # Why the market refused any of the bids just handed in.
    rejections: tuple[str, ...]

    @property
    def profit(self) -> float:
        return sum(self.by_charge.values()) - self.own_costs


class Caller(Stateless):
    """Stands in a run for whoever steps it: it keeps each view, and bids only when it is given something."""

    # The caller's state is its own.
    resumable = False

    def __init__(self, name: str) -> None:
        self.name = name
        self.view: View | None = None

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        (self.view,) = views.values()
        return {}


@dataclass
class Stepped:
    """The strategy of one step, so that its answer is checked as any strategy's is."""

    answer: Bids

    def bid(self, view: View) -> Bids:
        return self.answer


def hand_over(setup: RunSetup, resource: str | None) -> Caller:
    """Put a caller in the place of one resource's strategy."""
    places = {
        assets[0].resource.name: (venue, place)
        for venue in setup.venues
        for place, (_, assets) in enumerate(venue.members)
        if len(assets) == 1 and "strategy" in assets[0].about
    }
    if resource is None and len(places) == 1:
        (resource,) = places
    if resource is None or resource not in places:
        problem = "say which resource to step" if resource is None else f"'{resource}' is no resource that bids alone"
        raise InputError(f"{problem}. Set resource. {suggest(resource or '', places)}")
    venue, place = places[resource]
    (asset,), caller = venue.members[place][1], Caller(resource)
    about = {key: value for key, value in asset.about.items() if key not in ("forecaster", TRAINED_UNTIL)}
    # A battery's foresight goes with its forecaster. That of a timetable, or of a plant's own series, is in the view.
    foresees = bool(about.get("foresight") and (asset.resource.storage is None or setup.about.get("foresight")))
    venue.members[place] = caller, (replace(asset, about={**about, "strategy": "stepped", "foresight": foresees}),)
    return caller


class Stepper:
    """One pass through a setup, which is used up by it."""

    def __init__(self, setup: RunSetup, caller: Caller, store: StoreWriter) -> None:
        self._caller = caller
        self._simulation = Simulation(setup, store, on_day=lambda record: self._accrual.close_day(record))
        venue, timeline = next(
            pair
            for pair in zip(setup.venues, self._simulation.timelines, strict=False)
            if caller.name in pair[1].accounts
        )
        self._account = timeline.accounts[caller.name]
        self._accrual: Accrual = Accrual(setup, venue, self._account)
        self._advance()

    @property
    def view(self) -> View | None:
        return self._caller.view

    def step(self, bids: Bids) -> Step:
        view, account = self._caller.view, self._account
        if view is None:
            raise InputError("the run has ended, so there is no gate to bid at. Call reset() to start again.")
        checked = SingleAgent(self._caller.name, Stepped(bids)).bid({self._caller.name: view})
        logged = len(account.log.events)
        account.submit(view.gate, checked[self._caller.name], view.rules)
        rejections = tuple(event.message for event in account.log.events[logged:] if event.kind == REJECTED_BID)
        self._advance()
        amounts = self._accrual.take(ended=self.view is None)
        own_costs = 0.0 - amounts.pop(OWN_COSTS, 0.0)
        return Step(self.view, amounts, own_costs, rejections)

    def _advance(self) -> None:
        self._caller.view = None
        with _blas().limit(limits=1):
            self._simulation.clock.run_until(lambda: self._caller.view is not None)


@cache
def _blas() -> ThreadpoolController:
    """Found once, as looking for the libraries takes longer than a step."""
    return ThreadpoolController()
