"""The unit of a column of output, from its name and from the size of its numbers."""

import re

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from markets.notes import Notes
from scenarios.schema.renewable import RenewableSpec, Unit
from scenarios.tables import Table

_WORDS: dict[Unit, str] = {
    "mw": r"\bmwh?(ac|dc)?\b",
    "kw": r"\bkwh?(ac|dc)?\b",
    "w": r"\bwh?(ac|dc)?\b",
    "percent": r"%|\b(percent|pct)\b",
    "share": r"\b(share|fraction|pu|p u|per unit|cf|factor|normali[sz]ed)\b",
}
# A plant may pass its rating a little, and gives a fair part of it at some time in any file.
_HIGHEST, _LOWEST = 1.3, 0.03


def in_mw(
    table: Table,
    column: str,
    values: Floats,
    length_h: Floats,
    spec: RenewableSpec,
    system_kw: float | None,
    notes: Notes,
    stated: str | None = None,
) -> Floats:
    """`system_kw` is the size of another system whose output the file holds, to be scaled to this one.

    `stated` is the unit of a publisher's layout, which only `peak` overrides.
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[_./]", " ", stated or f"{column} {table.units.get(column, '')}").lower()
    told = spec.unit if spec.unit == "peak" or not stated else None
    unit = told or next((unit for unit, pattern in _WORDS.items() if re.search(pattern, text)), None)
    peak, rated_mw = float(np.nanmax(values)), spec.power_mw
    where = f"{table.label}, column '{column}'"
    if peak <= 0:
        raise InputError(f"{where} holds no output above 0. Name another with column.")
    if unit is None:
        unit = "share" if peak <= _HIGHEST else "mw"
        taken = "a share of the rating" if unit == "share" else "MW"
        notes.add("assumed_unit", f"{where} names no unit, and is taken as {taken}. If not, set unit.")
    factors = {"share": rated_mw, "percent": rated_mw / 100, "mw": 1.0, "kw": 1e-3, "w": 1e-6, "peak": rated_mw / peak}
    factor = factors[unit]
    if unit in ("mw", "kw", "w"):
        if re.search(r"\b[mk]?wh\b", text):
            factor /= float(length_h.min())
            values = values * (length_h.min() / length_h)
            peak = float(values.max())
        if system_kw and not np.isclose(system_kw, 1000 * rated_mw):
            factor *= rated_mw * 1000 / system_kw
            notes.add(
                "converted",
                f"{table.label} is for a system of {system_kw:g} kW, and is scaled to {rated_mw:g} MW.",
            )
    if not _LOWEST <= peak * factor / rated_mw <= _HIGHEST:
        fitting = [
            f'"{name}"'
            for name, other in factors.items()
            if name != "peak" and 0.3 <= peak * other / rated_mw <= _HIGHEST
        ]
        other_unit = f"set unit = {' or '.join(fitting)}, " if fitting else ""
        raise InputError(
            f"{where} peaks at {peak:,.6g}, which read as {unit} is {peak * factor:,.6g} MW, for a plant of "
            f"{rated_mw:g} MW. Correct the rating (--solar-mw, --wind-mw or power_mw), {other_unit}"
            'or set unit = "peak" to scale the file to the rating.'
        )
    return values * factor
