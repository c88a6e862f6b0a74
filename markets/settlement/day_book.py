"""A resource's trade day in ledger lines. Each layer settles only its change from the one before."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import FMM, IFM, RTD, Layer, closing_layer, price_layer
from markets.rules.products import CAISO_ANCILLARY, MILEAGE, Ancillary
from markets.settlement.ledger import Lines


@dataclass(frozen=True, slots=True)
class DayBook:
    """All that one resource's day is settled from. Arrays run over `day`, the finest layer's intervals."""

    resource: Resource
    layers: Sequence[Layer]
    day: Window
    # [layer, product, interval]: each layer's whole schedule.
    schedule_mw: Floats
    # Per layer, each price column at that layer's own step.
    prices: Sequence[Mapping[str, Floats]]
    metered_mw: Floats
    # Net output that the regulation signal asked for.
    regulation_mw: Floats
    # [reserve, interval]: the part of each ancillary award that the plant could have delivered.
    backed_mw: Floats
    # [up or down, interval]: movement asked per MW of regulation.
    mileage: Floats
    # Priced segments submitted, for the bid segment fee.
    segments: Floats
    ancillary: Ancillary = CAISO_ANCILLARY

    def fine_price(self, row: int, column: str = "lmp") -> Floats:
        """The price that pays a layer's awards in each finest interval; NaN if it has no such column."""
        if column == "lmp" and self.layers[row].settles_at:
            row = self.layers.index(price_layer(self.layers, self.layers[row]))
        if column not in self.prices[row]:
            return np.full(self.day.count, np.nan)
        return self.prices[row][column].repeat(self.layers[row].step_s // self.day.step_s)

    def energy_by_layer(self) -> dict[str, Floats]:
        """Each layer's whole schedule, the three usual ones first. One that is not played passes the schedule on."""
        played = {layer.name: self.schedule_mw[row, 0] for row, layer in enumerate(self.layers)}
        nothing = np.zeros(self.day.count)
        before_dispatch = [nothing, *(mw for name, mw in played.items() if name != RTD)]
        return {IFM: nothing, FMM: before_dispatch[-1], RTD: self.schedule_mw[-1, 0], **played}

    def change_mw(self, row: int, product: int) -> Floats:
        """What a layer added to the schedule before it."""
        change: Floats = self.schedule_mw[row, product] - (self.schedule_mw[row - 1, product] if row else 0.0)
        return change

    def lines(self, row: int, charge: str, quantity: Floats, price: Floats | float) -> Lines:
        """Gather quantities per finest interval into lines at a layer's step."""
        layer = self.layers[row]
        per_line = layer.step_s // self.day.step_s
        return Lines.of(
            self.resource.name,
            layer.market,
            charge,
            self.day.starts[::per_line],
            quantity.reshape(-1, per_line).sum(axis=1) if per_line > 1 else quantity,
            price if isinstance(price, float) else price[::per_line],
        )


def settle(book: DayBook, rules: Rules) -> list[Lines]:
    lines = [*_virtual(book)] if book.resource.virtual else [*_energy(book)]
    if not book.resource.virtual and (np.count_nonzero(book.schedule_mw[:, 1:]) or np.count_nonzero(book.backed_mw)):
        lines += [*_capacity(book), *_mileage(book, rules)]
    return [charge for charge in (*lines, *_fees(book, rules)) if len(charge.quantity)]


def physical_value(book: DayBook) -> float:
    """Metered energy at the last layer's price. The rest of energy revenue is spread between layers."""
    return float(book.metered_mw @ book.fine_price(-1)) * book.day.step_h


def _energy(book: DayBook) -> Iterator[Lines]:
    hours = book.day.step_h
    for row, layer in enumerate(book.layers):
        yield book.lines(row, f"{layer.name.lower()}_energy", book.change_mw(row, 0) * hours, book.fine_price(row))
    last_price = book.fine_price(-1)
    yield book.lines(-1, "regulation_energy", book.regulation_mw * hours, last_price)
    imbalance_mw = book.metered_mw - book.schedule_mw[-1, 0] - book.regulation_mw
    yield book.lines(-1, "uninstructed_energy", imbalance_mw * hours, last_price)


def _virtual(book: DayBook) -> Iterator[Lines]:
    """The day-ahead award is reversed at the mean real-time price over the same interval."""
    award_mwh = book.schedule_mw[0, 0] * book.day.step_h
    yield book.lines(0, "virtual_award", award_mwh, book.fine_price(0))
    closing = closing_layer(book.layers)
    assert closing is not None
    per_line = book.layers[0].step_s // book.day.step_s
    yield Lines.of(
        book.resource.name,
        closing.market,
        "virtual_closeout",
        book.day.starts[::per_line],
        -award_mwh.reshape(-1, per_line).sum(axis=1),
        book.fine_price(book.layers.index(closing)).reshape(-1, per_line).mean(axis=1),
    )


def _capacity(book: DayBook) -> Iterator[Lines]:
    """Capacity is paid in full, and what was not there is taken back at the award-weighted price.

    Where a layer buys earlier awards back, all that is left is held at that layer's price.
    """
    hours = book.day.step_h
    for index, product in enumerate(book.ancillary.names):
        if not book.schedule_mw[:, index + 1].any():
            continue
        award_mw = book.schedule_mw[-1, index + 1]
        paid_per_h = np.zeros(book.day.count)
        for row, layer in enumerate(book.layers):
            added_mw, price = book.change_mw(row, index + 1), book.fine_price(row, product)
            yield book.lines(row, f"{layer.name.lower()}_{product}", added_mw * hours, price)
            paid_per_h += np.where(added_mw != 0, added_mw * price, 0.0)
            if layer.buys_back and layer.name in book.resource.markets:
                paid_per_h = np.where(np.isnan(price), paid_per_h, book.schedule_mw[row, index + 1] * price)
        mean_price = np.divide(paid_per_h, award_mw, out=np.zeros_like(award_mw), where=award_mw > 0)
        yield book.lines(-1, f"{product}_no_pay", (book.backed_mw[index] - award_mw) * hours, mean_price)


def _mileage(book: DayBook, rules: Rules) -> Iterator[Lines]:
    """Movement is paid on backed capacity, at the latest layer's mileage price or else the rule set's."""
    for column, backed_mw, mileage in zip(
        MILEAGE, book.ancillary.regulation_mw(book.backed_mw), book.mileage, strict=True
    ):
        moved_mw = backed_mw * mileage
        if not moved_mw.any():
            continue
        price = np.full(book.day.count, rules.mileage_price)
        for row in range(len(book.layers)):
            posted = book.fine_price(row, column)
            price = np.where(np.isnan(posted), price, posted)
        yield book.lines(-1, column, moved_mw, price)


def _fees(book: DayBook, rules: Rules) -> Iterator[Lines]:
    hours = book.day.step_h
    if rules.market_services_fee_per_mwh:
        # A virtual award is charged once: its close-out is no award.
        for row in range(1 if book.resource.virtual else len(book.layers)):
            traded_mw = sum(np.abs(book.change_mw(row, product)) for product in range(len(book.ancillary.traded)))
            yield book.lines(
                row,
                "market_services_fee",
                np.asarray(traded_mw) * hours,
                -float(rules.market_services_fee_per_mwh),
            )
    if rules.system_operations_fee_per_mwh:
        flow_mwh = np.abs(book.metered_mw) * hours
        yield book.lines(-1, "system_operations_fee", flow_mwh, -float(rules.system_operations_fee_per_mwh))
    if rules.bid_segment_fee:
        yield book.lines(0, "bid_segment_fee", book.segments, -float(rules.bid_segment_fee))
