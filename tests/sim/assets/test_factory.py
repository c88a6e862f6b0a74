"""A CHP plant, a fleet and other kinds behind one interconnection."""

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.support import DAY, Script, price_frame
from tradeday import Bid, InputError

# Power costs 10 a MWh at the margin: fuel at 4 / 3.412 a MMBtu, and an efficiency of 40%.
PLANT = {
    "power_mw": 4,
    "steam_mw": 1,
    "operating_region": [[0, 0], [1, 0], [1, 4], [0, 4]],
    "fuel_price_per_mmbtu": 4 / 3.412,
    "steam_demand_mw": 0,
    "power_demand_mw": 2,
    "import_mw": 2,
    "must_run": True,
    "demand_forecast_error": 0,
}
STORE = {"power_mw": 1, "energy_mwh": 4, "round_trip": 1}


def site(plant=None, store=None, **limits):
    tables = {"chp": {"c": PLANT | (plant or {})}, "site": {"s": {"parts": ["c"], **limits}}}
    if store is not None:
        tables |= {"battery": {"b": STORE | store}, "site": {"s": {"parts": ["c", "b"], **limits}}}
    return tables


def metered_mw(result):
    assert tradeday.audit(result).findings == []
    return result.dispatch().pivot(index="interval_start", columns="resource", values="metered_mw")


@pytest.mark.parametrize(("price", "net_mw"), [(50.0, 0.5), (5.0, -1.5)])
def test_the_sites_limits_hold_a_plant_that_would_sell_or_buy_more(price, net_mw):
    result = tradeday.run(site(export_mw=0.5, import_mw=1.5), prices=price_frame(IFM=price, FMM=price))
    assert metered_mw(result)["c"].to_numpy() == approx(net_mw)
    assert result.resources["c"]["profit"] == approx(24 * (net_mw * price - (2 + net_mw) * 10))


def test_a_battery_covers_the_load_while_the_unit_is_out_and_then_load_is_shed():
    outage = {"start": f"{DAY}T06:00", "end": f"{DAY}T09:00", "forced": True}
    tables = site({"outages": [outage]}, {"strategy": Script(lambda view: Bid())}, export_mw=1)
    result = tradeday.run(tables, prices=price_frame(IFM=50.0, FMM=50.0))
    mw = metered_mw(result)
    assert mw.sum(axis=1).between(-1 - 1e-9, 1 + 1e-9).all()
    # The line brings 1 of the 2 MW, and the battery's 2 MWh last two of the three hours.
    assert (mw["b"].sum() / 4, result.resources["c"]["unmet_power_mwh"]) == approx((2, 1))
    warnings = " ".join(result.summary["warnings"])
    assert "a larger interconnection could cover" in warnings and "without the site's batteries" in warnings


def test_what_a_battery_adds_is_net_of_the_fuel_that_charges_it():
    # The line is full at 50, and the unit is idle at 5 but for the battery, which may not use the grid.
    prices = price_frame(IFM=lambda at: np.where(at.hour < 12, 5.0, 50.0))
    plan = Script(lambda view: [Bid(-1.0 * (hour < 2) + 1.0 * (hour >= 22)) for hour in range(24)])
    tables = site(store={"strategy": plan}, export_mw=3, grid_charging=False)
    # 2 MWh are made at 10 and sold at 50. With foresight it cycles its whole room, which is no more.
    assert tradeday.run(tables, prices=prices).summary["sites"]["s"]["battery_adds"] == approx(80)
    tables["battery"]["b"] = STORE
    assert tradeday.value(tables, prices=prices).summary["sites"]["s"]["battery_adds"] == approx(80, abs=0.01)


def test_a_pro_forma_holds_what_the_battery_adds_and_refuses_the_whole():
    result = tradeday.run(site(store={}, export_mw=3), prices=price_frame(days=2, IFM=lambda at: 5.0 + 2 * at.hour))
    terms = {"life_years": 1, "discount_rate": 0}
    adds = result.summary["sites"]["s"]["battery_adds"]
    assert tradeday.project(result, terms).net_present_value == approx(adds / 2 * 365)
    with pytest.raises(InputError, match=r"cannot hold c, because .* set --resource b"):
        tradeday.project(result, terms, resource="s")


def test_a_site_that_lists_no_parts_leaves_a_chp_plant_out_and_says_so():
    result = tradeday.run(site(store={}) | {"site": {"s": {"export_mw": 1}}}, prices=price_frame(IFM=50.0))
    assert result.summary["sites"]["s"]["parts"] == ["b"]
    assert any("site.s leaves out c" in note for note in result.summary["notes"])


def test_a_virtual_bidder_is_refused():
    tables = {"virtual": {"v": {"power_mw": 1}}, "site": {"s": {"parts": ["v"]}}}
    with pytest.raises(InputError, match="because it has no meter"):
        tradeday.run(tables, prices=price_frame(IFM=50.0, FMM=50.0))


def test_a_fleet_at_one_bus_keeps_to_its_site():
    result = tradeday.run(
        "ieee30-fleet", settings={"fleet.buses": [4], "site.s": {"parts": ["fleet"], "export_mw": 50}}
    )
    assert metered_mw(result)["fleet"].abs().max() == approx(50)
    with pytest.raises(InputError, match="same node"):
        tradeday.run("ieee30-fleet", settings={"site.s": {"parts": ["fleet"]}})


@pytest.mark.parametrize(
    "settings",
    [{}, {"chp.turbine.products": "energy,reg_up,reg_down,spin", "battery.store.products": "energy,reg_up,reg_down"}],
)
def test_the_bundled_factory_reaches_its_limits_and_keeps_them(settings):
    result = tradeday.run("factory", settings={"to": "2025-06-03", **settings})
    total_mw = metered_mw(result).sum(axis=1)
    assert total_mw.between(-4 - 1e-9, 3 + 1e-9).all() and total_mw.max() == approx(3)
    assert [(x["rejected_bids"], x["failed_solves"]) for x in result.resources.values()] == [(0, 0)] * 3
