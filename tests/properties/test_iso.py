"""What must hold on any network."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings, strategies as st
from pytest import approx

import tradeday
from markets.iso.accounts import settle_system
from markets.iso.parties import ClearedDay
from markets.iso.schedule import ON, STARTED
from markets.log import SYSTEM, Log
from markets.prices import PriceTable
from markets.rules import Rules
from scenarios.networks.matpower import SHIFT
from sim.assembly.iso import iso_setup
from tests.caiso import RESERVES
from tests.markets.iso.support import one_bus, play, write_case

PENALTIES = {"shortage_price": 2000, "surplus_price": 300, "overload_price": 5000}
seeds = st.integers(0, 2**32 - 1)


def random_case(seed, limited=True, shifters=False, quadratic=True):
    """A tree with some more lines. Prices are whole dollars, so that ties are common."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 10))
    ends = [(int(random.integers(1, bus)), bus) for bus in range(2, count + 1)]
    ends += [tuple(random.choice(count, 2, replace=False) + 1) for _ in range(random.integers(0, count))]
    lines = [
        (a, b, random.uniform(0.02, 0.4), limited * random.uniform(30, 200), {SHIFT: shifters * random.uniform(-3, 3)})
        for a, b in ends
    ]
    generators = []
    for _ in range(random.integers(2, 8)):
        cost = [quadratic * random.choice([0, random.uniform(0.001, 0.1)]), random.integers(10, 20), 0]
        generators.append((random.integers(1, count + 1), random.choice([0, 10]), random.uniform(40, 250), cost))
    return random.uniform(5, 70, count).tolist(), lines, generators


def dispatch_of(case):
    with tempfile.TemporaryDirectory() as folder:
        return tradeday.EconomicDispatch(write_case(Path(folder), *case), **PENALTIES)


def injection_mw(cleared):
    """Shortage and surplus fall on the buses in proportion to load."""
    buses = cleared.buses
    spread_mw = (cleared.shortage_mw - cleared.surplus_mw) * buses["load_mw"] / buses["load_mw"].sum()
    return buses["generation_mw"] - buses["load_mw"] + spread_mw


@given(seeds, st.booleans())
def test_power_balances_at_each_bus_and_flows_follow_angles(seed, shifters):
    case = random_case(seed, shifters=shifters)
    cleared = dispatch_of(case).clear()
    lines = cleared.lines
    incidence = np.zeros((len(lines), len(cleared.buses)))
    incidence[range(len(lines)), lines["from_bus"] - 1], incidence[range(len(lines)), lines["to_bus"] - 1] = 1, -1
    assert incidence.T @ lines["flow_mw"] == approx(injection_mw(cleared).to_numpy(), abs=1e-4)
    across = [
        mw * x / 100 + np.radians(more[SHIFT]) for mw, (_, _, x, _, more) in zip(lines["flow_mw"], case[1], strict=True)
    ]
    assert incidence @ np.linalg.lstsq(incidence, across)[0] == approx(across, abs=1e-8)
    assert (lines["flow_mw"].abs() <= lines["limit_mw"] + lines["overload_mw"] + 1e-4).all()


@given(seeds, st.booleans())
def test_the_lmp_is_a_finite_difference(seed, shifters):
    dispatch = dispatch_of(random_case(seed, shifters=shifters))
    cleared = dispatch.clear()
    # A bus's share of a shortage grows with its load, which a price leaves out.
    if (cleared.shortage_mw or cleared.surplus_mw) and np.ptp(cleared.lmp) > 1e-6:
        return
    for bus, load_mw in dispatch.load_mw.items():
        less, more = (dispatch.clear({bus: load_mw + change_mw}) for change_mw in (-0.01, 0.01))
        totals = [one.objective + one.penalty_cost for one in (less, cleared, more)]
        last, next_ = np.diff(totals) / 0.01
        assert last - 0.01 <= cleared.lmp[bus] <= next_ + 0.01


@given(seeds)
def test_without_congestion_all_lmps_are_equal_and_each_unit_likes_its_output(seed):
    case = random_case(seed, limited=False, shifters=True)
    cleared = dispatch_of(case).clear()
    assert np.ptp(cleared.lmp) < 1e-9
    for (_, low, high, (quadratic, linear, _)), mw in zip(case[2], cleared.generators["output_mw"], strict=True):
        gain = cleared.lmp[1] - linear - 2 * quadratic * mw
        assert (gain < 1e-4 or mw == approx(high, abs=1e-3)) and (gain > -1e-4 or mw == approx(low, abs=1e-3))


@given(seeds)
def test_loads_pay_suppliers_plus_a_rent_that_is_never_negative(seed):
    cleared = dispatch_of(random_case(seed)).clear()
    rent = (cleared.lines["shadow_price"] * cleared.lines["flow_mw"].abs()).sum()
    assert -(cleared.lmp * injection_mw(cleared)).sum() == approx(rent, rel=1e-6, abs=1e-3)
    assert rent >= 0


