"""The [virtual] table."""

from scenarios.schema.base import Placement
from scenarios.schema.bidder import BidderSpec


class VirtualSpec(Placement, BidderSpec):
    pass
