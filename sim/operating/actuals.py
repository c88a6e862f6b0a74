"""An asset's own files laid on the market's intervals, with a note for whatever had to be assumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from markets.arrays import Bools, Floats
from markets.calendar import DAY_S, ONE_DAY, Calendar, Window, days_between
from markets.errors import InputError
from markets.notes import Note, Notes
from markets.rules.layers import Layer
from markets.rules.products import ENERGY, Ancillary
from scenarios.actuals.records import METER, Records
from scenarios.prices.quality import describe, runs_of
from scenarios.schema.base import GapPolicy
from sim.operating.stated import stated_mw

_ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class OperatingActuals:
    """Arrays run over `span`, the finest intervals from the first trade day to the last."""

    span: Window
    # [layer, product, interval]: each layer's whole schedule.
    schedule_mw: Floats
    # NaN where there is no reading.
    metered_mw: Floats
    markets: tuple[str, ...]
    products: tuple[str, ...]

    def slot(self, start_s: int) -> int:
        return (start_s - self.span.start_s) // self.span.step_s


def recorded_days(records: Records, calendar: Calendar) -> tuple[date, date]:
    """The meter's first and last whole days; without one, the days that any schedule touches."""
    meter = records.measured.get(METER)
    if meter is not None:
        first, last = calendar.day_of(meter.first_s - 1) + ONE_DAY, calendar.day_of(meter.end_s) - ONE_DAY
        return (first, last) if first <= last else (calendar.day_of(meter.first_s), calendar.day_of(meter.end_s - 1))
    given = [*records.columns.values(), *records.awards.values()]
    if not given:
        raise InputError(
            "the schedule holds no meter and no awards. Give --schedule a file with metered_mw, or the awards."
        )
    return calendar.day_of(min(x.first_s for x in given)), calendar.day_of(max(x.end_s for x in given) - 1)


def metered_days(
    records: Records, days: Sequence[date], step_s: int, calendar: Calendar, policy: GapPolicy
) -> list[date]:
    """The days to settle. A gap in the meter is named, and then refused, filled or left out as one in prices is."""
    meter = records.measured.get(METER)
    if meter is None:
        return list(days)
    runs = {}
    for day in days:
        window = calendar.day(day, step_s)
        if found := runs_of(np.isnan(meter.over(window)), window):
            runs[day] = found
    if not runs:
        return list(days)
    gaps = [run for found in runs.values() for run in found]
    lack = f"{meter.label} lacks {sum(run.count for run in gaps):,} intervals: {describe(gaps, calendar, 5)}."
    if policy == "error" or (policy == "skip" and len(runs) == len(days)):
        raise InputError(
            f"{lack} Use --gaps fill to take the schedule as delivered there, "
            f"{'--gaps skip to leave those days out, ' * (len(runs) < len(days))}or narrow --from and --to."
        )
    outcome = "Those days are left out" if policy == "skip" else "The schedule, or 0, is taken as delivered there"
    records.notes.add("filled_data", f"{lack} {outcome}. To change that, set --gaps.")
    return [day for day in days if policy == "fill" or day not in runs]


def lay_out(
    records: Records, layers: Sequence[Layer], ancillary: Ancillary, days: Sequence[date], calendar: Calendar
) -> OperatingActuals:
    span = Window.between(calendar.instant(days[0]), calendar.instant(days[-1] + ONE_DAY), layers[-1].step_s)
    settled = np.concatenate(
        [np.full(calendar.day(day, span.step_s).count, day in days) for day in days_between(days[0], days[-1])]
    )
    schedule_mw = np.zeros((len(layers), len(ancillary.traded), span.count))
    markets = []
    for row, layer in enumerate(layers):
        window = Window.between(span.start_s, span.end_s, layer.step_s)
        given_mw = np.repeat(
            stated_mw(records, layer, ancillary, calendar, window), layer.step_s // span.step_s, axis=1
        )
        earlier_mw = schedule_mw[row - 1] if row else np.zeros_like(given_mw)
        schedule_mw[row] = np.where(np.isnan(given_mw), earlier_mw, given_mw)
        if (schedule_mw[row] != earlier_mw).any() or any(name == layer.name for name, _ in records.awards):
            markets.append(layer.name)
        records.notes += _layer_notes(records, layer, span, settled)
        records.notes += _ancillary_notes(records, layer, ancillary, calendar, span, earlier_mw, settled)
    records.notes += _unused_notes(records, layers, span, settled, schedule_mw[:, 0])
    meter, last = records.measured.get(METER), layers[-1]
    metered_mw = np.full(span.count, np.nan) if meter is None else meter.over(span)
    if meter is None:
        text = "There is no meter, so the schedule is taken as delivered. Add a column metered_mw."
        records.notes.add("missing_records", text)
    elif meter.step_s > span.step_s:
        records.notes.add(
            "averaged",
            f"The meter's {meter.step_s // 60}-minute readings are spread evenly over {last.label}'s "
            f"{span.step_s // 60}-minute intervals, so revenue from moves within them is missed.",
        )
    if meter is not None and not (records.columns or records.awards):
        schedule_mw[-1, 0], markets = np.nan_to_num(metered_mw), [last.name]
        records.notes.add("method", f"There are no awards, so the meter alone is settled, in {last.label}.")
    departs = (np.abs(metered_mw - schedule_mw[-1, 0]) > _ROUNDING_MW).any()
    if departs and last.name not in markets and not schedule_mw[-1, 1:].any():
        # It traded at the last price, whatever it was awarded, and that price is then its yardstick.
        markets.append(last.name)
    held = (name for row, name in enumerate(ancillary.names, 1) if schedule_mw[:, row].any())
    return OperatingActuals(span, schedule_mw, metered_mw, tuple(markets) or (last.name,), (ENERGY, *held))


