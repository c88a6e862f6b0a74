"""A meter's channels of import and export, netted to one series in MW."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.errors import InputError, suggest
from markets.notes import Note
from scenarios.series.layouts.base import END, START, Rewritten, Wanted, plain_table
from scenarios.series.layouts.cells import check_count, stamps

NET = "net_export_mw"


def readings(rows: Ints, start_s: Ints, length_s: Ints, exported_kwh: Floats) -> pd.DataFrame:
    """Part or all of one channel. Energy taken from the grid is negative."""
    mw = exported_kwh / 1000 * HOUR_S / np.maximum(length_s, 1)
    return pd.DataFrame({"row": rows, "start_s": start_s, "length_s": length_s, "mw": mw})


def chosen_meters(label: str, meters: Collection[str], wanted: Wanted) -> list[str]:
    """The file's one meter, or those that are asked for."""
    known = {meter.casefold(): meter for meter in meters}
    if not wanted.names or set(known) == {""}:
        if len(known) > 1:
            shown = ", ".join(list(known.values())[:8])
            raise InputError(
                f"{label} holds {len(known):,} meters, such as {shown}. "
                "Pick one with --resource, or a plant's key resource."
            )
        return list(known.values())
    for name in wanted.names:
        if name.casefold() not in known:
            raise InputError(f"{label} holds no meter '{name}'. {suggest(name, known.values())}")
    return list(dict.fromkeys(known[name.casefold()] for name in wanted.names))


def netted(
    label: str, layout: str, channels: Mapping[str, Sequence[pd.DataFrame]], offset: str, notes: Sequence[Note]
) -> Rewritten:
    """`offset` is that of the starts from UTC, or '' for a local clock, on which an hour may come twice."""
    parts = {name: pd.concat(frames, ignore_index=True) for name, frames in channels.items() if frames}
    empty = [name for name, part in parts.items() if part["mw"].isna().all()]
    parts = {name: part for name, part in parts.items() if name not in empty}
    if not parts:
        raise InputError(f"{label} holds no readings of electricity by the hour or less. Download interval data.")
    every = pd.concat(parts.values(), ignore_index=True)
    if (odd := (every["length_s"] < 60) | (HOUR_S % every["length_s"].clip(lower=1) != 0)).any():
        row, length_s = every.loc[odd, ["row", "length_s"]].iloc[0]
        raise InputError(
            f"{label}, row {row}: a reading of {length_s / 60:g} minutes does not divide an hour. "
            "Download interval data."
        )
    step_s = int(np.gcd.reduce(every["length_s"].unique()))
    check_count(label, int(every["length_s"].sum()) // step_s)
    slots = {name: _slots(part, step_s, is_local=not offset) for name, part in parts.items()}
    rows = pd.concat([one["row"] for one in slots.values()]).groupby(level=[0, 1, 2]).min()
    start_s, net_mw, said = rows.index.get_level_values("start_s").to_numpy(), np.zeros(len(rows)), list(notes)
    said += [Note("missing_records", f"{label}: {name} has no readings, and counts as 0.") for name in empty]
    for name, one in slots.items():
        own_s = one.index.get_level_values("start_s")
        outside = (start_s < own_s.min()) | (start_s > own_s.max())
        net_mw += np.where(outside, 0.0, one["mw"].reindex(rows.index))
        if outside.any():
            text = f"{label}: {name} starts later or ends sooner than the rest, and counts as 0 for {outside.sum():,}"
            said.append(Note("missing_records", f"{text} intervals. If it was in use then, add its readings."))
    ends = {END: stamps(start_s + step_s, offset)} if offset else {}
    table = plain_table(label, {START: stamps(start_s, offset), **ends, NET: net_mw}, rows.tolist())
    return Rewritten(table, layout, NET, "mw", tuple(said))


def estimated(label: str, count: int) -> list[Note]:
    text = f"{label} marks {count:,} readings as estimated or substituted. They are used as they stand."
    return [Note("filled_data", text)] if count else []


def _slots(part: pd.DataFrame, step_s: int, is_local: bool) -> pd.DataFrame:
    """A longer reading's mean power holds in each of its steps. A time that comes again is kept for the reader."""
    part = part.loc[part.index.repeat(part["length_s"] // step_s)]
    part = part.assign(start_s=part["start_s"] + step_s * part.groupby(level=0).cumcount()).reset_index(drop=True)
    if not is_local:
        finest = part["length_s"] == part.groupby("start_s")["length_s"].transform("min")
        part = part[finest].drop_duplicates(["start_s", "mw"])
    part = part.assign(hour=part["start_s"] // HOUR_S, turn=part.groupby("start_s").cumcount())
    return part.set_index(["hour", "turn", "start_s"])
