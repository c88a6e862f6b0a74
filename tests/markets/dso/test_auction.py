"""The auction on feeders small enough to work out by hand."""

import math

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.dso_support import by_bus, by_resource, chain, clear, runs
from tradeday import InputError

STORE = {"bus": 1, "power_mw": 1, "energy_mwh": 10, "round_trip": 1, "charge_price": 20, "discharge_price": 25}


def test_a_full_line_leaves_the_local_offer_to_set_the_price_beyond_it():
    auction = clear(
        chain({}, {"rating_mva": 1.0}),
        [30],
        load={"town": {"bus": 2, "base_mw": 1.5}},
        generator={"diesel": {"bus": 2, "blocks": [[2, 80]]}},
    )
    assert by_resource(auction).diesel[0] == pytest.approx(0.5)
    assert auction.buses[["lmp", "energy", "congestion", "voltage"]].to_numpy() == pytest.approx(
        np.array([[30, 30, 0, 0], [30, 30, 0, 0], [80, 30, 50, 0]])
    )
    assert auction.surplus == pytest.approx(-30 - 0.5 * 80)


def test_a_voltage_limit_prices_each_bus_by_its_shared_resistance():
    auction = clear(
        chain({"r_ohm": 0.01}, {"r_ohm": 0.03}),
        [30],
        load={"town": {"bus": 2, "base_mw": 2}},
        generator={"diesel": {"bus": 2, "blocks": [[2, 70]]}},
    )
    assert auction.import_mw[0] == pytest.approx((1 - 0.95**2) / (2 * 0.04))
    assert auction.buses.voltage_pu[2] == pytest.approx(0.95)
    assert auction.buses.voltage.tolist() == pytest.approx([0, 10, 40])
    assert auction.buses.congestion.tolist() == [0, 0, 0]


def test_a_generator_gives_reactive_power_only_when_a_limit_needs_it():
    dso = {
        "load": {"town": {"bus": 1, "base_mw": 2, "reactive_share": 0.5}},
        "generator": {"engine": {"bus": 1, "blocks": [[2, 10]], "reactive_share": 0.4}},
    }
    assert by_resource(clear(chain({"x_ohm": 0.01}), [30], **dso), "mvar").engine[0] == 0
    needed_mvar = 1 - (1 - 0.95**2) / (2 * 0.1)
    assert by_resource(clear(chain({"x_ohm": 0.1}), [30], **dso), "mvar").engine[0] == pytest.approx(needed_mvar)


@pytest.mark.parametrize("sides", [4, 8, 32])
@pytest.mark.parametrize("share", [0, 0.3, 1, -0.7])
def test_a_line_carries_its_rating_less_at_most_the_polygons_error(sides, share):
    wanting = {"bus": 1, "blocks": [[5, 100]], "reactive_share": share}
    flow_mva = clear(chain({"rating_mva": 2}), [30], load={"a": wanting}, polygon_sides=sides).lines.flow_mva[0]
    assert 2 * math.cos(math.pi / sides) - 1e-9 <= flow_mva <= 2 + 1e-9


def test_load_that_cannot_be_served_is_shed_pro_rata_at_the_stated_price():
    loads = {"a": {"bus": 1, "base_mw": 1}, "b": {"bus": 2, "base_mw": 3, "blocks": [[1, 900]]}}
    auction = clear(chain({"rating_mva": 3}, {}), [30], load=loads, shed_price=5000)
    assert by_resource(auction, "shed_mw").loc[0].tolist() == pytest.approx([0.25, 0.75])
    assert auction.buses.lmp.tolist() == pytest.approx([30, 5000, 5000])
    assert auction.surplus == pytest.approx(-3 * 30 - 5000)


