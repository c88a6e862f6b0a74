import numpy as np
import pytest
from pytest import approx

import tradeday
from markets.errors import SolveError
from tests.markets.iso.support import TRIANGLE_CASE, battery, one_bus, play, price, quantity, reading, write_case
from tradeday import Bid, InputError

BASE, DEAR = {"offer": [[100, 20]]}, {"offer": [[1000, 90]]}
PEAKER = {"offer": [[50, 40]], "min_mw": 20, "start_cost": 300, "no_load_cost": 10, "initially_on": False}

IN_ONE_HOUR = [{"line": 1, "end": "2025-06-02T12:20"}, {"line": 2, "start": "2025-06-02T12:40"}]


def hours(**mw):
    """80 MW, but for the hours named as in `h18=130`."""
    return [mw.get(f"h{hour}", 80) for hour in range(24)]


def test_the_lmp_is_the_marginal_offer_with_commitment_on():
    # PyPSA 720, PowerSimulations 1560.
    run = play(one_bus(hours(h18=130), {"base": BASE, "peaker": PEAKER, "dear": DEAR}))
    assert reading(run, "peaker", "ifm_mw") == approx(30 * (np.arange(24) == 18))
    assert price(run) == approx([40 if hour == 18 else 20 for hour in range(24)])
    assert run.summary["system"]["generation_cost"] == approx((23 * 80 + 100) * 20 + 30 * 40 + 300 + 10)
    assert run.resources["peaker"]["by_charge"] == approx({"ifm_energy": 1200, "ifm_bid_cost_recovery": 310})
    assert run.resources["peaker"]["profit"] == approx(0, abs=1e-6)
    assert run.resources["iso"]["by_charge"] == approx({"uplift": -310})


def test_a_unit_that_is_on_at_no_output_still_has_its_costs():
    idle = {"offer": [[50, 80]], "no_load_cost": 10}
    held = idle | {"initially_on": True, "initial_state_h": 0, "min_up_h": 3}
    run = play(one_bus(80, {"base": BASE, "held": held, "always": idle}))
    assert run.resources["held"]["by_charge"] == approx({"ifm_bid_cost_recovery": 30})
    assert run.resources["held"]["profit"] == approx(0)
    assert run.summary["system"]["generation_cost"] == approx(24 * (80 * 20 + 10) + 30)
    assert "own_costs" not in run.summary["system"]


def test_a_start_that_does_not_pay_is_not_made():
    run = play(one_bus(hours(h18=105), {"base": BASE, "peaker": PEAKER, "dear": DEAR}))
    assert not reading(run, "peaker", "committed").any()
    assert price(run)[18] == approx(90)


def test_minimum_run_time_holds_across_days_and_a_start_is_charged_once():
    # PyPSA 771.
    generators = {"base": BASE, "peaker": PEAKER | {"min_up_h": 4}, "dear": DEAR}
    run = play(one_bus(hours(h22=140, h23=140) + hours(), generators, days=2))
    assert np.flatnonzero(reading(run, "peaker", "committed")).tolist() == [22, 23, 24, 25]
    assert run.resources["peaker"]["own_costs"] == approx(300 + 4 * 10 + (2 * 40 + 2 * 20) * 40)


def test_minimum_down_time_keeps_a_unit_on_through_a_dip():
    load = hours(h10=140, h13=140)
    on = [
        reading(play(one_bus(load, {"base": BASE, "peaker": PEAKER | keys, "dear": DEAR})), "peaker", "committed")
        for keys in ({"min_down_h": 2}, {"min_down_h": 3})
    ]
    assert [np.flatnonzero(one).tolist() for one in on] == [[10, 13], [10, 11, 12, 13]]


def test_the_state_before_the_run_counts():
    peaker = PEAKER | {"min_down_h": 5, "initial_state_h": 2}
    run = play(one_bus(140, {"base": BASE, "peaker": peaker, "dear": DEAR}))
    assert price(run)[:5] == approx([90, 90, 90, 40, 40])


def test_a_ramp_limit_moves_prices_in_both_hours():
    run = play(one_bus([50] * 12 + [100] * 12, {"base": {"offer": [[200, 20]], "ramp_mw_per_min": 0.5}, "dear": DEAR}))
    assert reading(run, "base", "ifm_mw")[11:14] == approx([50, 80, 100])
    # A MW more in the hour before lets the slow unit displace a MW at 90 in the next.
    assert price(run)[10:14] == approx([20, 20 - 70, 90, 20])


