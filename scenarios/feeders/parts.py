"""What the feeder readers share."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from markets.dso.feeder import Bus, Feeder, Line, radial
from markets.errors import InputError


@dataclass
class Parts:
    """A feeder as a reader finds it, piece by piece."""

    label: str
    buses: list[Bus] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._added: dict[str, list[tuple[float, float, float, float]]] = defaultdict(list)

    def add_load(self, bus: str, mw: float, mvar: float) -> None:
        """A negative load is generation. Reactive power that no real load carries is always there."""
        self._added[bus].append((mw, mvar, 0.0, 0.0) if mw > 0 else (0.0, 0.0, -mw, -mvar))

    def add_generation(self, bus: str, mw: float, mvar: float) -> None:
        self.add_load(bus, -mw, -mvar)

    def add_line(self, line: Line, charging_mvar: float = 0.0) -> None:
        self.lines.append(line)
        for end in (line.from_bus, line.to_bus):
            self.add_generation(end, 0.0, charging_mvar / 2)

    def feeder(self, sources: list[tuple[str, float]], way_out: str) -> Feeder:
        """`sources` holds each bus that the file marks as the substation, with its voltage."""
        try:
            if len(sources) != 1:
                found = f"buses {', '.join(bus for bus, _ in sources[:12])} are" if sources else "no bus is"
                raise InputError(f"{found} marked as the substation, and a feeder has one. {way_out}")
            ((substation, voltage_pu),) = sources
            if not 0.5 <= voltage_pu <= 1.5:
                raise InputError(f"the substation's voltage is {voltage_pu:g}. Give it per unit, such as 1.02.")
            return radial([self._whole(bus) for bus in self.buses], self.lines, substation, voltage_pu, self.notes)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None

    def _whole(self, bus: Bus) -> Bus:
        added = zip(*self._added[bus.name], (0.0, 0.0, 0.0, 0.0), strict=True)
        load_mw, load_mvar, generation_mw, shunt_mvar = (sum(sorted(column)) + 0.0 for column in added)
        return replace(bus, load_mw=load_mw, load_mvar=load_mvar, generation_mw=generation_mw, shunt_mvar=shunt_mvar)


def with_limits(name: str, min_voltage_pu: float, max_voltage_pu: float) -> Bus:
    """A bus with the usual limit wherever a file gives none."""
    given = {"min_voltage_pu": min_voltage_pu, "max_voltage_pu": max_voltage_pu}
    return Bus(name, **{key: value for key, value in given.items() if not math.isnan(value)})
