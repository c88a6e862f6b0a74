"""What a resource knows of the weather, and of the others behind its interconnection."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window, resample
from markets.resources import Interconnection


@dataclass(frozen=True, slots=True)
class OutputOutlook:
    """Expected solar or wind output over the next days, as forecast at one gate."""

    grid: Window
    mw: Floats

    def over(self, window: Window) -> Floats:
        return resample(self.mw, self.grid.start_s, self.grid.step_s, window, 0.0)


@dataclass(frozen=True, slots=True)
class SiteOutlook:
    interconnection: Interconnection
    # Of all the site's other parts together, but for its batteries. A load counts as negative.
    generation: OutputOutlook
    # The price below which they would rather not produce, and so what their surplus costs.
    curtail_below: float
    # This battery's share of the power of the site's batteries, and so of the room that the generators leave.
    share: float

    def room_mw(self, window: Window) -> tuple[Floats, Floats]:
        """The lowest and highest output at which this battery displaces no generation and breaks no limit."""
        site, generation_mw = self.interconnection, self.generation.over(window)
        down_mw, up_mw = np.maximum([site.import_mw + generation_mw, site.export_mw - generation_mw], 0.0)
        return -self.share * down_mw, self.share * up_mw

    def surplus_mw(self, window: Window) -> Floats:
        """This battery's share of the output that the interconnection cannot carry."""
        return self.share * np.maximum(self.generation.over(window) - self.interconnection.export_mw, 0.0)
