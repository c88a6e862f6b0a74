"""Building blocks of the scenario schema."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from markets.rules.layers import IFM, LAYER_NAMES
from markets.rules.products import CAISO_ANCILLARY, ENERGY


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


def locate(path: Path, info: ValidationInfo) -> Path:
    """A path in a scenario file is relative to that file; one given with --set, to the working folder."""
    context = info.context or {}
    folder = context.get("overridden", {}).get(path) or context.get("folder", Path.cwd())
    try:
        located = Path(folder / path.expanduser()).resolve()
        # Raises now for a name that no file can have. One that is merely missing is for its reader to report.
        located.exists()
    except (OSError, RuntimeError) as error:
        raise ValueError(f"it is no usable path: {getattr(error, 'strerror', error)}") from None
    return located


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def market_key(name: str) -> str:
    """`da` is the day-ahead market, and `rt` stands for every real-time one."""
    if re.fullmatch(r"dam?|day[-_ ]?ahead", name, re.IGNORECASE):
        return IFM
    return "RT" if re.fullmatch(r"rtm|real[-_]?time", name, re.IGNORECASE) else name.upper()


def _chosen(names: tuple[str, ...], usual: tuple[str, ...]) -> tuple[str, ...]:
    """Spelled as the usual ones are, and in their order. Whether a name is known is for the run's rule set to say."""
    chosen = dict.fromkeys(market_key(name) if usual[0].isupper() else name.lower().replace("-", "_") for name in names)
    if not chosen:
        raise ValueError(f"the list is empty. Choose from: {', '.join(usual)}")
    return *(name for name in usual if name in chosen), *(name for name in chosen if name not in usual)


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed here, not true or false")
    return value


def _share(value: Any) -> Any:
    if isinstance(value, str) and (percent := re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*%\s*", value)):
        return float(f"{percent[1]}e-2")
    return _no_bool(value)


def _typed_day(value: Any) -> Any:
    """Any spelling of a date that can mean only one day."""
    if not isinstance(value, str) or re.match(r"\d{4}-\d\d-\d\d", value):
        return _day(value)
    from scenarios.tables.stamps import days_meant

    days = days_meant(value.strip())
    if len(days) != 1:
        meanings = " or ".join(f"{day} for {day.day} {day:%B}" for day in days)
        raise ValueError(f"write the day as YYYY-MM-DD{': ' if days else ''}{meanings}")
    return days[0]


def _day(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("write the day as YYYY-MM-DD")
    return value


def _sane_day(day: date) -> date:
    if not 1971 <= day.year <= 2200:
        raise ValueError("the year must be from 1971 to 2200")
    return day


def _name(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 200:
        raise ValueError("a name needs 1 to 200 printable characters")
    return name


# Far beyond any real asset or price, and small enough for the solvers to stay exact.
LARGEST = 1e9
Number = Annotated[float, BeforeValidator(_no_bool), Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, BeforeValidator(_no_bool), Field(gt=0, le=LARGEST)]
NonNegative = Annotated[float, BeforeValidator(_no_bool), Field(ge=0, le=LARGEST)]
Share = Annotated[float, BeforeValidator(_share), Field(ge=0, le=1)]
Efficiency = Annotated[float, BeforeValidator(_share), Field(ge=0.01, le=1)]
Day = Annotated[date, BeforeValidator(_typed_day), AfterValidator(_sane_day)]
Name = Annotated[str, AfterValidator(_name)]
# A bus number or a node's name.
Node = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
# Every InputPath in a scenario is hashed into the run store.
InputPath = Annotated[Path, AfterValidator(locate)]
InputPaths = Annotated[tuple[InputPath, ...], BeforeValidator(_as_list)]
_USUAL_PRODUCTS = CAISO_ANCILLARY.traded
Markets = Annotated[tuple[str, ...], BeforeValidator(_names), AfterValidator(lambda v: _chosen(v, LAYER_NAMES))]
Products = Annotated[tuple[str, ...], BeforeValidator(_names), AfterValidator(lambda v: _chosen(v, _USUAL_PRODUCTS))]
GapPolicy = Literal["error", "fill", "skip"]


class OutageSpec(Spec):
    """Times without an offset are local."""

    start: Annotated[datetime, BeforeValidator(_day)]
    end: Annotated[datetime, BeforeValidator(_day)]
    available: Share = 0.0
    forced: bool = False


class Placement(Spec):
    """Where a resource trades, and what."""

    node: Node | None = None
    markets: Markets | None = None
    products: Products = (ENERGY,)


class AssetSpec(Placement):
    """A physical resource. With `feeder_bus` it bids in the DSO's auction instead of the wholesale market."""

    feeder_bus: Node | None = None
    outages: tuple[OutageSpec, ...] = ()
