"""AEMO's DISPATCH_UNIT_SCADA and DISPATCHLOAD, in its own records or as plain columns."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from markets.notes import Note
from scenarios.prices.rows import Labels
from scenarios.schema.prices import PricesSpec
from scenarios.series.layouts.unit_rows import CHARGE, DISPATCH_S, OUTPUT, UnitLayout, UnitRows, readings
from scenarios.series.times.stamped import stamped
from scenarios.tables import Table

UNIT_COLUMNS = ("DUID",)
MARKS = ("SCADAVALUE", "INITIALMW")
_MARKET_TIME = "Australia/Brisbane"
_LOAD = re.compile(r"L\d+$|\dL$")
_HALF = re.compile(r"G\d+$|\dG$")
_LEFT_OUT_NOTE = Note(
    "data_left_out", "AEMO's files are read for energy alone. FCAS and marginal loss factors are left out."
)


def _ramped(rows: pd.DataFrame) -> pd.DataFrame:
    """A unit ramps from one reading to the next. The last reading before a gap or the end stands for its interval."""
    following = rows.reindex(rows.index + DISPATCH_S).set_axis(rows.index)
    rows = rows.assign(**{OUTPUT: (rows[OUTPUT] + following[OUTPUT].fillna(rows[OUTPUT])) / 2})
    return rows.assign(**{CHARGE: following[CHARGE]}) if CHARGE in rows else rows


def _loads_among(names: Sequence[str]) -> set[str]:
    """The files do not say which unit is a load. By custom it is named like its generator, with an L at the end."""
    generators = {name[:3] for name in names if not _LOAD.search(name)}
    return {name for name in names if _LOAD.search(name) and (name[:3] in generators or len(names) == 1)}


DISPATCH = UnitLayout(
    "AEMO's unit data",
    DISPATCH_S,
    _ramped,
    "SETTLEMENTDATE ends an interval and its reading is that of the start, so each interval is the mean of its row "
    "and the next. AEMO settles on a meter, which can differ.",
    flows=(OUTPUT, "TOTALCLEARED"),
    loads_among=_loads_among,
)


def read(table: Table) -> UnitRows | None:
    end, output, unit = table.find("SETTLEMENTDATE"), table.find(*MARKS), table.find(*UNIT_COLUMNS)
    # The half-hourly trading tables have the same columns.
    if not (end and output) or table.section.upper().startswith(("TUNIT", "TRADING")):
        return None
    if flag := table.find("INTERVENTION"):
        # When AEMO intervenes, each interval has two rows, and the plant follows the flagged one.
        flagged = pd.Series(Labels.of(table, flag).mask(lambda cell: cell not in ("", "0")))
        interval = [Labels.of(table, end).codes, np.array(Labels.of(table, unit).codes)]
        table = table.where((flagged == flagged.groupby(interval).transform("max")).to_numpy())
    times = stamped(table, PricesSpec(), end, zone=_MARKET_TIME, usual="dmy", ending=True, by=(unit,))
    if (astray := times.at_s % DISPATCH_S != 0).any():
        raise table.error(int(astray.argmax()), end, "does not end a 5-minute interval. Correct it.")
    columns = {
        OUTPUT: output,
        CHARGE: table.find("INITIAL_ENERGY_STORAGE"),
        **{name: table.find(name) for name in ("TOTALCLEARED", "AVAILABILITY", "UIGF")},
    }
    values = readings(table, times.at_s - DISPATCH_S, columns)
    units, notes = Labels.of(table, unit), (*times.notes, _LEFT_OUT_NOTE)
    is_half = any(map(_HALF.search, units.names))
    return UnitRows(DISPATCH, table.label, units, values, output, notes=notes, is_half=is_half)
