"""The day of the system's own units and loads, as books that the ordinary settlement can read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window
from markets.iso.outturn import METER, Outturn
from markets.iso.schedule import PRODUCT_FIELDS, RESERVE_FIELDS
from markets.iso.system import System, load_weights
from markets.iso.units import Offers
from markets.prices import PriceTable
from markets.resources import Resource
from markets.rules.layers import Layer
from markets.rules.products import Ancillary
from markets.settlement.day_book import DayBook

OPERATOR = "iso"
LOAD = "load"


@dataclass(frozen=True, slots=True)
class ClearedDay:
    """One layer's binding results over a trade day, at its own step. `units` is [field, unit, interval]."""

    layer: Layer
    prices: PriceTable
    units: Floats
    shortage_mw: Floats
    surplus_mw: Floats
    # By unit, in $: what starts cost beyond a hot one, and what mitigation took off the bid cost of the dispatch.
    colder_starts: Floats | float = 0.0
    mitigated: Floats | float = 0.0

    @property
    def window(self) -> Window:
        return self.prices.window

    def spread(self, values: Floats, day: Window) -> Floats:
        """Values by this layer's interval, repeated over the finer ones of `day`."""
        return np.repeat(values, self.layer.step_s // day.step_s, axis=-1)


def parties(system: System) -> list[tuple[str, str, int]]:
    """The name, kind and bus of everyone whom the ISO settles on its own."""
    loads = [(f"{LOAD}{bus}", LOAD, bus) for bus in system.network.buses[system.load_buses].tolist()]
    return [*((unit.name, unit.kind, unit.bus) for unit in system.units), *loads]


def served_mw(outturn: Outturn, cleared: ClearedDay) -> tuple[Floats, Floats]:
    """Load less its share of any shortage, shaped [bus, interval], and the MW per bus that the ISO itself puts in:
    a surplus that it takes, or a shortage beyond all fixed load.
    """
    load_mw = outturn.load_mw(cleared.window, cleared.layer.name)
    weights, cut_mw = load_weights(load_mw), np.minimum(cleared.shortage_mw, np.maximum(load_mw, 0.0).sum(axis=0))
    return load_mw - weights * cut_mw, weights * (cleared.shortage_mw - cut_mw - cleared.surplus_mw)


def system_books(
    outturn: Outturn, cleared: Sequence[ClearedDay], bidders: Sequence[DayBook]
) -> tuple[list[DayBook], list[DayBook]]:
    """The books of the units, in the system's order, and of the loads."""
    system, last, day = outturn.system, cleared[-1], cleared[-1].window
    loads_mw = np.array([one.spread(served_mw(outturn, one)[0], day) for one in cleared])
    cut_mw = outturn.load_mw(day, last.layer.name) - loads_mw[-1]
    actual_mw = outturn.load_mw(day, METER)
    metered_load_mw = actual_mw - np.minimum(cut_mw, np.maximum(actual_mw, 0.0))
    actual = system.less_outages(outturn.offers(day, METER), day, None)
    output_mw = _output_mw(outturn, last, actual)
    excess_mw = (output_mw - last.units[0]).sum(axis=0) - (metered_load_mw - loads_mw[-1]).sum(axis=0)
    excess_mw += sum(book.metered_mw - book.schedule_mw[-1, 0] for book in bidders if not book.resource.virtual)
    ancillary = system.ancillary
    up_mw, down_mw = (mw + np.zeros_like(output_mw) for mw in ancillary.regulation_mw(last.units[RESERVE_FIELDS]))
    up_mw, down_mw = up_mw * actual.can_run, down_mw * actual.can_run
    regulation_mw = _shared(-excess_mw, up_mw) - _shared(excess_mw, down_mw)

    schedules_mw = np.array([one.spread(one.units[PRODUCT_FIELDS], day) for one in cleared])
    units = []
    for index, unit in enumerate(system.units):
        resource = Resource(unit.name, unit.kind, str(unit.bus), -np.inf, np.inf)
        metered_mw = output_mw[index] + regulation_mw[index]
        units.append(_book(resource, ancillary, cleared, schedules_mw[:, :, index], metered_mw, regulation_mw[index]))
    loads = []
    for index in system.load_buses.tolist():
        node, schedule_mw = system.network.nodes[index], np.zeros((len(cleared), len(ancillary.traded), day.count))
        schedule_mw[:, 0] = -loads_mw[:, index]
        resource = Resource(f"{LOAD}{node}", LOAD, node, -np.inf, np.inf)
        loads.append(_book(resource, ancillary, cleared, schedule_mw, -metered_load_mw[index], np.zeros(day.count)))
    return units, loads


def _output_mw(outturn: Outturn, last: ClearedDay, actual: Offers) -> Floats:
    """Units follow their instructions as far as they can. A renewable gives what it has, unless told to hold back."""
    system, told_mw = outturn.system, last.units[0]
    expected = system.less_outages(outturn.offers(last.window, last.layer.name), last.window, None)
    curtailed = told_mw < expected.max_mw - 1e-6
    within_mw = np.minimum(told_mw, actual.max_mw)
    renewable_mw = np.where(curtailed, np.maximum(within_mw, actual.min_mw * actual.can_run), actual.max_mw)
    return np.where(system.is_kind("renewable")[:, None], renewable_mw, within_mw)


def _shared(wanted_mw: Floats, awards_mw: Floats) -> Floats:
    """Regulation covers what it can of an imbalance, in proportion to the awards."""
    total_mw = awards_mw.sum(axis=0)
    shares: Floats = awards_mw * np.clip(wanted_mw, 0.0, total_mw) / np.where(total_mw > 0, total_mw, 1.0)
    return shares


def _book(
    resource: Resource,
    ancillary: Ancillary,
    cleared: Sequence[ClearedDay],
    schedule_mw: Floats,
    metered_mw: Floats,
    regulation_mw: Floats,
) -> DayBook:
    day = cleared[-1].window
    return DayBook(
        resource,
        [one.layer for one in cleared],
        day,
        schedule_mw,
        [one.prices.at(resource.node) for one in cleared],
        metered_mw,
        regulation_mw,
        schedule_mw[-1, 1:],
        np.zeros((2, day.count)),
        np.zeros(day.count),
        ancillary,
    )
