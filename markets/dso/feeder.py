"""A radial feeder, as one balanced phase."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError, suggest
from markets.notes import Note

_MOST_NAMED = 12


@dataclass(frozen=True, slots=True)
class Bus:
    """Load and generation are those that the feeder's file gives. The auction sees them only as bids."""

    name: str
    load_mw: float = 0.0
    load_mvar: float = 0.0
    generation_mw: float = 0.0
    # Reactive power that is always injected, such as a capacitor's at nominal voltage.
    shunt_mvar: float = 0.0
    min_voltage_pu: float = 0.95
    max_voltage_pu: float = 1.05
    # The part of `shunt_mvar` that varies with the squared voltage: capacitors, reactors and cables.
    capacitive_mvar: float = 0.0
    # What transformers draw with no load, at nominal voltage. The lossless model leaves it out.
    iron_loss_mw: float = 0.0
    magnetising_mvar: float = 0.0


@dataclass(frozen=True, slots=True)
class Line:
    """A line, switch or transformer. Impedance is per unit on 1 MVA, on the side of `to_bus`."""

    from_bus: str
    to_bus: str
    resistance_pu: float
    reactance_pu: float
    rating_mva: float = math.inf
    # Per-unit voltage at `to_bus` over that at `from_bus`, with no load.
    ratio: float = 1.0

    @property
    def name(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"

    def reversed(self) -> "Line":
        scale = self.ratio**-2
        resistance_pu, reactance_pu = self.resistance_pu * scale, self.reactance_pu * scale
        return Line(self.to_bus, self.from_bus, resistance_pu, reactance_pu, self.rating_mva, 1 / self.ratio)


@dataclass(frozen=True)
class Feeder:
    """A radial distribution network, as `read_feeder` returns it.

    Bus 0 is the substation, `lines[n]` feeds bus n + 1, and buses come depth first. A further substation hangs from
    bus 0 by a line without impedance, whose ratio gives it its own voltage. That line stands for the wholesale grid,
    and is no part of the results.
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    substation_voltage_pu: float = 1.0
    # What a reader had to assume or leave out.
    notes: tuple[Note, ...] = ()
    further_substations: tuple[str, ...] = ()
    # Buses that the file has, and that an open switch or a line out of service cuts off.
    switched_off: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(bus.name for bus in self.buses)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def index(self, bus: str) -> int:
        if bus in self.switched_off:
            raise InputError(f"the feeder's bus '{bus}' is switched off. Put its line in service, or choose another.")
        if bus not in self._index:
            raise InputError(f"the feeder has no bus '{bus}'. {suggest(bus, self.names)}")
        return self._index[bus]

    @cached_property
    def substations(self) -> list[int]:
        return [0, *map(self.index, self.further_substations)]

    @cached_property
    def fed(self) -> list[int]:
        """The buses that a real line feeds."""
        return [bus for bus in range(len(self.buses)) if bus not in self.substations]

    @cached_property
    def parents(self) -> Ints:
        """The bus above each bus. The substation is its own."""
        return np.array([0, *(self._index[line.from_bus] for line in self.lines)], dtype=np.int64)

    @cached_property
    def ends(self) -> Ints:
        """One past the last bus below each bus."""
        ends = np.arange(1, len(self.buses) + 1, dtype=np.int64)
        for bus in range(len(ends) - 1, 0, -1):
            ends[self.parents[bus]] = max(ends[self.parents[bus]], ends[bus])
        return ends

    def sum_below(self, values: Floats) -> Floats:
        """For values shaped [bus, interval], each bus's own plus those of all that it feeds."""
        running = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        sums: Floats = running[self.ends] - running[:-1]
        return sums

    def sum_above(self, values: Floats) -> Floats:
        """Each bus's own value plus those of all buses on its path to the substation."""
        changes = np.concatenate([values, np.zeros_like(values[:1])])
        np.subtract.at(changes, self.ends, values)
        sums: Floats = changes[:-1].cumsum(axis=0)
        return sums

    def with_ratings(self, ratings_mva: dict[str, float]) -> "Feeder":
        """Lines are named by their two buses, in either order."""
        lines = list(self.lines)
        position = {name: bus - 1 for bus in self.fed for name in (lines[bus - 1].reversed().name, lines[bus - 1].name)}
        for name, rating_mva in ratings_mva.items():
            if name not in position:
                raise InputError(f"the feeder has no line '{name}'. {suggest(name, (x.name for x in self.lines))}")
            lines[position[name]] = replace(lines[position[name]], rating_mva=rating_mva)
        return replace(self, lines=tuple(lines))

    def at_voltage(self, voltage_pu: float) -> "Feeder":
        """With every substation held at one voltage."""
        lines = (replace(x, ratio=1.0) if x.to_bus in self.further_substations else x for x in self.lines)
        return replace(self, lines=tuple(lines), substation_voltage_pu=voltage_pu)


def radial(
    buses: Sequence[Bus], lines: Sequence[Line], substation: str, voltage_pu: float = 1.0, notes: Sequence[Note] = ()
) -> Feeder:
    """A feeder from buses and lines in any order and direction. Anything but one tree is refused by name."""
    by_name = {bus.name: bus for bus in buses}
    check_parts(buses, lines)
    if substation not in by_name:
        raise InputError(f"the substation's bus '{substation}' is not a bus. {suggest(substation, by_name)}")
    leaving: dict[str, list[tuple[int, Line]]] = {name: [] for name in by_name}
    for number, line in enumerate(lines):
        leaving[line.from_bus].append((number, line))
        leaving[line.to_bus].append((number, line.reversed()))
    above: dict[str, str | None] = {substation: None}
    tree: list[Line] = []
    waiting: list[tuple[int, Line | None]] = [(-1, None)]
    while waiting:
        came_by, feed = waiting.pop()
        bus = feed.to_bus if feed else substation
        tree += [feed] if feed else []
        for number, line in sorted(leaving[bus], key=lambda pair: _natural(pair[1].to_bus), reverse=True):
            if number == came_by:
                continue
            if line.to_bus in above:
                loop = _loop(above, bus, line.to_bus)
                last = next(one for one in reversed(lines) if {one.from_bus, one.to_bus} <= set(loop))
                raise InputError(
                    f"the lines form a loop through buses {listed(loop)}, and a feeder must be radial. "
                    f"Take one of them out of service, such as {last.name}."
                )
            above[line.to_bus] = bus
            waiting.append((number, line))
    if unreached := sorted(by_name.keys() - above.keys(), key=_natural):
        raise InputError(
            f"no line connects {'bus' if len(unreached) == 1 else 'buses'} {listed(unreached)} to the substation "
            f"at bus {substation}. Add the missing line, or remove what it would feed."
        )
    ordered = (by_name[substation], *(by_name[line.to_bus] for line in tree))
    return Feeder(ordered, tuple(tree), voltage_pu, tuple(notes))


def check_parts(buses: Sequence[Bus], lines: Sequence[Line]) -> None:
    counts = Counter(bus.name for bus in buses)
    for bus in buses:
        if counts[bus.name] > 1:
            raise InputError(f"bus {bus.name} is listed {counts[bus.name]} times. Give each bus a name of its own.")
        if not np.isfinite([bus.load_mw, bus.load_mvar, bus.generation_mw, bus.shunt_mvar]).all():
            raise InputError(f"bus {bus.name} has a load, generation or shunt that is not a number. Correct it.")
        if not 0 <= bus.min_voltage_pu <= bus.max_voltage_pu:
            raise InputError(
                f"bus {bus.name} has voltage limits of {bus.min_voltage_pu:g} to {bus.max_voltage_pu:g} p.u. "
                "Put the lower one first."
            )
    for line in lines:
        for end in (line.from_bus, line.to_bus):
            if end not in counts:
                raise InputError(f"line {line.name} ends at '{end}', which is not a bus. {suggest(end, counts)}")
        if not (0 <= line.resistance_pu < math.inf and math.isfinite(line.reactance_pu)):
            raise InputError(f"line {line.name} needs a resistance of 0 or more and a finite reactance. Correct them.")
        if not line.rating_mva > 0:
            raise InputError(f"line {line.name} has a rating of {line.rating_mva:g} MVA. Give one above 0, or none.")
        if not 0.5 <= line.ratio <= 2:
            raise InputError(f"line {line.name} has a ratio of {line.ratio:g}. Give it per unit, from 0.5 to 2.")


def _loop(above: dict[str, str | None], one: str, other: str) -> list[str]:
    """The buses around the loop that a line between two buses of the tree closes."""
    paths = [[one], [other]]
    for path in paths:
        while (parent := above[path[-1]]) is not None:
            path.append(parent)
    shared = set(paths[0]) & set(paths[1])
    top = next(bus for bus in paths[0] if bus in shared)
    return [top, *(bus for bus in (*reversed(paths[0]), *paths[1]) if bus not in shared)]


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _natural(name: str) -> tuple[str, str]:
    """Sorts bus 9 before bus 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
