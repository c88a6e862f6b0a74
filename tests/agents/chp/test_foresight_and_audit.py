"""What a CHP plant must say, must not foresee, and must not let pass its audit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from tests.agents.chp.support import FUEL, MERCHANT, figures, run_chp, scenario, series, value_chp
from tests.dso_support import run_with_a_copy_after_a_day
from tests.support import DAY, ZONE, Script, copy_and_tamper, price_frame
from tradeday import Bid, InputError

BOTH = pytest.mark.parametrize("solve", [run_chp, value_chp])
TRIP = pd.Timestamp(f"{DAY} 14:00", tz=ZONE)
FROM_THE_PAST = {"demand_forecast_error": None, "must_run": True}


def remarks(result):
    return " ".join([*result.summary["notes"], *result.summary["warnings"]])


def site_file(path, days_before=3, step="h", **columns):
    """Each column is a number, or a function of the local start times."""
    starts = pd.date_range(DAY - pd.Timedelta(days=days_before), DAY + pd.Timedelta(days=2), freq=step, tz=ZONE)
    values = {name: given(starts) if callable(given) else given for name, given in columns.items()}
    pd.DataFrame({"interval_start": starts, **values}).to_csv(path, index=False)
    return str(path)


def stepping(before, after):
    return lambda starts: np.where(starts >= TRIP, after, before)


@pytest.mark.parametrize(
    ("key", "rules", "keys"),
    [
        ("steam_demand_mw", "caiso", {"interpolate_demand": True}),
        pytest.param("power_demand_mw", "ercot", {}, marks=pytest.mark.slow),
        ("fuel_price_per_mmbtu", "generic", {}),
    ],
)
def test_a_change_at_the_site_moves_later_bids_and_no_earlier_one(tmp_path, key, rules, keys):
    def bids(after):
        file = site_file(tmp_path / "site.csv", value=stepping(0.6, after))
        prices = price_frame(IFM=20, **{"RTD" if rules == "ercot" else "FMM": 20})
        result = run_chp(
            prices, {"market.rules": rules, "market.rebid": "hourly"}, **FROM_THE_PAST, **keys, **{key: file}
        )
        assert not result.summary["foresight"]
        made = result.bids()
        return [made[side].astype(str).values.tolist() for side in (made.submitted <= TRIP, made.submitted > TRIP)]

    (before, after), (other_before, other_after) = bids(0.6), bids(0.3)
    assert before == other_before != [] and after != other_after


def test_the_forecast_is_the_usual_weekday_plus_a_fading_surprise(tmp_path):
    def steam(starts):
        return np.where(starts.dayofweek >= 5, 0.1, 0.5 + 0.01 * starts.hour) - 0.2 * (starts >= TRIP)

    class Reads:
        told = {}  # noqa: RUF012

        def attach(self, site):
            self.site = site

        def bid(self, view):
            self.told[view.now_s] = self.site.steam_forecast_mw.over(view.window)

    file = site_file(tmp_path / "site.csv", 7, steam=steam)
    result = run_chp(price_frame(IFM=20, FMM=20), steam_demand_mw=file, strategy=Reads, **FROM_THE_PAST)
    assert not result.summary["foresight"]
    assert Reads.told[min(Reads.told)] == approx(0.5 + 0.01 * np.arange(24))
    # At 14:45 the row of 14:00 has not ended. At 15:45 it bids for 17:30, which is 2.54 hours after 14:57:30.
    assert Reads.told[TRIP.timestamp() + 2700] == approx([0.66])
    assert Reads.told[TRIP.timestamp() + 6300] == approx([0.67 - 0.2 * np.exp(-2.54 / 8)], abs=1e-3)


def test_what_still_foresees_marks_the_run(tmp_path):
    file = site_file(tmp_path / "site.csv", actual=stepping(0.6, 0.3), planned=0.6)
    for column, error, words in (
        ("planned", None, ""),
        ("actual", None, "forecast_column"),
        (None, 0.05, "demand_forecast_error"),
    ):
        demand = {"file": file, "column": "actual", "forecast_column": column}
        result = run_chp(price_frame(IFM=20), steam_demand_mw=demand, demand_forecast_error=error, must_run=True)
        assert result.summary["foresight"] == bool(words) and words in remarks(result)


@pytest.mark.parametrize("key", ["steam_demand_mw", "fuel_price_per_mmbtu"])
def test_nothing_is_bid_on_a_row_that_has_not_come_yet(tmp_path, key):
    keys = FROM_THE_PAST | {key: site_file(tmp_path / "site.csv", 0, value=0.6)}
    result = run_chp(price_frame(days=2, IFM=20), **keys)
    assert set(result.bids().interval_start.dt.day) == {DAY.day + 1}
    assert f"nothing was known yet of {key}" in remarks(result) and not result.summary["foresight"]
    assert run_chp(price_frame(IFM=20), strategy=Script(lambda view: Bid(0)), **keys).summary["foresight"]


def test_a_forced_outages_end_is_not_foreseen():
    def bids(end):
        outages = [{"start": f"{DAY}T09:00", "end": f"{DAY}T{end}:00", "forced": True}]
        made = run_chp(price_frame(IFM=20, FMM=20), outages=outages, must_run=True, import_mw=1).bids()
        return made[made.submitted < TRIP].astype(str).values.tolist()

    assert bids(14) == bids(23) != []


@pytest.mark.parametrize(
    ("key", "value"), [("market.bid_cap", 20), ("market.max_segments", 2), ("market.reserve_bid_cap", 0.1)]
)
def test_a_limit_that_changes_a_bid_is_named(key, value):
    prices, keys = price_frame(days=3, IFM={"lmp": 20, "reg_up": 5}), {"products": "energy,reg_up", "must_run": True}
    assert key in remarks(run_chp(prices, {key: value}, **keys))


@BOTH
@pytest.mark.parametrize(("money", "size"), [(16_000, 1), pytest.param(0.001, 1, marks=pytest.mark.slow), (1, 300)])
def test_scaling_money_or_size_scales_the_result(solve, money, size):
    def saving(money, size):
        prices = price_frame(days=2, IFM=lambda starts: money * (18 + 14 * np.sin(starts.hour / 4)))
        sizes = {"power_mw": 1, "steam_mw": 1, "steam_demand_mw": 0.6, "power_demand_mw": 0.4, "boiler_mw": 0.5}
        keys = {key: mw * size for key, mw in (sizes | {"import_mw": 1}).items()}
        result = solve(
            prices, {"market.rules": "generic"}, fuel_price_per_mmbtu=FUEL * money, start_cost=5 * money * size, **keys
        )
        assert figures(result)["unmet_steam_mwh"] == 0
        return figures(result)["saving"] / money / size

    assert saving(money, size) == approx(saving(1, 1), rel=1e-4)


@BOTH
@pytest.mark.parametrize("netted", [False, True])
def test_regulation_both_ways_burns_fuel_for_each_call(solve, netted):
    # At 0.45 MW of steam, fuel rises by 1 / 0.7 per MW up to 0.6 MW of power, and by 1 / 0.4 above. At 20 $/MWh the
    # unit sits at that kink, so each MW called up 15% of the time burns more than one called down saves.
    prices = price_frame(IFM={"lmp": 20, "reg_up": 50, "reg_down": 50})
    keys = {"steam_demand_mw": 0.45, "products": "energy,reg_up,reg_down", "ramp_mw_per_min": 0.01, "must_run": True}
    result = solve(prices, {"market.net_regulation_calls": netted}, **keys)
    extra_mw = 0.0 if netted else 0.15 * 0.1 * (1 / 0.4 - 1 / 0.7)
    assert series(result).fuel_mw.iloc[2:-2].tolist() == approx([1.5 + extra_mw] * 20)


def kept_for(result, product):
    return sum(amount for charge, amount in figures(result)["by_charge"].items() if product in charge)


def test_a_reserve_is_paid_only_for_the_part_of_an_hour_in_which_it_is_there(tmp_path):
    def kept(**keys):
        strategy = Script(lambda view: Bid(0.3, reserves={"spin": (0.1, 0)}))
        prices = price_frame(IFM={"lmp": 20, "spin": 10})
        return kept_for(run_chp(prices, products="energy,spin", strategy=strategy, **MERCHANT | keys), "spin")

    assert kept() == approx(24)
    assert kept(outages=[{"start": f"{DAY}T09:00", "end": f"{DAY}T09:15"}]) == approx(23.75)
    # A quarter of each hour's demand leaves the unit no room, although the mean does.
    assert kept(power_demand_mw=[0.7, 0, 0, 0] * 24) == approx(18, abs=1e-3)


@pytest.mark.parametrize(("share", "mode"), [(0, 0), (1, 1)])
def test_no_fuel_is_burnt_to_spin_for_a_reserve_that_is_not_bought(share, mode):
    settings = {"market.fmm_reserve_share": share, "from": str(DAY + pd.Timedelta(days=2))}
    keys = MERCHANT | {"products": "energy,spin", "spinning_fuel_mw": 0.1}
    result = run_chp(price_frame(days=3, FMM={"lmp": 0, "spin": 10}), settings, **keys)
    assert set(series(result)["mode"]) == {mode}


@BOTH
def test_an_idle_unit_holds_no_reserve_whose_steam_would_have_nowhere_to_go(solve):
    def revenue(vent_mw):
        keys = {"operating_region": [[0.5, 0.5], [1, 1]], "quick_start": True, "products": "energy,non_spin"}
        result = solve(price_frame(IFM={"lmp": 0, "non_spin": 10}), vent_mw=vent_mw, **MERCHANT, **keys)
        return -figures(result)["net_operating_cost"]

    assert (revenue(0), revenue(0.6)) == approx((0, 24 * 6), abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"steam_demand_mw": [0.6] * 48}, "48 values were taken as one day, in steps of 30 minutes"),
        ({"steam_demand_mw": [0.3, 0.9] * 48}, "swings within 24 of the market's 60-minute intervals"),
        ({"steam_demand_mw": {"step": "2h", "steam": 0.6}}, "taken to last 2 hours. If that is so, set step_min"),
        ({"steam_demand_mw": {"steam_kw": 0.6}}, "'steam_kw' was read as MW"),
        ({"fuel_price_per_mmbtu": {"eur_per_mwh": 30}}, "read as money per MMBtu"),
        ({"fuel_price_per_mmbtu": {"gas": lambda starts: np.where(starts.hour < 5, np.nan, 3)}}, "5 hours of the run"),
        ({"boiler_efficiency": 0.9}, "boiler_efficiency has no effect without boiler_mw"),
    ],
)
def test_what_is_assumed_of_a_series_is_said(tmp_path, keys, words):
    keys = {key: site_file(tmp_path / "a.csv", **x) if isinstance(x, dict) else x for key, x in keys.items()}
    assert words in remarks(value_chp(price_frame(IFM=20), must_run=True, **keys))


def test_a_stated_step_is_held_to(tmp_path):
    def value(**demand):
        return value_chp(price_frame(IFM=20), must_run=True, steam_demand_mw=demand)

    assert "step_min" not in remarks(value(daily=[0.6] * 48, step_min=30))
    with pytest.raises(InputError, match="48 values of 60 minutes are not one day"):
        value(daily=[0.6] * 48, step_min=60)
    with pytest.raises(InputError, match="has no value for"):
        value(file=site_file(tmp_path / "a.csv", step="2h", steam=0.6), step_min=60)
    with pytest.raises(InputError, match="less than 60 minutes apart"):
        value(file=site_file(tmp_path / "a.csv", step="30min", steam=0.6), step_min=60)


@pytest.mark.slow
def test_a_run_forecast_from_the_past_resumes_exactly(tmp_path):
    file = site_file(tmp_path / "site.csv", 1, steam=lambda starts: 0.5 + 0.1 * np.sin(starts.hour + starts.day))
    plant = scenario(steam_demand_mw=file, steam_flexibility=0.1, **FROM_THE_PAST)
    prices = price_frame(days=2, IFM=lambda starts: 10 + starts.hour, FMM=20)
    whole = run_with_a_copy_after_a_day(plant, tmp_path, prices=prices)
    resumed = tradeday.run(plant, prices=prices, out=tmp_path / "broken", resume=True)
    pd.testing.assert_frame_equal(whole.bids(), resumed.bids())
    pd.testing.assert_frame_equal(whole.readings(), resumed.readings())


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chp")
    gas = site_file(folder / "gas.csv", gas=stepping(3, 4))
    keys = {"start_cost": 7, "variable_cost_per_mwh": 2, "initially_on": False, "fuel_price_per_mmbtu": gas}
    assert tradeday.audit(run_chp(price_frame(IFM=30), out=folder / "run", **keys)).findings == []
    return folder / "run"


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE dispatch SET cost = cost - 7 WHERE cost = (SELECT max(cost) FROM dispatch)",
        "DELETE FROM readings WHERE name = 'starts'",
        "DELETE FROM readings WHERE name = 'fuel_price_per_mmbtu'",
        *(
            f"UPDATE readings SET value = value * 1.001 WHERE name = '{name}'"
            for name in ("fuel_cost", "fuel_mw", "fuel_price_per_mmbtu", "stay_out_cost")
        ),
    ],
)
def test_the_audit_notices(stored, tmp_path, damage):
    copy_and_tamper(stored, tmp_path, damage)
    assert not tradeday.audit(tmp_path).passed


@pytest.mark.parametrize(("dear_from", "sold_mwh"), [("2025-06-11 09:00", 0), ("2025-06-11 10:00", 12)])
def test_after_skipped_days_it_knows_its_site_up_to_the_gate(tmp_path, dear_from, sold_mwh):
    """It has 0.5 MW to spare, which pays at the cheap fuel alone. The gate for 12 June closes at 10:00 on the 11th."""
    starts = pd.date_range("2025-05-30", "2025-06-14", freq="h", tz=ZONE)
    gas = np.where(starts < pd.Timestamp(dear_from, tz=ZONE), 2, 20)
    pd.DataFrame({"time": starts, "mw": 0.5, "gas": gas}).to_csv(file := tmp_path / "site.csv", index=False)
    columns = {"power_demand_mw": "mw", "steam_demand_mw": "mw", "fuel_price_per_mmbtu": "gas"}
    keys = {key: {"file": file, "column": column} for key, column in columns.items()}
    prices = price_frame(days=11, IFM=60)
    run = run_chp(prices[prices.interval_start.dt.day.isin([2, 12])], {"prices.gaps": "skip"}, **keys, **FROM_THE_PAST)
    assert figures(run)["by_charge"] == approx({"ifm_energy": (12 + sold_mwh) * 60})


def test_calls_up_come_on_top_of_the_least_output_of_a_unit_that_is_told_to_make_less():
    # It rests at its least, 0.3 MW, and a tenth of 0.5 MW is called. At 0.3 on average it would have followed nothing.
    bid = Bid(0.0, reserves={"reg_up": (0.5, 0.0)})
    keys = {"operating_region": [[0, 0.3], [1, 0.3], [1, 1], [0, 1]], "power_demand_mw": 0.1, "must_run": True}
    keys |= {"products": ["energy", "reg_up"], "strategy": Script(lambda view: bid)}
    prices = price_frame(IFM=-20).assign(reg_up=10.0)
    run = run_chp(prices, {"market.reg_up_use": 0.1}, **keys)
    assert series(run)["power_mw"].tolist() == approx([0.35] * 24)
    assert figures(run)["by_charge"]["ifm_reg_up"] == approx(24 * 0.5 * 10)
    assert "reg_up_no_pay" not in figures(run)["by_charge"]
