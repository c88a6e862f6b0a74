"""A wholesale market that an ISO clears on a network."""

from collections import Counter
from itertools import zip_longest

from markets.calendar import CAISO_TIMEZONE, Calendar, days_between
from markets.errors import InputError
from markets.iso.house import IsoHouse
from markets.iso.operator import IsoOptions
from markets.iso.outturn import Errors, Outturn
from markets.iso.parties import OPERATOR, party_kinds
from markets.iso.system import System
from markets.log import SYSTEM
from markets.rules import Rules
from markets.rules.bidding import NO_CAP
from markets.rules.layers import LAYER_NAMES, Layer
from markets.rules.rule_set import CAISO, RuleSet
from scenarios.rule_sets import load_rule_set, scenario_layers, scenario_rules
from scenarios.schema.iso import ErrorSpec
from scenarios.schema.scenario import Scenario
from sim.assembly.iso_system import build_system
from sim.run_setup import RunSetup, Venue

_LONGEST_DAYS = 10 * 366
_SAME_DAYS = "Every day has the same load forecast and listed offers, so prices are easier to foresee than real ones."


def iso_setup(scenario: Scenario) -> RunSetup:
    """A run's setup with its wholesale venue and none of the scenario's resources yet."""
    spec, first_day = scenario.iso, scenario.first_day
    assert spec is not None
    if first_day is None or ((scenario.last_day or first_day) - first_day).days > _LONGEST_DAYS:
        raise InputError("an [iso] market needs the days to run, at most 10 years. Set from, and to for more than one.")
    rule_set = load_rule_set(scenario.market.rules or CAISO)
    calendar = Calendar(scenario.timezone or rule_set.timezone or CAISO_TIMEZONE)
    rules = scenario_rules(rule_set, scenario.market)
    system, notes = build_system(spec, calendar, first_day, rules)
    _check_penalties(system, rules)
    _check_names(system, scenario)
    # The system's own units trade in every layer up to the last one chosen.
    chosen = rule_set.choose_layers(scenario.market.layers or rule_set.layer_names)
    layers, time_notes = scenario_layers(_played(rule_set, chosen[-1]), scenario.market, rules)
    history_days = spec.history_days if scenario.wholesale_placements() or scenario.fleet else 0
    solver = scenario.solver.options()
    options = IsoOptions(
        spec.fmm_intervals, spec.rtd_intervals, spec.commitment_gap, spec.commitment_nodes, history_days, solver
    )
    outturn = Outturn(system, scenario.seed, _errors(spec.load_error), _errors(spec.renewable_error), spec.offer_error)
    nodes = system.network.nodes
    house = IsoHouse(outturn, layers, rules, options)
    return RunSetup(
        calendar,
        tuple(days_between(first_day, scenario.last_day or first_day)),
        [Venue("wholesale", house, layers, rules, nodes, nodes[0] if len(nodes) == 1 else None, chosen)],
        solver,
        scenario.seed,
        about={"iso_parties": dict(party_kinds(system)), "usual_rebid": rule_set.rules.rebid},
        notes=[
            *notes,
            *time_notes,
            *([_SAME_DAYS] if scenario.wholesale_placements() and system.repeats_daily else []),
        ],
        history_days=history_days,
    )


def system_of(setup: RunSetup) -> System:
    """The network, offers and load forecast: public knowledge, which a bidder may be given."""
    return outturn_of(setup).system


def outturn_of(setup: RunSetup) -> Outturn:
    """What each layer will really clear. A bidder that is given this has foresight, and must be marked so."""
    house = setup.venues[0].house
    if not isinstance(house, IsoHouse):
        raise InputError("this needs a market that an ISO clears. Add an [iso] table.")
    return house.outturn


def _played(rule_set: RuleSet, last: str) -> tuple[Layer, ...]:
    """The ISO commits day-ahead, starts fast units in the FMM and dispatches in RTD, each at its own prices."""
    layers = rule_set.layers[: rule_set.layer_names.index(last) + 1]
    for layer, name in zip_longest(layers, LAYER_NAMES[: len(layers)]):
        if (
            layer.name != name
            or layer.dispatches != "always"
            or layer.settles_at
            or layer.buys_back
            or layer.publish_s < 0
        ):
            raise InputError(
                f"an [iso] market cannot play layers.{layer.name.lower()} of {rule_set.name}. It needs ifm, fmm and "
                "rtd in turn, each dispatching, publishing by delivery, settling at its own price and buying nothing "
                "back. Use the rule set caiso or an edited copy, or end market.layers before that layer."
            )
    return layers


def _errors(spec: ErrorSpec) -> Errors:
    return spec.ifm, spec.fmm, spec.rtd


def _check_penalties(system: System, rules: Rules) -> None:
    """A penalty inside the range of offers would cut load, or spill power, while an offer is left."""
    (floor, cap), penalties = rules.widest_limits, system.penalties
    if max(-floor, cap) >= NO_CAP:
        raise InputError("an [iso] market needs a floor and a cap. Set market.bid_floor and market.bid_cap.")
    highest = {"market.bid_cap": cap}
    lowest = {"market.bid_floor": floor}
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
