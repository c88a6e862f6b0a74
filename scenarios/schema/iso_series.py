"""How the [iso] table gives what changes with time: a list of hourly values, or a table that says more."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo, model_validator

from scenarios.schema.base import InputPath, NonNegative, Positive, Share
from scenarios.schema.series_file import SeriesFileSpec

_MINUTES_PER_DAY = 1440


def _whole_days(values: tuple[float, ...], step_min: int = 60) -> tuple[float, ...]:
    per_day = _MINUTES_PER_DAY // step_min
    if not values or len(values) % per_day:
        step = "hour" if step_min == 60 else f"{step_min} minutes"
        raise ValueError(
            f"it has {len(values)} values. Give one for each {step} of one or more days: "
            f"{per_day}, {2 * per_day} and so on"
        )
    return values


class SourceSpec(SeriesFileSpec):
    """`values` start on the first day and repeat. A `file` has its own times."""

    values: tuple[NonNegative, ...] | None = None
    step_min: Annotated[int, Field(ge=1, le=60, strict=True)] | None = None
    file: InputPath | None = None
    column: str | None = None
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.file is None):
            raise ValueError("give either values or file")
        for key in ("step_min",) if self.file else ("column", *self.reading_keys):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} has no effect with {'file' if self.file else 'values'}. Remove it")
        if self.values is not None:
            if 60 % (self.step_min or 60):
                raise ValueError("step_min must divide an hour")
            _whole_days(self.values, self.step_min or 60)
        return self


class SeriesSpec(SourceSpec):
    """The day-ahead forecast, and in `actual` what became of it."""

    actual: SourceSpec | None = None
    # Both are in MW, not shares of the table's own MW.
    in_mw: bool = False


def _or_series(plain: Any) -> BeforeValidator:
    """Each form is checked on its own, so that a message speaks only of the one that was meant."""
    adapter = TypeAdapter(plain)

    def check(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, dict | SeriesSpec):
            return SeriesSpec.model_validate(value, context=info.context)
        return adapter.validate_python(value)

    return BeforeValidator(check)


Shape = Annotated[
    tuple[float, ...] | SeriesSpec, _or_series(Annotated[tuple[NonNegative, ...], AfterValidator(_whole_days)])
]
Shares = Annotated[
    tuple[float, ...] | SeriesSpec, _or_series(Annotated[tuple[Share, ...], AfterValidator(_whole_days)])
]
Limit = Annotated[float | SeriesSpec, _or_series(Positive)]
