"""What goes into a feeder's auction: its terms, and each participant's bids and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid, Segment
from markets.resources import Resource, Telemetry
from markets.rules import Rules

GENERATOR, LOAD, RENEWABLE, STORAGE = "generator", "load", "renewable", "storage"


@dataclass(frozen=True, slots=True)
class FeederAuctionRules:
    """The auction's own rules."""

    export: bool = False
    # What a MWh of must-serve load is worth: the DLMP at which it is shed.
    shed_price: float = 10_000.0
    # The DLMP at which renewables are curtailed.
    curtail_price: float = -150.0
    polygon_sides: int = 32
    # With more stores than this, their schedules are searched one store at a time, to within a stated gap.
    exact_stores: int = 6
    # Whether the auction sees the AC power flow, or the lossless one.
    losses: bool = False

    @property
    def polygon_error(self) -> float:
        """The largest share of a rating that its polygon leaves unused. It lies inside the circle."""
        return 1 - math.cos(math.pi / self.polygon_sides)

    def cut_prices(self, kind: str, wholesale_price: Floats, rules: Rules) -> tuple[Floats, Floats]:
        """The DLMPs at which a self-scheduled sale and a self-scheduled purchase give way.

        Renewables go before other sales, and must-serve load after other purchases. Only the feeder's limits
        cut a self-schedule, so these stay clear of the wholesale price, until it passes the shed price.
        """
        sale = np.minimum(self.curtail_price, wholesale_price - 1) - (kind != RENEWABLE)
        if kind == LOAD:
            return sale, np.full_like(sale, self.shed_price)
        return sale, np.minimum(np.maximum(rules.bid_cap, wholesale_price) + 1, self.shed_price - 1)


@dataclass(frozen=True, slots=True)
class RunRule:
    """A store that runs does so at `min_power_mw` or more, and for at least so many hours on end."""

    min_power_mw: float
    min_charge_h: float = 0.0
    min_discharge_h: float = 0.0


@dataclass(frozen=True, slots=True)
class Traits:
    """What the DSO knows of a participant beyond its registration. The default is unity power factor."""

    # Mvar that come with each MW, as for a load.
    mvar_per_mw: float = 0.0
    # Mvar either way, per MW of output, that the DSO may call for.
    mvar_range_per_mw: float = 0.0
    run_rule: RunRule | None = None


@dataclass(frozen=True, slots=True)
class Offer:
    """One bid per interval. With an `opening` state, the resource's storage and ramps are modelled over the
    intervals. Without one, each interval stands alone, within `range_mw` or else the registered range.
    """

    resource: Resource
    bids: Sequence[Bid]
    traits: Traits = Traits()
    available: Floats | None = None
    opening: Telemetry | None = None
    range_mw: tuple[float, float] | None = None


def links_intervals(resource: Resource) -> bool:
    """Whether what a resource does in one interval limits it in the next."""
    return resource.storage is not None or math.isfinite(resource.ramp_mw_per_min)


def supply_steps(
    bid: Bid, low_mw: float, high_mw: float, sale_cut_price: float, purchase_cut_price: float
) -> tuple[float, list[Segment]]:
    """A bid as its lowest output within a range, and the steps up from there.

    Not buying is a step like selling, and so is cutting a self-schedule: that is how load is shed.
    """
    lowest_mw, highest_mw = bid.lowest_mw, bid.highest_mw
    steps = [(max(lowest_mw, 0.0), sale_cut_price), *reversed(bid.buy), *bid.sell]
    steps.append((max(-highest_mw, 0.0), purchase_cut_price))
    from_mw = min(lowest_mw, 0.0)
    floor_mw = min(max(from_mw, low_mw), high_mw)
    kept = []
    for mw, price in steps:
        width_mw = min(from_mw + mw, high_mw) - max(from_mw, low_mw)
        if width_mw > 1e-12:
            kept.append((width_mw, price))
        from_mw += mw
    return floor_mw, kept


def bid_cost_per_h(bid: Bid, output_mw: float) -> float:
    """What the blocks sold cost, less what the blocks bought are worth, at their bid prices."""
    change_mw = output_mw - bid.self_schedule_mw
    left_mw, total = abs(change_mw), 0.0
    for mw, price in bid.sell if change_mw > 0 else bid.buy:
        total += min(mw, left_mw) * price
        left_mw = max(left_mw - mw, 0.0)
    return math.copysign(1.0, change_mw) * total
