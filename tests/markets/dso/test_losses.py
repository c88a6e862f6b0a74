"""Losses and the AC power flow, against hand calculations and pandapower's own solutions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from markets.dso.ac_flow import AcFlow
from markets.dso.flow import FeederArrays
from tests.dso_support import by_bus, by_resource, chain, clear

FEEDERS = Path(__file__).parents[3].parent / "shared" / "cases" / "feeders"
ENGINES = {f"g{bus}": {"bus": bus, "blocks": [[1.5, 43]]} for bus in (18, 33)}
WIDE = {"losses": True, "min_voltage_pu": 0.8, "max_voltage_pu": 1.2}


def reference(name):
    if not (FEEDERS / name).exists():
        pytest.skip("the reference feeders are not shipped")
    return FEEDERS / name if name.endswith(".json") else pd.read_csv(FEEDERS / name, index_col=0).rename(index=str)


def sent_mw(load_mw, resistance_pu):
    """Through a resistance from 1 p.u., the current I solves I (1 - r I) = load, and I is also the MW sent."""
    return (1 - np.sqrt(1 - 4 * resistance_pu * load_mw)) / (2 * resistance_pu)


@pytest.mark.parametrize("price", [40, 0, -20])
def test_one_line_by_hand(price):
    auction = clear(chain({"r_ohm": 0.04}, load_mw=[0, 1]), [price], losses=True)
    assert auction.import_mw[0] == approx(sent_mw(1, 0.04))
    assert auction.losses_mw[0] == approx(sent_mw(1, 0.04) - 1)
    far = auction.buses.iloc[1]
    assert (far.lmp, far.energy, far.loss) == approx((price / 0.84**0.5, price, price / 0.84**0.5 - price))
    assert auction.warnings == ()


def test_a_generator_runs_until_the_marginal_loss_no_longer_pays_it():
    auction = clear(
        chain({"r_ohm": 0.04}, load_mw=[0, 1]), [40], losses=True, generator={"g": {"bus": 1, "blocks": [[2, 42]]}}
    )
    # 40 / sqrt(1 - 4 r x) = 42, where x is the load that is left.
    assert by_resource(auction).g[0] == approx(1 - (1 - (40 / 42) ** 2) / 0.16, abs=0.005)
    assert by_bus(auction)["1"][0] == approx(42)


def test_no_losses_are_invented_to_be_rid_of_power():
    sun = {"sun": {"bus": 1, "power_mw": 3}}
    auction = clear(chain({"r_ohm": 0.04}, load_mw=[1, 0]), [40], losses=True, renewable=sun)
    # One MW arrives at 1 p.u., so the current is 1.
    assert by_resource(auction).sun[0] == approx(1.04, abs=1e-5)
    assert auction.import_mw[0] == approx(0, abs=1e-5)
    assert by_bus(auction)["1"][0] == approx(-150)


@pytest.mark.parametrize(
    ("line", "limits", "sold_mw"),
    [
        # At 1.05 p.u. the current is 0.05 / 0.04.
        ({"r_ohm": 0.04}, {}, 1.05 * 1.25),
        ({"r_ohm": 0.04, "rating_mva": 1}, {"polygon_sides": 4}, 1.0),
    ],
)
def test_an_exporter_gets_all_the_room_that_the_ac_limits_leave(line, limits, sold_mw):
    auction = clear(
        chain(line), [40], losses=True, export=True, generator={"g": {"bus": 1, "blocks": [[5, 10]]}}, **limits
    )
    assert by_resource(auction).g[0] == approx(sold_mw, abs=1e-4)
    assert by_bus(auction)["1"][0] == approx(10)


def test_load_is_shed_to_the_ac_voltage_floor_and_said_so():
    feeder = chain({"r_ohm": 0.04}, load_mw=[0, 1.2])
    (warning,) = clear(feeder, [40, 40]).warnings
    assert "AC power flow breaks a voltage limit" in warning and "dso.losses" in warning and "(2 intervals)" in warning
    auction = clear(feeder, [40], losses=True)
    assert auction.dispatch.shed_mw.sum() == approx(1.2 - 0.95 * 1.25, abs=1e-4)
    total, limit, place = auction.warnings
    assert "dso.shed_price" in total and "dso.min_voltage_pu" in limit and "shed at feeder bus 1" in place


def test_a_collapse_is_named():
    feeder = chain({"r_ohm": 0.3}, load_mw=[0, 1])
    assert "voltage collapses" in clear(feeder, [40], min_voltage_pu=0.5).warnings[0]
    with pytest.raises(tradeday.InputError, match=r"voltage collapses.*dso.min_voltage_pu"):
        clear(feeder, [40], min_voltage_pu=0.5, losses=True)


def test_slopes_are_those_of_the_power_flow():
    grid = FeederArrays(
        tradeday.read_feeder(
            chain(
                {"r_ohm": 0.02, "x_ohm": 0.03, "ratio": 1.03},
                {"r_ohm": 0.03, "x_ohm": 0.02},
                {"from_bus": 1, "r_ohm": 0.01},
                capacitor_mvar=[0, 0, 0.3, 0],
            )
        )
    )
    random = np.random.default_rng(1)
    injected, weights = random.normal(0, 0.5, (2, 4, 1)), random.normal(size=(3, 4, 1))

    def weighted(injected):
        flows = AcFlow(grid, injected).flows
        return (weights * [flows.mw, flows.mvar, flows.squared_voltage_pu]).sum()

    nudges = 1e-4 * np.eye(8).reshape(8, 2, 4, 1)
    expected = [(weighted(injected + nudge) - weighted(injected - nudge)) / 2e-4 for nudge in nudges]
    assert AcFlow(grid, injected).slopes(np.array([0]), weights).ravel() == approx(expected, abs=1e-5)


@pytest.mark.parametrize(("name", "generator"), [("acopf", {}), ("acopf_generators", ENGINES)])
def test_baran_wu_has_the_prices_of_the_ac_optimum(name, generator):
    optimum = reference(f"baran-wu-33_{name}.csv")
    auction = clear("baran-wu-33", [40], generator=generator, **WIDE)
    error = (by_bus(auction).iloc[0] - optimum.lam_p).abs()
    made_mw = auction.dispatch.query("kind == 'generator'").mw
    print(f"{name}: largest DLMP error {error.max():.4f}, generators {made_mw.tolist()}")
    assert error.count() == 33 and error.max() < 0.05
    assert made_mw.sum() == approx(0.65 * bool(generator), abs=0.02)


@pytest.mark.slow
def test_a_binding_voltage_floor_is_priced_as_in_pandapowers_optimum():
    pp, net = pytest.importorskip("pandapower"), pytest.importorskip("pandapower.networks").case33bw()
    net.bus.loc[1:, "min_vm_pu"], net.poly_cost["cp1_eur_per_mw"] = 0.94, 40
    for bus in (17, 32):
        engine = pp.create_sgen(net, bus, 0, min_p_mw=0, max_p_mw=1.5, min_q_mvar=0, max_q_mvar=0, controllable=True)
        pp.create_poly_cost(net, engine, "sgen", 60)
    pp.runopp(net, numba=False)
    engines = {name: table | {"blocks": [[1.5, 60]]} for name, table in ENGINES.items()}
    auction = clear("baran-wu-33", [40], generator=engines, losses=True, min_voltage_pu=0.94)
    assert by_resource(auction)[list(ENGINES)].iloc[0].tolist() == approx(net.res_sgen.p_mw.tolist(), abs=0.002)
    prices = by_bus(auction).iloc[0].rename(int).sort_index()
    assert prices.tolist() == approx(net.res_bus.lam_p.tolist(), abs=0.05)


@pytest.mark.parametrize("name", ["oberrhein", "cigre_mv_der"])
def test_a_real_network_has_pandapowers_voltages(name):
    exact = reference(f"{name}_acpf.csv").vm_pu
    buses, _ = tradeday.feeder_power_flow(reference(f"{name}.json"), losses=True)
    error = (buses.set_index("bus").voltage_pu - exact).abs()
    print(f"{name}: {len(error)} buses, largest error {error.max():.1e} p.u.")
    assert error.count() == len(error) and error.max() < 1e-4


def test_cigres_low_voltage_is_seen_and_then_mended():
    feeder = reference("cigre_mv_der.json")
    assert any("AC power flow breaks a voltage limit" in words for words in clear(feeder, [40]).warnings)
    assert clear(feeder, [40], losses=True).buses.ac_voltage_pu.min() == approx(0.95, abs=1e-5)


@pytest.mark.parametrize("exact_stores", [6, 0])
def test_the_papers_day_settles_with_its_stores(exact_stores):
    price = list(tradeday.load_scenario("ieee13-auction").prices.hourly.ifm)
    auction = tradeday.clear_feeder(
        "ieee13-auction", price, settings={"dso.losses": True, "dso.exact_stores": exact_stores}
    )
    assert auction.warnings == ()
    assert (auction.lines.ac_flow_mva <= auction.lines.rating_mva + 1e-5).all()
    assert (auction.import_mw + by_resource(auction).sum(axis=1)).tolist() == approx(auction.losses_mw.tolist())
