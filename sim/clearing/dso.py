"""A feeder's auction and its power flow as plain functions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.feeder.participant import Participant
from markets.arrays import Floats
from markets.calendar import HOUR_S, Calendar, Window
from markets.dso.ac_flow import AcFlow
from markets.dso.auction import DLMP_COLUMNS, Clearing, FeederAuctionModel
from markets.dso.checks import cut_totals
from markets.dso.feeder import Feeder
from markets.dso.flow import FeederArrays, Flows
from markets.dso.offers import Offer
from markets.dso.scheduler import Collapse
from markets.errors import InputError
from markets.notes import Code, Note, weightiest_first
from markets.resources import Telemetry
from markets.rules.rule_set import CAISO
from scenarios.feeders import FeederSource, read_feeder
from scenarios.feeders.participants import assumptions, configured_feeder, feeder_rules, participants
from scenarios.feeders.shapes import Shapes
from scenarios.load import load_scenario
from scenarios.rule_sets import load_rule_set, scenario_rules
from scenarios.schema.scenario import Scenario
from sim.assets.kinds import KINDS


@dataclass(frozen=True)
class FeederAuction:
    """One auction's results. `interval` is the hour from 0, or the label of the wholesale price's index."""

    # interval, bus, lmp, energy, congestion, voltage, loss, reactive_price, voltage_pu, ac_voltage_pu
    buses: pd.DataFrame
    # interval, line, flow_mw, flow_mvar, flow_mva, rating_mva, ac_flow_mva
    lines: pd.DataFrame
    # interval, resource, kind, bus, mw, mvar, lmp, shed_mw, curtailed_mw, soc_mwh
    dispatch: pd.DataFrame
    import_mw: pd.Series
    surplus: float
    # What was assumed, shed or cut, and the limits that the schedule or its AC power flow breaks.
    # A search that stopped at its limit on work starts with "work limit".
    warnings: tuple[Note, ...]
    # The most that a better schedule of the stores could add to the surplus. 0 when the MILP was solved whole.
    gap: float
    # Those of the schedule's AC power flow. They are part of `import_mw` only with `dso.losses`.
    losses_mw: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))


def clear_feeder(
    scenario: Scenario | Mapping[str, Any] | str | Path,
    wholesale_price: float | Sequence[float] | pd.Series,
    *,
    feeder: FeederSource | None = None,
    settings: Mapping[str, Any] | None = None,
    step_min: int | None = None,
) -> FeederAuction:
    """Clear one day-ahead auction among the standing bids of a scenario's [dso] table, at their forecasts.

    `wholesale_price` is one number for 24 hours, a number for each `step_min` (60) minutes from midnight, or a Series
    with evenly spaced, zone-aware times. Daily shapes follow the scenario's time zone, else that of the times.
    `feeder` replaces `dso.feeder`, and may be a pandapower network.
    Prices are in $/MWh, and `settings` is as in `run`.

    >>> buses = tradeday.clear_feeder("ieee13-2pm", wholesale_price=[39.80]).buses
    """
    loaded = load_scenario(scenario, settings)
    spec = loaded.dso
    if spec is None:
        raise InputError("the scenario has no [dso] table. Add one, as in `tradeday examples ieee13-auction`.")
    price, calendar, window = _wholesale(wholesale_price, loaded.timezone or loaded.prices.timezone, step_min)
    grid, shapes = FeederArrays(configured_feeder(spec, feeder)), Shapes(spec, calendar, [window])
    rules, terms = feeder_rules(spec, scenario_rules(load_rule_set(loaded.market.rules or CAISO), loaded.market))
    everyone = participants(spec, grid.feeder, shapes, rules)
    offers = [_offer(one, window) for one in everyone]
    try:
        clearing = FeederAuctionModel(
            grid, offers, price.to_numpy(), window.step_h, terms, rules, loaded.solver.options()
        ).clear()
    except Collapse as error:
        raise InputError(f"{error}.") from None
    warnings = [
        *assumptions(spec, grid.feeder, shapes, everyone),
        *_once_each("warning", clearing.remarks, price.index),
    ]
    warnings += [Note("work_limit", f"work limit: {words}") for words in clearing.work_limits]
    warnings += cut_totals(*(mw.sum() * window.step_h for mw in (clearing.shed_mw, clearing.curtailed_mw)))
    warnings += _once_each("unmet_demand", clearing.shed_for, price.index)
    if step_min is None and len(price) > 25 and not isinstance(price.index, pd.DatetimeIndex):
        text = f"The {len(price)} wholesale prices were taken as hours. If they are shorter, set step_min."
        warnings.append(Note("assumed_times", text))
    agents = sorted(name for kind in KINDS for name, x in kind.tables(loaded).items() if getattr(x, "feeder_bus", None))
    if agents:
        warnings.append(Note("resource_left_out", f"Left out, as they bid only in a run: {', '.join(agents)}."))
    columns = {name: clearing.prices[:, n] for n, name in enumerate(DLMP_COLUMNS)}
    columns |= {"reactive_price": clearing.reactive_price, "voltage_pu": clearing.flows.voltage_pu}
    ac, unsolved = clearing.ac, np.where(clearing.ac.solved, 0.0, np.nan)
    columns["ac_voltage_pu"] = ac.flows.voltage_pu + unsolved
    return FeederAuction(
        _long(price.index, {"bus": grid.feeder.names}, columns),
        _lines(grid, price.index, clearing.flows, ac_flow_mva=ac.flows.mva + unsolved),
        _dispatch(grid.feeder, price.index, window, offers, clearing),
        pd.Series(clearing.flows.mw[0].round(9) + 0.0, price.index, name="import_mw"),
        clearing.surplus,
        tuple(weightiest_first(warnings)),
        clearing.gap,
        pd.Series(ac.loss_mw + unsolved, price.index, name="losses_mw"),
    )


def feeder_power_flow(feeder: FeederSource, *, losses: bool = False) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses' voltages and the lines' flows for a feeder's own loads and generation.

    They are those of linear DistFlow, or with `losses` those of an exact AC power flow.
    `feeder` is anything that `read_feeder` takes.

    >>> buses, lines = tradeday.feeder_power_flow("ieee13", losses=True)
    """
    grid, once = FeederArrays(read_feeder(feeder)), pd.RangeIndex(1)
    injected = np.array([(bus.generation_mw - bus.load_mw, -bus.load_mvar) for bus in grid.feeder.buses])
    flows = grid.flows(injected[:, :1], injected[:, 1:])
    if losses:
        ac = AcFlow(grid, injected.T[:, :, None])
        if not ac.solved.all():
            raise InputError(
                "the feeder has no AC power flow, as its voltage collapses. Check its loads and their units."
            )
        flows = ac.flows
    buses = pd.DataFrame({"bus": grid.feeder.names, "voltage_pu": flows.voltage_pu[:, 0]})
    return buses, _lines(grid, once, flows).drop(columns="interval")


