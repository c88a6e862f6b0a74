"""The [chp] table."""

from scenarios.schema.base import AssetSpec
from scenarios.schema.bidder import BidderSpec


class ChpSpec(AssetSpec, BidderSpec):
    pass
