"""The units of an RTS-GMLC gen.csv."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from markets.arrays import Floats
from markets.iso.units import Commitment, Unit
from markets.notes import Note, applying
from scenarios.networks.tables import refuse, repeats, rising_starts
from scenarios.tables import Table, key, numbers

# Given a unit, a parameter and its capacity, the key of its series if it has one.
SeriesLookup = Callable[[str, str, float], str | None]
# A unit that starts from cold within this time may be started in real time.
_FAST_H = 1.0
_WITH_A_STORE = ("storage", "csp")


def read_units(gen: Table, series: SeriesLookup) -> tuple[list[Unit], list[Note]]:
    """The units, and notes on what is left out. One that burns no fuel and has a series is a renewable."""
    names, kinds = (gen.text(gen.need(column)) for column in ("GEN UID", "Unit Type"))
    refuse(gen, "GEN UID", repeats(np.unique(names, return_inverse=True)[1]), "is listed twice. Rename one.")
    refuse(gen, "GEN UID", np.array([not (x and x.isprintable()) for x in names]), "is no name. Give it one.")
    columns = _Columns(gen)
    refuse(gen, "PMin MW", columns["PMin MW"] > columns["PMax MW"], "is above PMax MW. Correct one.")
    units, stores, stop_costs = [], [], 0
    for row, name in enumerate(names):
        bus, max_mw = int(columns["Bus ID"][row]), columns["PMax MW"].item(row)
        if key(kinds[row]) in _WITH_A_STORE:
            stores.append(name)
        elif max_mw > 0:
            shape = series(name, "PMax MW", max_mw)
            if shape and not columns["Fuel Price $/MMBTU"][row]:
                offer = np.array([[[max_mw]], [[columns.optional("VOM")[row]]]])
                units.append(
                    Unit(
                        name,
                        "renewable",
                        bus,
                        offer[0],
                        offer[1],
                        shape=shape,
                        must_take=series(name, "PMin MW", max_mw),
                    )
                )
            else:
                units.append(replace(_thermal(gen, columns, row, name, bus), shape=shape))
                stop_costs += bool(columns.optional("Non Fuel Shutdown Cost $")[row])
    found = {
        Note(
            "data_left_out",
            f"RTS-GMLC: the units with a store, {', '.join(stores)}, are left out. Add a [battery.NAME] for one.",
        ): stores,
        Note("data_left_out", f"RTS-GMLC: the shutdown costs of {stop_costs} units are left out."): stop_costs,
    }
    return units, applying(found)


class _Columns:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._read: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        return self._numbers(name, required=True)

    def optional(self, name: str, missing: float = 0.0) -> Floats:
        values = self._numbers(name, False) if self._table.find(name) else np.full(len(self._table), np.nan)
        return np.nan_to_num(values, nan=missing)

    def _numbers(self, name: str, required: bool) -> Floats:
        if name not in self._read:
            values = self._read[name] = numbers(self._table, self._table.need(name), required=required)
            refuse(self._table, name, (values < 0) | (values > 1e9), "must be from 0 to 1e9.")
        return self._read[name]


def _thermal(gen: Table, columns: _Columns, row: int, name: str, bus: int) -> Unit:
    """Heat rates are in BTU/kWh: the average up to the first point, and the increment up to each later one."""
    min_mw, max_mw, fuel = (columns[x].item(row) for x in ("PMin MW", "PMax MW", "Fuel Price $/MMBTU"))
    running = columns.optional("VOM").item(row)
    shares = (columns.optional(f"Output_pct_{point}", math.nan).item(row) for point in count(1))
    tops_mw = max_mw * np.array(list(takewhile(lambda share: share > 0, shares)))
    rates = np.array([columns.optional(f"HR_incr_{point + 1}", math.nan)[row] for point in range(len(tops_mw))])
    average = columns["HR_avg_0"].item(row)
    if not len(tops_mw):
        tops_mw, rates = np.array([max_mw]), np.array([average])
    if not (np.diff(rates, prepend=0.0) >= 0).all() or (np.diff(tops_mw) < 0).any():
        raise gen.error(row, gen.need("GEN UID"), "needs a heat rate for each Output_pct, and neither may fall.")
    edges_mw = np.concatenate([[min_mw], np.clip(tops_mw[:-1], min_mw, max_mw), [max_mw]])
    hours = [0.0, columns["Start Time Warm Hr"].item(row), columns["Start Time Cold Hr"].item(row)]
    other = columns.optional("Non Fuel Start Cost $").item(row)
    costs = [fuel * columns[f"Start Heat {kind} MBTU"].item(row) + other for kind in ("Hot", "Warm", "Cold")]
    up_h, down_h = columns["Min Up Time Hr"].item(row), columns["Min Down Time Hr"].item(row)
    start_cost, colder = rising_starts(list(zip(hours, costs, strict=True)), down_h)
    return Unit(
        name,
        "generator",
        bus,
        np.diff(edges_mw)[:, None],
        (fuel * rates / 1000 + running)[:, None],
        np.array([min_mw]),
        np.array([min_mw * (fuel * average / 1000 + running)]),
        columns["Ramp Rate MW/Min"].item(row) or math.inf,
        Commitment(start_cost, up_h, down_h, hours[-1] <= _FAST_H and up_h <= 3, colder_starts=colder),
    )
