"""The contract between the clock and a physical plant."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, NamedTuple

from agents.site import OutputOutlook
from markets.resources import Telemetry
from markets.rules.products import Ancillary, Reserves
from markets.storage.physics import Storage
from markets.storage.projection import clip


class SiteOrder(NamedTuple):
    """What a site's controller allows one of its plants: its output, and the room around its base for reserves."""

    output_mw: float
    up_mw: float
    down_mw: float


class Instruction(NamedTuple):
    """What is asked of a plant in one interval, which starts at `start_s` (seconds since 1970) and lasts `step_s`.

    `energy_mw` is its award in the last market, and `reserves_mw` its ancillary awards in the rule set's order.
    """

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

    def within_site(self, up_mw: float, down_mw: float) -> tuple[float, float]:
        """Of a plant's own room for reserves, what its site leaves."""
        return (min(up_mw, self.site.up_mw), min(down_mw, self.site.down_mw)) if self.site else (up_mw, down_mw)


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


class Plant:
    """It has a `deliver` of its own. The rest is what serves a plant that keeps no state but its telemetry."""

    # Where a plant has one, a quicker `deliver` for an interval without reserves or a site. It takes the start, step,
    # award and share available, and gives the output, the charge after it, and its cost.
    deliver_energy: Callable[[int, int, float, float], tuple[float, float, float]] | None = None

    def __init__(self) -> None:
        self.telemetry = Telemetry(0)

    @property
    def told(self) -> Telemetry:
        """What its bidder may see."""
        return self.telemetry

    def outlook(self, now_s: int) -> OutputOutlook | None:
        """What the weather is expected to give it, if that decides its output."""
        return None

    def start_day(self, start_s: int) -> None:
        """Move to a trade day's start. Days that the run leaves out change nothing."""
        self.telemetry = replace(self.telemetry, at_s=start_s)

    def limit_cycles(self, storage: Storage) -> None:
        """Take up its store as a budget of cycles leaves it for the day."""

    def output_range(self, instruction: Instruction) -> tuple[float, float]:
        """How far a site's controller can move it in this interval."""
        return instruction.energy_mw, instruction.energy_mw

    def wanted_mw(self, instruction: Instruction) -> float:
        """The output that `deliver` would give."""
        if instruction.site is not None:
            return instruction.site.output_mw
        return clip(instruction.energy_mw + instruction.regulation_mw, self.output_range(instruction))

    @abstractmethod
    def deliver(self, instruction: Instruction) -> Reading:
        """Run one interval of the finest layer."""

    def move_on(self, instruction: Instruction, output_mw: float, soc_mwh: float = math.nan) -> None:
        self.telemetry = Telemetry(instruction.start_s + instruction.step_s, output_mw, soc_mwh)

    def snapshot(self) -> dict[str, Any]:
        return {"telemetry": self.telemetry}

    def restore(self, state: dict[str, Any]) -> None:
        self.telemetry = state["telemetry"]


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
