"""What all kinds of resource need when they join a run's setup."""

import zlib
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from markets.calendar import HOUR_S, ONE_DAY, Calendar
from markets.errors import InputError
from markets.resources import Outage
from markets.rules.products import ENERGY
from scenarios.schema.base import AssetSpec, OutageSpec
from scenarios.schema.reliability import ReliabilitySpec
from sim.loop.run_setup import RunSetup, Venue


def place(setup: RunSetup, spec: AssetSpec) -> tuple[Venue, str]:
    """The venue and node of an asset."""
    if spec.feeder_bus is None:
        return setup.venues[0], setup.venues[0].node(spec.node)
    if len(setup.venues) < 2:
        raise InputError("feeder_bus needs a feeder. Add a [dso] table, or remove the key.")
    if spec.node is not None:
        raise InputError("set node or feeder_bus, not both.")
    if spec.products != (ENERGY,):
        raise InputError("the feeder's auction trades only energy. Remove products, or feeder_bus.")
    return setup.venues[1], setup.venues[1].node(spec.feeder_bus)


def outages(specs: Sequence[OutageSpec], calendar: Calendar) -> tuple[Outage, ...]:
    built = tuple(
        Outage(instant(spec.start, calendar), instant(spec.end, calendar), spec.available, spec.forced)
        for spec in specs
    )
    for outage in built:
        if outage.end_s <= outage.start_s:
            raise InputError(f"the outage from {calendar.label(outage.start_s)} must end after it starts.")
    return built


def all_outages(setup: RunSetup, name: str, spec: AssetSpec, reliability: ReliabilitySpec) -> tuple[Outage, ...]:
    """Those that are listed, and forced ones drawn from the seed. Times in and out of service are exponential."""
    drawn, calendar, share = [], setup.calendar, reliability.availability
    if share < 1:
        number = zlib.crc32(name.encode()) if reliability.outage_seed is None else reliability.outage_seed
        random, out_s = np.random.default_rng([setup.seed, number]), reliability.mean_outage_h * HOUR_S
        at_s, end_s = calendar.instant(setup.days[0]), calendar.instant(setup.days[-1] + ONE_DAY)
        # The first day is as likely as any other to find it out of service.
        opening = np.random.default_rng([setup.seed, number, 1])
        if opening.random() > share:
            drawn.append(Outage(at_s, at_s := at_s + 60 * max(round(opening.exponential(out_s) / 60), 1), forced=True))
        while (at_s := at_s + 60 * round(random.exponential(out_s * share / (1 - share)) / 60)) < end_s:
            drawn.append(Outage(at_s, at_s := at_s + 60 * max(round(random.exponential(out_s) / 60), 1), forced=True))
        hours = sum(min(outage.end_s, end_s) - outage.start_s for outage in drawn) / HOUR_S
        setup.notes.add(
            "outages",
            f"{name}: an availability of {share:.1%} drew {len(drawn)} forced outages, {hours:,.0f} hours in all. "
            "Another seed draws others.",
        )
    return *outages(spec.outages, calendar), *drawn


def instant(moment: datetime, calendar: Calendar) -> int:
    """A scenario's date and time, which is local unless it has an offset."""
    if not 1971 <= moment.year <= 2200:
        raise InputError(f"{moment.isoformat()}: the year must be from 1971 to 2200.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=calendar.zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{moment.replace(tzinfo=None).isoformat()} falls in a clock change. Add its offset, such as -07:00."
            )
    return int(moment.timestamp())