def _layer_notes(records: Records, layer: Layer, span: Window, settled: Bools) -> list[Note]:
    notes, per_award = Notes(), layer.step_s // span.step_s
    if (column := records.columns.get((layer.name, ENERGY))) is not None and layer.dispatches != "never":
        fine_mw = column.over(span)
        if count := int((np.isnan(fine_mw) & settled).sum()):
            text = f"{column.label} has no value in {count:,} intervals, where the earlier schedule stands."
            notes.add("filled_data", text)
        if count := int((np.ptp(fine_mw.reshape(-1, per_award), axis=1) > _ROUNDING_MW).sum()):
            text = f"{column.label} moves within {count:,} of {layer.label}'s intervals; their means are settled."
            notes.add("averaged", text)
        awards = records.awards.get((layer.name, ENERGY))
        if awards is not None and (count := int((np.abs(awards.over(span) - fine_mw) > 1e-3).sum())):
            text = f"{awards.label} differs from {column.label} in {count:,} intervals. The second is settled."
            notes.add("chosen_column", text)
    listed = [series for (name, _), series in records.awards.items() if name == layer.name]
    if listed and column is None:
        # An idle battery has no rows either, so days before the first or after the last can only be named.
        first_s, end_s = min(x.first_s for x in listed), max(x.end_s for x in listed)
        for side, beyond in (("begin", span.starts < first_s), ("end", span.starts >= end_s)):
            if days := int((beyond & settled).sum() * span.step_s // DAY_S):
                notes.add(
                    "missing_records",
                    f"The {layer.label} awards {side} {days} whole day(s) short of the days that are settled, so there "
                    "it is taken to have none. If it had, add them, or change --from and --to.",
                )
    return notes


def _ancillary_notes(
    records: Records,
    layer: Layer,
    ancillary: Ancillary,
    calendar: Calendar,
    span: Window,
    earlier_mw: Floats,
    settled: Bools,
) -> list[Note]:
    notes, opened = Notes(), span.starts >= layer.ancillary_from_s(calendar)
    buys_back = layer.buys_back and any(name == layer.name for name, _ in records.awards)
    for product, held_mw in zip(ancillary.names, earlier_mw[1:], strict=True):
        if product not in layer.products:
            continue
        if buys_back and held_mw[opened].any() and (layer.name, product) not in records.awards:
            notes.add(
                "missing_records",
                f"The awards list {layer.label} but no {product} in it, so it is taken as bought back there. "
                "If it was kept, add its rows.",
            )
        for series in filter(None, (source.get((layer.name, product)) for source in (records.awards, records.columns))):
            if count := int(((np.abs(series.over(span) - held_mw) > _ROUNDING_MW) & settled & ~opened).sum()):
                notes.add(
                    "unsettled_awards",
                    f"{series.label}: {product} in {count:,} intervals is not settled, as {layer.label} bought none "
                    f"before {layer.ancillary_from}. To change that, edit ancillary_from in a copy of the rule set.",
                )
    return notes


def _unused_notes(
    records: Records, layers: Sequence[Layer], span: Window, settled: Bools, energy_mw: Floats
) -> list[Note]:
    """A layer that is not played is no loss where it only repeats a schedule that is, as in the dispatch export."""
    notes, bought = Notes(), {(x.name, product) for x in layers if x.dispatches != "never" for product in x.products}
    for (name, product), series in (*records.columns.items(), *records.awards.items()):
        if (name, product) in bought:
            continue
        given_mw = series.over(span)
        repeated = [np.zeros(span.count), *(energy_mw if product == ENERGY else ())]
        if count := min(int(((np.abs(given_mw - mw) > _ROUNDING_MW) & settled).sum()) for mw in repeated):
            notes.add(
                "unsettled_awards",
                f"{series.label}: {name} {product} in {count:,} intervals is not settled, as no {name} market buys it "
                "in this run. Add its prices, or change --markets or --rules.",
            )
    return notes
