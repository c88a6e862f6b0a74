"""A site's demand or fuel price, as a scenario gives it."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from scenarios.schema.base import InputPath, NonNegative, Positive
from scenarios.schema.series_file import SeriesFileSpec


class SiteSeriesSpec(SeriesFileSpec):
    """Values that repeat every day, or a column of a file. `scale` converts either, such as from kW."""

    daily: tuple[NonNegative, ...] | None = None
    file: InputPath | None = None
    column: str | None = None
    scale: Positive = 1.0
    # The minutes that each value lasts. Without it a list fills one day, and a file's step is that of its rows.
    step_min: Annotated[int, Field(ge=1, le=366 * 1440)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.daily is None) == (self.file is None):
            raise ValueError('give a number, a list for one day, or a file as in {file = "site.csv"}')
        if self.daily is not None:
            if not self.daily or 288 % len(self.daily):
                raise ValueError(f"{len(self.daily)} values do not divide a day. Give 1, 24, 48, 96 or 288")
            if self.step_min is not None and self.step_min * len(self.daily) != 1440:
                raise ValueError(
                    f"{len(self.daily)} values of {self.step_min} minutes are not one day. "
                    "Correct step_min, or put several days in a file"
                )
            for key in ("column", "forecast_column", *self.reading_keys):
                if getattr(self, key, None) is not None:
                    raise ValueError(f"{key} is for a file. Remove it, or set file")
        return self


class SiteDemandSpec(SiteSeriesSpec):
    forecast_column: str | None = None


def as_series(value: Any) -> Any:
    if isinstance(value, str | Path):
        return {"file": value}
    if isinstance(value, int | float):
        return {"daily": [value]}
    return {"daily": value} if isinstance(value, list | tuple) else value