def test_committable_always_on_and_unlimited_units_mix():
    # PyPSA 1766.
    generators = {
        "must": {"offer": [[60, 5]], "min_mw": 50},
        "vast": {"offer": [[1e9, 30]], "start_cost": 1e6, "initially_on": False},
        "peaker": PEAKER,
        "import": {"offer": [[1e9, 200]]},
    }
    run = play(one_bus(hours(h3=55), generators))
    assert not reading(run, "vast", "ifm_mw").any()
    assert reading(run, "peaker", "ifm_mw")[2:5] == approx([20, 0, 20])
    assert run.summary["warnings"] == []


def test_true_infeasibility_names_the_limit_and_clears_at_its_penalty():
    run = play(one_bus(hours(h3=30, h18=130), {"must": {"offer": [[100, 5]], "min_mw": 50}}))
    assert price(run)[[3, 10, 18]] == approx([-300, 5, 2000])
    system, warnings = run.summary["system"], " ".join(run.summary["warnings"])
    assert (system["ifm_surplus_mwh"], system["ifm_shortage_mwh"]) == approx((20, 30))
    assert (system["price_limit_binding"], system["price_limit_intervals"]) == (True, 2)
    assert "iso.surplus_price = 300 (2025-06-02T03:00" in warnings
    assert "iso.shortage_price = 2000 (2025-06-02T18:00" in warnings
    # Load that is cut is not billed.
    assert quantity(run, "load1", "ifm_energy") == approx(-(22 * 80 + 30 + 100))
    assert run.resources["iso"]["by_charge"] == approx({"ifm_balance_penalty": 20 * 300})


def test_price_sensitive_demand_and_curtailed_renewables_set_prices():
    iso = {
        "demand": {"smelter": {"bus": 1, "bid": [[15, 60], [30, 35]]}},
        "renewable": {"sun": {"bus": 1, "capacity_mw": 200, "price": -10, "shape": [0] * 12 + [1] + [0] * 11}},
    }
    run = play(one_bus(80, {"base": BASE, "dear": DEAR}, iso=iso))
    assert price(run)[11:13] == approx([35, -10])
    assert reading(run, "smelter", "ifm_mw")[11:13] == approx([-20, -45])
    assert run.summary["system"]["generation_cost"] == approx(23 * 2000 - 1250)


def test_equal_bidders_share_pro_rata_whatever_their_order():
    # ASSUME 387.
    def awards(names):
        generators = {names[0]: {"offer": [[30, 20]]}, names[1]: {"offer": [[60, 20]]}}
        selling = battery(lambda view: Bid(sell=[(10, 20)]), energy_mwh=1000)
        run = play(one_bus(50, generators, battery={names[2]: selling}))
        return [quantity(run, name, "ifm_energy") / 24 for name in names]

    assert awards("abc") == approx([15, 30, 5])
    assert awards("cba") == approx([15, 30, 5])


def test_reserves_are_priced_at_their_opportunity_cost_and_cascade():
    generators = {
        "base": BASE | {"reserves": {"reg_up": [10, 4], "reg_down": [50, 3], "spin": [50, 1]}},
        "dear": DEAR | {"reserves": {"non_spin": [50, 2]}},
    }
    needs = {"reg_up": {"mw": 5}, "reg_down": {"mw": 7}, "spin": {"mw": 8}, "non_spin": {"load_share": 0.1}}
    run = play(one_bus(hours(h18=95), generators, iso={"requirements": needs}))
    products = ("lmp", "reg_up", "reg_down", "spin", "non_spin")
    # At 80 MW only 20 of the 21 upward MW fit on the base unit. At 95 MW each one displaces energy at 90 - 20.
    assert [price(run, column=name)[0] for name in products] == approx([21, 5, 3, 2, 2])
    assert [price(run, column=name)[18] for name in products] == approx([90, 74, 3, 71, 2])
    assert quantity(run, "base", "ifm_reg_down") == approx(24 * 7)


def test_only_a_fast_unit_sells_non_spin_while_off():
    def short_mwh(fast):
        peaker = PEAKER | {"fast_start": fast, "start_cost": 1e6, "reserves": {"non_spin": [50, 2], "spin": [50, 0]}}
        run = play(one_bus(80, {"base": BASE, "peaker": peaker}, iso={"requirements": {"non_spin": {"mw": 30}}}))
        assert price(run, column="non_spin") == approx(2 if fast else 500)
        return run.summary["system"].get("ifm_reserve_shortage_mwh", 0)

    assert (short_mwh(True), short_mwh(False)) == approx((0, 24 * 30))


def test_a_battery_sells_reserves_against_the_generators_and_no_more_than_is_needed():
    bids = battery(lambda view: Bid(reserves={"spin": (10, 0)}), products="energy,spin")
    generators = {"base": BASE | {"reserves": {"spin": [50, 6]}}}
    iso = {"requirements": {"spin": {"load_share": 0.2}}}
    run = play(one_bus(hours(h0=20), generators, iso=iso, battery={"b": bids}))
    assert price(run, column="spin")[:2] == approx([0, 6])
    assert quantity(run, "b", "ifm_spin") == approx(4 + 23 * 10)


