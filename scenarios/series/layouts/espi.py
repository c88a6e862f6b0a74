"""Green Button's XML: an Atom feed in NAESB's Energy Services Provider Interface (ESPI)."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from markets.calendar import HOUR_S
from markets.errors import InputError
from markets.notes import Note
from scenarios.series.layouts.base import File, Rewritten, Wanted
from scenarios.series.layouts.cells import Row, check_count, table_of
from scenarios.series.layouts.channels import chosen_meters, estimated, netted, readings
from scenarios.tables import numbers
from scenarios.tables.sources import Source
from scenarios.tables.xml import elements

NAME = "Green Button"
_FLOWS = {"1": "import", "19": "export", "4": "net import"}
_WATT_HOURS = "72"
# Codes of accumulationBehaviour for a register that keeps counting, and of commodity for electricity.
_COUNTERS, _ELECTRICITY = ("1", "2", "3", "9"), ("0", "1", "2")
_ESTIMATES = ("7", "8", "9", "12")
_READING = ("start", "duration", "value")


@dataclass
class _Entry:
    """`links` holds each address with its relation, and `kind` the fields of a ReadingType."""

    links: list[tuple[str, str]] = field(default_factory=list)
    kind: dict[str, str] | None = None
    rows: list[Row] = field(default_factory=list)
    estimates: int = 0

    def addresses(self, *relations: str) -> list[str]:
        return [address for relation, address in self.links if relation in relations]


def read(file: File, wanted: Wanted) -> Rewritten | None:
    if file.source.kind != "xml" or not re.search("naesb.org/espi|IntervalBlock|UsagePoint", file.opening):
        return None
    blocks = [(entry, kind) for entry, kind in _typed(file.label, list(_entries(file))) if _is_interval_energy(kind)]
    meters = chosen_meters(file.label, dict.fromkeys(_meter(entry) for entry, _ in blocks), wanted) if blocks else []
    groups: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for entry, kind in blocks:
        if _meter(entry) in meters:
            flow = _FLOWS[kind.get("flowDirection", "1")]
            groups[_meter(entry), flow, kind.get("powerOfTenMultiplier", "0")] += entry.rows
    parts = {group: _readings(file.source, rows, *group[1:]) for group, rows in groups.items()}
    given = {group[:2] for group, part in parts.items() if len(part)}
    channels: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for (meter, flow, _), part in parts.items():
        # The net channel repeats the other two, and stands in where one of them is missing.
        uses_net = (meter, "net import") in given and not {(meter, "import"), (meter, "export")} <= given
        if uses_net == (flow == "net import"):
            channels[f"the {flow} of meter {meter or 1}"].append(part)
    text = f"{file.label} is a Green Button download, of which {' and '.join(channels)} is read. Imports are bought."
    guessed = sum(entry.estimates for entry, _ in blocks if _meter(entry) in meters)
    return netted(file.label, NAME, channels, "+00:00", [Note("converted", text), *estimated(file.label, guessed)])


def _entries(file: File) -> Iterator[_Entry]:
    """Readings are numbered through the file, as its rows."""
    entry, fields, count = _Entry(), dict[str, str](), 0
    for tag, text in elements(file.source, ("rel", "href")):
        if tag == "link":
            relation, _, address = text.partition(" ")
            entry.links.append((relation, address.rstrip("/")))
        elif tag == "ReadingType":
            entry.kind, fields = fields, {}
        elif tag == "IntervalReading":
            check_count(file.label, count := count + 1)
            entry.rows.append((count, [fields.get(name, "") for name in _READING]))
            entry.estimates += fields.get("quality") in _ESTIMATES
            fields = {}
        elif tag == "entry":
            yield entry
            entry, fields = _Entry(), {}
        elif tag == "interval":
            fields = {}
        elif text:
            fields[tag] = text
    yield entry


def _typed(label: str, entries: Sequence[_Entry]) -> Iterator[tuple[_Entry, dict[str, str]]]:
    """A block's address lies under that of its MeterReading, which links to the ReadingType."""
    kinds = {own: entry.kind for entry in entries if entry.kind is not None for own in entry.addresses("self")}
    under = {
        address: kinds[related]
        for entry in entries
        for related in entry.addresses("related")
        if related in kinds and "UsagePoint" not in "".join(entry.addresses("self")).split("/")[-2:]
        for address in entry.addresses("self", "related")
        if address not in kinds
    }
    every = [entry.kind for entry in entries if entry.kind is not None]
    before = None
    for entry in entries:
        before = entry.kind or before
        if not entry.rows:
            continue
        above = [own.rsplit("/", up)[0] for up in range(3) for own in entry.addresses("self", "up")]
        # A feed without links gives each type just before its blocks.
        unlinked = every[0] if len(every) == 1 else None if under else before
        kind = next((under[address] for address in above if address in under), unlinked)
        if kind is None:
            raise InputError(
                f"{label}: no ReadingType gives the unit and direction of reading {entry.rows[0][0]}. "
                "Download it again."
            )
        yield entry, kind


def _is_interval_energy(kind: dict[str, str]) -> bool:
    return (
        kind.get("uom") == _WATT_HOURS
        and kind.get("flowDirection", "1") in _FLOWS
        and kind.get("accumulationBehaviour") not in _COUNTERS
        and kind.get("commodity", "1") in _ELECTRICITY
    )


def _meter(entry: _Entry) -> str:
    found = re.search("UsagePoint/([^/ ]+)", " ".join(entry.addresses("self", "up")))
    return found[1] if found else ""


def _readings(source: Source, rows: Sequence[Row], flow: str, power: str) -> pd.DataFrame:
    """Totals for days or bills, which a feed may hold beside its intervals, are left out."""
    if not re.fullmatch(r"[-+]?[0-9]{1,2}", power):
        raise InputError(f"{source.label}: '{power[:20]}' is no powerOfTenMultiplier. Download it again.")
    table = table_of(source, _READING, rows)
    start_s, length_s = (numbers(table, name, required=True) for name in _READING[:2])
    if (odd := (start_s < 4e7) | (start_s > 7e9)).any():
        raise table.error(int(odd.argmax()), "start", "is not a time in seconds since 1970. Download it again.")
    kwh = numbers(table, "value") * 10.0 ** int(power) / 1000
    whole = start_s.astype(np.int64), length_s.clip(0, 1e9).astype(np.int64)
    part = readings(table.cells.index.to_numpy(), *whole, np.abs(kwh) if flow == "export" else -kwh)
    return part[part["length_s"] <= HOUR_S]
