"""The keys that settle what a series file leaves open. Every table that names such a file has them."""

from typing import Literal

from scenarios.schema.base import Node, Spec
from scenarios.schema.prices import StepMinutes, Zone


class SeriesFileSpec(Spec):
    time_column: Node | None = None
    # The zone of stamps that carry no offset. By default the one that the file states, or else the run's.
    timezone: Zone | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    hour_25: Literal["last", "repeated"] | None = None
    interval_minutes: StepMinutes | None = None
    duplicates: Literal["error", "first", "last"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: Node | None = None

    @property
    def reading_keys(self) -> list[str]:
        """Those of these keys that are set, which is a mistake where no file is read."""
        return [key for key in SeriesFileSpec.model_fields if getattr(self, key) is not None]
