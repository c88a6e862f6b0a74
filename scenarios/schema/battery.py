"""A [battery.NAME] table."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from agents.battery.wear import LONGEST_LIFE_YEARS, Ageing, present_value
from markets.errors import InputError
from markets.storage.physics import Storage
from scenarios.schema.base import AssetSpec, Efficiency, NonNegative, Number, Positive, Share, Spec
from scenarios.schema.bidder import BidderSpec
from scenarios.schema.contracts import ContractsSpec
from scenarios.schema.reliability import ReliabilitySpec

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
    # Capacity as a share of the new battery's. Every key in MWh above is the new battery's, and shrinks with it.
    state_of_health: Efficiency = 1.0
    # "delivered" counts those keys at the meter, so that 4 MWh keep up 1 MW for four whole hours.
    energy_basis: Literal["stored", "delivered"] = "stored"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.power_mw is None and None in (self.charge_mw, self.discharge_mw):
            raise ValueError("set power_mw, or both charge_mw and discharge_mw")
        if self.round_trip is not None and (self.charge_efficiency or self.discharge_efficiency):
            raise ValueError("set round_trip or the two one-way efficiencies, not both")
        storage = self._when_new()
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
        new, scale = self._when_new(), self.stored_per_rated_mwh()
        return replace(
            new,
            soc_max_mwh=new.soc_max_mwh * scale,
            soc_min_mwh=new.soc_min_mwh * scale,
            initial_soc_mwh=new.initial_soc_mwh * scale,
        )

    def stored_per_rated_mwh(self) -> float:
        """What the store holds for each MWh that these keys name."""
        delivered = self._when_new().discharge_efficiency if self.energy_basis == "delivered" else 1.0
        return self.state_of_health / delivered

    def _when_new(self) -> Storage:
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


class LifeSpec(Spec):
    """What limits a battery's life, and what that life is worth. Lives count from the run's first day."""

    cycle_life: Positive | None = None
    depth_exponent: Annotated[Number, Field(ge=1, le=5)] = 1.0
    lifetime_throughput_mwh: Positive | None = None
    life_years: Annotated[Positive, Field(le=LONGEST_LIFE_YEARS)] | None = None
    fade_per_year: Share = 0.0
    fade_per_cycle: Share = 0.0
    end_of_life_health: Share | None = None
    discount_rate: Share | None = None
    capital_cost: NonNegative = 0.0
    fixed_cost_per_year: NonNegative = 0.0
    # These add to the two above, by discharge power and by `energy_mwh`.
    capital_cost_per_kw: NonNegative = 0.0
    capital_cost_per_kwh: NonNegative = 0.0
    fixed_cost_per_kw_year: NonNegative = 0.0

    @property
    def fades(self) -> bool:
        return bool(self.fade_per_year or self.fade_per_cycle)

    @property
    def has_end(self) -> bool:
        return bool(self.cycle_life or self.lifetime_throughput_mwh or self.life_years or self.fades)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        sized = self.sized(1.0, 1.0)
        if self.discount_rate is None and (sized.capital_cost or sized.fixed_cost_per_year):
            raise ValueError("costs enter only the net present value, which needs a discount_rate. Add one")
        if self.end_of_life_health is not None and not self.fades:
            raise ValueError("end_of_life_health is reached only by fade. Add fade_per_year or fade_per_cycle")
        if self.discount_rate is not None and not self.has_end:
            raise ValueError(
                "a net present value needs a life. Add life_years, cycle_life, lifetime_throughput_mwh or a fade"
            )
        return self

    def sized(self, power_mw: float, energy_mwh: float) -> Self:
        """With the costs by size added to `capital_cost` and `fixed_cost_per_year`."""
        by_size = 1000 * (self.capital_cost_per_kw * power_mw + self.capital_cost_per_kwh * energy_mwh)
        fixed_cost = self.fixed_cost_per_year + 1000 * self.fixed_cost_per_kw_year * power_mw
        return self.model_copy(update={"capital_cost": self.capital_cost + by_size, "fixed_cost_per_year": fixed_cost})

    def ageing(self, state_of_health: float) -> Ageing:
        if self.end_of_life_health is not None and self.end_of_life_health >= state_of_health:
            raise InputError(
                f"end_of_life_health ({self.end_of_life_health:g}) must be below state_of_health ({state_of_health:g})"
            )
        return Ageing(
            state_of_health,
            self.fade_per_year,
            self.fade_per_cycle,
            self.end_of_life_health or 0.0,
            self.cycle_life or math.inf,
            self.lifetime_throughput_mwh or math.inf,
            self.life_years or math.inf,
        )

    def net_present_value(self, first_year_revenue: float, years: float, yearly_loss: float) -> float:
        rate, years = self.discount_rate or 0.0, min(years, LONGEST_LIFE_YEARS)
        revenue = present_value(first_year_revenue, years, rate, yearly_loss)
        return revenue - present_value(self.fixed_cost_per_year, years, rate) - self.capital_cost


class BatterySpec(StorageSpec, LifeSpec, AssetSpec, ReliabilitySpec, ContractsSpec, BidderSpec):
    cycles_per_year: Positive | None = None
    ramp_mw_per_min: Positive | None = None
    regulation_energy_management: bool = False

    @model_validator(mode="before")
    @classmethod
    def _regulation_by_default(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("regulation_energy_management") is True:
            return {"products": ("reg_up", "reg_down"), **table}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.ageing(self.state_of_health)
        return self

    def storage(self) -> Storage:
        return replace(
            super().storage(),
            lifetime_throughput_mwh=self.lifetime_throughput_mwh or math.inf,
            cycles_per_year=self.cycles_per_year or math.inf,
            managed=self.regulation_energy_management,
        )
