"""The [dso] table."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from markets.dso.offers import FeederAuctionRules
from markets.errors import suggest
from markets.rules.bidding import NO_CAP
from markets.rules.products import ENERGY
from scenarios.schema.base import (
    LARGEST,
    InputPaths,
    Name,
    Node,
    NonNegative,
    Number,
    Placement,
    Positive,
    Share,
    Spec,
    locate,
)
from scenarios.schema.battery import StorageSpec
from scenarios.schema.market import DayAheadTimes
from scenarios.schema.series_file import SeriesFileSpec

BUNDLED_FEEDERS = ("baran-wu-33", "ieee13")
_TERMS = FeederAuctionRules()


def _feeder(value: Any, info: ValidationInfo) -> str | Path:
    if not isinstance(value, str | Path):
        raise ValueError(f"give a path, or one of: {', '.join(BUNDLED_FEEDERS)}")
    if isinstance(value, str) and value in BUNDLED_FEEDERS:
        return value
    path = locate(Path(value), info)
    if not path.exists():
        raise ValueError(
            f"{path} is neither a file, a folder nor a bundled feeder. {suggest(str(value), BUNDLED_FEEDERS)}"
        )
    return path


def _daily(value: Any) -> tuple[float, ...]:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values:
        raise ValueError("it has 0 values. Give one number, or 24: one for each hour from midnight")
    if not all(isinstance(one, int | float) and not isinstance(one, bool) and 0 <= one <= LARGEST for one in values):
        raise ValueError("a shape's values are numbers of 0 or more")
    return tuple(map(float, values))


def _shape(value: Any) -> str | tuple[float, ...]:
    return value if isinstance(value, str) else _daily(value)


def _blocks(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not all(isinstance(x, list | tuple) and len(x) == 2 for x in value):
        raise ValueError("write each block as [MW, price], such as [[1.8, 30.6], [0.5, 32.4]]")
    return value


def _whole_quarters(sides: int) -> int:
    if sides % 4:
        raise ValueError("it must be a multiple of 4")
    return sides


FeederSource = Annotated[Any, PlainValidator(_feeder)]
# One number, a list for one local day, or the name of an entry in `shapes` or of a column in `shape_files`.
ShapeSpec = Annotated[Any, PlainValidator(_shape)]
Blocks = Annotated[tuple[tuple[NonNegative, Number], ...], BeforeValidator(_blocks)]
VoltagePu = Annotated[Positive, Field(ge=0.5, le=1.5)]


class ForecastSpec(Spec):
    """A forecast, and how what happens differs from it."""

    shape: ShapeSpec = 1.0
    actual_shape: ShapeSpec | None = None
    forecast_error: Share = 0.0


class GeneratorSpec(Spec):
    bus: Node
    blocks: Blocks
    min_mw: NonNegative = 0.0
    reactive_share: Annotated[NonNegative, Field(le=10)] = 0.0
    shape: ShapeSpec = 1.0
    price_shape: ShapeSpec = 1.0


class LoadSpec(ForecastSpec):
    bus: Node
    base_mw: NonNegative = 0.0
    blocks: Blocks = ()
    reactive_share: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    price_shape: ShapeSpec = 1.0


class FeederRenewableSpec(ForecastSpec):
    bus: Node
    power_mw: Positive


class FeederStorageSpec(StorageSpec):
    bus: Node
    charge_price: Number
    discharge_price: Number
    min_power_mw: NonNegative = 0.0
    min_charge_h: Annotated[NonNegative, Field(le=23)] = 0.0
    min_discharge_h: Annotated[NonNegative, Field(le=23)] = 0.0
    price_shape: ShapeSpec = 1.0

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        storage = self.storage()
        if self.charge_price > self.discharge_price:
            raise ValueError("charge_price must not be above discharge_price")
        if self.min_power_mw > min(storage.charge_mw, storage.discharge_mw):
            raise ValueError(f"min_power_mw ({self.min_power_mw:g}) is above the store's power. Lower it")
        if (self.min_charge_h or self.min_discharge_h) and self.min_power_mw < 1e-4:
            raise ValueError("minimum hours need a min_power_mw of 0.0001 or more, or a run could idle at 0 MW. Set it")
        return self


class DsoSpec(Placement):
    """`node` and `markets` say where the substation is in the wholesale market, and where the DSO bids."""

    feeder: FeederSource | None = None
    export: bool = _TERMS.export
    losses: bool = _TERMS.losses
    substation_voltage_pu: VoltagePu | None = None
    min_voltage_pu: VoltagePu | None = None
    max_voltage_pu: VoltagePu | None = None
    line_ratings_mva: dict[str, Positive] = Field(default_factory=dict)
    polygon_sides: Annotated[int, Field(ge=4, le=360), AfterValidator(_whole_quarters)] = _TERMS.polygon_sides
    shed_price: Annotated[Positive, Field(le=1e8)] = _TERMS.shed_price
    curtail_price: Annotated[Number, Field(ge=-1e8, le=0)] = _TERMS.curtail_price
    exact_stores: Annotated[int, Field(ge=0)] = _TERMS.exact_stores
    auction: DayAheadTimes = DayAheadTimes()
    shapes: dict[Name, Annotated[Any, PlainValidator(_daily)]] = Field(default_factory=dict)
    shape_files: InputPaths = ()
    shape_options: SeriesFileSpec = SeriesFileSpec()
    # The minutes that each value of a list lasts.
    shape_step_min: Literal[5, 10, 15, 20, 30, 60] = 60
    # The loads and generation that the feeder's own file lists.
    bus_load: ForecastSpec = ForecastSpec()
    bus_generation: ForecastSpec = ForecastSpec()
    generator: dict[Name, GeneratorSpec] = Field(default_factory=dict)
    load: dict[Name, LoadSpec] = Field(default_factory=dict)
    renewable: dict[Name, FeederRenewableSpec] = Field(default_factory=dict)
    storage: dict[Name, FeederStorageSpec] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _energy_only(self) -> Self:
        if self.products != (ENERGY,):
            raise ValueError("the DSO trades only energy. Remove products")
        return self

    def terms(self, bid_cap: float = NO_CAP) -> FeederAuctionRules:
        """Must-serve load outbids everyone, so the usual shed price rises with a cap that would pass it."""
        shed_price = self.shed_price
        if shed_price == _TERMS.shed_price and shed_price - 2 <= bid_cap < NO_CAP:
            shed_price = 10 * bid_cap
        return FeederAuctionRules(
            self.export, shed_price, self.curtail_price, self.polygon_sides, self.exact_stores, self.losses
        )
