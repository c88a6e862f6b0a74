"""A wholesale market that an ISO clears on a network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from markets.calendar import CAISO_TIMEZONE, DAY_S, ONE_DAY, Calendar, days_between
from markets.errors import InputError
from markets.iso.house import IsoHouse
from markets.iso.mitigation import MitigationRule
from markets.iso.options import IsoOptions
from markets.iso.outturn import Errors, Outturn
from markets.iso.parties import OPERATOR, parties
from markets.iso.system import System
from markets.log import SYSTEM
from markets.notes import Note, Notes, applying
from markets.rules import Rules
from markets.rules.bidding import NO_CAP
from markets.rules.layers import FMM, IFM, LAYER_NAMES, Layer
from markets.rules.rule_set import CAISO, RuleSet
from scenarios.rule_sets import load_rule_set, scenario_layers, scenario_rules
from scenarios.schema.iso import ErrorSpec, IsoSpec
from scenarios.schema.scenario import Scenario
from sim.assembly.iso_series import SeriesBook
from sim.assembly.iso_system import build_system
from sim.assets.kinds import KINDS
from sim.loop.run_setup import RunSetup, Venue

_LONGEST_DAYS = 10 * 366
# With more units to commit than this, the last half percent takes minutes and moves the cost by far less.
_FEW_UNITS, _SMALL_GAP, _LARGE_GAP = 30, 1e-3, 1e-2
_FIRST_DAY_AGAIN = Note(
    "flattering_setting",
    "The days before the run (iso.history_days) repeat its first day's forecast and listed offers, so that day's "
    "prices are easier to foresee than real ones. A series from a file with earlier days avoids that.",
)
_SAME_DAYS = Note(
    "flattering_setting",
    "Every day has the same load forecast and listed offers, so prices are easier to foresee than real ones.",
)


def iso_setup(scenario: Scenario) -> RunSetup:
    """A run's setup with its wholesale venue and none of the scenario's resources yet."""
    spec, first_day = scenario.iso, scenario.first_day
    assert spec is not None
    if first_day is None or ((scenario.last_day or first_day) - first_day).days > _LONGEST_DAYS:
        raise InputError("an [iso] market needs the days to run, at most 10 years. Set from, and to for more than one.")
    rule_set = load_rule_set(scenario.market.rules or CAISO)
    calendar = Calendar(scenario.timezone or rule_set.timezone or CAISO_TIMEZONE)
    # A simulated operator buys every product, whatever the days on which the real one did.
    rules = replace(scenario_rules(rule_set, scenario.market), lifetimes=None)
    # The system's own units trade in every layer up to the last one chosen.
    chosen = rule_set.choose_layers(scenario.market.layers or rule_set.layer_names)
    layers, time_notes = scenario_layers(_played(rule_set, chosen[-1]), scenario.market, rules)
    days = tuple(days_between(first_day, scenario.last_day or first_day))
    book = SeriesBook(calendar, days, spec.interpolate, len(layers) > 1)
    system, look_ahead_h = build_system(spec, book, rules)
    layers, rules = _with_own_products(layers, rules, system), replace(rules, ancillary=system.ancillary)
    _check_penalties(system, rules)
    _check_names(system, scenario)
    has_bidders = bool(scenario.wholesale_placements() or scenario.fleet)
    options = _options(scenario, system, book, look_ahead_h, has_bidders)
    errors = _errors(spec.load_error), _errors(spec.renewable_error), spec.offer_error
    lead_s = {} if spec.foresee_actuals else {layer.name: layer.run_s for layer in layers[1:]}
    house = IsoHouse(Outturn(system, scenario.seed, *errors, book.actuals, lead_s), layers, rules, options)
    nodes, everyone = system.network.nodes, parties(system)
    about = {
        "iso_parties": {name: kind for name, kind, _ in everyone},
        "iso_buses": {name: str(bus) for name, _, bus in everyone},
        "usual_rebid": rule_set.rules.rebid,
    }
    return RunSetup(
        calendar,
        days,
        [Venue("wholesale", house, layers, rules, nodes, nodes[0] if len(nodes) == 1 else None, chosen)],
        options.solver,
        scenario.seed,
        about=about | ({"foresight": True} if spec.foresee_actuals and book.actuals else {}),
        notes=Notes([*book.notes, *time_notes, *_notes(spec, system, book, options, has_bidders)]),
        history_days=options.history_days,
    )


def _options(scenario: Scenario, system: System, book: SeriesBook, look_ahead_h: int, has_bidders: bool) -> IsoOptions:
    """Only days that the data has are played before the run. With real ones, that also sets the units' state."""
    spec, days = scenario.iso, 0
    assert spec is not None
    dated = [profile for profile in (*system.profiles, *book.actuals.values()) if profile.start_s is not None]
    committed = sum(unit.commitment is not None for unit in system.units)
    while days < spec.history_days and all(x.covers(book.days[0] - (days + 1) * ONE_DAY, book.calendar) for x in dated):
        days += 1
    if not has_bidders and not (dated and committed):
        days = 0
    elif days < spec.history_days:
        text = f"The data has {days} of the {spec.history_days} days before the run of iso.history_days."
        book.notes.add("filled_data", text)
    usual_gap = _LARGE_GAP if committed > _FEW_UNITS else _SMALL_GAP
    return IsoOptions(
        spec.fmm_intervals,
        spec.rtd_intervals,
        usual_gap if spec.commitment_gap is None else spec.commitment_gap,
        spec.commitment_nodes,
        days,
        scenario.solver.options(),
        look_ahead_h if spec.look_ahead_h is None else spec.look_ahead_h,
        spec.penalty_margin,
        MitigationRule(spec.pivotal_suppliers, spec.default_bid_factor) if spec.mitigation else None,
        spec.residual_margin if spec.residual_commitment else None,
        spec.storage_cost_recovery,
        hands_over=bool(dated and days),
        real_time_history=has_bidders,
    )


