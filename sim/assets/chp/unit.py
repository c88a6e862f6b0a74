"""One interval of a CHP unit. The site comes first, then the plan, then the market's instruction."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agents.chp.machine import GENERATING, NON_SPINNING, SPINNING, Chp, State, while_spinning
from agents.chp.region import POWER, STEAM, Point, Polygon, below, extent, nearest
from markets.calendar import HOUR_S
from markets.rules import Rules
from markets.rules.products import Ancillary, Reserves
from markets.storage.projection import clip
from sim.loop.plant import Instruction, Room, backed

# Less than this is a solver's or a polygon's rounding.
ROUNDING_MW = 1e-6
# The reading of the part of `fuel_mw` that following regulation up and down adds.
SWING_FUEL = "regulation_fuel_mw"
# The parts of an interval: each one's share of the time, and the regulation signal then, from -1 to 1.
Pattern = Sequence[tuple[float, float]]


class Need(NamedTuple):
    """The site's steam or power: its demand, how far flexibility lets that move, and what is to be delivered."""

    demand_mw: float
    band_mw: float
    target_mw: float

    @property
    def least_mw(self) -> float:
        return self.demand_mw - self.band_mw

    @property
    def most_mw(self) -> float:
        return self.demand_mw + self.band_mw


class Operation(NamedTuple):
    mode: int
    steam_mw: float
    power_mw: float
    boiler_mw: float
    vent_mw: float
    steam_delivered_mw: float
    power_delivered_mw: float
    fuel_mw: float
    backed_mw: Reserves

    @property
    def net_mw(self) -> float:
        return self.power_mw - self.power_delivered_mw


def operate(
    chp: Chp, before: State, wanted: int, steam: Need, power: Need, instruction: Instruction, rules: Rules
) -> Operation:
    region = chp.derated(instruction.available)
    if steam.least_mw > chp.boiler_mw + ROUNDING_MW or power.least_mw > chp.import_mw + ROUNDING_MW:
        wanted = GENERATING
    mode = before.next_mode(chp, wanted, bool(region))
    # Output with nowhere to go stops the unit: only the vent sheds steam.
    allowed = below(region, steam.most_mw + chp.vent_mw, power.most_mw + chp.export_mw)
    if mode == GENERATING and not allowed:
        mode = NON_SPINNING
    steam_mw = power_mw = 0.0
    if mode == GENERATING:
        steam_mw, power_mw = _operating_point(chp, before, allowed, steam, power, instruction, rules.ancillary)
    steam_delivered_mw = clip(steam.target_mw, (steam_mw - chp.vent_mw, steam_mw + chp.boiler_mw))
    power_delivered_mw = clip(power.target_mw, (power_mw - chp.export_mw, power_mw + chp.import_mw))
    fuel_mw = chp.site_fuel_mw(steam_mw, power_mw, steam_delivered_mw)
    operation = Operation(
        mode,
        steam_mw,
        power_mw,
        clip(steam_delivered_mw - steam_mw, (0.0, chp.boiler_mw)),
        max(steam_mw - steam_delivered_mw, 0.0),
        steam_delivered_mw,
        power_delivered_mw,
        fuel_mw + (chp.spinning_fuel_mw or 0.0) * (mode == SPINNING),
        (),
    )
    if region and any(instruction.reserves_mw):
        return operation._replace(backed_mw=_backed(chp, before, region, operation, power, instruction, rules))
    return operation


def swing_fuel_mw(
    chp: Chp, operation: Operation, power: Need, instruction: Instruction, signal: Pattern, ancillary: Ancillary
) -> float:
    """The unit follows each call at its present steam, as far as its region lets it.

    As in a plan, what the site's load carries beyond that burns fuel as if the unit had followed it.
    """
    up_mw, down_mw = ancillary.regulation_mw(instruction.reserves_mw)
    steam_mw, base_mw = operation.steam_mw, operation.power_mw - instruction.regulation_mw
    low_mw, high_mw = extent(nearest(chp.derated(instruction.available), STEAM, steam_mw, steam_mw), POWER)
    by_load_mw = chp.regulation_flexibility * power.demand_mw
    room_mw = low_mw - by_load_mw, high_mw + by_load_mw
    calls = [(share, clip(base_mw + level * (up_mw if level > 0 else down_mw), room_mw)) for share, level in signal]
    return chp.swing_fuel_mw(steam_mw, calls)


def limit_on(chp: Chp, axis: int, mode: int, output_mw: float, before: State, step_s: int, available: float) -> str:
    """The scenario key that kept the unit from making more steam or power."""
    rated_mw, last_mw, mw_per_min = (
        (chp.steam_mw, before.steam_mw, chp.steam_ramp_mw_per_min),
        (chp.power_mw, before.power_mw, chp.ramp_mw_per_min),
    )[axis]
    if available < 1 and (not chp.derated(available) or output_mw >= rated_mw * available - ROUNDING_MW):
        return "an outage"
    if mode != GENERATING:
        if not before.running and before.bound_h(chp):
            return "min_down_h"
        return "operating_region, whose least output had nowhere to go (see vent_mw and export_mw)"
    if output_mw >= rated_mw - ROUNDING_MW:
        return ("steam_mw", "power_mw")[axis]
    if before.mode == GENERATING and output_mw >= last_mw + mw_per_min * step_s / 60 - ROUNDING_MW:
        return ("steam_ramp_mw_per_min", "ramp_mw_per_min")[axis]
    return f"operating_region, at that interval's {('power', 'steam')[axis]}"


