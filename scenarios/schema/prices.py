"""The [prices] table."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from markets.calendar import Calendar
from markets.rules.rule_set import RuleSet
from markets.zone_names import fixed_zone
from scenarios.schema.base import GapPolicy, InputPaths, Node, NonNegative, Number, Share, Spec, market_key


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _market(value: Any) -> Any:
    return market_key(value).lower() if isinstance(value, str) else value


def _zone(name: str) -> str:
    return Calendar(name).timezone


def _stamp_zone(name: str) -> str:
    """Of stamps, PST means standard time all year: the market's own clock needs no flag."""
    from scenarios.tables.stamps import ZONE_HOURS

    hours = None if name.lower() in ("cet", "eet", "wet") else ZONE_HOURS.get(name.lower())
    return _zone(name if hours is None else fixed_zone(3600 * hours) or name)


def _divides_an_hour(minutes: int) -> int:
    if 60 % minutes:
        raise ValueError("the minutes must divide an hour")
    return minutes


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError("write a three-letter code such as EUR")
    return code.upper()


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError("that encoding is not known. Write one such as cp1250 or shift_jis") from None
    return codecs.lookup(name).name


Zone = Annotated[str, AfterValidator(_zone)]
Currency = Annotated[str, AfterValidator(_currency)]
StepMinutes = Annotated[int, Field(ge=1, le=60, strict=True), AfterValidator(_divides_an_hour)]


class SyntheticSpec(Spec):
    """Invented prices, drawn from the scenario's seed."""

    mean_price: Number = 45.0
    daily_swing: NonNegative = 30.0
    spikes_per_day: Annotated[float, Field(ge=0, le=100)] = 0.8
    negative_day_share: Share = 0.3
    history_days: Annotated[int, Field(ge=0, le=3660)] = 30


def _by_hour(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 24:
        raise ValueError("give one price, or a list of 24")
    return [value] * 24 if isinstance(value, int | float) else value


ByHour = Annotated[tuple[Number, ...] | None, BeforeValidator(_by_hour)]


class HourlySpec(Spec):
    """Invented prices by local hour, the same every day. Only the layers that are given exist."""

    ifm: ByHour = None
    fmm: ByHour = None
    rtd: ByHour = None
    history_days: Annotated[int, Field(ge=0, le=3660)] = 7

    @model_validator(mode="after")
    def _has_a_layer(self) -> Self:
        if not (self.ifm or self.fmm or self.rtd):
            raise ValueError("give prices for ifm, fmm or rtd")
        return self


class PricesSpec(Spec):
    """Files win over invented prices, so a bundled scenario runs on real prices by setting `files` alone."""

    files: InputPaths = ()
    node: Node | None = None
    # The market's zone: that of the trade day, and of stamps whose zone the file does not tell.
    timezone: Zone | None = None
    gaps: GapPolicy = "error"
    synthetic: SyntheticSpec | None = None
    hourly: HourlySpec | None = None

    # The rest settle what a file leaves open.
    stamp_timezone: Annotated[str, AfterValidator(_stamp_zone)] | None = None
    stamps: Annotated[Literal["start", "end"] | None, BeforeValidator(_lower)] = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, BeforeValidator(_lower)] = None
    hour_25: Annotated[Literal["last", "repeated"] | None, BeforeValidator(_lower)] = None
    interval_minutes: StepMinutes | None = None
    file_market: Annotated[Literal["ifm", "fmm", "rtd", "rt"] | None, BeforeValidator(_market)] = None
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_lower)] = None
    duplicates: Annotated[Literal["error", "first", "last"], BeforeValidator(_lower)] = "error"
    region: Node | None = None
    currency: Currency | None = None
    time_column: Node | None = None
    price_column: Node | None = None
    node_column: Node | None = None
    sheet: Node | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None

    _rule_set: RuleSet | None = PrivateAttr(None)

    def under(self, rule_set: RuleSet | None) -> Self:
        """For reading files that may name a rule set's own layers and products."""
        spec = self.model_copy()
        spec._rule_set = rule_set
        return spec

    @property
    def rule_set(self) -> RuleSet | None:
        return self._rule_set
