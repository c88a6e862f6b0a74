"""What a bid may hold, what must back an award, and what settlement charges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from markets.rules.layers import Rebid
from markets.rules.products import CAISO_ANCILLARY, Ancillary, Lifetime, Product

# The cap of a market that has none. No price that can be read is above it, and a strategy can still bid at it.
NO_CAP = 1e9


@dataclass(frozen=True, slots=True)
class BidLimit:
    """From a trade day on (YYYY-MM-DD, or '' for always), another floor or cap in some layers (none: in all)."""

    first_day: str = ""
    layers: tuple[str, ...] = ()
    bid_floor: float | None = None
    bid_cap: float | None = None


@dataclass(frozen=True, slots=True)
class Rules:
    """A rule set without its timetable. The defaults are CAISO's."""

    rebid: Rebid = "hourly"
    # Floors and caps bind bids, never prices. In a strategy's view they are those of its gate and day.
    bid_floor: float = -150.0
    bid_cap: float = 1000.0
    max_segments: int = 10
    reserve_bid_cap: float = 250.0
    # False clears the day-ahead market interval by interval, blind to state of charge.
    day_ahead_tracks_soc: bool = True
    # How long stored energy must be able to sustain an award of a product that names no time of its own.
    day_ahead_reserve_h: float = 1.0
    real_time_reserve_h: float = 0.5
    # How far past an interval real-time markets look, to have the charge ready for awards already made.
    reserve_look_ahead_min: float = 60.0
    # An ancillary award must be reachable within this time at the resource's ramp rate.
    reserve_response_min: float = 10.0
    # The share of a regulation award that markets and bidders expect to be called as energy.
    reg_up_use: float = 0.15
    reg_down_use: float = 0.15
    # Paid per MW of movement where the prices have no mileage column.
    mileage_price: float = 0.0
    market_services_fee_per_mwh: float = 0.0
    system_operations_fee_per_mwh: float = 0.0
    bid_segment_fee: float = 0.0
    name: str = "caiso"
    ancillary: Ancillary = CAISO_ANCILLARY
    # In order of date: a later row overrides an earlier one.
    limits: tuple[BidLimit, ...] = ()
    # The share of its rated power by which a replayed FMM may raise a resource's award of a product. 1 is no limit.
    fmm_reserve_share: float = 0.0
    # A battery's day-ahead ancillary awards must leave room for an energy bid the other way, of this share of them.
    energy_bid_share: float = 0.5
    # By ancillary product, the most that one resource is awarded.
    award_limits_mw: tuple[tuple[str, float], ...] = ()
    # True lets steady calls up and down cancel before they reach the battery, as some papers assume.
    net_regulation_calls: bool = False
    # Until a forced outage ends, markets and bidders expect it to last this much longer.
    expected_outage_h: float = 8.0
    # Of the products that are not bought on every day. None, as in a run stored without the key, if all are.
    lifetimes: tuple[Lifetime, ...] | None = None

    def __post_init__(self) -> None:
        if self.lifetimes is not None:
            # A stored run gives them as lists.
            object.__setattr__(self, "lifetimes", tuple(Lifetime(*row) for row in self.lifetimes))

    def unbought(self, day: date) -> set[str]:
        """The products that the market did not yet buy on a trade day, or no longer did."""
        return {lifetime.product for lifetime in self.lifetimes or () if not lifetime.holds(day)}

    def award_limit_mw(self, product: str) -> float:
        return next((mw for name, mw in self.award_limits_mw if name == product), math.inf)

    @property
    def call_pattern(self) -> tuple[tuple[float, float], ...]:
        """Steady calls as parts of an interval: the share of its time, and the signal then, from -1 to 1.

        The whole award is called for its share of the time. Shares that add up to over 1 fill the time between them.
        """
        total = max(self.reg_up_use + self.reg_down_use, 1.0)
        up, down = self.reg_up_use / total, self.reg_down_use / total
        return tuple(
            (share, signal) for share, signal in ((up, total), (down, -total), (1 - up - down, 0.0)) if share > 1e-12
        )

    def at(self, layers: Sequence[str], day: date) -> "Rules":
        """With the floor and cap of a bid that serves these layers on a trade day."""
        if not self.limits:
            return self
        floors, caps = dict.fromkeys(layers, self.bid_floor), dict.fromkeys(layers, self.bid_cap)
        for limit in self.limits:
            for layer in layers:
                if limit.first_day <= day.isoformat() and layer in (limit.layers or layers):
                    floors[layer] = floors[layer] if limit.bid_floor is None else limit.bid_floor
                    caps[layer] = caps[layer] if limit.bid_cap is None else limit.bid_cap
        return replace(self, bid_floor=max(floors.values()), bid_cap=min(caps.values()), limits=())

    @property
    def widest_limits(self) -> tuple[float, float]:
        """The lowest floor and the highest cap of any layer and day."""
        floors = (limit.bid_floor for limit in self.limits if limit.bid_floor is not None)
        caps = (limit.bid_cap for limit in self.limits if limit.bid_cap is not None)
        return min([self.bid_floor, *floors]), max([self.bid_cap, *caps])

    def reserve_h(self, day_ahead: bool) -> float:
        return self.day_ahead_reserve_h if day_ahead else self.real_time_reserve_h

    def sustain_h(self, product: Product, day_ahead: bool = False) -> float:
        """How long stored energy must be able to sustain an award of a product."""
        own_h = product.day_ahead_h if day_ahead else product.real_time_h
        return self.reserve_h(day_ahead) if own_h is None else own_h

    def durations_h(self, day_ahead: bool) -> dict[str, float]:
        return {product.name: self.sustain_h(product, day_ahead) for product in self.ancillary.rows}

    def backing_mwh(self, held: Any) -> tuple[Any, Any]:
        """What real-time awards could call for at the grid over their whole duration: outward, and inward."""
        rows = self.ancillary.rows
        up, down = (
            sum([held[row] * self.sustain_h(rows[row]) for row in side], 0.0)
            for side in (self.ancillary.upward, self.ancillary.downward)
        )
        return up, down

    def called_shares(self, product: Product) -> tuple[float, float]:
        """The shares of an award that are expected to be called as energy, upward and downward."""
        if not product.regulation:
            return 0.0, 0.0
        return self.reg_up_use * product.up, self.reg_down_use * product.down

    def called_share(self, product: str) -> float:
        """The net output that a MW of award is expected to add."""
        up, down = self.called_shares(self.ancillary[product])
        return up - down

    def called_mw(self, held: Any) -> Any:
        """The net output that awards of every product are expected to add."""
        return self.regulation_mw(*self.ancillary.regulation_mw(held))

    def regulation_mw(self, reg_up_mw: float, reg_down_mw: float) -> float:
        """The net output that regulation awards are expected to add."""
        return self.reg_up_use * reg_up_mw - self.reg_down_use * reg_down_mw

    def clip_price(self, price: float) -> float:
        """The nearest price that an energy bid may carry."""
        return min(max(price, self.bid_floor), self.bid_cap)