def _wholesale(
    given: float | Sequence[float] | pd.Series, timezone: str | None, step_min: int | None
) -> tuple[pd.Series, Calendar, Window]:
    if step_min is not None and (not isinstance(step_min, int) or step_min <= 0 or 60 % step_min):
        raise InputError(f"step_min is {step_min!r}. Give whole minutes that divide an hour, such as 15.")
    step_s = 60 * (step_min or 60)
    try:
        price = pd.Series([given] * (24 * HOUR_S // step_s) if np.ndim(given) == 0 else given, dtype=float)
    except (TypeError, ValueError):
        price = pd.Series(dtype=float)
    if price.empty or not (price.abs() <= 1e9).all():
        raise InputError("wholesale_price needs a finite number for every interval. Fill or drop the others.")
    if not isinstance(price.index, pd.DatetimeIndex):
        return price, Calendar("UTC"), Window(0, step_s, len(price))
    starts_s = price.index.as_unit("s").asi8
    steps_s = set(np.diff(starts_s).tolist()) or {step_s}
    if price.index.tz is None or len(steps_s) > 1 or min(steps_s) <= 0 or HOUR_S % min(steps_s):
        raise InputError(
            "wholesale_price needs times with a zone, in even steps that divide an hour. Correct its index."
        )
    if step_min and steps_s != {step_s}:
        raise InputError(f"wholesale_price's times are not {step_min} minutes apart. Remove step_min.")
    return price, Calendar(timezone or str(price.index.tz)), Window(int(starts_s[0]), min(steps_s), len(price))


def _once_each(code: Code, remarks: Sequence[tuple[int, str]], intervals: pd.Index) -> list[Note]:
    """Each message once, under its first interval."""
    when = defaultdict(list)
    for interval, words in remarks:
        when[words].append(intervals[interval])
    return [Note(code, f"{at[0]}: {words}" + f" ({len(at)} intervals)" * (len(at) > 1)) for words, at in when.items()]


def _offer(participant: Participant, window: Window) -> Offer:
    storage = participant.resource.storage
    opening = None if storage is None else Telemetry(window.start_s, np.nan, storage.initial_soc_mwh)
    return Offer(participant.resource, participant.bids(window), participant.traits, opening=opening)


def _lines(grid: FeederArrays, intervals: pd.Index, flows: Flows, **more: Floats) -> pd.DataFrame:
    columns = {"flow_mw": flows.mw, "flow_mvar": flows.mvar, "flow_mva": flows.mva}
    columns["rating_mva"] = np.broadcast_to(grid.rating_mva, flows.mw.shape)
    fed = grid.feeder.fed
    names = [grid.feeder.lines[bus - 1].name for bus in fed]
    return _long(intervals, {"line": names}, {name: values[fed] for name, values in (columns | more).items()})


def _dispatch(
    feeder: Feeder, intervals: pd.Index, window: Window, offers: Sequence[Offer], clearing: Clearing
) -> pd.DataFrame:
    resources, soc_mwh = [offer.resource for offer in offers], np.full_like(clearing.mw, np.nan)
    for number, storage in enumerate(one.storage for one in resources):
        if storage is not None:
            level_mwh = storage.initial_soc_mwh
            for interval, output_mw in enumerate(clearing.mw[number].tolist()):
                level_mwh = soc_mwh[number, interval] = storage.soc_after(level_mwh, output_mw, window.step_h)
    labels = {"resource": [x.name for x in resources], "kind": [x.kind for x in resources]}
    labels["bus"] = [one.node for one in resources]
    columns = {
        "mw": clearing.mw,
        "mvar": clearing.mvar,
        "lmp": clearing.prices[[feeder.index(bus) for bus in labels["bus"]], 0],
        "shed_mw": clearing.shed_mw,
        "curtailed_mw": clearing.curtailed_mw,
        "soc_mwh": soc_mwh,
    }
    return _long(intervals, labels, columns)


def _long(intervals: pd.Index, labels: Mapping[str, Sequence[str]], columns: Mapping[str, Floats]) -> pd.DataFrame:
    """A row per interval and thing, from arrays shaped [thing, interval]."""
    things = len(next(iter(labels.values())))
    return pd.DataFrame(
        {
            "interval": intervals.repeat(things),
            **{name: list(values) * len(intervals) for name, values in labels.items()},
            **{name: values.T.ravel() + 0.0 for name, values in columns.items()},
        }
    )
