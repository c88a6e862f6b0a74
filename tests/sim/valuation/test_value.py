"""`tradeday value`. Expected values are worked by hand."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.agents.chp.support import hourly
from tests.support import DAY, cli, price_frame
from tradeday import InputError

LOSSLESS = {"power_mw": 1, "energy_mwh": 1, "round_trip": 1, "initial_soc_mwh": 0}
# A limit that never binds sends a battery to the MILP instead of the dynamic programme.
EITHER_METHOD = pytest.mark.parametrize("battery", [{}, {"cycles_per_day": 500}])


@EITHER_METHOD
def test_one_cycle_with_losses_and_wear(battery):
    prices = price_frame(IFM=hourly(20, h2=10, h18=100))
    battery = {"wear_cost_per_mwh": 5, **battery}
    result = tradeday.value(prices, power_mw=2, energy_mwh=0.9, round_trip=0.81, initial_soc_mwh=0, battery=battery)
    assert result.revenue == approx(0.81 * 100 - 10)
    assert result.profit == approx(0.81 * 95 - 10)
    assert result.volumes().iloc[0].tolist() == ["battery", "IFM", approx(0.81), approx(100), approx(1), approx(10)]


@EITHER_METHOD
def test_each_day_starts_and_ends_at_the_initial_charge(battery):
    prices = price_frame(days=2, IFM=[10] * 24 + [100] * 24)
    result = tradeday.value(prices, power_mw=1, energy_mwh=4, battery=battery)
    assert result.revenue == approx(0, abs=1e-6)
    assert result.schedule()["soc_mwh"].to_numpy() == approx(2)


@EITHER_METHOD
def test_a_full_battery_at_a_negative_price_never_charges_and_discharges_at_once(battery):
    # In the day's first hour it is full, so doing both at once would be the only way to be paid.
    prices = price_frame(IFM=hourly(0, h0=-150))
    assert tradeday.value(prices, power_mw=1, energy_mwh=1, initial_soc_mwh=1, battery=battery).revenue == approx(0)


@EITHER_METHOD
def test_negative_prices_pay_for_cycling_between_intervals(battery):
    # It pays to deliver 0.81 MWh in one hour, and is paid to take 1 MWh in the next.
    prices = price_frame(IFM=-100)
    result = tradeday.value(prices, power_mw=1, energy_mwh=0.9, round_trip=0.81, initial_soc_mwh=0.9, battery=battery)
    assert result.revenue == approx(12 * 0.19 * 100)


@EITHER_METHOD
def test_each_interval_of_a_slow_layer_counts_once_and_spread_is_shown_apart(battery):
    result = tradeday.value(price_frame(IFM=40, FMM=30, RTD=35), **LOSSLESS, battery=battery)
    figures = result.summary["resources"]["battery"]
    assert result.revenue == figures["revenue"] == approx(24 * (10 + 5))
    assert figures["physical_value"] == approx(0, abs=1e-6)
    assert figures["by_market"] == approx({"IFM": 24 * 40, "FMM": -2 * 24 * 30, "RTD": 24 * 35})


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_virtual_bids_earn_each_hours_mean_spread_through_a_clock_change(day, hours):
    prices = price_frame(day, IFM=40, FMM=lambda starts: np.where(starts.minute == 0, 100, 30), RTD=0)
    assert tradeday.value(prices, virtual_mw=2).revenue == approx(2 * hours * 7.5)


def test_reserves_are_paid_by_the_hour_and_need_stored_energy():
    prices = price_frame(FMM={"lmp": 0, "spin": 8})
    # 0.25 MWh sustains 0.5 MW for half an hour.
    result = tradeday.value(
        prices,
        power_mw=1,
        energy_mwh=0.25,
        round_trip=1,
        initial_soc_mwh=0.25,
        products="spin",
        settings={"market.fmm_reserve_share": 1},
    )
    assert result.revenue == approx(24 * 0.5 * 8)


def test_an_outage_and_a_cycle_limit_bind():
    prices = price_frame(IFM=hourly(50, h1=0, h3=100, h5=0, h7=90, h9=0, h11=80))
    outage = {"start": f"{DAY}T03:00", "end": f"{DAY}T04:00"}
    assert tradeday.value(prices, **LOSSLESS, battery={"outages": [outage]}).revenue == approx(50 + 90 + 80)
    assert tradeday.value(prices, **LOSSLESS, battery={"cycles_per_day": 2}).revenue == approx(100 + 90)


def test_the_papers_conventions_charge_losses_on_trades_that_cancel():
    prices, battery = price_frame(IFM=40, RTD=30), {"power_mw": 1, "energy_mwh": 1, "round_trip": 0.81}
    assert tradeday.value(prices, **battery).revenue == approx(24 * 10)
    assert tradeday.value(prices, **battery, conventions="paper").revenue == approx(24 * (0.81 * 40 - 30))


def test_each_cell_of_the_matrix_is_that_valuation_on_its_own():
    random = np.random.default_rng(1)
    wander = {"lmp": lambda starts: random.normal(30, 10, len(starts)), "reg_up": 4, "reg_down": 3}
    prices = price_frame(IFM=wander, FMM=wander)
    matrix = tradeday.value(prices, **LOSSLESS, matrix=True).matrix().set_index(["market_set", "product_set"])
    assert len(matrix) == 6
    alone = tradeday.value(prices, **LOSSLESS, markets="fmm", products="energy,reg_up,reg_down")
    assert matrix.loc[("real-time", "energy and regulation"), "revenue"] == approx(alone.revenue)
    assert alone.daily()["revenue"].sum() == approx(alone.revenue)


def test_the_matrix_says_when_ancillary_prices_have_gaps():
    prices = price_frame(IFM={"lmp": 30, "reg_up": hourly(5, h3=np.nan)})
    (warning,) = tradeday.value(prices, **LOSSLESS, matrix=True).summary["warnings"]
    assert "IFM has no reg_up price" in warning
    assert f"{DAY}T03:00" in warning


def test_the_command_line_takes_files_or_a_scenario(tmp_path):
    price_frame(IFM=hourly(20, h2=10, h18=100)).to_csv(tmp_path / "p.csv", index=False)
    flags = ["--power-mw", 1, "--energy-mwh", 1, "--round-trip", 1, "--initial-soc-mwh", 0]
    assert cli("value", tmp_path / "p.csv", *flags, "--json").json["revenue"] == approx(90)
    table = "".join(f"{key} = {value}\n" for key, value in LOSSLESS.items())
    (tmp_path / "s.toml").write_text(f'prices.files = ["p.csv"]\n[battery.a]\n{table}[battery.b]\n{table}')
    assert cli("value", tmp_path / "s.toml", "--json").json["revenue"] == approx(180)
    shown = cli("value", "chp", "--to", "2025-06-02", "--markets", "ifm,fmm", "--matrix").out
    assert all(words in shown for words in ("Synthetic prices", "Saving on staying out", "real-time", "Sold, MWh"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demo", "--power-mw", 1], "--power-mw goes with price files"),
        (["dmeo"], "Did you mean 'demo'"),
        (["p.csv", "--power-mw", 1], "give --power-mw and --energy-mwh"),
        (["demo", "--conventions", "papers"], "Did you mean 'paper'"),
        (["ieee30-fleet"], "an [iso] market sets its own"),
        (["demo", "--set", "battery.main.regulation_energy_management=true"], "the market steers the battery"),
        (["demo", "--products", "spinn"], "Did you mean 'spin'"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    outcome = cli("value", *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_battery_that_cannot_end_where_it_began_is_refused():
    battery = {"self_discharge_per_h": 0.01, "outages": [{"start": f"{DAY}T00:00", "end": "2025-06-03T00:00"}]}
    with pytest.raises(InputError, match="cannot make good its self-discharge"):
        tradeday.value(price_frame(IFM=30), power_mw=1, energy_mwh=1, battery=battery)


@pytest.mark.parametrize(("power_mw", "energy_mwh"), [(0.001, 1e9), (1e6, 0.001)])
def test_extreme_sizes_stay_exact(power_mw, energy_mwh):
    prices = price_frame(IFM=[-10] * 12 + [50] * 12)
    result = tradeday.value(prices, power_mw=power_mw, energy_mwh=energy_mwh, round_trip=1)
    # The first moves 12 hours at full power. The second fills from half, and sells down to half.
    assert result.revenue == approx(min(12 * power_mw, energy_mwh / 2) * 60)
