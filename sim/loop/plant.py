"""The contract between the clock and a physical plant."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from markets.resources import Telemetry
from markets.rules.products import Ancillary, Reserves


class SiteOrder(NamedTuple):
    """What a site's controller allows one of its plants: its output, and the room around its base for reserves."""

    output_mw: float
    up_mw: float
    down_mw: float


class Instruction(NamedTuple):
    start_s: int
    step_s: int
    energy_mw: float
    # Net output that the regulation signal adds to the energy award.
    regulation_mw: float
    reserves_mw: Reserves
    # The share of rated power that outages leave.
    available: float
    # Whether the market awarded solar or wind less than it expected of it, so that it may give no more.
    held_back: bool = False
    site: SiteOrder | None = None


class Reading(NamedTuple):
    metered_mw: float
    # The owner's own cost of the interval: fuel, wear, starts.
    cost: float = 0.0
    # The part of each ancillary award that could have been delivered; empty if none could.
    backed_mw: Reserves = ()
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


class Room(NamedTuple):
    """How far a plant can move in one direction, and the energy at the grid with which it can keep that up."""

    mw: float
    mwh: float = math.inf


def backed(
    awards_mw: Reserves, ancillary: Ancillary, up: Room, down: Room, sustain_h: Sequence[float] = ()
) -> Reserves:
    """Share out the room to move among ancillary awards, the best product first."""
    left, backed_mw = {"up": up, "down": down}, []
    for product, mw, hours in zip_longest(ancillary.rows, awards_mw, sustain_h, fillvalue=0.0):
        sides = [side for side in left if getattr(product, side)]
        for side in sides:
            mw = min(mw, max(min(left[side].mw, left[side].mwh / hours if hours else math.inf), 0.0))
        for side in sides:
            left[side] = Room(left[side].mw - mw, left[side].mwh - mw * hours)
        backed_mw.append(mw)
    return tuple(backed_mw)
