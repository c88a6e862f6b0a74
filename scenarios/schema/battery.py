"""A [battery.NAME] table."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from markets.storage import Storage
from scenarios.schema.base import AssetSpec, Efficiency, NonNegative, Positive, Spec
from scenarios.schema.bidder import BidderSpec

DEFAULT_ROUND_TRIP = 0.9025


class StorageSpec(Spec):
    """A store's size and losses. `charge_mw` and `discharge_mw` each default to `power_mw`."""

    energy_mwh: Positive
    power_mw: Positive | None = None
    charge_mw: Positive | None = None
    discharge_mw: Positive | None = None
    round_trip: Efficiency | None = None
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    soc_min_mwh: NonNegative = 0.0
    soc_max_mwh: Positive | None = None
    initial_soc_mwh: NonNegative | None = None
    self_discharge_per_h: Annotated[float, Field(ge=0, lt=1)] = 0.0
    cycles_per_day: Positive | None = None
    wear_cost_per_mwh: NonNegative = 0.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.power_mw is None and None in (self.charge_mw, self.discharge_mw):
            raise ValueError("set power_mw, or both charge_mw and discharge_mw")
        if self.round_trip is not None and (self.charge_efficiency or self.discharge_efficiency):
            raise ValueError("set round_trip or the two one-way efficiencies, not both")
        storage = self.storage()
        if not storage.soc_min_mwh < storage.soc_max_mwh <= self.energy_mwh:
            raise ValueError(
                f"soc_min_mwh ({storage.soc_min_mwh:g}) must be below soc_max_mwh ({storage.soc_max_mwh:g}), "
                f"and that at most energy_mwh ({self.energy_mwh:g})"
            )
        if storage.clip_soc(storage.initial_soc_mwh) != storage.initial_soc_mwh:
            raise ValueError(
                f"initial_soc_mwh ({storage.initial_soc_mwh:g}) must be from {storage.soc_min_mwh:g} "
                f"to {storage.soc_max_mwh:g} MWh"
            )
        return self

    def storage(self) -> Storage:
        one_way = math.sqrt(self.round_trip or DEFAULT_ROUND_TRIP)
        soc_max_mwh = self.soc_max_mwh or self.energy_mwh
        half_mwh = min(max(self.energy_mwh / 2, self.soc_min_mwh), soc_max_mwh)
        return Storage(
            charge_mw=self.charge_mw or self.power_mw or 0.0,
            discharge_mw=self.discharge_mw or self.power_mw or 0.0,
            soc_max_mwh=soc_max_mwh,
            soc_min_mwh=self.soc_min_mwh,
            initial_soc_mwh=half_mwh if self.initial_soc_mwh is None else self.initial_soc_mwh,
            charge_efficiency=self.charge_efficiency or one_way,
            discharge_efficiency=self.discharge_efficiency or one_way,
            self_discharge_per_h=self.self_discharge_per_h,
            cycles_per_day=self.cycles_per_day or math.inf,
            wear_cost_per_mwh=self.wear_cost_per_mwh,
        )


class BatterySpec(StorageSpec, AssetSpec, BidderSpec):
    ramp_mw_per_min: Positive | None = None
