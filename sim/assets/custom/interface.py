"""What a user writes to add a kind of asset."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from agents.protocols import Bids
from agents.view import View
from markets.arrays import Floats
from markets.calendar import Window
from sim.assets.figures import Figure
from sim.loop.plant import Instruction


@dataclass(frozen=True)
class Delivery:
    """What one interval came to, beside its energy at the meter.

    `cost` is what the owner paid outside the market, in the run's currency; income, such as for hydrogen, is a
    negative cost. `readings` are stored by name, and `warnings` are shown in the results.

        Delivery(cost=-40.0, readings={"hydrogen_kg": 10.0})
    """

    cost: float = 0.0
    readings: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()


class AssetKind(ABC):
    """A kind of asset of your own. Each `[asset.NAME]` table makes one, with its further keys as the arguments.

    Power is in MW at the meter, and injection is positive. If it keeps state from one interval to the next, give it
    `snapshot` and `restore`, as a `Resumable` has; without them, `--resume` plays the stored days again.

        tradeday.run({"asset": {"pump": {"kind": Pump, "power_mw": 2}}}, prices="prices.csv")
    """

    # What results call it. By default, the name of the class in lower case.
    title: ClassVar[str] = ""
    # Each is the sum, over the run, of the reading that has its key.
    figures: ClassVar[Sequence[Figure]] = ()
    # Whether its revenue less its costs is all the cash that it makes, so that `project` may hold it.
    in_pro_forma: ClassVar[bool] = True

    @abstractmethod
    def range_mw(self) -> tuple[float, float]:
        """Its lowest and highest output, as registered with the market. The range holds 0."""

    @abstractmethod
    def bid(self, view: View) -> Bids:
        """Called at each gate of its markets, as a `Strategy` is."""

    def output_range(self, instruction: Instruction) -> tuple[float, float]:
        """What it can do in this interval, within the range that outages leave. This must change nothing.

        Its output is the instruction, brought within this range. Only a site's limit can take it outside, toward 0.
        """
        return self.range_mw()

    def run(self, instruction: Instruction, output_mw: float) -> Delivery:
        """Called once for each interval of the finest market, when it has ended."""
        return Delivery()

    def best_mw(self, day: Window, prices: Floats, available: Floats) -> Floats | None:
        """For `value`: its best output in each interval of a day, at known prices per MWh and shares in service."""
        return None
