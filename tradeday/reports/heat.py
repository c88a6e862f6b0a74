"""Dispatch, state of charge and price by day and time of day."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, Window, days_between
from sim.store.reader import StoredUnit
from tradeday.reports.charts import (
    DIVERGING,
    RISING,
    WARMING,
    Card,
    PlotlyFigure,
    chart,
    day_axis,
    edge_ticks,
    heat_map,
    titled,
)
from tradeday.reports.source import Source

# Cells in one map, and in the output maps of all resources together. Finer data is averaged.
_MOST_CELLS, _MOST_CELLS_IN_ALL = 36_000, 150_000
_MOST_ROWS_OF_DAYS = 14


def dispatch_card(source: Source) -> Card | None:
    owners = {name: source.units(name) for name in source.charted}
    owners = {name: units for name, units in owners.items() if units and not units[0].resource.virtual}
    if not owners:
        return None
    grid = _Grid(source, [unit for units in owners.values() for unit in units], len(owners))
    query = f"SELECT unit, {grid.cell}, avg(metered_mw), avg(soc_mwh) FROM dispatch WHERE unit IN ({{}}) GROUP BY 1, 2"
    names = [unit.resource.name for units in owners.values() for unit in units]
    by_unit = defaultdict(list)
    for unit, *row in source.store.rows(query.format(",".join("?" * len(names))), names):
        by_unit[unit].append(row)
    figures: dict[tuple[str, ...], PlotlyFigure] = {}
    price_maps: dict[tuple[str, str], PlotlyFigure] = {}
    for name, units in owners.items():
        rows = [np.array(by_unit[unit.resource.name], dtype=float) for unit in units]
        output_mw = np.sum([grid.of(one[:, 0], one[:, 1]) for one in rows], axis=0)
        figures[name, "Output"] = grid.figure(output_mw, "MW", DIVERGING, zmid=0)
        if all(unit.resource.storage for unit in units):
            soc_mwh = np.sum([grid.of(one[:, 0], one[:, 2]) for one in rows], axis=0)
            figures[name, "State of charge"] = grid.figure(soc_mwh, "MWh", RISING, zmin=0, zmax=_full_mwh(units))
        places = {(unit.layers[-1].market, unit.resource.node) for unit in units}
        if len(places) == 1:
            place = places.pop()
            figures[name, "Price"] = price_maps[place] = price_maps.get(place) or _price_map(source, grid, *place)
    note = (
        f"Means over {grid.step_s // 60} minutes, by the local clock. Output is metered: orange delivers to the grid "
        "and blue draws from it. The price is the last market's, with its highest and lowest 1% in the end colours. "
        "Click a day to explore it."
    )
    if grid.clock_changes:
        note += " When clocks change, the missing hour is blank and the repeated one is averaged."
    return Card("dispatch", "Dispatch by day and hour", note, figures, ("Resource", "Show"), wide=True)


def _full_mwh(units: list[StoredUnit]) -> float:
    return sum(unit.resource.storage.soc_max_mwh for unit in units if unit.resource.storage)


def _price_map(source: Source, grid: "_Grid", market: str, node: str) -> PlotlyFigure:
    query = f"SELECT {grid.cell}, avg(lmp) FROM prices WHERE market = ? AND node = ? GROUP BY 1"
    rows = np.array(source.store.rows(query, [market, node]), dtype=float)
    low, high = np.nanpercentile(rows[:, 1], [1, 99]).tolist()
    return grid.figure(grid.of(rows[:, 0], rows[:, 1]), f"{source.sign}/MWh", WARMING, zmin=low, zmax=high)


class _Grid:
    """Calendar days by steps of the wall clock. A day that was skipped stays blank."""

    def __init__(self, source: Source, units: list[StoredUnit], maps: int) -> None:
        store = source.store
        self._days = list(days_between(store.days[0], store.days[-1]))
        finest_s = math.lcm(*(unit.layers[-1].step_s for unit in units))
        most_per_day = min(_MOST_CELLS, _MOST_CELLS_IN_ALL / maps) / len(self._days)
        steps = (step_s for step_s in (finest_s, 900, 1800) if step_s % finest_s == 0)
        self.step_s = next((step_s for step_s in steps if DAY_S / step_s <= most_per_day), HOUR_S)
        window = Window.between(store.calendar.instant(store.days[0]), store.end_s, self.step_s)
        wall_s = store.calendar.wall_s(window)
        self._places = (wall_s - wall_s[0] // DAY_S * DAY_S) // self.step_s
        self.clock_changes = bool((np.diff(self._places) != 1).any())
        # SQL for the place of a row's interval in the window.
        self.cell = f"(start_s - {window.start_s}) / {self.step_s}"

    def of(self, cells: Floats, values: Floats) -> Floats:
        """[day, time of day]"""
        size, places = len(self._days) * DAY_S // self.step_s, self._places[cells.astype(int)]
        sums, counts = np.bincount(places, values, size), np.bincount(places, minlength=size)
        means: Floats = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
        return means.reshape(len(self._days), -1)

    def figure(self, values: Floats, unit: str, scale: Any, **limits: float) -> PlotlyFigure:
        # Sixteen bits of a number are more than a colour shows, and the rest would only swell the file.
        fraction, exponent = np.frexp(values)
        values = np.ldexp(np.round(fraction * 2**16) / 2**16, exponent)
        times = [f"{second // 3600:02}:{second // 60 % 60:02}" for second in range(0, DAY_S, self.step_s)]
        ticks = edge_ticks({index: times[index] for index in range(0, len(times), len(times) // 4)})
        clock = titled("Local time", type="category", showgrid=False, tickangle=0, **ticks)
        days = [str(day) for day in self._days]
        dates = {**day_axis(len(days)), "showgrid": False}
        look: dict[str, Any] = {"showlegend": False, "hovermode": "closest", "meta": "days"}
        if len(days) <= _MOST_ROWS_OF_DAYS:
            trace = heat_map(values, times, days, unit, scale, ygap=2, **limits)
            dates |= {"autorange": "reversed", "tickformat": "%a %-d %b", "dtick": DAY_S * 1000}
            return chart([trace], clock, dates, max(200, 90 + 26 * len(days)), **look)
        trace = heat_map(values.T, days, times, unit, scale, **limits)
        return chart([trace], dates, {**clock, "autorange": "reversed"}, 380, **look)
