"""An asset's awards, meter and bids, from tables with any of the columns of the dispatch, awards and bids exports."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.bids import Bid, Segment
from markets.calendar import Calendar
from markets.errors import InputError, suggest
from markets.rules.layers import IFM, LAYER_NAMES, Layer
from markets.rules.products import ENERGY
from markets.rules.rule_set import RuleSet
from scenarios.actuals import meter
from scenarios.actuals.rows import (
    RESOURCE_COLUMNS,
    RecordOptions,
    Series,
    TableSource,
    amounts,
    open_table,
    resources_in,
    row_times,
    rows_of,
    series_of,
    usual_step_s,
)
from scenarios.prices.layouts.plain_times import listed
from scenarios.prices.names import market_named
from scenarios.prices.rows import Labels, Times
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, key

METER, SOC, REGULATION = "metered_mw", "soc_mwh", "regulation_mw"
_BID_KINDS = ("selfschedule", "sell", "buy")
Place = TypeVar("Place")


@dataclass
class Records:
    # By METER, SOC or REGULATION.
    measured: dict[str, Series] = field(default_factory=dict)
    # By layer and product, whole schedules. In `awards` an interval without a row is 0, and in `columns` not known.
    columns: dict[tuple[str, str], Series] = field(default_factory=dict)
    awards: dict[tuple[str, str], Series] = field(default_factory=dict)
    # By product, the MW of its award that was not there.
    no_pay: dict[str, Series] = field(default_factory=dict)
    # Accepted bids, by their gate's first layer and their interval.
    bids: dict[tuple[str, int], Bid] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def of_layer(self, layer: str) -> list[Series]:
        return [one for source in (self.columns, self.awards) for (name, _), one in source.items() if name == layer]

    def drop_after(self, until_s: Mapping[str, int]) -> None:
        """Keep of each layer's schedules what had been published, given by layer as the end of its last interval."""
        for source in (self.columns, self.awards):
            for (layer, product), series in list(source.items()):
                kept = series.start_s < until_s.get(layer, series.end_s)
                source[layer, product] = replace(series, start_s=series.start_s[kept], values=series.values[kept])
                if not kept.any():
                    del source[layer, product]
                if not kept.all():
                    self.notes.append("Awards that the market had not yet published at --at are not used.")


