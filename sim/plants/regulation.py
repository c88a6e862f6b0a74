"""How much of a regulation award is called."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from markets.calendar import HOUR_S


class Call(NamedTuple):
    """Over one interval, per MW of award: the mean share called and the movement asked."""

    up_share: float
    down_share: float
    up_mileage: float
    down_mileage: float


class Deployment(Protocol):
    def call(self, start_s: int, step_s: int) -> Call: ...


@dataclass(frozen=True)
class SteadyDeployment:
    up_share: float
    down_share: float
    mileage_per_h: float = 0.0

    def call(self, start_s: int, step_s: int) -> Call:
        mileage = self.mileage_per_h * step_s / HOUR_S
        return Call(self.up_share, self.down_share, mileage, mileage)