def committed_run(seed, layers):
    random, case = np.random.default_rng([seed, 1]), random_case(seed)
    generators = {
        f"gen{row}": {
            "start_cost": random.uniform(0, 900),
            "no_load_cost": random.uniform(0, 150),
            "min_up_h": random.integers(0, 7).item(),
            "min_down_h": random.integers(0, 5).item(),
            "fast_start": random.random() < 0.5,
            "ramp_mw_per_min": random.uniform(0.5, 10),
            "reserves": {
                name: [20, random.integers(0, 4).item()] for name in ("reg_up", "reg_down", "spin", "non_spin")
            },
        }
        for row in range(1, len(case[2]) + 1)
    }
    with tempfile.TemporaryDirectory() as folder:
        iso = {
            "case": write_case(Path(folder), *case),
            "offer_steps": 2,
            "commitment_gap": 0.02,
            "commitment_nodes": 5,
            "fmm_intervals": 2,
            "rtd_intervals": 2,
            "load_shape": (0.8 + 0.4 * np.sin(np.arange(24) / 4 + seed)).tolist(),
            "load_error": {"ifm": 0.1, "fmm": 0.03, "rtd": 0.01},
            "generator": generators,
            "requirements": {"reg_up": {"mw": 3}, "reg_down": {"mw": 3}, "non_spin": {"load_share": 0.05}},
        }
        return play({"seed": seed, "from": "2025-06-02", "market": {"layers": layers}, "iso": iso}), generators


@given(seeds)
def test_nobody_committed_day_ahead_loses_money_and_minimum_times_hold(seed):
    check_commitment(seed, "ifm")


@settings(max_examples=settings().max_examples // 5)
@given(seeds, st.sampled_from(["ifm,fmm", "ifm,fmm,rtd"]))
def test_nobody_committed_in_any_layer_loses_money_and_minimum_times_hold(seed, layers):
    check_commitment(seed, layers)


def check_commitment(seed, layers):
    run, generators = committed_run(seed, layers)
    ledger, readings = run.ledger(), run.readings()
    for name, keys in generators.items():
        own = ledger[ledger["resource"] == name]
        sold = {
            product: own.loc[own["charge"].str.fullmatch(f"(ifm|fmm)_{product}"), "quantity"].sum()
            for product in keys["reserves"]
        }
        reserve_cost = sum(sold[product] * price for product, (_, price) in keys["reserves"].items())
        assert run.resources.get(name, {"profit": 0})["profit"] - reserve_cost >= -0.011
        on = readings.loc[(readings["subject"] == name) & (readings["name"] == "committed"), "value"].to_numpy()
        changes = np.flatnonzero(np.diff(on)) + 1
        for first, count in zip(changes, np.diff(changes), strict=False):
            assert count * 24 / len(on) >= keys["min_up_h" if on[first] else "min_down_h"]
    assert (ledger.loc[ledger["charge"] == "ifm_congestion_rent", "amount"] > -1e-4).all()


@settings(max_examples=5 * settings().max_examples)
@given(seeds, st.sampled_from(["2025-03-09", "2025-06-02", "2025-11-02"]))
def test_cost_recovery_pays_exactly_the_loss_of_any_schedule_at_any_prices(seed, day):
    random = np.random.default_rng(seed)
    unit = {"offer": [[30, 20], [30, 50]], "min_mw": 10, "start_cost": 400, "no_load_cost": 60}
    setup = iso_setup(
        tradeday.load_scenario(one_bus(0, {"g": unit | {"reserves": {"spin": [9, 3]}}}, "ifm,fmm,rtd", first=day))
    )
    cleared, costs, revenues = [], [], []
    on, output_mw, spin_mw = np.zeros((3, 1))
    for layer in setup.venues[0].layers:
        window = setup.calendar.day(setup.days[0], layer.step_s)
        on, earlier_mw, earlier_spin_mw = (np.repeat(one, window.count // len(one)) for one in (on, output_mw, spin_mw))
        if layer.name != "RTD":
            on = np.maximum(on, random.random(window.count) < random.uniform(0, 0.6))
        output_mw = on * random.uniform(10, 60, window.count)
        spin_mw = earlier_spin_mw + on * random.uniform(0, 4) * (layer.name != "RTD")
        started = np.diff(on, prepend=0).clip(0)
        lmp, spin_price = random.normal(random.uniform(0, 120), 30, window.count), random.uniform(0, 6, window.count)
        fields = np.zeros((1 + len(RESERVES) + 3, 1, window.count))
        fields[[0, 1 + RESERVES.index("spin"), ON, STARTED], 0] = output_mw, spin_mw, on, started
        prices = PriceTable(window, ("1",), ("lmp", "energy", "spin"), np.array([[lmp, lmp, spin_price]]))
        cleared.append(ClearedDay(layer, prices, fields, *np.zeros((2, window.count))))
        per_h = 60 * on + 20 * output_mw + 30 * (output_mw - 30).clip(0) + 3 * spin_mw
        costs.append(per_h.sum() * window.step_h + 400 * started.sum())
        revenues.append(((output_mw - earlier_mw) @ lmp + (spin_mw - earlier_spin_mw) @ spin_price) * window.step_h)
    lines = settle_system(setup.venues[0].house.outturn, cleared, [], [], Rules(), Log(SYSTEM))
    paid = {line.charge: line.amount.sum() for line in lines if line.resource == "g"}
    assert paid.get("ifm_bid_cost_recovery", 0) == approx(max(costs[0] - revenues[0], 0), abs=0.006)
    assert paid.get("rt_bid_cost_recovery", 0) == approx(max(costs[2] - costs[0] - sum(revenues[1:]), 0), abs=0.006)
    assert sum(paid.values()) >= costs[2] - 0.011