@dataclass(frozen=True)
class RecordReader:
    """`layers` are those that the run plays, and `spec` says how its price files are read."""

    rule_set: RuleSet
    layers: tuple[Layer, ...]
    calendar: Calendar
    spec: PricesSpec
    options: RecordOptions
    energy_mwh: float | None = None

    @property
    def reading(self) -> PricesSpec:
        """Stamps are the file's own affair, but dates and numbers are written as in the price files."""
        return PricesSpec(
            timezone=self.calendar.timezone,
            stamp_timezone=self.options.schedule_timezone,
            stamps=self.options.schedule_stamps,
            date_order=self.spec.date_order,
            decimal=self.spec.decimal,
        )

    def read(self, sources: Sequence[TableSource]) -> Records:
        return self.read_each(sources, [""])[""]

    def read_each(self, sources: Sequence[TableSource], names: Sequence[str]) -> dict[str, Records]:
        """By resource. Where there is only one, the files may call it anything."""
        tables = [open_table(source, f"schedule DataFrame {number}") for number, source in enumerate(sources, 1)]
        found, chosen = {name for table in tables for name in resources_in(table)}, self.options.resource
        if len(names) == 1:
            if chosen is not None and chosen not in found:
                raise InputError(f"the files hold no resource '{chosen}'. Change --resource. {suggest(chosen, found)}")
            chosen = chosen or (names[0] if names[0] in found else None)
            if chosen is None and len(found) > 1:
                raise InputError(
                    f"the files hold {len(found)} resources. Pick one with --resource. {suggest('', found)}"
                )
            return {names[0]: self._read([rows_of(table, chosen) for table in tables])}
        for table in tables:
            if len(table) and not (resources_in(table) and set(resources_in(table)) <= set(names)):
                raise InputError(
                    f"{table.label} must name each row's resource, in a column resource. {suggest('', names)}"
                )
        return {name: self._read([rows_of(table, name) for table in tables]) for name in names}

    def _read(self, tables: Sequence[Table]) -> Records:
        records = Records()
        for table in tables:
            if not len(table):
                continue
            by = [name for name in map(table.find, ("market", "product", "kind", "submitted")) if name]
            timed = replace(table, cells=table.cells.drop(columns=table.find("submitted") or []))
            times, time_columns = row_times(timed, self.reading, [name for name in by if name in timed.columns])
            records.notes += times.notes
            if table.find("kind") and table.find("price"):
                self._add_bids(records, table, times)
            elif table.find("mw") and (table.find("market") or table.find("product")):
                self._add_awards(records, table, times)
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
        meters = meter.meter_columns(table, free, self.options, alone=not (schedules or no_pay))
        step_s = usual_step_s(times)
        if step_s is None and (meters or not schedules):
            raise InputError(
                f"{table.label}: no step that divides an hour shows in the stamps. Give evenly spaced rows."
            )

        def series(column: str, values: Floats, own_step_s: int = 0) -> Series | None:
            length_s = step_s or own_step_s or self.layers[-1].step_s
            return series_of(table, column, times.at_s - length_s * times.ending, values, length_s)

        sign = -1.0 if len(meters) == 1 and self.options.meter_positive == "charge" else 1.0
        for (layer, product), column in schedules.items():
            values = amounts(table, column, spec) * (sign if product == ENERGY else 1.0)
            if product != ENERGY:
                _refuse_negative(table, column, values < 0)
            _put(records.columns, (layer, product), series(column, values, self._step_s(layer)))
        for product, column in no_pay.items():
            if product in records.no_pay and records.no_pay[product].step_s != step_s:
                del records.no_pay[product]
            _put(records.no_pay, product, series(column, amounts(table, column, spec)))
        if meters and step_s:
            _put(
                records.measured, METER, series(meters[0], meter.metered_mw(table, meters, step_s, spec, self.options))
            )
        if regulation:
            _put(records.measured, REGULATION, series(regulation, amounts(table, regulation, spec) * sign))
        if soc and (soc_mwh := meter.soc_mwh(table, soc, spec, self.energy_mwh)) is not None:
            _put(records.measured, SOC, series(soc, soc_mwh))
        elif soc:
            records.notes.append(
                f"{table.label}: '{soc}' is not used. Give it in MWh or kWh, or in % with --energy-mwh."
            )
        if unused := [name for name in free if name not in meters]:
            records.notes.append(f"{table.label}: the columns {listed(unused)} are not used.")

    def _add_awards(self, records: Records, table: Table, times: Times) -> None:
        column, no_pay = table.need("mw"), table.find("no_pay_mw")
        mw = amounts(table, column, self.reading, required=True)
        missing_mw = amounts(table, no_pay, self.reading) if no_pay else np.full(len(table), np.nan)
        if not table.find("market"):
            records.notes.append(f"{table.label} has no column market, so its awards are taken as day-ahead ones.")
        markets, products = self._markets(table), self._products(table)
        _refuse_negative(table, column, (mw < 0) & products.mask(ENERGY.__ne__))
        for layer, product, rows in _groups(markets, products):
            step_s = self._step_s(layer) if times.length_s is None else int(times.length_s[rows].min())
            start_s, part = times.at_s[rows] - step_s * times.ending, table.where(rows)
            self._refuse_off_grid(part, column, start_s, step_s, layer)
            _put(records.awards, (layer, product), series_of(part, column, start_s, mw[rows], step_s))
            stated = series_of(part, no_pay or column, start_s, missing_mw[rows], step_s)
            # The finest statement of it stands.
            if stated and (product not in records.no_pay or step_s < records.no_pay[product].step_s):
                records.no_pay[product] = stated

    def _add_bids(self, records: Records, table: Table, times: Times) -> None:
        kinds = Labels.of(table, table.need("kind")).map(key)
        for name in sorted(set(kinds.names) - set(_BID_KINDS)):
            raise table.error(kinds.first(name), table.need("kind"), "is not self_schedule, sell or buy. Correct it.")
        mw = amounts(table, table.need("mw"), self.reading, required=True)
        price = amounts(table, table.need("price"), self.reading)
        if (unpriced := np.isnan(price) & kinds.mask("selfschedule".__ne__)).any():
            raise table.error(int(unpriced.argmax()), table.need("price"), "is not a price. Correct it.")
        markets, products = self._markets(table), self._products(table)
        accepted = Labels.of(table, table.find("rejection")).mask("".__eq__)
        parts: dict[tuple[str, int], dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
        for row in np.flatnonzero(accepted).tolist():
            product, kind = products.names[products.codes[row]], kinds.names[kinds.codes[row]]
            place = markets.names[markets.codes[row]], int(times.at_s[row])
            parts[place][kind if product == ENERGY else f"+{product}"].append((float(mw[row]), float(price[row])))
        for place, part in parts.items():
            offers = {name[1:]: segments[-1] for name, segments in part.items() if name.startswith("+")}
            records.bids[place] = Bid(sum(mw for mw, _ in part["selfschedule"]), part["sell"], part["buy"], offers)

    def _markets(self, table: Table) -> Labels:
        column = table.find("market")
        labels = Labels.of(table, column, IFM)
        known = {key(word): layer.name for layer in self.rule_set.layers for word in (layer.title, layer.name) if word}

        def layer_named(text: str) -> str:
            # A bid that serves two markets is exported as FMM+RTD.
            first = text.partition("+")[0]
            named = known.get(key(first)) or market_named(first)
            if named and named not in LAYER_NAMES and named not in known.values() and not self.layers[-1].day_ahead:
                return self.layers[-1].name
            if named not in known.values():
                problem = f"is no market of {self.rule_set.name}. {suggest(first, self.rule_set.layer_names)}"
                if column is None:
                    raise InputError(
                        f"{table.label} needs a column market, as {self.rule_set.name} has no day-ahead one."
                    )
                raise table.error(labels.first(text), column, problem)
            return str(named)

        return labels.map(layer_named)

    def _products(self, table: Table) -> Labels:
        column, traded = table.find("product"), self.rule_set.rules.ancillary.traded
        labels = Labels.of(table, column, ENERGY)
        known = {key(word): x.name for x in self.rule_set.rules.ancillary.rows for word in (x.title, x.name)}
        known[ENERGY] = ENERGY
        for name in labels.names:
            if column and key(name) not in known:
                problem = f"is no product of {self.rule_set.name}. {suggest(name, traded)} For others, set --rules."
                raise table.error(labels.first(name), column, problem)
        return labels.map(lambda name: known[key(name)])

    def _step_s(self, layer: str) -> int:
        steps_s = {one.name: one.step_s for one in (*self.rule_set.layers, *self.layers)}
        return steps_s.get(layer, self.layers[-1].step_s)

    def _refuse_off_grid(self, table: Table, column: str, start_s: Ints, step_s: int, layer: str) -> None:
        midnight_s = self.calendar.instant(self.calendar.day_of(int(start_s[0])))
        if (astray := (start_s - midnight_s) % step_s != 0).any():
            problem = f"is not for one of {layer}'s {step_s / 60:g}-minute intervals. Give a row for each of those."
            raise table.error(int(astray.argmax()), column, problem)


def _groups(markets: Labels, products: Labels) -> Iterator[tuple[str, str, Bools]]:
    for layer in markets.names:
        for product in products.names:
            if (rows := markets.mask(layer.__eq__) & products.mask(product.__eq__)).any():
                yield layer, product, rows


def _refuse_negative(table: Table, column: str, negative: Bools) -> None:
    if negative.any():
        raise table.error(int(negative.argmax()), column, "is below 0. Give each ancillary award whole, and positive.")


def _put(target: dict[Place, Series], place: Place, series: Series | None) -> None:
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
