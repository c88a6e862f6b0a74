"""What must follow from a change of input, for every kind of agent under every rule set."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import Phase, given, settings, strategies as st

from sim.results.summary import summarize
from tests.properties.worlds import INPUTS, PAIRS, World, played
from tradeday.testing import check_run

# One quick world for each rule set. The rest are slow.
QUICK = [
    ("threshold", "nem"),
    ("economic-dependent", "caiso"),
    ("chp", "generic"),
    ("virtual", "nyiso"),
    ("fleet", "ercot"),
]
every_world = pytest.mark.parametrize(
    "world",
    [
        pytest.param(World(*pair), id="-".join(pair), marks=[] if pair in QUICK else [pytest.mark.slow])
        for pair in PAIRS
    ],
)


def figures(run):
    return summarize(run.store, yardsticks=False)["resources"]


def assert_scales(world, scaled, factor):
    base, other = figures(played(world)), figures(scaled.run())
    size = sum(abs(amount) for one in base.values() for amount in one["by_charge"].values())
    assert size > 1
    for name, one in base.items():
        for key in ("net_revenue", "own_costs", "stored_energy_value"):
            assert other[name].get(key, 0) / factor == pytest.approx(one.get(key, 0), abs=1e-3 * size), (name, key)


@every_world
def test_the_unit_of_money_scales_the_result(world):
    assert_scales(world, replace(world, money=25), 25)


@every_world
def test_size_scales_the_result(world):
    assert_scales(world, replace(world, size=12), 12)


@every_world
def test_an_honest_run_passes_the_audit(world):
    check_run(played(world))


@every_world
def test_flat_prices_earn_nothing_from_energy(world):
    run = replace(world, flat_price=50.0).run()
    for name, one in figures(run).items():
        if "physical_value" in one:
            delivered_mwh = one.get("injected_mwh", 0) - one.get("withdrawn_mwh", 0)
            assert one["spread_value"] == pytest.approx(0, abs=1e-3), name
            assert one["physical_value"] == pytest.approx(50 * delivered_mwh, abs=1e-3), name
        if "stored_energy_value" in one:
            # Only its losses are left.
            assert one["physical_value"] + one["stored_energy_value"] <= 1e-3, name


def assert_no_earlier_bid_changes(world, changed):
    ours, theirs = played(world), replace(world, changed=changed).run()
    made, remade = (bids[bids["submitted"] <= world.now].astype(str) for bids in (ours.bids(), theirs.bids()))
    assert len(made)
    pd.testing.assert_frame_equal(made.reset_index(drop=True), remade.reset_index(drop=True))
    return ours, theirs


@every_world
def test_another_future_changes_no_earlier_bid(world):
    ours, theirs = assert_no_earlier_bid_changes(world, INPUTS)
    assert not ours.ledger().equals(theirs.ledger())


@pytest.mark.slow
@settings(max_examples=max(1, settings().max_examples // 5), phases=[Phase.generate])
@given(
    st.sampled_from(PAIRS),
    st.integers(0, 999),
    st.sampled_from(["hourly", None]),
    st.integers(12, 2 * 288 - 120),
    st.sets(st.sampled_from(INPUTS), min_size=1),
)
def test_nor_does_it_at_any_instant_under_any_gates(pair, seed, rebid, interval, changed):
    assert_no_earlier_bid_changes(World(*pair, seed, rebid, now_min=5 * interval), tuple(changed))


def test_a_bidder_that_foresees_fails_the_property():
    world, foresees = World("threshold", "generic"), {"battery.it.strategy": "mpc", "battery.it.forecaster": "perfect"}
    ours, theirs = (one.run(**foresees).bids() for one in (world, replace(world, changed=("prices",))))
    assert not ours[ours["submitted"] <= world.now].equals(theirs[theirs["submitted"] <= world.now])