def test_storage_clears_within_its_charge_and_moves_the_price():
    bids = battery(lambda view: Bid(sell=[(10, 30)], buy=[(10, 25)]), energy_mwh=12, initial_soc_mwh=0)
    run = play(one_bus(hours(h18=104, h19=120), {"base": BASE, "dear": DEAR}, battery={"b": bids}))
    assert run.dispatch()["ifm_mw"].to_numpy()[18:20].sum() == approx(12)
    assert run.dispatch()["soc_mwh"].between(-1e-6, 12 + 1e-6).all()
    assert run.summary["system"]["generation_cost"] == approx(run.resources["base"]["own_costs"] + 12 * 90)


def test_a_full_battery_never_burns_energy_at_negative_prices():
    bids = battery(lambda view: Bid(buy=[(10, 0)]), round_trip=0.64, initial_soc_mwh=40)
    run = play(one_bus(50, {"wind": {"offer": [[100, -150]]}}, "ifm,fmm", battery={"b": bids}))
    assert run.dispatch()[["ifm_mw", "fmm_mw"]].to_numpy() == approx(0, abs=1e-6)


def burning_market():
    bids = battery(lambda view: Bid(sell=[(10, 0)], buy=[(10, 0)]), round_trip=0.64, energy_mwh=13)
    return one_bus(50, {"wind": {"offer": [[100, -150]]}}, battery={"b": bids})


def test_a_search_for_directions_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("markets.iso.clearer._DIRECTION_NODES", 1)
    assert "was cut short" in " ".join(play(burning_market()).summary["warnings"])


def test_a_failed_search_for_directions_is_counted(monkeypatch):
    def fail(model):
        raise SolveError("scip ended not solved")

    monkeypatch.setattr("markets.iso.auction_model.IsoAuctionModel._exact", fail)
    assert play(burning_market()).summary["system"]["failed_solves"] == 1


def test_congestion_rent_and_line_readings(tmp_path):
    run = play(
        {"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": {"case": write_case(tmp_path, *TRIANGLE_CASE)}}
    )
    assert [price(run, node=node)[0] for node in "123"] == approx([10, 30, 50])
    assert (price(run, column="energy")[0], price(run, column="congestion")[0]) == approx((50, -40))
    assert run.summary["system"]["congestion_rent"] == approx(24 * 80 * 60)
    assert [reading(run, "line 2", f"ifm_{name}")[0] for name in ("flow_mw", "limit_mw", "shadow_price")] == approx(
        [80, 80, 60]
    )
    assert run.summary["system"]["price_limit_binding"] is False


@pytest.mark.parametrize(
    ("iso", "words"),
    [
        ({"case": "ieee31"}, "Did you mean 'ieee30'"),
        ({"line_limits_mw": {99: 5}}, "iso.line_limits_mw: the network has no line 99"),
        ({"line_outages": [{"line": 16}]}, "with line 16 out: the network falls into 2 islands.*bus 11"),
        ({"line_outages": IN_ONE_HOUR}, "with line 1 and 2 out: the network falls into 2 islands"),
        ({"generator": {"gen2": {"min_mw": 1}}}, "iso.generator.gen2: a new generator needs bus and offer"),
        ({"generator": {"g": {"bus": 77, "offer": [[1, 1]]}}}, "iso.generator.g: the network has no bus 77"),
        ({"generator": {"g": {"bus": 1, "offer": [[1, 9], [1, 8]]}}}, "prices must not fall"),
        ({"generator": {"gen1": {"min_mw": 900}}}, "0 to 800 MW"),
        ({"generator": {"gen1": {"commit": False, "min_up_h": 2}}}, "min_up_h has no effect"),
        ({"generator": {"load2": {"bus": 1, "offer": [[1, 1]]}}}, "'load2' is used twice"),
        ({"shortage_price": 500}, "below market.bid_cap"),
        ({"load_shape": [1, 2]}, "it has 2 values"),
        ({"load_error": {"fmm": 0.1}}, "a later forecast cannot be worse"),
        ({"offer_steps": 3}, "applies to a MATPOWER file only"),
        ({"requirements": {"spinning": {"mw": 1}}}, "'spin'"),
    ],
)
def test_a_bad_system_is_refused_by_key(iso, words):
    with pytest.raises(InputError, match=words):
        tradeday.run({"from": "2025-06-02", "iso": {"case": "ieee30", **iso}})
