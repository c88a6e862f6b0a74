"""A lossless DC network: flows from injections, and shift factors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from markets.arrays import Floats, Ints
from markets.errors import InputError, suggest


@dataclass(frozen=True, slots=True)
class DcLine:
    """A link whose flow the ISO chooses, either way and without losses. Its buses go by position."""

    name: str
    from_bus: int
    to_bus: int
    limit_mw: float


@dataclass(frozen=True, eq=False)
class Network:
    """One connected network. `buses` and `lines` hold the user's numbers; all else goes by position in them.

    A line carries `susceptance_mw` x (angle at `from_bus` - angle at `to_bus` - `phase_shift`), in radians.
    """

    buses: Ints
    lines: Ints
    from_bus: Ints
    to_bus: Ints
    susceptance_mw: Floats
    phase_shift: Floats
    # Infinite where a line has no limit.
    min_flow_mw: Floats
    max_flow_mw: Floats
    # Positions of lines that carry nothing, yet limit the angle across them. Their "flow" only gauges that angle.
    gauges: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self._refuse_islands()
        self._angles(np.zeros(len(self.buses)))

    @classmethod
    def single(cls, bus: int) -> "Network":
        no_lines, nothing = np.empty(0, dtype=np.int64), np.empty(0)
        return cls(np.array([bus]), no_lines, no_lines, no_lines, nothing, nothing, nothing, nothing)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The buses as pricing nodes."""
        return tuple(map(str, self.buses.tolist()))

    @cached_property
    def limited(self) -> Ints:
        """The positions of the lines that have a limit."""
        return np.flatnonzero(np.isfinite(self.min_flow_mw) | np.isfinite(self.max_flow_mw))

    def bus_index(self, bus: int | str) -> int:
        if str(bus) not in self._bus_positions:
            raise InputError(f"the network has no bus {bus} in service. {suggest('', self.nodes)}")
        return self._bus_positions[str(bus)]

    def line_index(self, line: int) -> int:
        if line not in self.lines:
            known = f"Its lines run from {self.lines.min()} to {self.lines.max()}" if len(self.lines) else "It has none"
            raise InputError(f"the network has no line {line} in service. {known}.")
        return int(np.flatnonzero(self.lines == line)[0])

    def with_limits(self, limits_mw: Mapping[int, float]) -> "Network":
        """A copy in which these lines, by number, have these limits in both directions."""
        min_flow_mw, max_flow_mw = self.min_flow_mw.copy(), self.max_flow_mw.copy()
        for line, limit_mw in limits_mw.items():
            index = self.line_index(line)
            min_flow_mw[index], max_flow_mw[index] = -limit_mw, limit_mw
        return replace(self, min_flow_mw=min_flow_mw, max_flow_mw=max_flow_mw) if limits_mw else self

    def without(self, lines: Collection[int]) -> "Network":
        """A copy with these lines, by number, switched out. They keep their positions and carry nothing."""
        out = np.isin(np.arange(len(self.lines)), [self.line_index(line) for line in lines])
        return replace(
            self,
            susceptance_mw=np.where(out, 0.0, self.susceptance_mw),
            min_flow_mw=np.where(out, -np.inf, self.min_flow_mw),
            max_flow_mw=np.where(out, np.inf, self.max_flow_mw),
        )

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """Flows [line, interval] from net injections [bus, interval]. The first bus takes up any imbalance."""
        shifted_mw, at_buses_mw = self._shifted_mw
        angles = self._angles(injection_mw + at_buses_mw)
        flows_mw: Floats = self.susceptance_mw[:, None] * (self._incidence @ angles) - shifted_mw
        return flows_mw

    def shift_factors(self, lines: Ints, weights: Floats | None = None) -> Floats:
        """MW on each of these lines (by position) per MW injected at each bus, shaped [line, bus].

        The MW is withdrawn at the first bus, or from all buses in proportion to `weights`, which sum to 1.
        """
        ends = self._incidence[lines].toarray() * self.susceptance_mw[lines, None]
        factors = self._angles(ends.T).T
        return factors if weights is None else factors - (factors @ weights)[:, None]

    @cached_property
    def _bus_positions(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @cached_property
    def _carrying_mw(self) -> Floats:
        return np.where(np.isin(np.arange(len(self.lines)), self.gauges), 0.0, self.susceptance_mw)

    @cached_property
    def _shifted_mw(self) -> tuple[Floats, Floats]:
        """What the phase shifts take from each line's flow, and the injections that have the same effect."""
        shifted_mw = (self.susceptance_mw * self.phase_shift)[:, None]
        return shifted_mw, self._incidence.T @ shifted_mw

    @cached_property
    def _incidence(self) -> Any:
        count = len(self.lines)
        places = np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus])
        return sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(self.buses)))

    @cached_property
    def _factors(self) -> Any:
        laplacian = self._incidence.T @ sparse.diags_array(self._carrying_mw) @ self._incidence
        try:
            return splu(sparse.csc_array(laplacian)[1:, 1:])
        except RuntimeError:
            raise InputError(
                "the lines' reactances cancel each other, so flows are not defined. Check the negative ones."
            ) from None

    def _angles(self, injection_mw: Floats) -> Floats:
        angles = np.zeros(injection_mw.shape)
        if len(self.buses) > 1 and injection_mw.size:
            angles[1:] = self._factors.solve(injection_mw[1:])
        return angles

    def _refuse_islands(self) -> None:
        closed = self._incidence[np.flatnonzero(self._carrying_mw)]
        count, island = connected_components(abs(closed).T @ abs(closed), directed=False)
        if count > 1:
            apart = self.buses[island != np.bincount(island).argmax()].tolist()
            named = ", ".join(map(str, apart[:10])) + (f" and {len(apart) - 10} more" if len(apart) > 10 else "")
            raise InputError(
                f"the network falls into {count} islands: no line in service joins "
                f"{'buses' if len(apart) > 1 else 'bus'} {named} to the rest. "
                "Connect them, or clear each island on its own."
            )
