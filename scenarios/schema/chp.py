"""A [chp.NAME] table."""

import math
from dataclasses import fields
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.chp.machine import Chp
from agents.chp.region import POWER, STEAM, Point, anticlockwise, extent, is_convex
from markets.rules.products import ENERGY
from scenarios.schema.base import AssetSpec, Efficiency, NonNegative, Positive, Share
from scenarios.schema.bidder import BidderSpec
from scenarios.schema.site_series import SiteDemandSpec, SiteSeriesSpec, as_series

# An extraction steam turbine, in shares of rated steam and power: more steam costs power and raises the minimum.
DEFAULT_REGION = ((0.0, 0.25), (0.4, 0.2), (1.0, 0.45), (1.0, 0.85), (0.6, 1.0), (0.0, 1.0))
_CHP = Chp(DEFAULT_REGION, 1.0)
Hours = Annotated[int, Field(ge=0, le=8760, strict=True)]


class ChpSpec(AssetSpec, BidderSpec):
    power_mw: Positive
    steam_mw: Positive
    steam_demand_mw: Annotated[SiteDemandSpec, BeforeValidator(as_series)]
    power_demand_mw: Annotated[SiteDemandSpec, BeforeValidator(as_series)] = SiteDemandSpec(daily=(0.0,))
    interpolate_demand: bool = False
    # None is 5% on a list, and for a file a forecast from its past.
    demand_forecast_error: Share | None = None
    fuel_price_per_mmbtu: Annotated[SiteSeriesSpec, BeforeValidator(as_series)]
    operating_region: tuple[tuple[NonNegative, NonNegative], ...] | None = None
    steam_efficiency: Efficiency = _CHP.steam_efficiency
    power_efficiency: Efficiency = _CHP.power_efficiency
    total_efficiency: Efficiency = _CHP.total_efficiency
    variable_cost_per_mwh: NonNegative = 0.0
    steam_ramp_mw_per_min: Positive | None = None
    ramp_mw_per_min: Positive | None = None
    export_mw: NonNegative | None = None
    import_mw: NonNegative = 0.0
    must_run: bool = False
    initially_on: bool = True
    start_cost: NonNegative = 0.0
    min_up_h: Hours = 0
    min_down_h: Hours = 0
    spinning_fuel_mw: NonNegative | None = None
    quick_start: bool = False
    boiler_mw: NonNegative = 0.0
    boiler_efficiency: Efficiency = _CHP.boiler_efficiency
    vent_mw: NonNegative = 0.0
    steam_flexibility: Share = 0.0
    power_flexibility: Share = 0.0
    regulation_flexibility: Share = 0.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if ENERGY not in self.products:
            raise ValueError("a CHP's reserves move its energy output. Add energy to products")
        if self.operating_region == ():
            raise ValueError("operating_region is empty. List its corners as [steam_mw, power_mw], or remove it")
        region = self._region()
        if not is_convex(region):
            raise ValueError("operating_region is not convex. Remove the corner that lies within the others")
        for axis, key in ((STEAM, "steam_mw"), (POWER, "power_mw")):
            if not math.isclose(most_mw := extent(region, axis)[1], getattr(self, key)):
                raise ValueError(
                    f"operating_region reaches {most_mw:g} MW, and {key} is {getattr(self, key):g}. "
                    "Make them agree; each corner is [steam_mw, power_mw]"
                )
        return self

    def chp(self) -> Chp:
        given = {field.name: getattr(self, field.name, None) for field in fields(Chp)}
        keys = {"export_mw": self.power_mw} | {key: value for key, value in given.items() if value is not None}
        return Chp(region=self._region(), **keys)  # type: ignore[arg-type]

    def idle_keys(self) -> list[str]:
        """Keys that were set, and that the rest of the table leaves without effect."""
        reserves = set(self.products) - {ENERGY}
        needs = {
            "boiler_efficiency": ("boiler_mw", self.boiler_mw),
            "power_flexibility": ("power_demand_mw", self.power_demand_mw.daily != (0.0,)),
            "regulation_flexibility": ("regulation among products", reserves),
            "quick_start": ("a reserve among products", reserves),
            "demand_forecast_error": (
                "a demand with no forecast_column",
                any(
                    x.forecast_column is None and x.daily != (0.0,)
                    for x in (self.steam_demand_mw, self.power_demand_mw)
                ),
            ),
        }
        defaults = type(self).model_fields
        return [
            f"{key} has no effect without {what}"
            for key, (what, there) in needs.items()
            if not there and getattr(self, key) not in (defaults[key].default, 0)
        ]

    def _region(self) -> tuple[Point, ...]:
        scaled = [(steam * self.steam_mw, power * self.power_mw) for steam, power in DEFAULT_REGION]
        return anticlockwise(self.operating_region or scaled)
