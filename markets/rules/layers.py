"""Market layers as data, and the timetable of gates and auctions that follows from them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Literal

from markets.calendar import DAY_S, HOUR_S, MINUTE_S, ONE_DAY, Calendar, Window
from markets.errors import InputError
from markets.rules.products import ENERGY

IFM, FMM, RTD = "IFM", "FMM", "RTD"
# The keys that price files and exports have under every rule set. A rule set may add layers of its own.
LAYER_NAMES = (IFM, FMM, RTD)
# The step of a price series that does not show its own.
USUAL_STEP_S = {IFM: HOUR_S, FMM: 15 * MINUTE_S, RTD: 5 * MINUTE_S}
Rebid = Literal["hourly", "interval"]
Dispatches = Literal["always", "if last", "never"]
_LONGEST_LEAD_S = 12 * HOUR_S


@dataclass(frozen=True, slots=True)
class Layer:
    """One market of a sequence. `name` is its key; `market` is what ledgers call it, and `title` what people do.

    For a day-ahead layer the three times are local clock times on the day before. For a real-time layer they are
    leads: `close_s` before the trading hour, the other two before the interval. Results that come out after
    the interval has started have a negative lead.
    """

    name: str
    market: str
    step_s: int
    close_s: int
    run_s: int
    publish_s: int
    products: tuple[str, ...] = (ENERGY,)
    title: str = ""
    # A further auction for the whole trade day, after the IFM.
    daily: bool = False
    # The earlier layer whose bid it uses under the hourly rule.
    shares_bid_with: str = ""
    # A layer that does not dispatch only publishes prices. "if last" stands in where no later layer has prices.
    dispatches: Dispatches = "always"
    # The layer whose price pays for this one's energy, if not its own.
    settles_at: str = ""
    # It clears ancillary offers anew, so that earlier awards are bought back. Otherwise it can only add to them.
    buys_back: bool = False
    # The trade day (YYYY-MM-DD) before which it had no ancillary market, so that no such price is used, or missing.
    ancillary_from: str = ""

    @property
    def day_ahead(self) -> bool:
        return self.name == IFM or self.daily

    @property
    def label(self) -> str:
        """The market's own name, beside the key that files and flags use."""
        return f"{self.title} ({self.market})" if self.title and self.title != self.market else self.market

    @property
    def price_layer(self) -> str:
        return self.settles_at or self.name

    def ancillary_from_s(self, calendar: Calendar) -> int:
        return calendar.instant(date.fromisoformat(self.ancillary_from)) if self.ancillary_from else 0

    def without(self, products: Collection[str]) -> "Layer":
        return replace(self, products=tuple(name for name in self.products if name not in products))

    def at_step(self, step_s: int) -> "Layer":
        """On prices of another step. One that is longer than the market's own is a mean, known once it has ended."""
        if self.day_ahead or step_s == self.step_s:
            return replace(self, step_s=step_s)
        if self.publish_s <= -self.step_s:
            return replace(self, step_s=step_s, publish_s=self.publish_s + self.step_s - step_s)
        if step_s > self.step_s:
            dispatches: Dispatches = "never" if self.dispatches == "never" else "if last"
            return replace(self, step_s=step_s, publish_s=-step_s, dispatches=dispatches)
        return replace(self, step_s=step_s)

    def on_prices(self, step_s: int, longest_s: int) -> "Layer":
        """On prices of which some are means over a longer step. Any may be such a one, so each waits that long."""
        return replace(self.at_step(max(step_s, longest_s)), step_s=step_s)


# Made for every interval, and a frozen record takes three times as long to make.
@dataclass(slots=True)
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
    """The layers that take bids, grouped by the bid that they share."""
    groups: dict[str, tuple[Layer, ...]] = {}
    for layer in layers:
        if layer.dispatches != "never":
            key = layer.name if rebid == "interval" else layer.shares_bid_with or layer.name
            groups[key] = (*groups.get(key, ()), layer)
    return list(groups.values())


def closing_layer(layers: Sequence[Layer]) -> Layer | None:
    """Where a virtual award is closed out: the first real-time layer that dispatches."""
    return next((layer for layer in layers if not layer.day_ahead and layer.dispatches != "never"), None)


def price_layer(layers: Sequence[Layer], layer: Layer) -> Layer:
    """The one of a run's layers whose price pays for a layer's energy."""
    return next((other for other in layers if other.name == layer.price_layer), layer)


def layer_rank(name: str) -> tuple[int, str]:
    """For listing series whose rule set is not known: a layer of a user's own comes after the day-ahead one."""
    return (2 * LAYER_NAMES.index(name) if name in LAYER_NAMES else 1), name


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


def check_sequence(layers: Sequence[Layer], where: str = "[market]") -> None:
    """Refuse a timetable in which something would be used before it exists."""
    for layer in layers:
        if HOUR_S % layer.step_s:
            raise InputError(f"{layer.market} has {layer.step_s / 60:g}-minute intervals. A step must divide an hour.")
        if layer.day_ahead:
            in_order = 0 <= layer.close_s <= layer.run_s < layer.publish_s < DAY_S
        else:
            in_order = _LONGEST_LEAD_S >= layer.close_s >= layer.run_s > layer.publish_s >= -_LONGEST_LEAD_S
        if not in_order or layer.run_s < 0:
            raise InputError(
                f"{layer.market}: bids must close, then the market run, both before delivery, and then its results "
                f"appear (in real time, all within 12 hours of delivery). Correct its times under {where}."
            )
    for earlier, later in pairwise(layers):
        if earlier.step_s % later.step_s:
            raise InputError(
                f"{later.market}'s {later.step_s / 60:g}-minute intervals do not fit into {earlier.market}'s "
                f"{earlier.step_s / 60:g}-minute ones. Leave one out with --markets."
            )
    for earlier, later in pairwise(layer for layer in layers if layer.dispatches == "always"):
        if earlier.day_ahead:
            in_order = earlier.publish_s <= (later.close_s if later.day_ahead else DAY_S - later.close_s)
        else:
            in_order = earlier.publish_s >= later.run_s
        if not in_order:
            raise InputError(
                f"{later.market} would start before {earlier.market} has published. Correct their times under {where}."
            )
