"""Settlement of a two-hour day that is written out by hand. A line is (market, charge, minute, quantity, price)."""

from dataclasses import replace

import numpy as np
import pytest

from markets.calendar import Window
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.settlement.day_book import DayBook, physical_value, settle
from markets.settlement.ledger import NEGLIGIBLE, Lines
from tests.caiso import PRODUCTS, RESERVES

LAYERS = (Layer("IFM", "hour", 3600, 0, 0, 0), Layer("FMM", "half", 1800, 0, 0, 0), Layer("RTD", "last", 900, 0, 0, 0))
DAY = Window(7200, 900, 8)
LMP = ([30, 20], [31, 32, 33, 35], [41, 42, 43, 44, 45, 46, 47, 48])
ENERGY_MW = ([4, 4, 4, 4, -2, -2, -2, -2], [4, 4, 6, 6, -2, -2, -2, -2], [4, 4, 6, 2, -2, -2, -2, 0])
METERED_MW = [4.4, 4, 6, 2, -2, -1, -2, 0]
VIRTUAL = Resource("b", "virtual", "N", -9, 9)


def book(schedules=None, prices=None, **arrays):
    """`schedules` and `prices` hold one list per layer, by product and by column."""
    schedule_mw = np.zeros((3, 5, 8))
    for product, mw in (schedules or {}).items():
        schedule_mw[:, PRODUCTS.index(product)] = mw
    columns = {"lmp": LMP, **(prices or {})}
    tables = [{name: np.array(rows[n], float) for name, rows in columns.items() if rows[n]} for n in range(3)]
    shapes = {"metered_mw": 8, "regulation_mw": 8, "backed_mw": (4, 8), "mileage": (2, 8), "segments": 8}
    filled = {name: np.zeros(shape) + arrays.get(name, 0) for name, shape in shapes.items()}
    return DayBook(Resource("b", "battery", "N", -9, 9), LAYERS, DAY, schedule_mw, tables, **filled)


def ledger(book, ending="", **rules):
    charges = settle(book, Rules(**rules))
    assert all(lines.resource == "b" and len(lines.quantity) for lines in charges)
    return [
        (lines.market, lines.charge, (start_s - DAY.start_s) / 60, round(quantity, 9), round(price, 9))
        for lines in charges
        for start_s, quantity, price in zip(lines.start_s, lines.quantity, lines.price, strict=True)
        if lines.charge.endswith(ending)
    ]


def test_energy_is_split_into_each_layers_change_then_regulation_then_the_rest():
    day = book({"energy": ENERGY_MW}, metered_mw=METERED_MW, regulation_mw=[0.4, 0, 0, 0, 0, 0, 0, 0])
    assert ledger(day) == [
        ("hour", "ifm_energy", 0, 4, 30),
        ("hour", "ifm_energy", 60, -2, 20),
        ("half", "fmm_energy", 30, 1, 32),
        ("last", "rtd_energy", 45, -1, 44),
        ("last", "rtd_energy", 105, 0.5, 48),
        ("last", "regulation_energy", 0, 0.1, 41),
        ("last", "uninstructed_energy", 75, 0.25, 46),
    ]
    assert physical_value(day) == pytest.approx((180.4 + 168 + 258 + 88 - 90 - 46 - 94) / 4)


def test_a_virtual_award_is_closed_at_the_next_layers_mean_price_and_pays_its_fee_once():
    day = replace(book({"energy": (ENERGY_MW[0], [0] * 8, [0] * 8)}), resource=VIRTUAL)
    assert ledger(day, market_services_fee_per_mwh=0.1) == [
        ("hour", "virtual_award", 0, 4, 30),
        ("hour", "virtual_award", 60, -2, 20),
        ("half", "virtual_closeout", 0, -4, 31.5),
        ("half", "virtual_closeout", 60, 2, 34),
        ("hour", "market_services_fee", 0, 4, -0.1),
        ("hour", "market_services_fee", 60, 2, -0.1),
    ]


@pytest.mark.parametrize("product", RESERVES)
def test_capacity_is_paid_by_layer_and_taken_back_at_the_mean_price_paid(product):
    total_mw = [2, 2, 4, 4, 0.5, 0.5, 0.5, 0.5]
    backed_mw = np.zeros((4, 8))
    backed_mw[RESERVES.index(product)] = [2, 1, 4, 1, 0.5, 0.5, 0.5, 0]
    schedules = {product: ([2] * 4 + [0.5] * 4, total_mw, total_mw)}
    assert ledger(book(schedules, {product: ([10, 8], [99, 16, 99, 99], None)}, backed_mw=backed_mw)) == [
        ("hour", f"ifm_{product}", 0, 2, 10),
        ("hour", f"ifm_{product}", 60, 0.5, 8),
        ("half", f"fmm_{product}", 30, 1, 16),
        ("last", f"{product}_no_pay", 15, -0.25, 10),
        ("last", f"{product}_no_pay", 45, -0.75, 13),
        ("last", f"{product}_no_pay", 105, -0.125, 8),
    ]


def test_capacity_first_sold_in_the_last_layer_is_paid_and_taken_back_there():
    day = book({"spin": ([0] * 8, [0] * 8, [1] + [0] * 7)}, {"spin": (None, None, [12] * 8)})
    assert ledger(day) == [("last", "rtd_spin", 0, 0.25, 12), ("last", "spin_no_pay", 0, -0.25, 12)]


def test_capacity_that_a_later_layer_buys_back_in_full_keeps_both_of_its_lines():
    day = book({"spin": ([2] * 4 + [0] * 4, [0] * 8, [0] * 8)}, {"spin": ([10, 8], [14, 16, 99, 99], None)})
    assert ledger(day) == [
        ("hour", "ifm_spin", 0, 2, 10),
        ("half", "fmm_spin", 0, -1, 14),
        ("half", "fmm_spin", 30, -1, 16),
    ]


def test_capacity_without_a_price_stops_the_run():
    with pytest.raises(ArithmeticError, match="b: a hour ifm_spin line"):
        ledger(book({"spin": 1}))


@pytest.mark.parametrize(("index", "column"), [(0, "mileage_up"), (1, "mileage_down")])
def test_mileage_takes_the_latest_posted_price_and_else_the_rule_sets(index, column):
    backed_mw, mileage = np.zeros((4, 8)), np.full((2, 8), 3.0)
    backed_mw[index] = [2, 0, 0.5, 0, 0, 0, 0, 1]
    day = book(prices={column: ([5, np.nan], [np.nan, 6, np.nan, np.nan], None)}, backed_mw=backed_mw, mileage=mileage)
    assert ledger(day, mileage_price=0.7) == [
        ("last", column, 0, 6, 5),
        ("last", column, 30, 1.5, 6),
        ("last", column, 105, 3, 0.7),
    ]


def test_the_market_services_fee_is_due_on_every_change_of_every_product_in_either_direction():
    schedules = {"energy": ENERGY_MW, "reg_up": 1, "non_spin": 0.5}
    prices = dict.fromkeys(RESERVES, LMP)
    assert ledger(book(schedules, prices), "fee", market_services_fee_per_mwh=2) == [
        ("hour", "market_services_fee", 0, 5.5, -2),
        ("hour", "market_services_fee", 60, 3.5, -2),
        ("half", "market_services_fee", 30, 1, -2),
        ("last", "market_services_fee", 45, 1, -2),
        ("last", "market_services_fee", 105, 0.5, -2),
    ]


def test_the_other_fees_are_due_on_metered_flow_and_on_segments():
    day = book(metered_mw=[4, 0, 0, 0, 0, -2, 0, 0], segments=[3, 0, 2, 0, 1, 0, 0, 0])
    assert ledger(day, "fee", system_operations_fee_per_mwh=3, bid_segment_fee=5) == [
        ("last", "system_operations_fee", 0, 1, -3),
        ("last", "system_operations_fee", 75, 0.5, -3),
        ("hour", "bid_segment_fee", 0, 5, -5),
        ("hour", "bid_segment_fee", 60, 1, -5),
    ]


def test_only_rounding_noise_is_left_out_of_the_ledger():
    quantity = np.array([NEGLIGIBLE, -NEGLIGIBLE, 2 * NEGLIGIBLE, -3])
    lines = Lines.of("b", "IFM", "ifm_energy", np.arange(4), quantity, np.array([np.nan, np.nan, 1, 7]))
    assert (lines.start_s.tolist(), lines.amount.tolist()) == ([2, 3], [2 * NEGLIGIBLE, -21])
