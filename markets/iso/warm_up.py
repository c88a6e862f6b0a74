"""The days before a run, cleared without its bidders: prices to forecast from, and the state that units start in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markets.calendar import HOUR_S, ONE_DAY, Window, days_between
from markets.iso.operator import Operator
from markets.iso.options import IsoOptions
from markets.iso.outturn import Forecast
from markets.iso.reporting import price_table
from markets.log import SYSTEM, Event, Log
from markets.prices import PriceTable
from markets.rules import Rules
from markets.rules.layers import Layer

# Real time is cleared an hour at a time, with this much look-ahead: a tenth of the work of every run.
_LOOK_AHEAD_S = HOUR_S // 2


class WarmUp(NamedTuple):
    prices: dict[str, PriceTable]
    # As the last of the days left it.
    operator: Operator
    # Its failed solves and limits on work.
    events: list[Event]


def warm_up(outturn: Forecast, layers: Sequence[Layer], rules: Rules, options: IsoOptions) -> WarmUp:
    system, calendar = outturn.system, outturn.system.calendar
    first_day = system.first_day - options.history_days * ONE_DAY
    # A state that the scenario gives is that before the first trade day, not before these.
    operator = Operator(outturn, layers, rules, replace(options, commitment_nodes=0), calendar.instant(first_day), True)
    tables: dict[str, list[PriceTable]] = {layer.name: [] for layer in layers}
    log = Log(SYSTEM)

    def clear(layer: Layer, window: Window, binding: int, now_s: int) -> None:
        cleared = operator.run(layer, window, binding, now_s, (), log)
        tables[layer.name].append(price_table(system, cleared.problem, cleared.outcome))

    for day in days_between(first_day, system.first_day - ONE_DAY):
        window = calendar.day(day, layers[0].step_s)
        clear(layers[0], window, window.count, calendar.instant(day - ONE_DAY, layers[0].run_s))
    for start_s in range(calendar.instant(first_day), calendar.instant(system.first_day), HOUR_S):
        for layer in layers[1:]:
            window = Window.between(start_s, start_s + HOUR_S + _LOOK_AHEAD_S, layer.step_s)
            clear(layer, window, HOUR_S // layer.step_s, start_s - layer.run_s)
    # These days commit by rounding on purpose, so their gap is no news.
    events = [one for one in log.events if "iso.commitment_gap" not in one.message]
    return WarmUp({name: _joined(parts) for name, parts in tables.items()}, operator, events)


def _joined(tables: Sequence[PriceTable]) -> PriceTable:
    values = np.concatenate([table.values for table in tables], axis=2)
    return replace(tables[0], window=replace(tables[0].window, count=values.shape[2]), values=values)