def test_renewables_are_curtailed_when_nothing_may_leave_and_not_for_a_low_price():
    dso = {"load": {"a": {"bus": 1, "base_mw": 1}}, "renewable": {"sun": {"bus": 1, "power_mw": 3}}}
    shut_in = clear(chain({}), [30], **dso, curtail_price=-20)
    assert by_resource(shut_in, "curtailed_mw").sun[0] == pytest.approx(2)
    assert set(shut_in.buses.lmp) == {-20}
    assert clear(chain({}), [-500], **dso, export=True).import_mw[0] == pytest.approx(-2)


def test_with_nothing_imported_the_price_is_that_of_the_next_mwh():
    offers = {"a": {"bus": 1, "blocks": [[1, 10], [1, 25]]}}
    assert set(clear(chain({}), [30], generator=offers, load={"b": {"bus": 1, "base_mw": 1}}).buses.lmp) == {25}
    assert set(clear(chain({}), [30]).buses.lmp) == {30}


def test_equal_bids_share_pro_rata_and_the_first_does_not_win():
    offers = {"a": {"bus": 1, "blocks": [[1, 20]]}, "b": {"bus": 2, "blocks": [[3, 20]]}}
    dso = {"generator": offers, "load": {"town": {"bus": 1, "base_mw": 2}}}
    assert by_resource(clear(chain({}, {}), [30], **dso)).loc[0, ["a", "b"]].tolist() == pytest.approx([0.5, 1.5])
    # Pro rata would overload the line from b.
    tight = clear(chain({}, {"rating_mva": 1.2}), [30], **dso)
    assert tight.lines.flow_mva[1] <= 1.2 + 1e-9
    assert by_resource(tight).loc[0, ["a", "b"]].sum() == pytest.approx(2)


@pytest.mark.parametrize("step", ["60min", "15min", "5min"])
def test_the_dlmp_is_the_same_at_any_interval_length(step):
    price = pd.Series(30.0, pd.date_range("2025-06-02 14:00", periods=2, freq=step, tz="America/Los_Angeles"))
    dso = {"load": {"a": {"bus": 1, "base_mw": 2}}, "generator": {"b": {"bus": 1, "blocks": [[2, 80]]}}}
    assert by_bus(clear(chain({"rating_mva": 1}), price, **dso))["1"].tolist() == pytest.approx([80, 80])


def test_daily_shapes_follow_the_scenarios_clock_and_not_that_of_the_prices():
    price = pd.Series(30.0, pd.date_range("2025-06-02 21:00", periods=2, freq="h", tz="UTC"))
    dso = {"load": {"a": {"bus": 1, "base_mw": 1, "shape": list(range(24))}}}
    auction = tradeday.clear_feeder({"timezone": "America/Los_Angeles", "dso": dso}, price, feeder=chain({}))
    assert auction.import_mw.tolist() == pytest.approx([14, 15])


def test_prices_survive_commitment_and_equal_the_marginal_offer():
    dso = {"load": {"a": {"bus": 1, "base_mw": 3}}, "generator": {"b": {"bus": 1, "blocks": [[5, 60]]}}}
    store = STORE | {"initial_soc_mwh": 2.5, "min_power_mw": 0.9, "min_discharge_h": 2}
    auction = clear(chain({}), [90, 90, 90], **dso, storage={"s": store})
    assert sorted(by_resource(auction).s) == pytest.approx([0, 1, 1])
    assert set(auction.buses.lmp) == {60}


def test_a_run_too_short_is_lengthened_at_a_loss_or_not_made():
    store = STORE | {"initial_soc_mwh": 10, "min_power_mw": 0.5, "min_discharge_h": 3}
    mw = by_resource(clear(chain({}), [22, 23, 100, 24, 21], storage={"s": store}, export=True)).s
    assert mw.tolist() == pytest.approx([0, 0.5, 1, 0.5, 0])
    assert not by_resource(clear(chain({}), [21, 21, 27, 21, 21], storage={"s": store}, export=True)).s.any()


