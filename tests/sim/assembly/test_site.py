"""Solar, wind and sites from bid to ledger, against hand calculations."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from tests.support import DAY, ZONE, Script, cli, price_frame
from tradeday import Bid, InputError
from tradeday.testing import check_run


def sunshine(folder, share=1.0, name="sun.csv"):
    """From 10:00 to 14:00 on each of ten days that end with the day after DAY."""
    starts = pd.date_range("2025-05-25", periods=240, freq="h", tz=ZONE)
    shares = np.where((starts.hour >= 10) & (starts.hour < 14), share(starts) if callable(share) else share, 0.0)
    pd.DataFrame({"interval_start": starts, "output_share": shares}).to_csv(folder / name, index=False)
    return folder / name


def site_run(file, prices, battery=None, site=None, settings=None, **solar):
    scenario = {"solar": {"pv": {"power_mw": 10, "file": file, **solar}}}
    if battery is not None:
        scenario["battery"] = {"b": {"power_mw": 4, "energy_mwh": 8, "round_trip": 1, "initial_soc_mwh": 0, **battery}}
    if site is not None:
        scenario["site"] = {"s": site}
    run = tradeday.run(scenario, prices=prices, settings=settings)
    check_run(run, every_bid_accepted=True)
    return run


def test_solar_sells_its_forecast_day_ahead_and_settles_the_miss_in_real_time(tmp_path):
    file = sunshine(tmp_path, lambda starts: np.where(starts.date == DAY, 0.5, 1.0))
    figures = site_run(file, price_frame(IFM=30, RTD=50)).resources["pv"]
    assert figures["by_charge"]["ifm_energy"] == approx(40 * 30)
    assert (figures["net_revenue"], figures["capture_price"]) == approx((40 * 30 - 20 * 50, 50))


@pytest.mark.parametrize(
    ("terms", "produced_mwh", "contract"),
    [
        ({}, 0, None),
        ({"production_credit_per_mwh": 15}, 0, 0),
        ({"production_credit_per_mwh": 25}, 40, 40 * 25),
        ({"ppa_price_per_mwh": 30}, 40, 40 * 30),
    ],
)
def test_it_curtails_below_the_price_that_its_contracts_make_good(tmp_path, terms, produced_mwh, contract):
    figures = site_run(sunshine(tmp_path), price_frame(IFM=-20, RTD=-20), **terms).resources["pv"]
    assert (figures["injected_mwh"], figures["curtailed_mwh"]) == approx((produced_mwh, 40 - produced_mwh))
    assert figures.get("contract_revenue") == approx(contract)
    assert figures.get("merchant_revenue", figures["net_revenue"]) == approx(-20 * produced_mwh)


def test_a_ppa_pays_its_price_whatever_a_positive_market_price(tmp_path):
    assert (
        site_run(sunshine(tmp_path), price_frame(IFM=70), ppa_price_per_mwh=30).resources["pv"]["net_revenue"] == 1200
    )


@pytest.mark.parametrize("markets", [("IFM",), ("RTD",), ("IFM", "FMM", "RTD")])
def test_a_battery_that_bids_above_the_solar_stores_what_the_line_cannot_carry(tmp_path, markets):
    """It buys only below $10, and the grid's price is $30. The line carries 6 of 10 MW, and the store takes 8 MWh."""
    strategy = Script(lambda view: Bid(buy=[(4, 10)], sell=[(4, 20)]))
    run = site_run(
        sunshine(tmp_path), price_frame(**dict.fromkeys(markets, 30)), {"strategy": strategy}, {"export_mw": 6}
    )
    assert run.dispatch().groupby("interval_start").metered_mw.sum().max() == approx(6)
    site = run.summary["sites"]["s"]
    assert (site["net_revenue"], site["curtailed_mwh"]) == approx(((24 + 8) * 30, 8))
    assert (site["generators_alone"], site["battery_adds"]) == approx((24 * 30, 8 * 30))


