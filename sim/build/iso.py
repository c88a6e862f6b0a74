"""A wholesale market that an ISO clears on a network."""

from collections import Counter

from markets.calendar import CAISO_TIMEZONE, Calendar, days_between
from markets.errors import InputError
from markets.iso.house import IsoHouse
from markets.iso.operator import IsoOptions
from markets.iso.outturn import Errors, Outturn
from markets.iso.parties import OPERATOR, party_kinds
from markets.iso.system import System
from markets.layers import LAYER_NAMES
from markets.log import SYSTEM
from scenarios.schema.iso import ErrorSpec
from scenarios.schema.scenario import Scenario
from sim.build.iso_system import build_system
from sim.world import Venue, World

_LONGEST_DAYS = 10 * 366
_SAME_DAYS = "Every day has the same load forecast and listed offers, so prices are easier to foresee than real ones."


def iso_world(scenario: Scenario) -> World:
    """A world with its wholesale venue and none of the scenario's resources yet."""
    spec, first_day = scenario.iso, scenario.first_day
    assert spec is not None
    if first_day is None or ((scenario.last_day or first_day) - first_day).days > _LONGEST_DAYS:
        raise InputError("an [iso] market needs the days to run, at most 10 years. Set from, and to for more than one.")
    calendar, rules = Calendar(scenario.timezone or CAISO_TIMEZONE), scenario.market.rules()
    system, notes = build_system(spec, calendar, first_day)
    _check_penalties(system, scenario)
    _check_names(system, scenario)
    # The system's own units trade in every layer up to the last one chosen.
    chosen = scenario.market.layers or LAYER_NAMES
    layers = tuple(map(scenario.market.layer, LAYER_NAMES[: LAYER_NAMES.index(chosen[-1]) + 1]))
    history_days = spec.history_days if scenario.wholesale_placements() or scenario.fleet else 0
    solver = scenario.solver.options()
    options = IsoOptions(
        spec.fmm_intervals, spec.rtd_intervals, spec.commitment_gap, spec.commitment_nodes, history_days, solver
    )
    outturn = Outturn(system, scenario.seed, _errors(spec.load_error), _errors(spec.renewable_error), spec.offer_error)
    nodes = system.network.nodes
    house = IsoHouse(outturn, layers, rules, options)
    return World(
        calendar,
        tuple(days_between(first_day, scenario.last_day or first_day)),
        [Venue("wholesale", house, layers, rules, nodes, nodes[0] if len(nodes) == 1 else None, chosen)],
        solver,
        scenario.seed,
        about={"iso_parties": dict(party_kinds(system))},
        notes=[*notes, *([_SAME_DAYS] if scenario.wholesale_placements() and system.repeats_daily else [])],
        history_days=history_days,
    )


def system_of(world: World) -> System:
    """The network, offers and load forecast: public knowledge, which a bidder may be given."""
    return outturn_of(world).system


def outturn_of(world: World) -> Outturn:
    """What each layer will really clear. A bidder that is given this has foresight, and must be marked so."""
    house = world.venues[0].house
    if not isinstance(house, IsoHouse):
        raise InputError("this needs a market that an ISO clears. Add an [iso] table.")
    return house.outturn


def _errors(spec: ErrorSpec) -> Errors:
    return spec.ifm, spec.fmm, spec.rtd


def _check_penalties(system: System, scenario: Scenario) -> None:
    """A penalty inside the range of offers would cut load, or spill power, while an offer is left."""
    market, penalties = scenario.market, system.penalties
    highest = {"market.bid_cap": market.bid_cap}
    lowest = {"market.bid_floor": market.bid_floor}
    for unit in system.units:
        if len(prices := unit.step_price[(unit.step_mw > 0).any(axis=1)]):
            highest[f"the offer of {unit.name}"], lowest[f"the offer of {unit.name}"] = prices.max(), prices.min()
    name, price = max(highest.items(), key=lambda item: item[1])
    if penalties.shortage < price:
        raise InputError(f"iso.shortage_price ({penalties.shortage:g}) is below {name} ({price:g}). Raise it.")
    name, price = min(lowest.items(), key=lambda item: item[1])
    if -penalties.surplus > price:
        raise InputError(f"iso.surplus_price ({penalties.surplus:g}) does not reach {name} ({price:g}). Raise it.")


def _check_names(system: System, scenario: Scenario) -> None:
    own = [
        *scenario.battery,
        *scenario.chp,
        *scenario.virtual,
        *(key for key in ("fleet", "dso") if getattr(scenario, key)),
    ]
    parties = [name for name, _ in party_kinds(system)]
    counts = Counter([*parties, OPERATOR, SYSTEM, *own])
    for name in (*parties, OPERATOR):
        if counts[name] > 1:
            raise InputError(f"the name '{name}' is used twice, once in the [iso] system. Give each a name of its own.")
