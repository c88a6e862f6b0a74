"""What stored energy is worth when prices are uncertain: a dynamic programme over state of charge.

The value of the store is concave, so it is held as its slopes over equal cells. An hour's trades are also a set
of slopes, one for each cell that can be bought or sold, and the best use of both is to merge them in order.
That Bellman step therefore solves an hour for every state of charge. Scenarios are mixed between hours,
so the programme never counts on knowing a later hour's prices.
"""

import math
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from agents.battery.energy_value.bellman import Comparisons, comparisons, merge_stage
from agents.battery.energy_value.paths import Paths
from markets.arrays import Floats
from markets.rules import Rules
from markets.storage.physics import Storage

# An hour at the lower of the two powers moves about this many cells, within the limits on their number.
_CELLS_PER_HOUR, _FEWEST_CELLS, _MOST_CELLS = 16, 32, 256
# The chance given to a stage's prices coming in an order that leaves no time to prepare for the best of them.
_BAD_ORDER = 0.25
# The charges on discharge that are tried against a cycle limit, as multiples of the prices' range.
_CYCLE_PRICES = np.array([0.0, 0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 15.0])
_FREE = np.zeros(1)
# For upward and downward awards: the MWh of charge or room that backs them, and the no-pay an hour per MWh short.
Backing = tuple[tuple[float, float], tuple[float, float]]


class Stage(NamedTuple):
    """An hour, or part of one. `prices` is shaped [interval, scenario]."""

    hours: float
    prices: Floats
    # The energy awards that outages and ancillary awards leave open, and what regulation adds to them.
    low_mw: float
    high_mw: float
    regulation_mw: float = 0.0
    backing: Backing | None = None


class Values(NamedTuple):
    """$ per MWh in store, shaped [cycle price, cell, scenario] with the fullest cell first, and for each cycle price
    the mean value of an empty store. Without a cycle limit the only cycle price is 0.
    """

    cycle_prices: Floats
    slopes: Floats
    empty: Floats

    def at(self, cycle_price: float) -> Floats:
        if len(self.cycle_prices) == 1:
            first: Floats = self.slopes[0]
            return first
        place = float(np.interp(cycle_price, self.cycle_prices, np.arange(len(self.cycle_prices))))
        row = min(int(place), len(self.cycle_prices) - 2)
        between: Floats = self.slopes[row] + (place - row) * (self.slopes[row + 1] - self.slopes[row])
        return between

    def towards(self, later: "Values", share: float) -> "Values":
        """A share of the way from these values to those of a later instant."""
        if not share:
            return self
        slopes, empty = (
            self.slopes + share * (later.slopes - self.slopes),
            self.empty + share * (later.empty - self.empty),
        )
        return Values(self.cycle_prices, slopes, empty)


