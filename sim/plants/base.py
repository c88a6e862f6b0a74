"""The contract between the clock and a physical plant."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from markets.products import NO_RESERVES, Reserves
from markets.resources import Telemetry


class Instruction(NamedTuple):
    start_s: int
    step_s: int
    energy_mw: float
    # Net output that the regulation signal adds to the energy award.
    regulation_mw: float
    reserves_mw: Reserves
    # The share of rated power that outages leave.
    available: float


class Reading(NamedTuple):
    metered_mw: float
    # The owner's own cost of the interval: fuel, wear, starts.
    cost: float = 0.0
    # The part of each ancillary award that could have been delivered.
    backed_mw: Reserves = NO_RESERVES
    # Further measurements to store, such as steam or fuel.
    details: Mapping[str, float] = MappingProxyType({})
    # What the owner must be told of this interval, such as demand that was not met.
    warnings: tuple[str, ...] = ()


class Plant(Protocol):
    @property
    def telemetry(self) -> Telemetry: ...

    def start_day(self, start_s: int) -> None:
        """Move to a trade day's start. Days that the run leaves out change nothing."""

    def deliver(self, instruction: Instruction) -> Reading:
        """Run one interval of the finest layer."""

    def snapshot(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...


def backed(awards_mw: Reserves, up_mw: float, down_mw: float) -> Reserves:
    """Share out the room to move among ancillary awards, the best product first."""
    reg_up_mw = min(awards_mw[0], max(up_mw, 0.0))
    spin_mw = min(awards_mw[2], max(up_mw - reg_up_mw, 0.0))
    non_spin_mw = min(awards_mw[3], max(up_mw - reg_up_mw - spin_mw, 0.0))
    return reg_up_mw, min(awards_mw[1], max(down_mw, 0.0)), spin_mw, non_spin_mw
