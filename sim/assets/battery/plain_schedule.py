"""The twin of a run in which each battery follows the plain day-ahead schedule, the yardstick that anyone could match.

That is `self-schedule` in the day-ahead market alone, on the last seven days' prices.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from agents.battery.strategies.economic import SelfSchedule
from agents.forecast.recent import Recent
from agents.protocols import NO_HISTORY
from agents.single import SingleAgent
from markets.calendar import Calendar
from markets.log import FAILED_SOLVE, REJECTED_BID
from markets.rules.layers import IFM
from markets.rules.products import ENERGY
from sim.assets.battery.comparison import PLAIN_CLOSING, PLAIN_COSTS, PLAIN_MISSED, PLAIN_REVENUE
from sim.assets.battery.plant import BatteryPlant
from sim.loop.records import Row, dispatch_column
from sim.loop.run_setup import Asset, RunSetup, Twin

_DAYS = 7
_SOC, _COST = map(dispatch_column, ("soc_mwh", "cost"))


def add_plain_schedules(setup: RunSetup) -> None:
    """Batteries that differ only in how they bid share one twin. A site's battery has its own comparison."""
    venue = setup.venues[0]
    if setup.prices is None or venue.layers[0].name != IFM:
        return
    alike: list[tuple[Asset, list[str]]] = []
    for _, assets in venue.members:
        for asset in assets:
            resource = asset.resource
            if resource.storage is None or resource.site or not _is_priced(setup, resource.node):
                continue
            storage = replace(resource.storage, managed=False)
            plain = replace(resource, name="plain", markets=(IFM,), products=(ENERGY,), storage=storage)
            twin = Asset(plain, None, asset.outages, allowances=asset.allowances)
            if not any(twin == other for other, _ in alike):
                alike.append((twin, []))
            next(names for other, names in alike if twin == other).append(resource.name)
    for asset, names in alike:
        setup.twins.append(Twin(PLAIN_REVENUE, _alone(setup, asset), (), partial(_readout, names, setup.calendar)))


def _is_priced(setup: RunSetup, node: str) -> bool:
    """A run that stays out of the day-ahead market may have days without its prices."""
    assert setup.prices is not None
    series = setup.prices.at(node)[IFM]
    return all(np.isfinite(series.over(setup.calendar.day(day, series.window.step_s))).all() for day in setup.days)


def _alone(setup: RunSetup, asset: Asset) -> RunSetup:
    assert setup.prices is not None
    venue, resource = setup.venues[0], asset.resource
    # Real time matters only to a schedule that a forced outage leaves undelivered.
    layers = venue.layers if any(outage.forced for outage in asset.outages) else venue.layers[:1]
    series = [one for one in setup.prices.series if one.node == resource.node]
    twin = setup.empty_twin(replace(venue, layers=layers, open_layers=(IFM,)), series)
    (alone,) = twin.venues
    agent = SingleAgent(resource.name, SelfSchedule(Recent(scenario_days=_DAYS)))
    twin.add(alone, agent, replace(asset, plant=BatteryPlant(resource, venue.rules, twin.regulation(alone))))
    return twin


def _readout(
    names: list[str], calendar: Calendar, day: date, tables: Mapping[str, list[Row]]
) -> Iterator[tuple[str, str, str, float]]:
    dispatch = tables["dispatch"]
    figures = {
        PLAIN_REVENUE: sum(amount for *_, amount in tables["ledger"]),
        PLAIN_COSTS: sum(row[_COST] for row in dispatch),
        PLAIN_CLOSING: dispatch[-1][_SOC],
    }
    # The days for which it had no history, no plan or a rejected bid. They are known from their gates, a day early.
    failed = (FAILED_SOLVE, REJECTED_BID)
    failures = (at_s for at_s, _, kind, message in tables["events"] if kind in failed or message == NO_HISTORY)
    rows = [(day, figure, float(value)) for figure, value in figures.items()]
    rows += [(missed, PLAIN_MISSED, 1.0) for missed in sorted(set(map(calendar.day_of, failures)))]
    return ((on.isoformat(), name, figure, value) for name in names for on, figure, value in rows)
