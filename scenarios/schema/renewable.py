"""The [solar.NAME], [wind.NAME] and [site.NAME] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from markets.rules.products import ENERGY
from scenarios.schema.base import AssetSpec, Efficiency, InputPath, Name, Node, NonNegative, Positive, Share, Spec
from scenarios.schema.bidder import BidderSpec
from scenarios.schema.reliability import ReliabilitySpec
from scenarios.schema.series_file import SeriesFileSpec

Unit = Literal["share", "percent", "mw", "kw", "w", "peak"]


class RenewableSpec(AssetSpec, ReliabilitySpec, BidderSpec, SeriesFileSpec):
    # The rating that a share of output refers to.
    power_mw: Positive
    inverter_mw: Positive | None = None
    # The share of that output which an aged plant still gives.
    state_of_health: Efficiency = 1.0
    # Without a file, a profile is drawn from the scenario's seed.
    file: InputPath | None = None
    synthetic: bool = False
    column: str | None = None
    unit: Unit | None = None
    # The plant's name in an operator's file of many units.
    resource: Node | None = None
    # The year of the file that is laid over the run's dates.
    profile_year: Annotated[int, Field(ge=1971, le=2200)] | None = None
    gaps: Literal["error", "fill"] | None = None
    # A forecast that was made the day before, in a file or a column of its own.
    forecast_file: InputPath | None = None
    forecast_column: str | None = None
    production_credit_per_mwh: NonNegative = 0.0
    ppa_price_per_mwh: NonNegative | None = None
    # These enter only a pro forma.
    capital_cost_per_kw: NonNegative = 0.0
    fixed_cost_per_kw_year: NonNegative = 0.0
    degradation_per_year: Annotated[Share, Field(lt=1)] = 0.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.file is None and not self.synthetic:
            raise ValueError("it needs its output. Set file, or synthetic = true for an invented profile")
        reading = {
            "column",
            "unit",
            "resource",
            "profile_year",
            "gaps",
            "forecast_column",
            *SeriesFileSpec.model_fields,
        }
        for key in sorted(reading & self.model_fields_set) if self.file is None and self.forecast_file is None else ():
            raise ValueError(f"{key} is for reading a file. Set file, or remove it")
        if self.products != (ENERGY,) or self.feeder_bus is not None:
            raise ValueError("it sells only energy, in the wholesale market. Remove products and feeder_bus")
        return self


class SiteSpec(Spec):
    """Assets behind one interconnection."""

    # Their names. By default, every battery, solar and wind plant, and every asset of a user's own kind.
    parts: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    export_mw: Positive | None = None
    # By default the same as `export_mw`.
    import_mw: NonNegative | None = None
    grid_charging: bool = True
    coupling: Literal["ac", "dc"] = "ac"

    @model_validator(mode="after")
    def _one_import_limit(self) -> Self:
        if not self.grid_charging and self.import_mw:
            raise ValueError("with grid_charging = false the site never imports. Remove import_mw")
        return self
