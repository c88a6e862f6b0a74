"""The [iso] table."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from markets.errors import suggest
from markets.iso.system import Penalties
from scenarios.networks.tables import BUNDLED_CASES
from scenarios.schema.base import InputPath, Name, NonNegative, Number, OutageSpec, Positive, Share, Spec, locate
from scenarios.schema.iso_series import Limit, SeriesSpec, Shape, Shares

_PENALTIES = Penalties()


def _case(value: Any, info: ValidationInfo) -> str | Path:
    if not isinstance(value, str | Path):
        raise ValueError("name a MATPOWER or PGLib-UC file, an RTS-GMLC folder or a bundled case")
    if value in BUNDLED_CASES:
        return value
    path = locate(Path(value), info)
    if not path.exists():
        raise ValueError(f"it is no file, folder or bundled case. {suggest(str(value), BUNDLED_CASES)}")
    return path


def _rising(steps: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(left[1] > right[1] for left, right in pairwise(steps)):
        raise ValueError("prices must not fall from one [MW, price] step to the next")
    return steps


def _not_a_number(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("write a date and time, such as 2025-06-02T14:00:00")
    return value


Count = Annotated[int, Field(ge=0, strict=True)]
Moment = Annotated[datetime, BeforeValidator(_not_a_number)]
Steps = tuple[tuple[Positive, Number], ...]
# The name of one of the rule set's ancillary products.
Reserve = str
Hours = Annotated[NonNegative, Field(le=8784)]


class LineOutageSpec(Spec):
    """Times without an offset are local. Without them the line is out throughout."""

    line: Count
    start: Moment | None = None
    end: Moment | None = None
    forced: bool = False


class OperationSpec(Spec):
    """How a generator may be run. A key that is left out falls back on `generator_defaults`, then on the case."""

    commit: bool | None = None
    start_cost: NonNegative | None = None
    # [hours off, cost] of dearer starts.
    colder_starts: tuple[tuple[Positive, NonNegative], ...] | None = None
    no_load_cost: NonNegative | None = None
    min_up_h: Hours | None = None
    min_down_h: Hours | None = None
    fast_start: bool | None = None
    initially_on: bool | None = None
    initial_state_h: Hours | None = None
    ramp_mw_per_min: Positive | None = None
    ramp_down_mw_per_min: Positive | None = None
    start_mw: NonNegative | None = None
    stop_mw: NonNegative | None = None
    owner: Name | None = None
    # By product, [MW, price].
    reserves: dict[Reserve, tuple[NonNegative, NonNegative]] | None = None


class GeneratorSpec(OperationSpec):
    """A new generator, or changes to the case's generator of this name. `offer` runs up from 0 MW."""

    bus: Count | None = None
    offer: Annotated[Steps, Field(min_length=1), AfterValidator(_rising)] | None = None
    min_mw: NonNegative | None = None
    initial_mw: NonNegative | None = None
    available: Shares | None = None
    outages: tuple[OutageSpec, ...] = ()


class IsoRenewableSpec(Spec):
    bus: Count
    capacity_mw: Positive
    shape: Shares
    price: Number = 0.0
    must_take: bool = False
    owner: Name | None = None


class LoadSpec(Spec):
    bus: Count
    mw: Number | None = None
    shape: Shape | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.mw is None and not (isinstance(self.shape, SeriesSpec) and self.shape.in_mw):
            raise ValueError("mw is missing. Add it, or give a shape with in_mw = true")
        return self


class DemandSpec(Spec):
    """Each [MW, price] step is bought while the price is at most its own."""

    bus: Count
    bid: Annotated[Steps, Field(min_length=1)]
    shape: Shape | None = None


class RequirementSpec(Spec):
    mw: NonNegative = 0.0
    load_share: Share = 0.0
    shape: Shape | None = None


class ZoneSpec(Spec):
    """Reserves that must be held at these buses."""

    buses: Annotated[tuple[Count, ...], Field(min_length=1)]
    requirements: Annotated[dict[Reserve, RequirementSpec], Field(min_length=1)]


