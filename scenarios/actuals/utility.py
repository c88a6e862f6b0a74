"""Meter files in a utility's or a publisher's layout, which state their own unit and sign."""

from collections.abc import Sequence
from pathlib import Path

from markets.calendar import HOUR_S
from markets.errors import InputError
from scenarios.actuals.records import METER, Records, put
from scenarios.actuals.rows import RecordedSeries, RecordOptions, TableSource, open_table, reading_of
from scenarios.schema.prices import PricesSpec
from scenarios.series.file import SeriesFile
from scenarios.series.layouts import Rewritten, Wanted, series_tables
from scenarios.tables import Table
from scenarios.tables.files import only_table


def open_own(source: TableSource, label: str, wanted: Wanted) -> tuple[Table, list[Rewritten]]:
    """A file's plain table, which has no rows if the file is in a known layout, and the meters that it then holds."""
    if not isinstance(source, str | Path):
        return open_table(source, label), []
    found = list(series_tables(Path(source), wanted))
    meters = [one for one in found if one.layout and (one.column or not len(one.table))]
    plain = [one.table for one in found if not any(one is meter for meter in meters)]
    if meters and not any(map(len, plain)):
        return Table(str(source), meters[0].table.cells.iloc[:0]), meters
    return open_table(plain[0] if len(plain) == 1 else only_table(Path(source), plain, None), label), meters


def add_meters(records: Records, meters: Sequence[Rewritten], spec: PricesSpec, options: RecordOptions) -> None:
    for meter in meters:
        records.notes += meter.notes
        if meter.column is None:
            continue
        label, unit = meter.table.label, meter.unit or "mw"
        file = SeriesFile(meter.table, reading_of(spec.model_copy(update={"stamps": None})))
        series = file.series(file.numbers(meter.column))
        if not len(series.values) or HOUR_S % series.step_s:
            raise InputError(f"{label} holds no readings at a step that divides an hour. Download interval data.")
        series = series.in_steps()
        mw = series.values * (1e-3 if unit[0] == "k" else 1.0) * (HOUR_S / series.step_s if unit[-1] == "h" else 1.0)
        put(records.measured, METER, RecordedSeries(label, series.start_s, mw, series.step_s))
        records.notes += file.notes
        keys = ("meter_column", "meter_unit", "meter_positive", "schedule_stamps")
        if flags := [f"--{key.replace('_', '-')}" for key in keys if getattr(options, key)]:
            text = f"{label} is in the layout of {meter.layout}, which settles {' and '.join(flags)} by itself."
            records.notes.add("unused_setting", text)
