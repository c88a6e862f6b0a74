"""What all kinds of resource need when they join a run's setup."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from markets.calendar import Calendar
from markets.errors import InputError
from markets.resources import Outage
from markets.rules.products import ENERGY
from scenarios.schema.base import AssetSpec, OutageSpec
from sim.run_setup import RunSetup, Venue


@contextmanager
def about_key(key: str) -> Iterator[None]:
    """Name the scenario's table in any refusal raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__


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