class DcLineSpec(Spec):
    from_bus: Count
    to_bus: Count
    limit_mw: NonNegative


class ErrorSpec(Spec):
    """The standard deviation of each layer's forecast error, as a share of the day-ahead forecast."""

    ifm: Share = 0.0
    fmm: Share = 0.0
    rtd: Share = 0.0

    @model_validator(mode="after")
    def _later_is_better(self) -> Self:
        if not self.ifm >= self.fmm >= self.rtd:
            raise ValueError("a later forecast cannot be worse. Keep ifm >= fmm >= rtd")
        return self


class IsoSpec(Spec):
    case: Annotated[Path | str, BeforeValidator(_case)] | None = None
    # CSV tables. Each replaces that part of the case.
    lines: InputPath | None = None
    offers: InputPath | None = None
    loads: InputPath | None = None
    susceptance: Literal["reactance", "admittance"] | None = None
    offer_steps: Annotated[int, Field(ge=1, le=100)] | None = None
    line_limits_mw: dict[int, Limit] = Field(default_factory=dict)
    line_outages: tuple[LineOutageSpec, ...] = ()
    load_scale: NonNegative = 1.0
    load_shape: Shape | None = None
    interpolate: bool = True
    generator_defaults: OperationSpec = OperationSpec()
    generator: dict[Name, GeneratorSpec] = Field(default_factory=dict)
    renewable: dict[Name, IsoRenewableSpec] = Field(default_factory=dict)
    load: dict[Name, LoadSpec] = Field(default_factory=dict)
    demand: dict[Name, DemandSpec] = Field(default_factory=dict)
    requirements: dict[Reserve, RequirementSpec] = Field(default_factory=dict)
    zone: dict[Name, ZoneSpec] = Field(default_factory=dict)
    # False leaves out the requirements and reserve offers of the case.
    case_reserves: bool = True
    dc_line: dict[Name, DcLineSpec] = Field(default_factory=dict)
    # Each real-time run sees its own interval's actuals. This is foresight.
    foresee_actuals: bool = False
    load_error: ErrorSpec = ErrorSpec()
    renewable_error: ErrorSpec = ErrorSpec()
    # The standard deviation of each generator's real offer prices around the listed ones, as a share, hour by hour.
    offer_error: Annotated[Share, Field(le=0.3)] = 0.0
    shortage_price: Annotated[Positive, Field(le=1e6)] = _PENALTIES.shortage
    surplus_price: Annotated[Positive, Field(le=1e6)] = _PENALTIES.surplus
    overload_price: Annotated[Positive, Field(le=1e6)] = _PENALTIES.overload
    reserve_shortage_price: Annotated[Positive, Field(le=1e6)] = _PENALTIES.reserve_shortage
    fmm_intervals: Annotated[int, Field(ge=1, le=24)] = 4
    rtd_intervals: Annotated[int, Field(ge=1, le=36)] = 13
    # The next two default to what suits the case.
    look_ahead_h: Annotated[int, Field(ge=0, le=48, strict=True)] | None = None
    commitment_gap: Share | None = None
    commitment_nodes: Annotated[int, Field(ge=0, le=2_000_000_000)] = 200
    history_days: Annotated[int, Field(ge=0, le=60)] = 2
    penalty_margin: Share = 0.005
    mitigation: bool = False
    pivotal_suppliers: Annotated[int, Field(ge=1, le=100, strict=True)] = 3
    default_bid_factor: Annotated[Positive, Field(ge=1, le=100)] = 1.1
    residual_commitment: bool = True
    residual_margin: Share = 0.0
    storage_cost_recovery: bool = True

    @model_validator(mode="after")
    def _every_key_counts(self) -> Self:
        switches = {"pivotal_suppliers": "mitigation", "default_bid_factor": "mitigation"}
        for key, switch in (switches | {"residual_margin": "residual_commitment"}).items():
            if not getattr(self, switch) and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} has no effect unless {switch} = true. Set that, or remove it")
        return self

    def penalties(self) -> Penalties:
        return Penalties(self.shortage_price, self.surplus_price, self.overload_price, self.reserve_shortage_price)
