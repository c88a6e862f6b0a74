"""How much of a regulation award is called."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S
from scenarios.series.signal import Signal


class Call(NamedTuple):
    """Over one interval, per MW of award: the mean share called and the movement that is paid for."""

    up_share: float
    down_share: float
    up_mileage: float
    down_mileage: float


class Deployment(Protocol):
    def call(self, start_s: int, step_s: int) -> Call: ...

    def trace(self, start_s: int, step_s: int) -> Floats | None:
        """The signal through an interval in equal steps, from -1 (all down) to 1. None if only its means are known."""


@dataclass(frozen=True)
class SteadyDeployment:
    up_share: float
    down_share: float
    mileage_per_h: float = 0.0

    def call(self, start_s: int, step_s: int) -> Call:
        mileage = self.mileage_per_h * step_s / HOUR_S
        return Call(self.up_share, self.down_share, mileage, mileage)

    def trace(self, start_s: int, step_s: int) -> None:
        return None


class SignalDeployment:
    """Plays a recorded signal. It is the plant's alone: no view leads here."""

    def __init__(self, signal: Signal, accuracy: float = 1.0) -> None:
        self._signal, self._accuracy = signal, accuracy

    def call(self, start_s: int, step_s: int) -> Call:
        values = self._signal.over(start_s, step_s)
        sides = np.maximum([values, -values], 0.0)
        up_share, down_share = sides[:, 1:].mean(axis=1).tolist()
        up_mileage, down_mileage = (np.abs(np.diff(sides)).sum(axis=1) * self._accuracy).tolist()
        return Call(up_share, down_share, up_mileage, down_mileage)

    def trace(self, start_s: int, step_s: int) -> Floats:
        return self._signal.over(start_s, step_s)[1:]
