"""What one auction knows, and what it decides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from markets.arrays import Floats
from markets.calendar import Window
from markets.iso.bidder_block import Bidder
from markets.iso.commitment import Choices
from markets.iso.grid_block import GridFlows, GridPrices
from markets.iso.network import Network
from markets.iso.units import Offers


@dataclass(frozen=True, slots=True)
class Problem:
    """The first `binding` intervals of `window` count; the rest are advisory. Bids may end before the window does."""

    window: Window
    binding: int
    networks: Sequence[Network]
    # [line, interval]: limits that hold beside the networks' own.
    limit_mw: Floats
    load_mw: Floats
    # [zone, reserve, interval].
    required_mw: Floats
    offers: Offers
    choices: Choices
    above_before_mw: Floats
    # The units' earlier ancillary awards, shaped [reserve, unit, interval].
    standing_mw: Floats
    bidders: Sequence[Bidder]
    # The energy [bus, interval] and reserves [zone, reserve, interval] of schedules that this auction cannot change.
    given_mw: Floats
    given_reserves_mw: Floats
    # The resources that do not bid in this layer.
    absent: Sequence[Bidder] = ()

    def first(self, count: int) -> "Problem":
        timed = ("limit_mw", "load_mw", "required_mw", "standing_mw", "given_mw", "given_reserves_mw")
        return replace(
            self,
            window=replace(self.window, count=count),
            networks=self.networks[:count],
            offers=self.offers.first(count),
            choices=self.choices.first(count),
            **{name: getattr(self, name)[..., :count] for name in timed},
        )


@dataclass(frozen=True, slots=True)
class Outcome:
    """Over the dispatched intervals. `reserves_mw` is [reserve, unit, interval]; `awards_mw` is by bidder."""

    on: Floats
    above_mw: Floats
    reserves_mw: Floats
    awards_mw: Sequence[Floats]
    prices: GridPrices
    # [reserve, bus, interval].
    reserve_prices: Floats
    flows: GridFlows
    # [DC line, interval], from its first bus to its second.
    dc_flow_mw: Floats
    reserve_shortage_mw: Floats
    forced_ramps: Sequence[str]
