"""A feeder's auction and its power flow as plain functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.feeder.participant import Participant
from markets.arrays import Floats
from markets.calendar import HOUR_S, Calendar, Window
from markets.dso.auction import DLMP_COLUMNS, AuctionModel, Clearing
from markets.dso.feeder import Feeder
from markets.dso.flow import Flows, Grid
from markets.dso.offers import Offer
from markets.errors import InputError
from markets.resources import Telemetry
from markets.rules.rule_set import CAISO
from scenarios.feeders import FeederSource, read_feeder
from scenarios.feeders.participants import configured_feeder, participants
from scenarios.feeders.shapes import Shapes
from scenarios.load import load_scenario
from scenarios.rule_sets import load_rule_set, scenario_rules
from scenarios.schema.scenario import Scenario


@dataclass(frozen=True)
class FeederAuction:
    """One auction's results. `interval` is the hour from 0, or the label of the wholesale price's index."""

    # interval, bus, lmp, energy, congestion, voltage, reactive_price, voltage_pu
    buses: pd.DataFrame
    # interval, line, flow_mw, flow_mvar, flow_mva, rating_mva
    lines: pd.DataFrame
    # interval, resource, kind, bus, mw, mvar, lmp, shed_mw, curtailed_mw, soc_mwh
    dispatch: pd.DataFrame
    import_mw: pd.Series
    surplus: float
    # Limits that no schedule could meet, and what a reader had to assume.
    warnings: tuple[str, ...]
    # The most that a better schedule of the stores could add to the surplus. 0 when the MILP was solved whole.
    gap: float


def clear_feeder(
    scenario: Scenario | Mapping[str, Any] | str | Path,
    wholesale_price: float | Sequence[float] | pd.Series,
    *,
    feeder: FeederSource | None = None,
    settings: Mapping[str, Any] | None = None,
) -> FeederAuction:
    """Clear one day-ahead auction among the standing bids of a scenario's [dso] table, at their forecasts.

    `wholesale_price` is one number for 24 hours, a number for each hour from midnight, or a Series with
    evenly spaced, zone-aware times. Daily shapes follow the scenario's time zone, else that of the times.
    `feeder` replaces `dso.feeder`, and may be a pandapower network.
    """
    loaded = load_scenario(scenario, settings)
    spec = loaded.dso
    if spec is None:
        raise InputError("the scenario has no [dso] table. Add one, as in `tradeday examples ieee13-auction`.")
    price, calendar, window = _wholesale(wholesale_price, loaded.timezone or loaded.prices.timezone)
    grid, rules = (
        Grid(configured_feeder(spec, feeder)),
        scenario_rules(load_rule_set(loaded.market.rules or CAISO), loaded.market),
    )
    everyone = participants(spec, grid.feeder, Shapes(spec, calendar, [window]), rules)
    offers = [_offer(one, window) for one in everyone]
    model = AuctionModel(grid, offers, price.to_numpy(), window.step_h, spec.terms(), rules, loaded.solver.options())
    clearing = model.clear()
    warnings = [*grid.feeder.notes, *(f"{price.index[n]}: {words}" for n, words in clearing.breaches)]
    agents = sorted(name for name, one in (*loaded.battery.items(), *loaded.chp.items()) if one.feeder_bus)
    if agents:
        warnings.append(f"Left out, as they bid only in a run: {', '.join(agents)}.")
    columns = {name: clearing.prices[:, n] for n, name in enumerate(DLMP_COLUMNS)}
    columns |= {"reactive_price": clearing.reactive_price, "voltage_pu": clearing.flows.voltage_pu}
    return FeederAuction(
        _long(price.index, {"bus": grid.feeder.names}, columns),
        _lines(grid, price.index, clearing.flows),
        _dispatch(grid.feeder, price.index, window, offers, clearing),
        pd.Series(clearing.flows.mw[0].round(9) + 0.0, price.index, name="import_mw"),
        clearing.surplus,
        tuple(warnings),
        clearing.gap,
    )


def feeder_power_flow(feeder: FeederSource) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses' voltages and the lines' flows that linear DistFlow gives for a feeder's own loads and generation."""
    grid, once = Grid(read_feeder(feeder)), pd.RangeIndex(1)
    injected = np.array([(bus.generation_mw - bus.load_mw, -bus.load_mvar) for bus in grid.feeder.buses])
    flows = grid.flows(injected[:, :1], injected[:, 1:])
    buses = pd.DataFrame({"bus": grid.feeder.names, "voltage_pu": flows.voltage_pu[:, 0]})
    return buses, _lines(grid, once, flows).drop(columns="interval")


def _wholesale(given: float | Sequence[float] | pd.Series, timezone: str | None) -> tuple[pd.Series, Calendar, Window]:
    try:
        price = pd.Series([given] * 24 if np.ndim(given) == 0 else given, dtype=float)
    except (TypeError, ValueError):
        price = pd.Series(dtype=float)
    if price.empty or not (price.abs() <= 1e9).all():
        raise InputError("wholesale_price needs a finite number for every interval. Fill or drop the others.")
    if not isinstance(price.index, pd.DatetimeIndex):
        return price, Calendar("UTC"), Window(0, HOUR_S, len(price))
    starts_s = price.index.as_unit("s").asi8
    steps_s = set(np.diff(starts_s).tolist()) or {HOUR_S}
    if price.index.tz is None or len(steps_s) > 1 or min(steps_s) <= 0 or HOUR_S % min(steps_s):
        raise InputError(
            "wholesale_price needs times with a zone, in even steps that divide an hour. Correct its index."
        )
    return price, Calendar(timezone or str(price.index.tz)), Window(int(starts_s[0]), min(steps_s), len(price))


def _offer(participant: Participant, window: Window) -> Offer:
    storage = participant.resource.storage
    opening = None if storage is None else Telemetry(window.start_s, np.nan, storage.initial_soc_mwh)
    return Offer(participant.resource, participant.bids(window), participant.traits, opening=opening)


def _lines(grid: Grid, intervals: pd.Index, flows: Flows) -> pd.DataFrame:
    columns = {"flow_mw": flows.mw, "flow_mvar": flows.mvar, "flow_mva": flows.mva}
    columns["rating_mva"] = np.broadcast_to(grid.rating_mva, flows.mw.shape)
    names = [line.name for line in grid.feeder.lines]
    return _long(intervals, {"line": names}, {name: values[1:] for name, values in columns.items()})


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
