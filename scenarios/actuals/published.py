"""An asset's meter, charge and awards, from the files that its operator publishes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from markets.errors import InputError, suggest
from markets.rules.layers import IFM, Layer
from markets.rules.products import ENERGY
from scenarios.actuals.records import METER, SOC, Records, put
from scenarios.actuals.rows import RecordedSeries, RecordOptions, TableSource
from scenarios.series.layouts.base import File
from scenarios.series.layouts.ercot import BASE_POINT, HIGH_LIMIT, PRODUCTS
from scenarios.series.layouts.unit_rows import CHARGE, MOST_CHARGE, OUTPUT
from scenarios.series.layouts.units import UnitFiles, UnitSeries, files_in
from scenarios.tables import as_table, key
from scenarios.tables.sources import sources


def own_sources(given: Sequence[TableSource], units: UnitFiles) -> list[TableSource]:
    """Open any folders, hand the operator's files to `units`, and give back the others."""
    others: list[TableSource] = []
    for source in given:
        if isinstance(source, pd.DataFrame):
            others += [] if units.take_table(as_table(source, "the schedule DataFrame")) else [source]
            continue
        paths = files_in(Path(source))
        others += [path for path in paths if not sum(units.take(File(member)) for member in sources(path))]
    return others


def add_published(
    records: Records, found: Sequence[UnitSeries], layers: Sequence[Layer], options: RecordOptions, rated: bool
) -> None:
    for asset in sorted(found, key=lambda one: not one.layout.awards):
        records.notes += asset.notes
        records.published = True
        if asset.layout.awards:
            starts_s = asset.values.index
            if lacking := (starts_s[-1] - starts_s[0]) // asset.layout.step_s + 1 - len(starts_s):
                text = f"{asset.label}: {lacking:,} hours have no row, and are taken to have no award. Add their files."
                records.notes.add("missing_records", text)
            for name in asset.values.columns:
                if name == OUTPUT or asset.values[name].any():
                    put(records.awards, (IFM, ENERGY if name == OUTPUT else name), _series(asset, name))
            continue
        sign = -1.0 if options.meter_positive == "charge" else 1.0
        put(records.measured, METER, _series(asset, _meter_column(asset, options), sign))
        put(records.measured, SOC, _series(asset, CHARGE))
        _add_real_time_awards(records, asset, layers[-1])
        if not rated and (asset.values.reindex(columns=[HIGH_LIMIT, MOST_CHARGE]).max() > 0).all():
            power_mw, energy_mwh = asset.values[[HIGH_LIMIT, MOST_CHARGE]].max()
            text = f"Its limits reach {power_mw:,.4g} MW and {energy_mwh:,.4g} MWh."
            records.notes.add("unused_data", f"{text} For a twin, give --power-mw and --energy-mwh.")
    if found and (options.schedule_stamps or options.schedule_timezone or options.meter_unit not in (None, "mw")):
        text = f"{found[0].layout.name} has its own clock and is in MW, so flags on stamps and units do not reach it."
        records.notes.add("unused_setting", text)


def _add_real_time_awards(records: Records, asset: UnitSeries, layer: Layer) -> None:
    """Beside awards, the base point is the real-time schedule. A product that was never held needs no price."""
    held = [x for x in PRODUCTS if x in asset.values and (asset.values[x].any() or (IFM, x) in records.awards)]
    if layer.day_ahead:
        if held:
            text = f"{asset.label}: its real-time ancillary awards are not settled. Add real-time prices."
            records.notes.add("unsettled_awards", text)
        return
    for product in held:
        put(records.columns, (layer.name, product), _series(asset, product))
        records.if_priced.add((layer.name, product))
    if held and not records.awards and not any(name == IFM for name, _ in records.columns):
        text = "No day-ahead awards are given, so all is settled at real-time prices. Add the DAM disclosure."
        records.notes.add("missing_records", text)
    if held or records.awards:
        put(records.columns, (layer.name, ENERGY), _series(asset, BASE_POINT))


def _meter_column(asset: UnitSeries, options: RecordOptions) -> str:
    names = {asset.column: OUTPUT} | {name: name for name in asset.layout.flows[1:] if name in asset.values}
    wanted = options.meter_column or asset.column
    for name, column in names.items():
        if key(name) == key(wanted):
            return column
    raise InputError(f"{asset.label} has no meter '{wanted}'. Change --meter-column. {suggest(wanted, names)}")


def _series(asset: UnitSeries, column: str, sign: float = 1.0) -> RecordedSeries | None:
    if column not in asset.values or not len(given := asset.values[column].dropna()):
        return None
    label = f"{asset.label}, column '{asset.column if column == OUTPUT else column}'"
    return RecordedSeries(label, given.index.to_numpy(np.int64), given.to_numpy() * sign + 0.0, asset.layout.step_s)