def unmet_message(axis: int, limit: str, by_site: bool = False) -> str:
    backup = "a larger interconnection" if by_site else ("boiler_mw", "import_mw")[axis]
    return f"{('steam', 'power')[axis]} demand was not met. The limit was {limit}; {backup} could cover the rest"


def _operating_point(
    chp: Chp, before: State, allowed: Polygon, steam: Need, power: Need, instruction: Instruction, ancillary: Ancillary
) -> Point:
    """Each wish narrows what the earlier ones have left."""
    wishes = []
    if before.mode == GENERATING and not math.isnan(before.power_mw):
        minutes = instruction.step_s * 60 / HOUR_S
        for axis, last_mw, reach_mw in (
            (STEAM, before.steam_mw, chp.steam_ramp_mw_per_min * minutes),
            (POWER, before.power_mw, chp.ramp_mw_per_min * minutes),
        ):
            wishes.append((axis, last_mw - reach_mw, last_mw + reach_mw))
    if steam.band_mw or power.band_mw:
        wishes += [(STEAM, steam.least_mw - chp.boiler_mw, math.inf), (POWER, power.least_mw - chp.import_mw, math.inf)]
    wishes += [
        (STEAM, steam.target_mw - chp.boiler_mw, steam.target_mw + chp.vent_mw),
        (POWER, power.target_mw - chp.import_mw, power.target_mw + chp.export_mw),
    ]
    for wish in wishes:
        allowed = nearest(allowed, *wish)
    base_mw = power.target_mw + instruction.energy_mw
    power_mw, in_reach = base_mw + instruction.regulation_mw, allowed
    if any(instruction.reserves_mw) and (chp.boiler_mw or chp.vent_mw):
        # Steam is free to move, so keep it where the awards can be delivered.
        allowed = nearest(allowed, POWER, power_mw, power_mw)
        up_mw, down_mw = ancillary.up_mw(instruction.reserves_mw), ancillary.down_mw(instruction.reserves_mw)
        for low_mw, high_mw in ((base_mw + up_mw, math.inf), (0.0, base_mw - down_mw)):
            allowed = nearest(allowed, STEAM, *extent(nearest(chp.region, POWER, low_mw, high_mw), STEAM))
    steam_mw, power_mw = chp.cheapest_point(allowed, power_mw, steam.target_mw)
    if unfollowed_mw := _unfollowed_mw(chp.derated(instruction.available), steam_mw, power_mw, instruction):
        power_mw = clip(power_mw + unfollowed_mw, extent(nearest(in_reach, STEAM, steam_mw, steam_mw), POWER))
    return steam_mw, power_mw


def _unfollowed_mw(region: Polygon, steam_mw: float, power_mw: float, instruction: Instruction) -> float:
    """Between calls the unit must be in its region, so calls away from the edge that it rests on come on top."""
    if not (called_mw := instruction.regulation_mw):
        return 0.0
    base_mw = power_mw - called_mw
    short_mw = clip(base_mw, extent(nearest(region, STEAM, steam_mw, steam_mw), POWER)) - base_mw
    return short_mw if abs(short_mw) > ROUNDING_MW else 0.0


def _backed(
    chp: Chp,
    before: State,
    region: Polygon,
    operation: Operation,
    power: Need,
    instruction: Instruction,
    rules: Rules,
) -> Reserves:
    """An award needs the right mode, and room at the present steam within the ramp and the grid connection."""
    ancillary, awards_mw = rules.ancillary, instruction.reserves_mw
    net_mw = operation.net_mw - instruction.regulation_mw
    if operation.mode == GENERATING:
        low_mw, high_mw = extent(nearest(region, STEAM, operation.steam_mw, operation.steam_mw), POWER)
        base_mw = operation.power_mw - instruction.regulation_mw
        by_load_mw = chp.regulation_flexibility * power.demand_mw
        # A call that was not followed, or was followed only by moving steam, shows no room.
        up_mw = high_mw - max(base_mw, low_mw) + min(by_load_mw, ancillary.regulation_mw(awards_mw)[0])
        down_mw = min(base_mw, high_mw) - low_mw + by_load_mw
        if unfollowed_mw := _unfollowed_mw(region, operation.steam_mw, operation.power_mw, instruction):
            rows = ancillary.regulating[0 if unfollowed_mw > 0 else 1]
            followed = max(1 - unfollowed_mw / instruction.regulation_mw, 0.0)
            awards_mw = tuple(mw * followed if row in rows else mw for row, mw in enumerate(awards_mw))
    else:
        spinning = operation.mode == SPINNING
        on_call = spinning or (chp.quick_start and not before.after(NON_SPINNING, 0.0).bound_h(chp))
        able = (product.offline or (spinning and while_spinning(product)) for product in ancillary.rows)
        awards_mw = tuple(mw * can for mw, can in zip(awards_mw, able, strict=True))
        up_mw, down_mw = chp.standby_mw(instruction.available, operation.steam_delivered_mw) * on_call, 0.0
    most_mw = chp.reserve_mw(rules.reserve_response_min)
    up_mw, down_mw = instruction.within_site(
        min(up_mw, most_mw, chp.export_mw - net_mw), min(down_mw, most_mw, chp.import_mw + net_mw)
    )
    return backed(awards_mw, ancillary, Room(up_mw + ROUNDING_MW), Room(down_mw + ROUNDING_MW))
