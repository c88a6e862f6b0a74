"""Everything that one run is made of, before the clock starts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from agents.protocols import Agent
from markets.bidding.clearing import ClearingHouse
from markets.calendar import ONE_DAY, Calendar
from markets.errors import InputError, suggest
from markets.log import SYSTEM
from markets.notes import Notes
from markets.prices import Filled, PriceSeries
from markets.replay.house import Replay
from markets.resources import Interconnection, Outage, Resource
from markets.rules import Rules
from markets.rules.layers import Layer, check_sequence
from markets.settlement.contracts import Contracts
from markets.solver import SolverOptions
from scenarios.prices.price_set import PriceSet
from sim.loop.plant import Plant
from sim.loop.price_feed import PriceFeed
from sim.loop.regulation import Deployment, SteadyDeployment
from sim.loop.years import Allowance


@dataclass(frozen=True)
class Asset:
    """A resource at a venue. Only a virtual bidder has no plant."""

    resource: Resource
    plant: Plant | None
    outages: tuple[Outage, ...] = ()
    # JSON-ready facts for the results: `strategy`, `forecaster`, `foresight`, `background` and the like.
    about: Mapping[str, Any] = field(default_factory=dict)
    contracts: Contracts | None = None
    # By contract year, what a battery's warranty lets it discharge; and whether its strategy is told a price for that.
    allowances: Sequence[Allowance] = ()
    prices_cycles: bool = True


@dataclass
class Venue:
    """A clearing house with its timetable and those who bid there."""

    name: str
    house: ClearingHouse
    layers: tuple[Layer, ...]
    rules: Rules
    nodes: Sequence[str]
    default_node: str | None = None
    # The layers that resources may bid in. The rest only publish their prices.
    open_layers: tuple[str, ...] = ()
    members: list[tuple[Agent, tuple[Asset, ...]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_sequence(self.layers)
        self.open_layers = self.open_layers or tuple(layer.name for layer in self.layers)

    def node(self, wanted: str | None) -> str:
        node = wanted or self.default_node
        if node is None:
            raise InputError(f"say where it sits in the {self.name} market. {suggest('', self.nodes)}")
        if node not in self.nodes:
            raise InputError(f"the {self.name} market has no node '{node}'. {suggest(node, self.nodes)}")
        return node

    def markets(self, wanted: Sequence[str] | None) -> tuple[str, ...]:
        """The open layers that a resource's keys stand for. One that only publishes stands for the next dispatch."""
        known = {}
        for row, layer in enumerate(self.layers):
            dispatching = (later.name for later in self.layers[row:] if later.dispatches == "always")
            known[layer.title.upper()] = known[layer.name] = next(dispatching, layer.name)
        real_time = [x.name for x in self.layers if not x.day_ahead and x.name in self.open_layers]
        if wanted and "RT" in wanted and "RT" not in known and real_time:
            wanted = [*(name for name in wanted if name != "RT"), *real_time]
        for name in wanted or ():
            if known.get(name) not in self.open_layers:
                raise InputError(f"this run has no {name} market. {suggest('', self.open_layers)}")
        return tuple(name for name in self.open_layers if not wanted or name in map(known.get, wanted))

    def products(self, wanted: Sequence[str]) -> tuple[str, ...]:
        return self.rules.ancillary.choose(wanted, self.rules.name)


@dataclass(frozen=True)
class Twin:
    """What `resources` earn in `setup` joins the results of the run that it is a twin of, as `figure`."""

    figure: str
    setup: "RunSetup"
    resources: tuple[str, ...]
    # Further figures from each of its days' tables: the day, the resource to show each under, its name and its value.
    readout: Callable[[date, Mapping[str, list[tuple[Any, ...]]]], Iterable[tuple[str, str, str, float]]] | None = None


@dataclass
class RunSetup:
    """`venues[0]` is the wholesale market. A later venue is metered before an earlier one, so that a
    wholesale resource can stand for a whole feeder.
    """

    calendar: Calendar
    days: tuple[date, ...]
    venues: list[Venue]
    solver: SolverOptions = field(default_factory=SolverOptions)
    seed: int = 0
    # The replayed prices, for foresight and valuation. Never hand them to a strategy.
    prices: PriceSet | None = None
    # The prices among them that were filled in, at which nothing is traded.
    filled: Filled = field(default_factory=dict)
    deployment: Deployment | None = None
    # JSON-ready facts that the results show: `currency`, `synthetic_prices`, `filled_intervals` and the like.
    about: dict[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    # How many days before the first a simulated market can give prices for.
    history_days: int = 2
    # Whether its days may lie beyond the data, as when only the next gate's bids are wanted.
    unplayed: bool = False
    # Before a real gate, the present. No series may tell a bidder of what became known after it.
    present_s: int | None = None
    twins: list[Twin] = field(default_factory=list)
    # By the name that a resource is reported under, the interconnection that it shares.
    sites: dict[str, Interconnection] = field(default_factory=dict)

    def __post_init__(self) -> None:
        first_day = self.days[0] - max(self.history_days, 2) * ONE_DAY
        if self.prices is not None:
            first_day = min(first_day, *(self.calendar.day_of(one.window.start_s) for one in self.prices.series))
        self.price_feed = PriceFeed(self.calendar.instant(first_day), self.calendar.instant(self.days[-1] + ONE_DAY))
        self._names = {SYSTEM}

    @property
    def assets(self) -> list[tuple[Venue, Asset]]:
        return [(venue, asset) for venue in self.venues for _, assets in venue.members for asset in assets]

    def regulation(self, venue: Venue) -> Deployment:
        return self.deployment or SteadyDeployment(venue.rules.reg_up_use, venue.rules.reg_down_use)

    def empty_twin(self, venue: Venue, series: Sequence[PriceSeries]) -> "RunSetup":
        """A replay's days again, at a copy of `venue` that has a clearing house of its own and no resources yet."""
        house = Replay(series, venue.rules, self.solver, self.filled)
        return replace(
            self, venues=[replace(venue, house=house, members=[])], about={}, notes=Notes(), twins=[], sites={}
        )

    def add(self, venue: Venue, agent: Agent, *assets: Asset) -> None:
        names = {
            agent.name,
            *(asset.resource.name for asset in assets),
            *(asset.resource.account for asset in assets),
        }
        for name in sorted(names & self._names):
            raise InputError(f"the name '{name}' is taken. Give each resource a name of its own.")
        self._names |= names
        if site := self.sites.get(assets[0].resource.account) if assets else None:
            assets = tuple(replace(asset, resource=replace(asset.resource, site=site)) for asset in assets)
        venue.members.append((agent, assets))
        for asset in assets:
            self.price_feed.watch((layer.market for layer in venue.layers), asset.resource.node)
