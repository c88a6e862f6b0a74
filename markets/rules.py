"""The rule set: everything about bidding and settlement that a study may want to change."""

from dataclasses import dataclass

from markets.layers import Rebid


@dataclass(frozen=True, slots=True)
class Rules:
    rebid: Rebid = "hourly"
    # Floors and caps bind bids, never prices.
    bid_floor: float = -150.0
    bid_cap: float = 1000.0
    max_segments: int = 10
    reserve_bid_cap: float = 250.0
    # False clears the day-ahead market interval by interval, blind to state of charge.
    day_ahead_tracks_soc: bool = True
    # How long stored energy must be able to sustain an ancillary award.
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

    def reserve_h(self, day_ahead: bool) -> float:
        return self.day_ahead_reserve_h if day_ahead else self.real_time_reserve_h

    def regulation_mw(self, reg_up_mw: float, reg_down_mw: float) -> float:
        """The net output that regulation awards are expected to add."""
        return self.reg_up_use * reg_up_mw - self.reg_down_use * reg_down_mw

    def clip_price(self, price: float) -> float:
        """The nearest price that an energy bid may carry."""
        return min(max(price, self.bid_floor), self.bid_cap)
