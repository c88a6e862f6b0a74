"""Market layers as data, and the timetable of gates and auctions that follows from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Literal

from markets.calendar import DAY_S, HOUR_S, MINUTE_S, ONE_DAY, Calendar, Window
from markets.errors import InputError
from markets.products import ENERGY, PRODUCTS

IFM, FMM, RTD = "IFM", "FMM", "RTD"
LAYER_NAMES = (IFM, FMM, RTD)
Rebid = Literal["hourly", "interval"]


@dataclass(frozen=True, slots=True)
class Layer:
    """One market of a sequence. `name` is its place in the sequence; `market` is what ledgers call it.

    For the day-ahead layer the three times are local clock times on the day before. For a real-time
    layer they are leads: `close_s` before the trading hour, the other two before the interval.
    """

    name: str
    market: str
    step_s: int
    close_s: int
    run_s: int
    publish_s: int
    products: tuple[str, ...] = (ENERGY,)

    @property
    def day_ahead(self) -> bool:
        return self.name == IFM


CAISO_LAYERS = (
    Layer(IFM, IFM, HOUR_S, 10 * HOUR_S, 10 * HOUR_S, 13 * HOUR_S, PRODUCTS),
    Layer(FMM, FMM, 15 * MINUTE_S, 75 * MINUTE_S, 2250, 1350, PRODUCTS),
    Layer(RTD, RTD, 5 * MINUTE_S, 75 * MINUTE_S, 450, 150),
)


@dataclass(frozen=True, slots=True)
class Auction:
    """One run of one layer: a trade day for the day-ahead layer, one interval for the others."""

    layer: Layer
    window: Window
    day: Window
    run_at_s: int
    publish_at_s: int


@dataclass(frozen=True, slots=True)
class Gate:
    """A deadline for bids: one bid for each interval of `window`, used by all of `layers`."""

    layers: tuple[Layer, ...]
    window: Window
    close_at_s: int

    @property
    def day_ahead(self) -> bool:
        return self.layers[0].day_ahead


def auctions(layer: Layer, calendar: Calendar, day: date) -> Iterator[Auction]:
    whole = calendar.day(day, layer.step_s)
    if layer.day_ahead:
        eve = day - ONE_DAY
        yield Auction(layer, whole, whole, calendar.instant(eve, layer.run_s), calendar.instant(eve, layer.publish_s))
        return
    for start_s in range(whole.start_s, whole.end_s, layer.step_s):
        window = Window(start_s, layer.step_s, 1)
        yield Auction(layer, window, whole, start_s - layer.run_s, start_s - layer.publish_s)


def gate_groups(layers: Sequence[Layer], rebid: Rebid) -> list[tuple[Layer, ...]]:
    """Layers that share their bids: under the hourly rule, real-time layers that close together."""
    groups: dict[object, tuple[Layer, ...]] = {}
    for layer in layers:
        key = layer.name if layer.day_ahead or rebid == "interval" else layer.close_s
        groups[key] = (*groups.get(key, ()), layer)
    return list(groups.values())


def gates(group: tuple[Layer, ...], rebid: Rebid, calendar: Calendar, day: date) -> Iterator[Gate]:
    layer = group[0]
    if layer.day_ahead:
        yield Gate(group, calendar.day(day, layer.step_s), calendar.instant(day - ONE_DAY, layer.close_s))
        return
    step_s, lead_s = (HOUR_S, layer.close_s) if rebid == "hourly" else (layer.step_s, layer.run_s)
    for start_s in calendar.day(day, step_s).starts.tolist():
        yield Gate(group, Window(start_s, step_s, 1), start_s - lead_s)


def published_until(layer: Layer, calendar: Calendar, now_s: int) -> int:
    """The end of the last interval whose results are out at an instant."""
    today = calendar.day_of(now_s)
    if layer.day_ahead:
        tomorrow_is_out = now_s >= calendar.instant(today, layer.publish_s)
        return calendar.instant(today + ONE_DAY * (2 if tomorrow_is_out else 1))
    midnight_s = calendar.instant(today)
    return midnight_s + ((now_s + layer.publish_s - midnight_s) // layer.step_s + 1) * layer.step_s


def check_sequence(layers: Sequence[Layer]) -> None:
    """Refuse a timetable in which something would be used before it exists."""
    for layer in layers:
        if HOUR_S % layer.step_s:
            raise InputError(f"{layer.market} has {layer.step_s / 60:g}-minute intervals. A step must divide an hour.")
        if layer.day_ahead:
            in_order = 0 <= layer.close_s <= layer.run_s < layer.publish_s < DAY_S
        else:
            in_order = 12 * HOUR_S >= layer.close_s >= layer.run_s > layer.publish_s >= 0
        if not in_order:
            raise InputError(
                f"{layer.market}: bids must close, then the market run, then its results appear, all before "
                "delivery (at most 12 hours before, in real time). Correct its times under [market]."
            )
    for earlier, later in pairwise(layers):
        if earlier.step_s % later.step_s:
            raise InputError(
                f"{later.market}'s {later.step_s / 60:g}-minute intervals do not fit into {earlier.market}'s "
                f"{earlier.step_s / 60:g}-minute ones. Leave one out with --markets."
            )
        if earlier.day_ahead:
            in_order = earlier.publish_s <= DAY_S - later.close_s
        else:
            in_order = earlier.publish_s >= later.run_s
        if not in_order:
            raise InputError(
                f"{later.market} would start before {earlier.market} has published. Correct their times under [market]."
            )