class Programme:
    def __init__(self, storage: Storage, rules: Rules) -> None:
        self.storage = storage
        self._fee = rules.system_operations_fee_per_mwh + rules.market_services_fee_per_mwh
        efficiencies = storage.charge_efficiency, storage.discharge_efficiency
        self.terms = np.array([*efficiencies, self._fee, storage.wear_cost_per_mwh], dtype=float)
        self._reaches: dict[tuple[float, ...], tuple[int, int, bool, Comparisons]] = {}
        hours = storage.usable_mwh / min(storage.charge_mw, storage.discharge_mw)
        self.cells = min(max(round(_CELLS_PER_HOUR * hours), _FEWEST_CELLS), _MOST_CELLS)
        self.cell_mwh = storage.usable_mwh / self.cells
        # The room left above the middle of each cell.
        self._room_mwh = (np.arange(self.cells) + 0.5) * self.cell_mwh

    def sell_price(self, value: Floats, cycle_price: float = 0.0) -> Floats:
        """The price from which selling beats keeping energy of this value."""
        return value / self.storage.discharge_efficiency + (self.storage.wear_cost_per_mwh + self._fee + cycle_price)

    def buy_price(self, value: Floats) -> Floats:
        return value * self.storage.charge_efficiency - self._fee

    def marginal(self, slopes: Floats, soc_mwh: Floats) -> Floats:
        """$ per MWh in store at any states of charge, from one row of slopes."""
        value: Floats = np.interp(self.storage.soc_max_mwh - soc_mwh, self._room_mwh, slopes)
        return value

    def final(self, paths: Paths) -> Values:
        """Beyond the horizon, days are taken to be like these. The first MWh in store is worth their dearest
        hours, as many as it takes to empty, and the last their cheapest, as many as it takes to fill.
        One scenario stands for all.
        """
        filling_h, emptying_h = (
            self.storage.usable_mwh / mw for mw in (self.storage.charge_mw, self.storage.discharge_mw)
        )
        prices = paths.prices
        ordered = paths.once("ordered", lambda: np.sort(prices.mean(axis=1)))
        per_hour = len(ordered) / max(24.0, filling_h + emptying_h)
        cheapest, dearest = ordered[: math.ceil(filling_h * per_hour)], ordered[-math.ceil(emptying_h * per_hour) :]
        low, high, cycle_prices = float(cheapest.sum()) / len(cheapest), float(dearest.sum()) / len(dearest), _FREE
        if math.isfinite(self.storage.cycles_per_day):
            usual_range = float(np.ptp(np.percentile(prices, [5, 95])))
            cycle_prices = _CYCLE_PRICES * (max(usual_range, 0.01 * float(np.abs(prices).max())) or 1.0)
        # Energy that would not pay for its wear can simply be kept.
        top = max((high - self.storage.wear_cost_per_mwh) * self.storage.discharge_efficiency, min(high, 0.0))
        slopes = top - np.arange(self.cells - 1, -1, -1) * ((top - min(low, top)) / (self.cells - 1))
        return Values(cycle_prices, slopes[None, :, None].repeat(len(cycle_prices), 0), np.zeros(len(cycle_prices)))

    def before(self, stage: Stage, after: Values, ranked: Floats | None = None) -> Values:
        """Each scenario's values at a stage's start, from those that it expects at the end.

        `ranked` holds the stage's prices with the scenarios in another order, which is then that of the values.
        """
        storage, (buys, most, has_order, order) = self.storage, self._reach(stage)
        cycle_prices, slopes, empty = after
        if stage.backing is not None:
            slopes = slopes + self._no_pay(stage.backing, stage.hours)
        prices, bad_order = stage.prices if ranked is None else ranked, _BAD_ORDER * has_order
        slopes, passed = merge_stage(slopes, prices, cycle_prices, self.terms, buys, most, bad_order, *order)
        if len(passed) > 1:
            # What buying all that it can would cost is the same at every cycle price, and only differences are used.
            empty = empty + passed * self.cell_mwh
        if storage.self_discharge_per_h:
            kept = storage.decay(stage.hours)[0]
            left_mwh = storage.soc_min_mwh + (storage.usable_mwh - self._room_mwh) * kept
            fuller, share = np.divmod(self.marginal(np.arange(self.cells, dtype=float), left_mwh), 1.0)
            low, high = (slopes.take(fuller.astype(int) + n, axis=1, mode="clip") for n in (0, 1))
            slopes = kept * (low + share[:, None] * (high - low))
        if stage.backing is not None:
            slopes += self._no_pay(stage.backing, stage.hours)
        return Values(cycle_prices, slopes, empty)

    def shape(self, stages: Collection[Stage]) -> Hashable | None:
        """All but the prices that values over some stages depend on. Values are per MWh, so size is no part of it.

        None with a budget of cycles, a leak or reserves to back.
        """
        if self.storage.self_discharge_per_h or self.storage.cycles_per_day != math.inf:
            return None
        if any(stage.backing for stage in stages):
            return None
        reaches = map(self._reach, stages)
        return self.cells, self.terms.tobytes(), *((*reach[:3], len(reach[3].by_slope)) for reach in reaches)

    def merge_each(self, stages: Iterable[Stage], slopes: Floats) -> Floats:
        """Steps for slopes shaped [cell, scenario], as if it were known which scenario holds. For energy alone."""
        merged = slopes[None]
        for stage in stages:
            buys, most, _, order = self._reach(stage)
            merged, _ = merge_stage(merged, stage.prices, _FREE, self.terms, buys, most, 0.0, *order)
        last: Floats = merged[0]
        return last

    def _no_pay(self, backing: Backing, hours: float) -> Floats:
        """What the last MWh of charge, or of room, keeps away, by cell: the half for one end of a stage."""
        (charge_mwh, up_rate), (room_mwh, down_rate) = backing
        stored_mwh = self._room_mwh[::-1]
        rates: Floats = up_rate * (stored_mwh < charge_mwh) - down_rate * (self._room_mwh < room_mwh)
        return rates[:, None] * (hours / 2)

    def cycle_price(self, values: Values, soc_mwh: float, budget_mwh: float) -> float:
        """The charge on discharge at which the rest of the day is expected to use up a budget, and no more."""
        if len(values.cycle_prices) == 1:
            return 0.0
        held = self._room_mwh > self.storage.soc_max_mwh - soc_mwh
        worth = values.empty + values.slopes[:, held].sum(axis=1).mean(axis=1) * self.cell_mwh
        # A cycle price takes from the value exactly what is discharged.
        discharged_mwh = np.minimum.accumulate(-np.diff(worth) / np.diff(values.cycle_prices))
        if discharged_mwh[0] <= budget_mwh:
            return 0.0
        return float(np.interp(-budget_mwh, -discharged_mwh, (values.cycle_prices[1:] + values.cycle_prices[:-1]) / 2))

    def across_midnight(self, values: Values, hours: float) -> Values:
        """Settle the cycle price of a day, of which the horizon holds so many hours, as the day before has its own."""
        if len(values.cycle_prices) == 1:
            return values
        half_mwh = self.storage.soc_min_mwh + self.storage.usable_mwh / 2
        cycle_price = self.cycle_price(values, half_mwh, self.storage.daily_discharge_mwh * min(hours / 24, 1.0))
        return Values(
            values.cycle_prices,
            np.tile(values.at(cycle_price), (len(values.cycle_prices), 1, 1)),
            np.zeros(len(values.cycle_prices)),
        )

    def drawn_mwh(self, output_mw: Floats, hours: float) -> Floats:
        """What each row of outputs, in equal intervals of so many hours, takes from the store."""
        storage = self.storage
        rate_mw = np.maximum(output_mw / storage.discharge_efficiency, output_mw * storage.charge_efficiency)
        drawn: Floats = rate_mw.sum(axis=1) * hours
        return drawn

    def _reach(self, stage: Stage) -> tuple[int, int, bool, Comparisons]:
        """The cells that can be bought, those drawn at the highest award, whether the order of the stage's prices
        matters, and the comparisons that merge them.
        """
        limits = stage.hours, stage.low_mw, stage.high_mw, stage.regulation_mw, len(stage.prices)
        if (reach := self._reaches.get(limits)) is None:
            awards_mw = stage.low_mw, 0.0, stage.high_mw
            least, idle, most = (self._cells_drawn(mw + stage.regulation_mw, stage.hours) for mw in awards_mw)
            idle = min(max(idle, least), most)
            has_order = least <= 0 <= most and not idle and len(stage.prices) > 1
            order = comparisons(len(stage.prices), self.cells, idle - least, most - idle)
            reach = self._reaches[limits] = idle - least, most, has_order, order
        return reach

    def _cells_drawn(self, output_mw: float, hours: float) -> int:
        storage = self.storage
        cells = (
            max(output_mw / storage.discharge_efficiency, output_mw * storage.charge_efficiency) * hours / self.cell_mwh
        )
        # A store that fills within minutes gains little from each further cell, and the Bellman step grows.
        return round(min(max(cells, -4 * self.cells), 4 * self.cells))
