"""What a real asset delivered: its output, its charge, and the part of each ancillary award that was there."""

import math
from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats
from markets.errors import InputError
from markets.resources import Outage, Resource, availability
from markets.storage.physics import Storage
from scenarios.actuals.records import METER, REGULATION, SOC, Records
from sim.loop.plant import Instruction
from sim.loop.regulation import Deployment
from sim.loop.run_setup import RunSetup
from sim.operating.actuals import OperatingActuals
from sim.operating.metered import BatteryGauge, MeteredDeployment

# A meter this far past the rating is worth a note, and this many times the rating is in another unit.
_OVERSHOOT, _WRONG_UNIT = 1.02, 10.0
ROUND_TRIP, ADJUSTED_ROUND_TRIP = "measured_round_trip", "adjusted_round_trip"


@dataclass(frozen=True)
class Delivery:
    """Arrays run over the span of the `OperatingActuals`."""

    metered_mw: Floats
    soc_mwh: Floats
    backed_mw: Floats
    deployment: Deployment
    # Empty unless it is a store that both charged and discharged.
    round_trips: dict[str, float]


def opening_soc_mwh(records: Records, actuals: OperatingActuals, storage: Storage) -> float | None:
    """The charge that the files show at the first midnight, if they do."""
    soc, span = records.measured.get(SOC), actuals.span
    if soc is None:
        return None
    opening_mwh = float(soc.at(np.array([span.start_s]))[0])
    if math.isnan(opening_mwh) and soc.first_s <= span.start_s:
        output_mw = float(np.nan_to_num(actuals.metered_mw[: max(soc.step_s // span.step_s, 1)]).mean())
        hours = max(soc.step_s, span.step_s) / 3600
        opening_mwh = storage.soc_before(float(soc.at(np.array([span.start_s + hours * 3600]))[0]), output_mw, hours)
    return None if math.isnan(opening_mwh) else storage.clip_soc(opening_mwh)


def delivered(
    setup: RunSetup, records: Records, actuals: OperatingActuals, resource: Resource, outages: tuple[Outage, ...]
) -> Delivery:
    venue, span, notes = setup.venues[0], actuals.span, records.notes
    rules, (energy_mw, *held) = venue.rules, actuals.schedule_mw[-1]
    held_mw = np.array(held).reshape(-1, span.count)
    up_mw, down_mw = (mw + np.zeros(span.count) for mw in rules.ancillary.regulation_mw(held_mw))
    regulation, soc = records.measured.get(REGULATION), records.measured.get(SOC)
    stated_call_mw = np.full(span.count, np.nan) if regulation is None else regulation.over(span)
    if records.published and regulation is None and METER not in records.measured:
        # An operator's awards are settled as it published them, with no guess at what was called.
        stated_call_mw[:] = 0.0
    deployment = MeteredDeployment(setup.regulation(venue), span, stated_call_mw, up_mw, down_mw)
    called_mw = np.zeros(span.count)
    for slot in np.flatnonzero(up_mw + down_mw).tolist():
        call = deployment.call(span.start_s + slot * span.step_s, span.step_s)
        called_mw[slot] = call.up_share * up_mw[slot] - call.down_share * down_mw[slot]
    settled = np.zeros(span.count, bool)
    for day in (setup.calendar.day(day, span.step_s) for day in setup.days):
        settled[actuals.slot(day.start_s) : actuals.slot(day.end_s)] = True
    assumed_mw = called_mw[settled & np.isnan(stated_call_mw) & np.isnan(actuals.metered_mw)]
    if assumed_mw.any():
        out_mwh, in_mwh = (float((sign * assumed_mw).clip(0).sum()) * span.step_h for sign in (1, -1))
        notes.add(
            "missing_records",
            f"Where there is no meter, assumed regulation energy is added to the awards and settled: {out_mwh:,.1f} "
            f"MWh out and {in_mwh:,.1f} MWh in. Add the meter or a column regulation_mw, or set market.reg_up_use and "
            "market.reg_down_use to 0.",
        )
    elif regulation is None and (up_mw + down_mw).any() and METER not in records.measured:
        notes.add("method", "There is no meter, so no energy is settled for the regulation that was called.")
    if regulation is None and (up_mw + down_mw).any() and METER in records.measured:
        notes.add(
            "method",
            "The regulation that was called is not in the files, so its split from uninstructed energy is assumed. "
            "Both settle at one price. Add a column regulation_mw.",
        )
    metered_mw = np.where(np.isnan(actuals.metered_mw), energy_mw + called_mw, actuals.metered_mw)
    soc_mwh = np.full(span.count, np.nan) if soc is None else soc.at(span.starts + span.step_s)
    _check_meter(records, resource, metered_mw[settled], soc_mwh[settled])
    round_trips = _round_trips(metered_mw, soc_mwh, settled, span.step_h) if METER in records.measured else {}
    net_out_mwh = float(metered_mw[settled].sum()) * span.step_h
    if resource.storage is None and soc is None and net_out_mwh > 0:
        # A generator, for all that the files say.
        round_trips = {}
    elif resource.storage is not None and net_out_mwh > resource.storage.soc_max_mwh:
        text = "The meter shows more energy out than in. If it counts charging as positive, set --meter-positive."
        notes.add("doubtful_sign", text)
    # Only a call that is known can have been missed, so an assumed one is taken as followed.
    by_ratings_mw = None
    unlogged = np.zeros(span.count, bool) if soc is None else soc.in_gap(span.starts + span.step_s)
    if count := int(unlogged[settled].sum()):
        how = "drawn as a straight line" if resource.storage is None else "worked out from the meter"
        notes.add("filled_data", f"The logged charge has gaps, so in {count:,} intervals it is {how}. Add their rows.")
    if resource.storage is not None:
        if count := int(np.isnan(soc_mwh[settled]).sum()):
            text = f"In {count:,} intervals the charge is worked out from the meter. Add a column soc_mwh."
            notes.add("method", text)
        soc_mwh[unlogged] = np.nan
        known_mw = np.where(np.isnan(stated_call_mw) & (not records.no_pay), metered_mw - called_mw, energy_mw)
        columns = (span.starts, known_mw, called_mw, availability(outages, span), metered_mw, soc_mwh.copy())
        gauged, by_ratings_mw = BatteryGauge(resource, rules, setup.regulation(venue)), np.zeros_like(held_mw)
        midnights_s = {setup.calendar.instant(day) for day in setup.days}
        for slot, (start_s, mw, call_mw, available, output_mw, level_mwh) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True)
        ):
            if start_s in midnights_s:
                gauged.start_day(start_s)
            instruction = Instruction(start_s, span.step_s, mw, call_mw, tuple(held_mw[:, slot].tolist()), available)
            by_ratings_mw[:, slot] = gauged.read(instruction, output_mw, level_mwh).backed_mw or 0.0
            soc_mwh[slot] = gauged.telemetry.soc_mwh
    backed_mw = _backed_mw(records, actuals, rules.ancillary.names, held_mw, by_ratings_mw)
    return Delivery(metered_mw, soc_mwh, backed_mw, deployment, round_trips)


def _backed_mw(
    records: Records,
    actuals: OperatingActuals,
    products: tuple[str, ...],
    held_mw: Floats,
    by_ratings_mw: Floats | None,
) -> Floats:
    """As the files state it; else, for awards that no operator published, as the ratings allow; else in full."""
    span, backed_mw = actuals.span, held_mw.copy()
    for row, product in enumerate(products):
        if not held_mw[row].any():
            continue
        gauged_mw = np.zeros(span.count) if by_ratings_mw is None else held_mw[row] - by_ratings_mw[row]
        if (stated := records.no_pay.get(product)) is not None:
            missing_mw = stated.over(span, 0.0).clip(0, held_mw[row])
            # The ratings may tell when, within an award's interval, it fell short.
            per_row = max(stated.step_s // span.step_s, 1)
            agree = np.abs((gauged_mw - missing_mw).reshape(-1, per_row).sum(axis=1)) < 1e-6
            backed_mw[row] -= np.where(np.repeat(agree, per_row), gauged_mw, missing_mw)
            if per_row > 1 and (count := int((~agree & missing_mw.reshape(-1, per_row).any(axis=1)).sum())):
                records.notes.add(
                    "method",
                    f"The no-pay of {count:,} {product} awards is spread evenly over their intervals, so any mileage "
                    f"on them is an estimate. To place it, add a column {product}_no_pay_mw beside the meter.",
                )
        elif records.published:
            text = "The operator's ancillary awards are paid in full. Its files do not show charges for a shortfall."
            records.notes.add("method", text)
        elif by_ratings_mw is None:
            records.notes.add(
                "flattering_setting",
                f"All {product} is paid in full, as nothing says whether it was there. "
                "Add the battery's ratings, or a column no_pay_mw to its awards.",
            )
        elif count := int((gauged_mw > 1e-6).sum()):
            backed_mw[row] -= gauged_mw
            records.notes.add(
                "ancillary_limit",
                f"In {count:,} intervals the ratings and the charge could not back all {product}, which is charged "
                "back. To state it yourself, add a column no_pay_mw to its awards.",
            )
    return backed_mw


def _check_meter(records: Records, resource: Resource, metered_mw: Floats, soc_mwh: Floats) -> None:
    meter = records.measured.get(METER)
    if meter is None:
        return
    gained_mwh = np.nan_to_num(np.diff(soc_mwh))
    if gained_mwh @ metered_mw[1:] > 0.5 * np.linalg.norm(gained_mwh) * np.linalg.norm(metered_mw[1:]) > 0:
        raise InputError(
            f"{meter.label}: as it is read, the charge rises while the battery discharges. Change --meter-positive."
        )
    if resource.storage is None:
        return
    share = np.maximum(metered_mw / resource.max_mw, metered_mw / resource.min_mw)
    peak = f"{np.abs(metered_mw).max():,.4g} MW"
    if np.quantile(share, 0.99) > _WRONG_UNIT:
        raise InputError(f"{meter.label} reaches {peak}, far beyond the rating. Check --meter-unit and --power-mw.")
    if count := int((share > _OVERSHOOT).sum()):
        text = f"The meter is past --power-mw in {count:,} intervals, up to {peak}. It is settled as read."
        records.notes.add("doubtful_unit", text)
    elif 0 < share.max() < 1 / _WRONG_UNIT:
        records.notes.add("doubtful_unit", f"The meter never passes {peak}. Check --meter-unit and --power-mw.")


def _round_trips(metered_mw: Floats, soc_mwh: Floats, settled: Bools, step_h: float) -> dict[str, float]:
    """Energy out over energy in; and the same allowing for the change in charge, with losses split evenly."""

    def out_and_in_mwh(counted: Bools) -> list[float]:
        return [float((sign * metered_mw[counted]).clip(0).sum()) * step_h for sign in (1, -1)]

    out_mwh, in_mwh = out_and_in_mwh(settled)
    if not out_mwh or not in_mwh:
        return {}
    figures, gained_mwh = {ROUND_TRIP: out_mwh / in_mwh}, np.diff(soc_mwh, prepend=np.nan)
    tracked = settled & ~np.isnan(gained_mwh)
    (out_mwh, in_mwh), change_mwh = out_and_in_mwh(tracked), float(gained_mwh[tracked].sum())
    if out_mwh and in_mwh:
        one_way = (change_mwh + math.sqrt(change_mwh**2 + 4 * in_mwh * out_mwh)) / (2 * in_mwh)
        figures[ADJUSTED_ROUND_TRIP] = one_way**2
    return figures
