"""What the feeder readers share."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from markets.dso.feeder import Bus, Feeder, Line, check_parts, listed, radial
from markets.errors import InputError, about_key
from markets.notes import Notes


@dataclass
class Parts:
    """A feeder as a reader finds it, piece by piece."""

    label: str
    buses: list[Bus] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    # The ends of lines, switches and transformers that are open or out of service.
    open_links: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # By bus and by field of Bus.
        self._added: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def add(self, bus: str, **amounts: float) -> None:
        for name, amount in amounts.items():
            self._added[bus][name].append(amount)

    def add_load(self, bus: str, mw: float, mvar: float) -> None:
        """A negative load is generation. Reactive power that no real load carries is always there."""
        if mw > 0:
            self.add(bus, load_mw=mw, load_mvar=mvar)
        else:
            self.add(bus, generation_mw=-mw, shunt_mvar=-mvar)

    def add_generation(self, bus: str, mw: float, mvar: float) -> None:
        self.add_load(bus, -mw, -mvar)

    def add_capacitor(self, bus: str, mvar: float) -> None:
        self.add(bus, shunt_mvar=mvar, capacitive_mvar=mvar)

    def add_line(self, line: Line, charging_mvar: float = 0.0) -> None:
        self.lines.append(line)
        for end in (line.from_bus, line.to_bus):
            self.add_capacitor(end, charging_mvar / 2)

    def feeder(self, sources: list[tuple[str, float]], way_out: str) -> Feeder:
        """`sources` holds each bus that the file marks as a substation, with its voltage."""
        with about_key(self.label):
            buses = [self._whole(bus) for bus in self.buses]
            check_parts(buses, self.lines)
            if not sources:
                raise InputError(f"no bus is marked as the substation. {way_out}")
            self._check_sources(sources)
            (first, voltage_pu), *further = dict(sources).items()
            dead = self._switched_off(buses, [bus for bus, _ in sources])
            lines = self._merged([line for line in self.lines if line.from_bus not in dead])
            lines += [Line(first, bus, 0.0, 0.0, ratio=own_pu / voltage_pu) for bus, own_pu in further]
            if further:
                self.notes.add(
                    "method",
                    f"The feeder has {len(further) + 1} substations, at buses {listed(list(dict(sources)))}. "
                    "All trade at the one wholesale node, dso.node.",
                )
            feeder = radial([bus for bus in buses if bus.name not in dead], lines, first, voltage_pu, self.notes)
            return replace(feeder, further_substations=tuple(bus for bus, _ in further), switched_off=tuple(dead))

    def _whole(self, bus: Bus) -> Bus:
        sums = {name: sum(sorted(amounts)) + 0.0 for name, amounts in self._added[bus.name].items()}
        return replace(bus, **sums)  # type: ignore[arg-type]

    def _check_sources(self, sources: list[tuple[str, float]]) -> None:
        voltages_pu = dict(sources)
        for bus, voltage_pu in sources:
            if not 0.5 <= voltage_pu <= 1.5:
                raise InputError(f"the substation's voltage is {voltage_pu:g}. Give it per unit, such as 1.02.")
            if voltage_pu != voltages_pu[bus]:
                raise InputError(f"bus {bus} is held at both {voltage_pu:g} and {voltages_pu[bus]:g} p.u. Keep one.")
            reached = _reached([bus], self._links()) if len(voltages_pu) > 1 else ()
            if len(joined := [other for other in voltages_pu if other in reached]) > 1:
                raise InputError(
                    f"buses {listed(joined)} are marked as the substation, and lines in service join them. Each part "
                    "of a radial feeder has one. Take a line between them out of service, or mark only one."
                )

    def _links(self) -> list[tuple[str, str]]:
        return [(line.from_bus, line.to_bus) for line in self.lines]

    def _switched_off(self, buses: list[Bus], sources: list[str]) -> dict[str, Bus]:
        """Buses that only open links reach. One that nothing reaches is a mistake, and `radial` refuses it."""
        cut_off = _reached(sources, self._links() + self.open_links) - _reached(sources, self._links())
        dead = {bus.name: bus for bus in buses if bus.name in cut_off}
        if dead:
            load_mw, made_mw = sum(x.load_mw for x in dead.values()), sum(x.generation_mw for x in dead.values())
            self.notes.add(
                "data_left_out",
                f"Switched off and left out of the feeder: {len(dead)} of its buses ({listed(list(dead))}), with "
                f"{load_mw:g} MW of load and {made_mw:g} MW of generation. To count them, put their lines in service.",
            )
        return dead

    def _merged(self, lines: list[Line]) -> list[Line]:
        """Lines between the same two buses as one."""
        between: dict[frozenset[str], list[Line]] = defaultdict(list)
        for line in lines:
            group = between[frozenset((line.from_bus, line.to_bus))]
            group.append(line.reversed() if group and group[0].from_bus != line.from_bus else line)
        if names := [group[0].name for group in between.values() if len(group) > 1]:
            self.notes.add(
                "method",
                f"Parallel lines count as one, which is full when the first of them is: {listed(names)}. "
                "dso.line_ratings_mva rates them together.",
            )
        return [_parallel(group) if len(group) > 1 else group[0] for group in between.values()]


def with_limits(name: str, min_voltage_pu: float, max_voltage_pu: float) -> Bus:
    """A bus with the usual limit wherever a file gives none."""
    given = {"min_voltage_pu": min_voltage_pu, "max_voltage_pu": max_voltage_pu}
    return Bus(name, **{key: value for key, value in given.items() if not math.isnan(value)})


def _parallel(lines: list[Line]) -> Line:
    """Current divides by admittance. Lines without impedance share all of it equally."""
    first, impedances = lines[0], [complex(line.resistance_pu, line.reactance_pu) for line in lines]
    if not all(math.isclose(line.ratio, first.ratio, rel_tol=1e-9) for line in lines):
        raise InputError(
            f"the parallel lines {first.name} have different ratios, so a current would circle through them. "
            "Give them the same tap, or take one out of service."
        )
    admittances = [1 / one for one in impedances] if all(impedances) else [complex(not one) for one in impedances]
    if not (total := sum(admittances)):
        raise InputError(f"the reactances of the parallel lines {first.name} cancel out. Correct them.")
    joint = 1 / total if all(impedances) else 0j
    rating_mva = min(line.rating_mva * abs(total / own) for line, own in zip(lines, admittances, strict=True) if own)
    return replace(first, resistance_pu=joint.real + 0.0, reactance_pu=joint.imag + 0.0, rating_mva=rating_mva)


def _reached(sources: Iterable[str], links: Iterable[tuple[str, str]]) -> set[str]:
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    waiting = list(sources)
    reached = set(waiting)
    while waiting:
        new = set(neighbours[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached
