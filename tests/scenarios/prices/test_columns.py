"""What a plain table's header, units and titles tell, and what is said of the rest."""

from datetime import date, timedelta

import numpy as np
import pytest

import tradeday
from markets.errors import InputError
from scenarios.prices.read import read_prices
from scenarios.prices.units import currencies_in
from scenarios.schema.prices import PricesSpec
from tests.scenarios.prices.helpers import CENTRAL, EUROPE, LONG, PACIFIC, assert_counts_up, intervals, read

JUNE = date(2024, 6, 15)
HOURS = intervals(JUNE, PACIFIC)


def table(head, cells):
    return [*head, *(f"{start},{cells}" for start, *_ in HOURS)]


def firsts(prices):
    return {(one.node, one.market, name): values[0] for one in prices.series for name, values in one.columns.items()}


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("price (HUF/MWh)", "HUF"),
        ("SpotPriceEUR", "EUR"),
        ("cena [Kč/MWh]", "CZK"),
        ("Pret (lei/MWh)", "RON"),
        ("PLD R$/MWh", "BRL"),
        ("Amateur try all", None),
    ],
)
def test_a_currency_is_found_however_it_is_written(text, found):
    assert currencies_in(text) == {found} - {None}


def test_each_price_column_has_its_own_unit(saved):
    head = ["A 100 kWh battery", "time,Price (ct/kWh),Reg Up Price ($/kW),NSR ($/MW),SR"]
    found = firsts(read(saved(table(head, "1.5,0.012,2,5"))))
    assert {name: price for (*_, name), price in found.items()} == {"lmp": 15, "reg_up": 12, "spin": 5, "non_spin": 2}
    with pytest.raises(InputError, match="for a day or longer"):
        read(saved(table(["time,price,spin ($/kW-month)"], "1,2")))


def test_units_count_by_row_and_in_the_products_own_format(saved):
    rows = [f"{start},{cells}" for start, *_ in HOURS for cells in ("LMP,$/MWh,30", "spin,$/kW,0.004")]
    assert list(firsts(read(saved(["time,product,unit,price", *rows]))).values()) == [30, 4]
    own = table(["interval_start,market,node,lmp,spin ($/kW)"], "IFM,N,30,0.004")
    assert list(firsts(read(saved(own))).values()) == [30, 4]


@pytest.mark.parametrize(
    "head",
    [
        ["time,North,,South,", ",DA,RT,DA,RT"],
        [",North,,South,", "time,DA,RT,DA,RT"],
        [",North,North,South,South", ",DA,RT,DA,RT", "time,,,,"],
        ["time,North DA,North RT,South DA,South RT", ",-,-,-,-"],
        ["time,North DA,North RT,South DA,South RT", "Date,Number,Number,Number,Number"],
        ["time,North DA,North RT,South DA,South RT", "yyyy-mm-dd hh:mm" + ",$/MWh" * 4],
        ["time,North DA,North RT,South DA,South RT", ',"Price (USD/MWh, USD/tCO2)"' + ",$/MWh" * 3],
    ],
)
def test_a_header_may_have_two_rows(saved, head):
    found = {(node, market): price for (node, market, _), price in firsts(read(saved(table(head, "1,2,3,4")))).items()}
    assert found == {("North", "IFM"): 1, ("North", "FMM"): 2, ("South", "IFM"): 3, ("South", "FMM"): 4}


@pytest.mark.parametrize("title", ["Prices for 15 June 2024", "Created: 2024-06-20,Delivery day: 2024-06-15"])
def test_the_date_may_stand_in_a_title(saved, title):
    prices = [str(price) for *_, price in HOURS]
    down = ["Hour Ending,Price", *(f"{n},{price}" for n, price in enumerate(prices, 1))]
    across = ["Node," + ",".join(map(str, range(1, 25))), "A," + ",".join(prices)]
    for lines in (down, across):
        assert_counts_up(read(saved([title, *lines]), timezone=PACIFIC), JUNE, PACIFIC)


@pytest.mark.parametrize("minutes", [60, 30, 15, 5])
def test_periods_count_on_through_a_clock_change(saved, minutes):
    rows = [f"{LONG},{n + 1},{price}" for n, (*_, price) in enumerate(intervals(LONG, PACIFIC, minutes))]
    assert_counts_up(read(saved(["Date,Trading Period,DA Price", *rows]), timezone=PACIFIC), LONG, PACIFIC, minutes)


@pytest.mark.parametrize("steps", [(60, 15), (15, 60), (60, 30, 15)])
@pytest.mark.parametrize("edge", ["start", "end"])
def test_a_step_may_change_within_a_file(saved, steps, edge):
    days = [intervals(JUNE + timedelta(days=n), EUROPE, minutes) for n, minutes in enumerate(steps)]
    rows = [f"{row[edge == 'end']},{row[2]}" for day in days for row in day]
    (series,) = read(saved([f"{edge},DA price", *rows])).series
    expected = [np.repeat([row[2] for row in day], minutes // 15) for day, minutes in zip(days, steps, strict=True)]
    assert series.window.start_s == days[0][0][0].timestamp()
    np.testing.assert_array_equal(series.columns["lmp"], np.concatenate(expected))


def test_a_few_hours_with_one_price_each_are_gaps_and_no_change_of_step(saved):
    rows = [f"{at},{price}" for at, _, price in intervals(JUNE, EUROPE, 15) if at.hour > 5 or not at.minute]
    assert np.isnan(read(saved(["time,DA price", *rows])).series[0].columns["lmp"]).sum() == 18


@pytest.mark.parametrize("other", ["Price Version", "30Ravg ($)", "TOTALDEMAND", "Forecast Price", "Load (MW)"])
def test_what_is_no_price_is_no_node_and_is_named(saved, other):
    prices = read(saved(table([f"time,Price ($),{other}"], "5,1")))
    assert firsts(prices) == {("unnamed", "IFM", "lmp"): 5}
    assert any(f"not '{other}'" in note for note in prices.notes)


def test_an_average_is_the_price_where_its_market_has_no_other(saved):
    assert len(read(saved(table(["time,DA price,RT avg price"], "5,1"))).series) == 2


def test_a_currency_picks_its_column_and_a_local_twin_tells_the_zone(saved):
    rows = [f"{at.tz_convert('UTC'):%F %T},{at:%F %T},9,{price}" for at, _, price in intervals(JUNE, EUROPE)]
    assert_counts_up(read(saved(["HourUTC,HourDK,SpotPriceDKK,SpotPriceEUR", *rows]), currency="EUR"), JUNE, EUROPE)


def test_a_file_without_the_node_that_is_traded_is_named(saved):
    files = saved(table(["time,A price"], "1"), "a.csv"), saved(table(["time,B RT price"], "1"), "b.csv")
    (note,) = [note for note in read_prices(PricesSpec(files=files), nodes=["A"]).notes if "Not used" in note]
    assert "b.csv" in note and "a.csv" not in note


@pytest.mark.parametrize(
    ("header", "cells"), [("time,price,Fast ($/MW)", "30,6"), ("interval_start,market,node,lmp,fast", "IFM,N,30,6")]
)
def test_a_users_own_product_is_read_under_their_rules(saved, header, cells):
    product = '\n[products.fast]\ndirection = "up"\nbought_in = ["ifm"]\n'
    path, rules = saved(table([header], cells)), saved(tradeday.rule_set_text("caiso") + product, "mine.toml")
    assert tradeday.read_prices(path, rules=rules)[["lmp", "fast"]].values.tolist() == [[30, 6]] * 24
    if "lmp" in header:
        assert any("'fast' is not used" in note and "--rules" in note for note in read(path).notes)


def test_a_plain_table_is_not_taken_for_caisos_in_silence(saved):
    assert any("taken as CAISO's" in note for note in read(saved(table(["time,price"], "1"))).notes)
    rows = [f"{start.tz_convert('UTC')},{price}" for start, _, price in intervals(JUNE, CENTRAL)]
    prices = read(saved(["time,HB_NORTH", *rows]))
    assert_counts_up(prices, JUNE, CENTRAL)
    assert prices.rules == "ercot"


def test_prices_that_look_like_ones_per_kwh_are_noted(saved):
    prices = read(saved(["time,price", *(f"{start},{price / 1000}" for start, _, price in HOURS)]))
    assert any("per kWh" in note for note in prices.notes)


def test_a_workbooks_column_of_offsets_tells_the_passes_of_the_repeated_hour(saved):
    hours = intervals(LONG, PACIFIC)
    rows = [f"{at:%F %T},IFM,N,{price},{at.utcoffset().total_seconds() / 3600}" for at, _, price in hours]
    prices = read(saved(["interval_start,market,node,lmp,utc_offset_h", rows[2], *rows[:2], *rows[3:]]))
    assert_counts_up(prices, LONG, PACIFIC)
    assert not prices.notes
