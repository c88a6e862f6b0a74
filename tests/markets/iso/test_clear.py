import math

import numpy as np
import pytest
from pytest import approx

import tradeday
from scenarios.networks.matpower import BR_R, BR_STATUS, BUS_TYPE, GEN_STATUS, GS, SHIFT, TAP, read_matpower
from tests.markets.iso.support import TRIANGLE, TRIANGLE_CASE, write_case
from tests.support import cli
from tradeday import InputError


def test_a_congested_triangle_by_hand(tmp_path):
    # 2/3 g1 + 1/3 g2 = 80 and g1 + g2 = 150. One more MW at bus 3 takes two from bus 2 and one less from bus 1.
    out = cli("clear", write_case(tmp_path, *TRIANGLE_CASE), "--json").json
    assert out["objective"] == approx(90 * 10 + 60 * 30)
    assert out["lmp"] == approx({"1": 10, "2": 30, "3": 50})
    assert out["congestion"] == approx({"1": -40, "2": -20, "3": 0})
    assert out["shadow_price"] == approx({"2": 60})
    assert out["flow_mw"] == approx({"1": 10, "2": 80, "3": 70})


def test_the_command_prints_prices_and_takes_changes(tmp_path):
    path = write_case(tmp_path, *TRIANGLE_CASE)
    assert "Cost 2,700.00 $/h" in cli("clear", path).out
    assert cli("clear", path, "--json", "--line-limit", "2=100").json["objective"] == approx(1500)
    assert cli("clear", path, "--json", "--line-out", 2, "--load-scale", 2).json["objective"] == approx(3000)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--line-out", 1, "--line-out", 2], "2 islands: no line in service joins bus 1"),
        (["--line-limit", "9=5"], "no line 9"),
        (["--line-limit", "2"], "write LINE=MW"),
        (["--line-limit", "2=nan"], "the limit of line 2"),
        (["--susceptance", "admitance"], "Did you mean 'admittance'"),
        (["--load-scale", "nan"], "--load-scale"),
    ],
)
def test_bad_flags_exit_2(tmp_path, flags, words):
    outcome = cli("clear", write_case(tmp_path, *TRIANGLE_CASE), *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_quadratic_costs_meet_at_equal_marginal_cost(tmp_path):
    # 0.02 a + 10 = 0.04 b + 8 with a + b = 500.
    path = write_case(
        tmp_path, [0, 500], [(1, 2, 0.1, 0)], [(1, 0, 400, [0.01, 10, 7]), (2, 0, math.inf, [0.02, 8, 0])]
    )
    cleared = tradeday.clear(path)
    assert cleared.generators["output_mw"].tolist() == approx([300, 200], abs=1e-8)
    assert cleared.lmp.tolist() == approx([16, 16], abs=1e-9)
    assert cleared.objective == approx(900 + 3000 + 7 + 800 + 1600)


def test_piecewise_costs_and_dispatchable_load(tmp_path):
    generators = [(1, 20, 300, {0: 50, 100: 1050, 200: 3050}), (2, -40, 0, {-40: -1300, -10: -850, 0: 0})]
    cleared = tradeday.clear(write_case(tmp_path, [0, 210], [(1, 2, 0.1, 0)], generators))
    # The last segment, at 20, reaches on to Pmax. Of the load, 10 MW is worth 85 and 30 MW only 15.
    assert cleared.generators["output_mw"].tolist() == approx([220, -10])
    assert cleared.lmp.tolist() == approx([20, 20])
    assert cleared.objective == approx(3050 + 400 - 850)


def test_taps_and_shifts_count_only_with_reactance(tmp_path):
    lines = [(1, 2, 0.1, 0, {TAP: 2.0, SHIFT: math.degrees(0.01)}), (1, 2, 0.1, 0, {BR_R: 0.1})]
    path = write_case(tmp_path, [0, 100], lines, [(1, 0, 300, 10)])
    # 500 (angle - 0.01) + 1000 angle = 100, against susceptances of 1000 and 500.
    assert tradeday.clear(path).lines["flow_mw"].tolist() == approx([30, 70])
    assert tradeday.clear(path, susceptance="admittance").lines["flow_mw"].tolist() == approx([200 / 3, 100 / 3])


@pytest.mark.parametrize("angled", [(1, 2, 0.1, 0), (1, 2, 0.0, 0)])
def test_angle_limits_bind_even_on_a_line_that_carries_nothing(tmp_path, angled):
    lines = [(1, 2, 0.1, 0), (*angled, {BR_R: 0.0 if angled[2] else 0.1, 11: -1, 12: math.degrees(0.02)})]
    path = write_case(tmp_path, [0, 100], lines, [(1, 0, 300, 10), (2, 0, 300, 30)])
    flows_mw = tradeday.clear(path, susceptance="admittance").lines["flow_mw"].tolist()
    assert flows_mw == approx([20, 20 if angled[2] else 0])


def test_shunts_draw_and_elements_out_of_service_do_not(tmp_path):
    loads = [0, (100, {GS: 5}), (999, {BUS_TYPE: 4})]
    lines = [(1, 2, 0.1, 1, {BR_STATUS: 0}), (1, 2, 0.1, 0), (2, 3, 0.1, 0)]
    generators = [(1, 0, 300, 1, {GEN_STATUS: 0}), (3, 0, 300, 2), (1, 0, 300, 10)]
    cleared = tradeday.clear(write_case(tmp_path, loads, lines, generators))
    assert cleared.generators["output_mw"].to_dict() == approx({"gen3": 105})
    assert (cleared.lmp.index.tolist(), cleared.lines.index.tolist()) == ([1, 2], [2])


@pytest.mark.parametrize("cost", [10, [0.01, 10, 0]])
def test_shortage_surplus_and_overload_clear_at_their_penalties(tmp_path, cost):
    path = write_case(tmp_path, [0, 100], [(1, 2, 0.1, 150)], [(1, 50, 200, cost)])
    dispatch = tradeday.EconomicDispatch(path, shortage_price=3000, surplus_price=200, overload_price=700)
    low, high, highest = (dispatch.clear({2: mw}) for mw in (30, 170, 260))
    assert (low.surplus_mw, low.lmp[2], low.penalty_cost) == approx((20, -200, 4000))
    assert (high.overload_mw, high.lmp[2] - high.lmp[1]) == approx((20, 700))
    assert (highest.shortage_mw, highest.overload_mw, highest.lmp[2]) == approx((60, 50, 3000))
    assert "60.000 MW of load is cut" in highest.warnings[0]
    assert "overload on line 1" in high.warnings[0]


@pytest.mark.parametrize("smooth", [[], [(1, 0, 100, [0.5, 0, 0])]])
def test_equal_offers_share_pro_rata(tmp_path, smooth):
    generators = [(1, 0, 100, 20), (2, 0, 300, 20), (3, 0, 200, 20), *smooth]
    cleared = tradeday.clear(write_case(tmp_path, [0, 0, 60 + 20 * len(smooth)], TRIANGLE, generators))
    assert cleared.generators["output_mw"].tolist()[:3] == approx([10, 30, 20])


def test_a_tie_gives_way_to_a_line_limit_and_the_rest_still_share(tmp_path):
    generators = [(1, 0, 600, 20), (2, 0, 100, 20), (2, 0, 300, 20)]
    cleared = tradeday.clear(write_case(tmp_path, [0, 210], [(1, 2, 0.1, 10)], generators))
    assert cleared.generators["output_mw"].tolist() == approx([10, 50, 150])


def meshed_case(folder):
    random = np.random.default_rng(5)
    lines = [(bus, bus % 12 + 1, random.uniform(0.05, 0.3), 70) for bus in range(1, 13)]
    lines += [(1, 7, 0.2, 40, {TAP: 1.05}), (3, 9, 0.25, 40, {TAP: 0.97, SHIFT: 3.0}), (5, 11, 0.1, 60)]
    costs = [[0.02, 10, 5], [0.05, 25, 0], [0, 31, 0], [0.01, 38, 0], [0.08, 15, 0]]
    generators = [(bus, 5, 250, cost) for bus, cost in zip((1, 4, 6, 9, 11), costs, strict=True)]
    return write_case(folder, [*random.uniform(20, 50, 11), (30, {GS: 4})], lines, generators)


def test_a_kept_dispatch_gives_what_a_fresh_one_does(tmp_path):
    path = meshed_case(tmp_path)
    kept, random = tradeday.EconomicDispatch(path), np.random.default_rng(0)
    for scale in (1.0, 1.01, 0.4, 1.6, 4.0, 0.01, 1.0):
        load_mw = kept.load_mw * scale * random.uniform(0.8, 1.2, 12)
        again, fresh = kept.clear(load_mw), tradeday.EconomicDispatch(path).clear(load_mw.to_numpy())
        assert again.objective == approx(fresh.objective)
        assert again.lmp.tolist() == approx(fresh.lmp.tolist(), abs=1e-3)


@pytest.mark.parametrize("load_mw", [{9: 1.0}, [1.0, 2.0], {1: math.nan}, {1: "much"}, 5.0])
def test_bad_loads_are_refused(tmp_path, load_mw):
    with pytest.raises(InputError):
        tradeday.EconomicDispatch(write_case(tmp_path, *TRIANGLE_CASE)).clear(load_mw)


@pytest.mark.filterwarnings("ignore")
def test_lmps_match_pandapower(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    from pandapower.converter.pypower import from_ppc

    path = meshed_case(tmp_path)
    raw = read_matpower(path)
    raw.bus[[3, 5, 8, 10], BUS_TYPE] = 2
    tables = {"bus": raw.bus, "gen": raw.gen, "branch": raw.branch, "gencost": raw.gencost[:, :7]}
    net = from_ppc({"version": "2", "baseMVA": 100.0, **tables})
    pandapower.rundcopp(net)
    cleared = tradeday.clear(path)
    assert np.ptp(cleared.lmp) > 10
    assert cleared.objective == approx(net.res_cost, rel=1e-7)
    assert cleared.lmp.tolist() == approx(net.res_bus["lam_p"].tolist(), abs=1e-4)
