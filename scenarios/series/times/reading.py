"""What the user has said of a file's times, how to advise saying more, and what comes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Literal, Self

from markets.arrays import Ints
from markets.errors import InputError
from markets.notes import Note
from scenarios.schema.prices import PricesSpec
from scenarios.schema.series_file import SeriesFileSpec
from scenarios.tables.stamps import DateOrder


class NoTimesError(InputError):
    """A table has no column that could hold its times."""


@dataclass(frozen=True)
class Reading:
    """For any file but prices. The fields mean what they do in `PricesSpec`, so `timezone` is the run's."""

    timezone: str
    stamp_timezone: str | None = None
    time_column: str | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: DateOrder | None = None
    hour_25: Literal["last", "repeated"] | None = None
    interval_minutes: int | None = None
    duplicates: Literal["error", "first", "last"] = "error"
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    # What stands before this file's keys in a scenario, such as `solar.roof.`.
    place: str = ""
    # By field, for a file that a command's flags describe instead.
    flags: Mapping[str, str] | None = None

    @classmethod
    def of(cls, spec: SeriesFileSpec, timezone: str, place: str = "") -> Self:
        given = {key: getattr(spec, key) for key in spec.reading_keys}
        return cls(**{**given, "timezone": timezone}, stamp_timezone=spec.timezone, place=place)

    @classmethod
    def by_flags(cls, spec: PricesSpec, flags: Mapping[str, str]) -> Self:
        given = {one.name: getattr(spec, one.name) for one in fields(cls) if one.name in PricesSpec.model_fields}
        return cls(**given, flags=flags)


TimeSpec = PricesSpec | Reading


@dataclass(frozen=True)
class Times:
    """Each row's stamp in UTC seconds. Without `length_s`, a series' step is told from its stamps."""

    at_s: Ints
    ending: bool = False
    length_s: Ints | None = None
    # Dispatch runs come at uneven times; their prices are averaged onto five minutes.
    uneven: bool = False
    # The zone that the file gives for its local stamps, or else the offsets that they carry.
    timezone: str | None = None
    offset_s: Ints | None = None
    notes: tuple[Note, ...] = ()
    # Where --stamps was applied: whether it settled what the table leaves open, or what it did to the table's word.
    flag: Literal["settles", "agrees", "overrides"] | None = None


def name_of(spec: TimeSpec, field: str) -> str | None:
    """The flag or key that sets a field for this file. None where nothing does."""
    if isinstance(spec, PricesSpec):
        return f"--{field.replace('_', '-')}"
    if spec.flags is not None:
        return spec.flags.get(field)
    return spec.place + field.removeprefix("stamp_")


def setting(spec: TimeSpec, field: str, value: str = "") -> str:
    """Such as `--stamps end` or `stamps = "end"`."""
    name = name_of(spec, field) or ""
    return name if not value else f"{name} {value}" if name.startswith("--") else f'{name} = "{value}"'


def advice(spec: TimeSpec, field: str, value: str = "", *, then: str = "", opening: bool = False) -> str:
    """Such as `set --stamps end`, in the terms that reach this file. `opening` starts a sentence."""
    text = f"set {setting(spec, field, value)}{then}"
    if name_of(spec, field) is None:
        text = "give each row's start, with its offset, in a column interval_start"
    return text[0].upper() + text[1:] if opening else text


def value_word(spec: TimeSpec) -> str:
    return "price" if isinstance(spec, PricesSpec) else "value"
