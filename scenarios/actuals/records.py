"""What an asset's own files say: its meter, awards and bids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from markets.bidding.bids import Bid
from markets.errors import InputError
from markets.notes import Notes
from scenarios.actuals.rows import (
    RecordedSeries,
)

METER, SOC, REGULATION = "metered_mw", "soc_mwh", "regulation_mw"
Place = TypeVar("Place")


@dataclass
class Records:
    # By METER, SOC or REGULATION.
    measured: dict[str, RecordedSeries] = field(default_factory=dict)
    # By layer and product, whole schedules. In `awards` an interval without a row is 0, and in `columns` not known.
    columns: dict[tuple[str, str], RecordedSeries] = field(default_factory=dict)
    awards: dict[tuple[str, str], RecordedSeries] = field(default_factory=dict)
    # By product, the MW of its award that was not there.
    no_pay: dict[str, RecordedSeries] = field(default_factory=dict)
    # Accepted bids, by their gate's first layer and their interval.
    bids: dict[tuple[str, int], Bid] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    # Whether any comes from an operator's own files.
    published: bool = False
    # Those of `columns` that came unasked beside a meter, and are settled only where the files price them.
    if_priced: set[tuple[str, str]] = field(default_factory=set)

    def of_layer(self, layer: str) -> list[RecordedSeries]:
        return [one for source in (self.columns, self.awards) for (name, _), one in source.items() if name == layer]

    def state_no_pay(self, product: str, series: RecordedSeries | None) -> None:
        """Each market's awards repeat it at their own step, and the finest stands."""
        earlier = self.no_pay.get(product)
        if series is not None and (earlier is None or series.step_s < earlier.step_s):
            self.no_pay[product] = series
        elif series is not None and earlier is not None and series.step_s == earlier.step_s:
            put(self.no_pay, product, series)

    def drop_after(self, at_s: int, until_s: Mapping[str, int]) -> None:
        """Keep what was known at an instant. `until_s` is, by layer, the end of its last published interval."""
        for name, series in list(self.measured.items()):
            kept = series.start_s + series.step_s <= at_s
            self.measured[name] = replace(series, start_s=series.start_s[kept], values=series.values[kept])
            if not kept.any():
                del self.measured[name]
            if not kept.all():
                self.notes.add("unused_data", "Readings that end after --at are not used.")
        for source in (self.columns, self.awards):
            for (layer, product), series in list(source.items()):
                kept = series.start_s < until_s.get(layer, series.end_s)
                source[layer, product] = replace(series, start_s=series.start_s[kept], values=series.values[kept])
                if not kept.any():
                    del source[layer, product]
                if not kept.all():
                    self.notes.add("unused_data", "Awards that the market had not yet published at --at are not used.")


def summed(units: Sequence[Records]) -> Records:
    """Several units as one asset. An interval that one of them lacks is not known, except in lists of awards."""
    if any(unit.bids for unit in units):
        raise InputError("the bids of several units cannot be added up. Leave them out, or settle one at a time.")
    return Records(
        _sums([unit.measured for unit in units], "inner"),
        _sums([unit.columns for unit in units], "inner"),
        _sums([unit.awards for unit in units], "outer"),
        _sums([unit.no_pay for unit in units], "outer"),
        notes=Notes(note for unit in units for note in unit.notes),
    )


def _sums(
    units: Sequence[Mapping[Place, RecordedSeries]], join: Literal["inner", "outer"]
) -> dict[Place, RecordedSeries]:
    sums = {}
    for place in dict.fromkeys(place for unit in units for place in unit):
        parts = [unit[place] for unit in units if place in unit]
        total = pd.concat([pd.Series(one.values, one.start_s) for one in parts], axis=1, join=join).sum(axis=1)
        if not len(total) or len({(one.step_s, one.first_s % one.step_s) for one in parts}) > 1:
            raise InputError(f"{parts[0].label}: the units' intervals differ. Give each the same days and step.")
        total = total.sort_index()
        sums[place] = replace(parts[0], start_s=total.index.to_numpy(np.int64), values=total.to_numpy(float))
    return sums


def put(target: dict[Place, RecordedSeries], place: Place, series: RecordedSeries | None) -> None:
    """Files may follow one another, as a month each."""
    if series is None:
        return
    if (earlier := target.get(place)) is not None:
        start_s, values = np.append(earlier.start_s, series.start_s), np.append(earlier.values, series.values)
        distinct, first, where = np.unique(start_s, return_index=True, return_inverse=True)
        alike = earlier.step_s == series.step_s and not (series.first_s - earlier.first_s) % series.step_s
        if not alike or not np.allclose(values, values[first][where], rtol=0, atol=1e-9):
            raise InputError(f"{earlier.label} and {series.label} differ in step, or in a value. Keep one of them.")
        series = replace(earlier, start_s=distinct, values=values[first])
    target[place] = series
