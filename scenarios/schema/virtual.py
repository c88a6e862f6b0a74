"""A [virtual.NAME] table."""

from typing import Self

from pydantic import model_validator

from markets.rules.layers import IFM
from markets.rules.products import ENERGY
from scenarios.schema.base import Placement, Positive
from scenarios.schema.bidder import BidderSpec


class VirtualSpec(Placement, BidderSpec):
    # The largest position in an hour, as supply or as demand.
    power_mw: Positive

    @model_validator(mode="after")
    def _day_ahead_energy(self) -> Self:
        if self.markets not in (None, (IFM,)) or self.products != (ENERGY,):
            raise ValueError("a virtual bid is for day-ahead energy only. Remove markets and products")
        return self