def test_a_batterys_present_value_at_a_site_rests_on_what_it_adds(tmp_path):
    """As above it adds $240 in a day, though it buys and sells at one price."""
    battery = {"strategy": Script(lambda view: Bid(buy=[(4, 10)], sell=[(4, 20)])), "life_years": 1, "discount_rate": 0}
    run = site_run(sunshine(tmp_path), price_frame(IFM=30), battery, {"export_mw": 6})
    assert run.summary["sites"]["s"]["net_present_value"] == approx(240 * 365)


@pytest.mark.parametrize(("coupling", "clipped_mwh", "recovered_mwh"), [("ac", 12, 0), ("dc", 4, 8)])
def test_only_a_battery_on_the_dc_side_saves_what_the_inverters_clip(tmp_path, coupling, clipped_mwh, recovered_mwh):
    strategy = Script(lambda view: Bid(buy=[(4, 10)]))
    run = site_run(
        sunshine(tmp_path), price_frame(RTD=30), {"strategy": strategy}, {"coupling": coupling}, inverter_mw=7
    )
    solar = run.resources["pv"]
    assert (solar["clipped_mwh"], solar["recovered_mwh"]) == approx((clipped_mwh, recovered_mwh))
    assert (run.summary["sites"]["s"]["net_revenue"], run.resources["b"]["closing_soc_mwh"]) == approx(
        (840, recovered_mwh)
    )


def test_a_site_that_may_not_import_charges_only_from_the_sun_that_comes(tmp_path):
    file = sunshine(tmp_path, lambda starts: np.where(starts.date == DAY, 0.1, 1.0))
    battery = {"strategy": Script(lambda view: Bid(-4))}
    run = site_run(file, price_frame(IFM=30), battery, {"grid_charging": False})
    assert run.dispatch().groupby("interval_start").metered_mw.sum().min() == approx(0)
    assert run.resources["b"]["closing_soc_mwh"] <= 4 + 1e-9


def test_reserves_need_room_on_the_line(tmp_path):
    """At noon spin pays $5 and displaces solar that earns $30. At night the line is free."""
    battery = {
        "strategy": Script(lambda view: Bid(reserves={"spin": (4, 0)})),
        "products": "energy,spin",
        "initial_soc_mwh": 8,
    }
    run = site_run(sunshine(tmp_path), price_frame(IFM={"lmp": 30, "spin": 5}), battery, {"export_mw": 3})
    assert run.resources["b"]["by_charge"] == approx({"ifm_spin": 20 * 3 * 5})


def test_a_forecast_that_equals_the_output_marks_the_run(tmp_path):
    file = sunshine(tmp_path)
    assert site_run(file, price_frame(IFM=30), forecast_file=file).summary["foresight"]
    honest = site_run(file, price_frame(IFM=30), forecast_file=sunshine(tmp_path, 0.8, "forecast.csv"))
    assert not honest.summary["foresight"]
    assert honest.resources["pv"]["by_charge"]["ifm_energy"] == approx(32 * 30)


def test_value_takes_a_site_from_flags(tmp_path):
    """$100 from 18:00 and else $20. The store is half full at midnight, and the line is 6 MW."""
    prices = tmp_path / "prices.csv"
    price_frame(IFM=lambda starts: np.where(starts.hour == 18, 100, 20)).to_csv(prices, index=False)
    flags = ["--power-mw", 4, "--energy-mwh", 8, "--round-trip", 1, "--solar", sunshine(tmp_path), "--solar-mw", 10]
    valued = cli("value", prices, *flags, "--interconnection-mw", 6, "--json").json
    # It sells its opening 4 MWh, stores 8 of the surplus, and sells 4 of those at $100.
    assert valued["revenue"] == approx(24 * 20 + 4 * 20 + 4 * 100)
    assert valued["sites"]["site"]["battery_adds"] == approx(480)


