"""Reads tables with any of the columns of the dispatch, awards and bids exports, or a logger's meter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from markets.arrays import Floats
from markets.calendar import Calendar
from markets.errors import InputError, suggest
from markets.rules.layers import LAYER_NAMES, Layer
from markets.rules.products import ENERGY
from markets.rules.rule_set import RuleSet
from scenarios.actuals import meter
from scenarios.actuals.listed import ListReader, refuse_negative
from scenarios.actuals.published import add_published, own_sources
from scenarios.actuals.records import METER, REGULATION, SOC, Records, put, summed
from scenarios.actuals.rows import (
    RESOURCE_COLUMNS,
    OwnFiles,
    RecordedSeries,
    amounts,
    direction_column,
    resources_in,
    row_times,
    rows_of,
    series_of,
    usual_step_s,
)
from scenarios.actuals.utility import add_meters, open_own
from scenarios.prices.rows import Times, listed
from scenarios.schema.prices import PricesSpec
from scenarios.series.layouts import Wanted
from scenarios.series.layouts.units import UnitFiles
from scenarios.tables import Table


@dataclass(frozen=True)
class RecordReader:
    """`layers` are those that the run plays, and `spec` says how its price files are read."""

    rule_set: RuleSet
    layers: tuple[Layer, ...]
    calendar: Calendar
    spec: PricesSpec
    files: OwnFiles
    energy_mwh: float | None = None

    @property
    def reading(self) -> PricesSpec:
        """Stamps are the file's own affair, but dates and numbers are written as in the price files."""
        return PricesSpec(
            timezone=self.calendar.timezone,
            stamp_timezone=self.files.options.schedule_timezone,
            stamps=self.files.options.schedule_stamps,
            date_order=self.spec.date_order,
            decimal=self.spec.decimal,
        )

    @property
    def _lists(self) -> ListReader:
        return ListReader(self.rule_set, self.layers, self.calendar, self.reading)

    def read(self, names: Sequence[str]) -> dict[str, Records]:
        """By resource. Where there is only one, the files may call it anything.

        Schedules and awards differ only in what a bare column `mw` is taken for: a meter, or awards.
        """
        chosen = [name.strip() for name in (self.files.options.resource or "").split(",") if name.strip()]
        units = UnitFiles(chosen, "--resource")
        schedules = own_sources(self.files.schedules, units)
        sources = [*schedules, *own_sources(self.files.awards, units)]
        wanted = Wanted(tuple(chosen), self.files.options.meter_column)
        opened = [open_own(one, f"schedule DataFrame {n}", wanted) for n, one in enumerate(sources, 1)]
        tables, meters = [table for table, _ in opened], [one for _, some in opened for one in some]
        found = {name for table in tables for name in resources_in(table)}
        if self.files.options.resource in found:
            chosen = [str(self.files.options.resource)]
        published = list(units.finish(list(found)))
        if len(names) == 1:
            for name in chosen if found or not (published or meters) else ():
                if name not in found and name.lstrip("+-").upper() not in units.found:
                    raise InputError(f"the files hold no resource '{name}'. Change --resource. {suggest(name, found)}")
            chosen = chosen or [name for name in names if name in found]
            if not chosen and len(found) > 1:
                raise InputError(
                    f"the files hold {len(found)} resources. Pick one with --resource. {suggest('', found)}"
                )
            records = self._read_units(tables, len(schedules), chosen)
            add_published(records, published, self.layers, self.files.options, self.energy_mwh is not None)
            add_meters(records, meters, self.reading, self.files.options)
            return {names[0]: records}
        if labels := [*(one.label for one in published), *(one.table.label for one in meters)]:
            raise InputError(f"{labels[0]} is read for one asset at a time. Keep one in the scenario.")
        for table in tables:
            if len(table) and not (resources_in(table) and set(resources_in(table)) <= set(names)):
                raise InputError(
                    f"{table.label} must name each row's resource, in a column resource. {suggest('', names)}"
                )
        return {name: self._read([rows_of(table, name) for table in tables], len(schedules)) for name in names}

    def _read_units(self, tables: Sequence[Table], first_of_awards: int, units: Sequence[str]) -> Records:
        """A table that names no resource is about the whole asset, so it counts once."""
        if len(units) < 2:
            return self._read([rows_of(table, next(iter(units), None)) for table in tables], first_of_awards)
        empty = [replace(table, cells=table.cells.iloc[:0]) for table in tables]
        named = [table if resources_in(table) else none for table, none in zip(tables, empty, strict=True)]
        whole = [none if resources_in(table) else table for table, none in zip(tables, empty, strict=True)]
        each = [self._read([rows_of(table, unit) for table in named], first_of_awards) for unit in dict.fromkeys(units)]
        if sum(METER in unit.measured for unit in each) > 1:
            text = "The units' meters are added up as they are signed, so a load's must be negative when it consumes."
            each[0].notes.add("assumed_unit", text)
        return self._read(whole, first_of_awards, summed(each))

    def _read(self, tables: Sequence[Table], first_of_awards: int, records: Records | None = None) -> Records:
        records = records or Records()
        for place, table in enumerate(tables):
            if not len(table):
                continue
            by = [name for name in map(table.find, ("market", "product", "kind", "submitted")) if name]
            timed = replace(table, cells=table.cells.drop(columns=table.find("submitted") or []))
            times, time_columns = row_times(timed, self.reading, [name for name in by if name in timed.columns])
            records.notes += times.notes
            if table.find("kind") and table.find("price"):
                self._lists.add_bids(records, table, times)
            elif table.find("mw") and (table.find("market") or table.find("product") or place >= first_of_awards):
                self._lists.add_awards(records, table, times)
            else:
                self._add_columns(records, table, times, time_columns)
        return records

    def _add_columns(self, records: Records, table: Table, times: Times, time_columns: list[str]) -> None:
        spec, products = self.reading, self.rule_set.rules.ancillary.names
        layers = dict.fromkeys([*LAYER_NAMES, *self.rule_set.layer_names])
        places = {(layer, ENERGY): f"{layer}_mw" for layer in layers}
        places |= {(layer, product): f"{layer}_{product}_mw" for layer in layers for product in products}
        schedules = {place: column for place, name in places.items() if (column := table.find(name))}
        no_pay = {product: column for product in products if (column := table.find(f"{product}_no_pay_mw"))}
        regulation, soc = table.find(REGULATION), meter.soc_column(table)
        taken = {*time_columns, *schedules.values(), *no_pay.values(), regulation, soc}
        taken |= set(map(table.find, (*RESOURCE_COLUMNS, "unit", "timezone")))
        free = [name for name in table.columns if name not in taken]
        meters = meter.meter_columns(table, free, self.files.options, alone=not (schedules or no_pay))
        step_s = usual_step_s(times)
        if step_s is None and (meters or not schedules):
            raise InputError(
                f"{table.label}: no step that divides an hour shows in the stamps. Give evenly spaced rows."
            )

        def series(column: str, values: Floats, own_step_s: int = 0) -> RecordedSeries | None:
            length_s = step_s or own_step_s or self.layers[-1].step_s
            return series_of(table, column, times.at_s - length_s * times.ending, values, length_s)

        sign = -1.0 if len(meters) == 1 and self.files.options.meter_positive == "charge" else 1.0
        for (layer, product), column in schedules.items():
            values = amounts(table, column, spec) * (sign if product == ENERGY else 1.0)
            if product != ENERGY:
                refuse_negative(table, column, values < 0)
            put(records.columns, (layer, product), series(column, values, self._lists.step_s(layer)))
        for product, column in no_pay.items():
            records.state_no_pay(product, series(column, amounts(table, column, spec)))
        if meters and step_s:
            metered_mw = meter.metered_mw(table, meters, times.at_s, step_s, spec, self.files.options, records.notes)
            put(records.measured, METER, series(meters[0], metered_mw))
        if regulation:
            put(records.measured, REGULATION, series(regulation, amounts(table, regulation, spec) * sign))
        if soc and (soc_mwh := meter.soc_mwh(table, soc, spec, self.energy_mwh)) is not None:
            put(records.measured, SOC, series(soc, soc_mwh))
        elif soc:
            text = f"{table.label}: '{soc}' is not used. Give it in MWh or kWh, or in % with --energy-mwh."
            records.notes.add("data_left_out", text)
        if unused := [name for name in free if name not in (*meters, direction_column(table))]:
            records.notes.add("unused_data", f"{table.label}: the columns {listed(unused)} are not used.")
