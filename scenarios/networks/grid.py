"""A whole power system as a reader finds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from markets.iso.network import DcLine, Network
from markets.iso.profiles import Profile
from markets.iso.system import Load, Requirement
from markets.iso.units import Unit
from markets.notes import Note
from markets.rules.products import Product


@dataclass(frozen=True)
class GridDataset:
    """`series` are forecasts, and `actuals` what became of them, under the same keys."""

    network: Network
    units: tuple[Unit, ...] = ()
    loads: tuple[Load, ...] = ()
    series: Mapping[str, Profile] = field(default_factory=dict)
    actuals: Mapping[str, Profile] = field(default_factory=dict)
    requirements: tuple[Requirement, ...] = ()
    # The products that the requirements name, and those of them that real time does not hold.
    products: tuple[Product, ...] = ()
    released: frozenset[str] = frozenset()
    reserves_share_ramp: bool = False
    dc_lines: tuple[DcLine, ...] = ()
    look_ahead_h: int = 0
    notes: tuple[Note, ...] = ()
