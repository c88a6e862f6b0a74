"""A CHP's demand and fuel prices from files."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.agents.chp.support import FUEL, figures, run_chp, series, value_chp
from tests.support import DAY, price_frame
from tradeday import InputError

BOTH = pytest.mark.parametrize("solve", [run_chp, value_chp])


def write_site(path, days=3, **columns):
    starts = pd.date_range(pd.Timestamp(DAY) - pd.Timedelta(days=1), periods=24 * days, freq="h")
    pd.DataFrame({"interval_start": starts, **columns}).to_csv(path, index=False)
    return path


def test_bids_depend_on_neither_actual_demand_nor_later_fuel_prices(tmp_path):
    def bids_by_noon(later_steam_mw, later_fuel):
        actual, gas = (np.repeat([now, later], 36) for now, later in ((0.6, later_steam_mw), (FUEL, later_fuel)))
        file = write_site(tmp_path / "site.csv", actual=actual, expected=0.5, gas=gas)
        bids = run_chp(
            price_frame(days=2, IFM=20, RTD=20),
            steam_demand_mw={"file": file, "column": "actual", "forecast_column": "expected"},
            fuel_price_per_mmbtu={"file": file, "column": "gas"},
            must_run=True,
        ).bids()
        by_noon = bids["submitted"] <= pd.Timestamp(f"{DAY}T12:00-07:00")
        return bids[by_noon], bids[~by_noon]

    (before, after), (other_before, other_after) = bids_by_noon(0.6, FUEL), bids_by_noon(0.9, 2 * FUEL)
    pd.testing.assert_frame_equal(before, other_before)
    assert other_after["price"].max() == approx(2 * after["price"].max())


@BOTH
def test_fuel_is_paid_at_each_days_price_which_holds_until_the_next_row(solve, tmp_path):
    (tmp_path / "gas.csv").write_text("date,price\n2025-05-30,2\n2025-06-02,\n2025-06-03,5\n")
    result = solve(price_frame(days=2, IFM=-10), fuel_price_per_mmbtu=str(tmp_path / "gas.csv"))
    assert figures(result)["fuel_cost"] == approx(24 / 0.7 * 3.412 * (2 + 5))


def test_a_file_is_averaged_scaled_and_read_through_a_clock_change(tmp_path):
    starts = pd.date_range("2025-11-02", "2025-11-03", freq="30min", tz="America/Los_Angeles", inclusive="left")
    frame = pd.DataFrame({"Timestamp": starts.tz_localize(None), "kW": 300 + 10 * np.arange(50)})
    frame.to_csv(tmp_path / "site.csv", index=False)
    demand = {"file": tmp_path / "site.csv", "scale": 0.001}
    result = value_chp(price_frame(starts[0].date(), IFM=20), steam_demand_mw=demand)
    assert series(result)["steam_demand_mw"].tolist() == approx(0.305 + 0.02 * np.arange(25))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("2025-06-02 07:00:00,0.5\n", ""), "no value for 2025-06-02T07:00-07:00"),
        (lambda text: text.replace("02 07:00:00,0.5", "02 07:00:00,"), "no value for 2025-06-02T07:00-07:00"),
        (lambda text: text.replace("02 07:00:00,0.5", "02 07:00:00,-1"), "row 33, column 'steam': '-1' is not from 0"),
        (lambda text: text + "2025-06-02 07:00:00,0.7\n", "appears before with another value"),
        (lambda text: text.replace("interval_start", "when").replace("2025-06-", "x"), "no column of times"),
        (lambda text: text.replace("steam", "power_demand_mw"), "has no column steam_demand_mw"),
    ],
)
def test_a_faulty_demand_file_is_refused(tmp_path, change, message):
    file = write_site(tmp_path / "site.csv", steam=0.5)
    file.write_text(change(file.read_text()))
    with pytest.raises(InputError, match=f"chp.c.steam_demand_mw: .*site.csv.*{message}"):
        run_chp(price_frame(IFM=20), steam_demand_mw=str(file))
