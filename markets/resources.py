"""What the market knows of a resource: its registration, its outages and its telemetry."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, Window
from markets.rules.layers import LAYER_NAMES
from markets.rules.products import ENERGY
from markets.storage.physics import Storage

VIRTUAL, CHP = "virtual", "chp"
SOLAR, WIND = "solar", "wind"
Share = TypeVar("Share", float, Floats)


@dataclass(frozen=True, slots=True)
class Interconnection:
    """The one connection to the grid that a site's resources share."""

    name: str
    export_mw: float = math.inf
    import_mw: float = math.inf


@dataclass(frozen=True, slots=True)
class Resource:
    """A registration. Injection is positive, so a battery or a load has a negative `min_mw`."""

    name: str
    kind: str
    node: str
    min_mw: float
    max_mw: float
    ramp_mw_per_min: float = math.inf
    # The layers it bids in. In the others its earlier schedule passes on unchanged.
    markets: tuple[str, ...] = LAYER_NAMES
    products: tuple[str, ...] = (ENERGY,)
    storage: Storage | None = None
    # Units of one owner, such as a fleet's, are reported together under this name.
    group: str | None = None
    site: Interconnection | None = None
    # For solar and wind: the price below which a MWh loses money, once credits and contracts are counted.
    curtail_below: float = 0.0

    @property
    def account(self) -> str:
        return self.group or self.name

    @property
    def virtual(self) -> bool:
        return self.kind == VIRTUAL

    @property
    def renewable(self) -> bool:
        return self.kind in (SOLAR, WIND)

    @property
    def is_battery(self) -> bool:
        """Whether it is a store that is reported on its own, as a fleet's units are not."""
        return self.storage is not None and self.group is None

    def with_cycle_price(self, price_per_mwh: float) -> "Resource":
        """As if each MWh discharged cost so much more in wear: how a budget of cycles enters a plan."""
        if self.storage is None or not price_per_mwh:
            return self
        return replace(
            self, storage=replace(self.storage, wear_cost_per_mwh=self.storage.wear_cost_per_mwh + price_per_mwh)
        )

    def range_mw(self, available: Share) -> tuple[Share, Share]:
        """What an outage leaves of the registered range. A CHP's site can still buy while its unit is out."""
        kept = float(self.kind == CHP)
        return self.min_mw * (kept + (1 - kept) * available), self.max_mw * available

    def ramp_mw(self, step_s: float) -> float:
        """The largest change of output from one interval to the next."""
        return self.ramp_mw_per_min * step_s / 60


@dataclass(frozen=True, slots=True)
class Outage:
    """A derate to `available` of rated power. Nobody knows a forced one's start or end until it comes."""

    start_s: int
    end_s: int
    available: float = 0.0
    forced: bool = False


# Made for every interval, and a frozen record takes four times as long to make. A strategy gets a copy.
@dataclass(slots=True)
class Telemetry:
    """A resource's state at the end of its last metered interval."""

    at_s: int
    output_mw: float = 0.0
    soc_mwh: float = math.nan
    discharged_today_mwh: float = 0.0
    details: Mapping[str, float] = field(default_factory=dict)

    def copy(self) -> "Telemetry":
        return Telemetry(self.at_s, self.output_mw, self.soc_mwh, self.discharged_today_mwh, dict(self.details))


def announced(outages: Sequence[Outage], now_s: int, expected_h: float) -> tuple[Outage, ...]:
    """The outages as they are known at an instant, less those that ended over a day ago.

    Nobody knows when a forced outage will end, so it is expected to last `expected_h` from the present hour's end.
    """
    if not outages:
        return ()
    expected_end_s = (now_s // HOUR_S + 1) * HOUR_S + round(expected_h * HOUR_S)
    return tuple(
        replace(outage, end_s=expected_end_s) if outage.forced and outage.end_s > now_s else outage
        for outage in outages
        if outage.end_s > now_s - DAY_S and (not outage.forced or outage.start_s <= now_s)
    )


def available_share(outages: Sequence[Outage], start_s: int, end_s: int) -> float:
    """The share of rated power on hand, averaged over an interval. Of overlapping outages the deepest counts."""
    active = [outage for outage in outages if outage.start_s < end_s and outage.end_s > start_s]
    if not active:
        return 1.0
    edges = {edge for outage in active for edge in (outage.start_s, outage.end_s) if start_s < edge < end_s}
    share_s = sum(
        (right - left) * min((o.available for o in active if o.start_s <= left < o.end_s), default=1.0)
        for left, right in pairwise(sorted({start_s, end_s, *edges}))
    )
    return share_s / (end_s - start_s)


def availability(outages: Sequence[Outage], window: Window) -> Floats:
    active = [o for o in outages if o.start_s < window.end_s and o.end_s > window.start_s]
    if not active:
        return np.ones(window.count)
    return np.array([available_share(active, s, s + window.step_s) for s in window.starts.tolist()])