def test_the_reference_site_is_valued_as_an_independent_milp_values_it(real_prices):
    solar = real_prices.parent / "actuals" / "caiso-solar-2024.csv"
    site = {"power_mw": 50, "energy_mwh": 200, "solar": solar, "solar_mw": 130, "interconnection_mw": 60}
    site |= {"node": "NP-15", "first_day": "2024-03-01", "last_day": "2024-03-18"}
    prices = tradeday.read_prices(real_prices / "eia-2024" / "caiso_lmp_da_hr_zones_2024.csv", node="NP-15")
    valued = tradeday.value(prices, **site)
    assert valued.revenue == approx(434_612.59, rel=1e-4)
    assert valued.summary["sites"]["site"]["generators_alone"] == approx(263_945.98, rel=1e-4)
    assert tradeday.value(prices, **site, no_grid_charging=True).revenue == approx(427_812.69, rel=1e-4)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"solar_mw": 5}, "go together"), ({"no_grid_charging": True}, "could never charge")],
)
def test_half_a_site_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        tradeday.backtest(price_frame(IFM=30), power_mw=1, energy_mwh=1, **keywords)


@pytest.mark.slow
def test_a_resumed_site_with_a_warranty_and_contracts_stores_what_an_unbroken_one_does(tmp_path):
    terms = {"cycles_per_year": 200, "resource_adequacy": {"price_per_kw_month": 8}, "strategy": "threshold"}
    settings = {"to": date(2025, 6, 4), "market.layers": "ifm,fmm", "preset": "typical"}
    settings |= {f"battery.main.{key}": value for key, value in terms.items()}

    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tradeday.run("solar-storage", settings=settings, out=tmp_path, progress=stop)
    resumed = tradeday.run("solar-storage", settings=settings, out=tmp_path, resume=True)
    pd.testing.assert_frame_equal(resumed.ledger(), tradeday.run("solar-storage", settings=settings).ledger())


def test_the_outputs_own_hourly_means_are_no_forecast(tmp_path):
    hourly = pd.read_csv(forecast := sunshine(tmp_path, 0.5))
    starts = pd.date_range("2025-05-25", periods=480, freq="30min", tz=ZONE)
    shares = np.outer(hourly.output_share, [0.5, 1.5]).ravel()
    pd.DataFrame({"time": starts, "share": shares}).to_csv(tmp_path / "halves.csv", index=False)
    assert site_run(tmp_path / "halves.csv", price_frame(IFM=30), forecast_file=forecast).summary["foresight"]


@pytest.mark.parametrize(("stated", "paid_mw"), [({}, (1.5, 1.5)), ({"mw": 2}, (2, 1)), ({"mw": 3.5}, None)])
def test_a_sites_batteries_sell_no_more_adequacy_than_its_line_carries(stated, paid_mw):
    """Two of 4 MW behind 3 MW, for a thirtieth of a month at $9."""
    battery = {"power_mw": 4, "energy_mwh": 16, "round_trip": 1, "strategy": Script(lambda view: None)}
    terms = {"a": {"price_per_kw_month": 9, **stated}, "b": {"price_per_kw_month": 9}}
    batteries = {name: battery | {"resource_adequacy": own} for name, own in terms.items()}
    scenario = {"battery": batteries, "site": {"s": {"export_mw": 3}}}
    if paid_mw is None:
        with pytest.raises(InputError, match="exports at most 3 MW"):
            tradeday.run(scenario, prices=price_frame(IFM=30))
        return
    run = tradeday.run(scenario, prices=price_frame(IFM=30))
    check_run(run)
    assert [run.resources[name]["net_revenue"] / 300 for name in "ab"] == approx(paid_mw)


def test_a_sites_clearing_is_proved_best_when_the_sun_is_in_surplus():
    run = tradeday.run("solar-storage", settings={"from": "2025-06-04", "to": "2025-06-05", "market.layers": "ifm"})
    assert not run.summary["warnings"]


def test_a_battery_learns_of_a_cloud_only_once_its_hour_has_ended(tmp_path):
    """Half the sun goes at 11:00, so the gate at 12:45 is the first to know. Gates close at a quarter to."""
    cloud = pd.Timestamp(f"{DAY} 11:00", tz=ZONE)
    expected_mw = {}

    def note(view):
        expected_mw[view.now_s] = view.expected_output(view.calendar.day(DAY, 3600))[13]

    file = sunshine(tmp_path, lambda starts: np.where(starts >= cloud, 0.5, 1.0))
    site_run(file, price_frame(IFM=30, FMM=30), {"strategy": Script(note)}, {"export_mw": 6})
    assert min(now_s for now_s, mw in expected_mw.items() if mw != 10) == cloud.timestamp() + 105 * 60
