"""The [regulation] table: how regulation awards are called."""

from typing import Self

from pydantic import model_validator

from scenarios.schema.base import InputPath, NonNegative, Share, Spec
from scenarios.schema.series_file import SeriesFileSpec


class RegulationSpec(Spec):
    """Without a `signal`, awards are called at the market's `reg_up_use` and `reg_down_use`."""

    signal: InputPath | None = None
    signal_column: str | None = None
    signal_options: SeriesFileSpec = SeriesFileSpec()
    # Movement asked per MW of award and hour, in each direction.
    mileage_per_h: NonNegative = 0.0
    # The share of the movement that is paid for.
    accuracy: Share = 1.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.signal is not None and self.mileage_per_h:
            raise ValueError("a signal brings its own mileage. Remove mileage_per_h or signal")
        if self.signal is None and self.signal_column is not None:
            raise ValueError("signal_column needs a file. Set signal")
        if self.signal is None and self.signal_options.reading_keys:
            raise ValueError("signal_options needs a file. Set signal")
        return self