def test_a_full_store_never_burns_energy_at_a_negative_price():
    store = STORE | {"initial_soc_mwh": 10, "round_trip": 0.8, "discharge_price": 1000}
    for exact_stores in (0, 6):
        auction = clear(chain({}), [-150] * 3, storage={"s": store}, exact_stores=exact_stores)
        assert not by_resource(auction).s.any()


def test_searching_store_by_store_comes_within_its_stated_gap_of_the_milp():
    price = tradeday.load_scenario("ieee13-auction").prices.hourly.ifm
    exact = tradeday.clear_feeder("ieee13-auction", list(price))
    searched = tradeday.clear_feeder("ieee13-auction", list(price), settings={"dso.exact_stores": 0})
    assert exact.gap == 0
    assert searched.surplus - 2e-3 <= exact.surplus <= searched.surplus + searched.gap + 2e-3
    assert searched.gap < 1
    assert min(runs(by_resource(searched).EES7)) >= 3


def test_the_search_leaves_a_store_idle_whose_minimum_power_has_nowhere_to_go():
    store = STORE | {"min_power_mw": 0.8, "min_discharge_h": 2}
    dso = {"storage": {"s": store}, "load": {"a": {"bus": 1, "base_mw": 0.5}}, "exact_stores": 0}
    auction = clear(chain({}), [90, 90], **dso)
    assert not by_resource(auction).s.any() and not auction.warnings


def test_a_limit_that_nothing_can_meet_is_named_and_sets_no_price():
    auction = clear(chain({"x_ohm": 0.1}, capacitor_mvar=[0, 1]), [30], load={"a": {"bus": 1, "base_mw": 1}})
    # The squared voltage rises by 2 x Q = 0.2, and 1.0954 is the root of 1.2.
    words = "0: no schedule keeps bus 1 below 1.05 p.u. (at worst 1.0954 p.u.). See dso.max_voltage_pu"
    assert auction.warnings == (words,)
    assert set(auction.buses.lmp) == {30}
    assert auction.import_mw[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("dso", "message"),
    [
        ({"load": {"a": {"bus": 9}}}, r"dso\.load\.a: the feeder has no bus '9'"),
        ({"load": {"a": {"bus": 1, "shape": "lod"}}, "shapes": {"load": 1}}, "Did you mean 'load'"),
        ({"load": {"a": {"bus": 1, "shape": [1, 2]}}}, "it has 2 values"),
        ({"load": {"a": {"bus": 1, "blocks": [1, 30]}}}, r"write each block as \[MW, price\]"),
        ({"load": {"a": {"bus": 1, "blocks": [[1, 600]], "price_shape": 2}}}, "its price reaches 1200"),
        ({"load": {"a": {"bus": 1, "base_mv": 1}}}, "Did you mean 'base_mw'"),
        ({"load": {"a": {"bus": 1}}, "renewable": {"a": {"bus": 1, "power_mw": 1}}}, "the name 'a' is taken"),
        ({"storage": {"s": STORE | {"min_charge_h": 2}}}, "minimum hours need a min_power_mw"),
        ({"storage": {"s": STORE | {"charge_price": 30}}}, "must not be above discharge_price"),
        ({"line_ratings_mva": {"1-2": 1}}, "the feeder has no line '1-2'"),
        ({"min_voltage_pu": 1.2}, "is above max_voltage_pu"),
        ({"shed_price": 500}, "above the bid cap"),
        ({"polygon_sides": 6}, "multiple of 4"),
        ({"products": ["spin"]}, "only energy"),
    ],
)
def test_a_bad_table_is_refused_by_key(dso, message):
    with pytest.raises(InputError, match=message):
        clear(chain({}), 30, **dso)


@pytest.mark.parametrize("price", [[], [30, np.nan], "cheap", pd.Series(1.0, pd.date_range("2025-01-01", periods=2))])
def test_a_bad_wholesale_price_is_refused(price):
    with pytest.raises(InputError, match="wholesale_price needs"):
        clear(chain({}), price)