def _notes(spec: IsoSpec, system: System, book: SeriesBook, options: IsoOptions, has_bidders: bool) -> list[Note]:
    calendar, after = book.calendar, book.days[-1] + ONE_DAY
    repeated = any(x.start_s is None and x.span_s > DAY_S for x in system.profiles)
    first_s, end_s = calendar.instant(book.days[0]), calendar.instant(after)
    outages = [*(x for own in system.line_outages.values() for x in own), *(x for u in system.units for x in u.outages)]
    outside = sum(one.end_s <= first_s - DAY_S or one.start_s >= end_s for one in outages)
    found = {
        _SAME_DAYS: has_bidders and system.repeats_daily,
        _FIRST_DAY_AGAIN: has_bidders and repeated and options.history_days,
        Note(
            "filled_data", f"The data ends with the run, so its last day stands in for {after} in iso.look_ahead_h."
        ): (options.look_ahead_h and not all(profile.covers(after, calendar) for profile in system.profiles)),
        Note(
            "forecast_basis",
            "iso.look_ahead_h gives each day's commitment the next day's forecast, which in life is issued a day "
            "later.",
        ): (options.look_ahead_h and book.actuals),
        Note(
            "foresight",
            "iso.foresee_actuals: real-time prices rest on actuals that were not yet known. This is foresight.",
        ): (spec.foresee_actuals and book.actuals),
        Note("unused_setting", "iso.renewable_error is not applied to the renewables that have actuals."): (
            spec.renewable_error.ifm and any(x.kind == "renewable" and x.shape in book.actuals for x in system.units)
        ),
        Note("unused_setting", "iso.load_error is not applied to the loads that have actuals."): (
            spec.load_error.ifm and any(load.shape in book.actuals for load in system.loads)
        ),
        Note(
            "unused_setting",
            f"{outside} of the outages in [iso] lie outside the run's days. Check their start and end.",
        ): outside,
        Note(
            "outages",
            f"A forced outage in [iso] is expected to last {system.outage_h:g} more hours until it ends "
            "(market.expected_outage_h).",
        ): any(one.forced for one in outages),
    }
    return applying(found)


def _with_own_products(layers: Sequence[Layer], rules: Rules, system: System) -> tuple[Layer, ...]:
    """A case's further products are bought day-ahead, and in the FMM too unless real time releases them."""
    added = [name for name in system.ancillary.names if name not in rules.ancillary.names]
    bought = {IFM: added, FMM: [name for name in added if name not in system.released]}
    return tuple(replace(layer, products=(*layer.products, *bought.get(layer.name, ()))) for layer in layers)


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
        if layer.ancillary_from:
            raise InputError(f"layers.{name.lower()}.ancillary_from is for replayed prices, not for [iso]. Remove it.")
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
    own = [name for kind in KINDS for name in kind.tables(scenario)]
    names = [name for name, _, _ in parties(system)]
    counts = Counter([*names, OPERATOR, SYSTEM, *own])
    for name in (*names, OPERATOR):
        if counts[name] > 1:
            raise InputError(f"the name '{name}' is used twice, once in the [iso] system. Give each a name of its own.")
