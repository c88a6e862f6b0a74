"""A project's year is the history played under that year's conditions, and settled as a year."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from tests.sim.finance.test_project import cycling, line
from tests.support import price_frame, run_battery
from tradeday import Bid, InputError

FIRST = date(2025, 6, 2)
YEAR = {"life_years": 1, "discount_rate": 0}


def output_file(folder, days, mw, first=FIRST):
    starts = price_frame(first, days, IFM=0)["interval_start"]
    pd.DataFrame({"time": starts, "output_mw": mw(pd.DatetimeIndex(starts))}).to_csv(folder / "mw.csv", index=False)
    return folder / "mw.csv"


def between(starts, first, end):
    return 1.0 * ((starts.hour >= first) & (starts.hour < end))


def shifts(view):
    """Buys 1 MW from 10:00 to 14:00, and sells it from 18:00 to 22:00."""
    hours = [view.calendar.local(int(start)).hour for start in view.gate.window.starts]
    return [Bid(float(18 <= hour < 22) - float(10 <= hour < 14)) for hour in hours]


def sunny(folder, **keys):
    """1 MW of solar has six hours at -20 and six at 40."""
    plant = {"power_mw": 1, "file": output_file(folder, 2, lambda starts: between(starts, 6, 18)), **keys}
    prices = price_frame(FIRST, 2, RTD=lambda starts: np.where(starts.hour < 12, -20, 40))
    return tradeday.run({"solar": {"sun": plant}}, prices=prices)


@pytest.mark.parametrize(
    ("keys", "ending", "daily", "file_gone"),
    [
        ({"ppa_price_per_mwh": 35}, "contract_years", 6 * 15 + 6 * 35, False),
        ({"production_credit_per_mwh": 30}, "production_credit_years", 6 * 10 + 6 * 70, True),
    ],
)
def test_a_plant_that_is_no_longer_paid_stops_selling_at_negative_prices(tmp_path, keys, ending, daily, file_gone):
    run = sunny(tmp_path, **keys)
    if file_gone:
        (tmp_path / "mw.csv").unlink()
    project = tradeday.project(run, YEAR | {"life_years": 2, ending: 1, "tax_credits": "used"})
    assert line(project, "revenue")[1:] == approx([365 * daily, 87_600], rel=0.01)
    assert any("files of sun have changed or gone" in note for note in project.summary["notes"]) == file_gone


def test_degradation_first_takes_the_output_that_was_clipped(tmp_path):
    """Inverters pass 0.8 MW, which years 1 and 2 reach with 1 and 0.8 MW of sun. Year 3 has 0.64 MW."""
    project = tradeday.project(sunny(tmp_path, inverter_mw=0.8), YEAR | {"life_years": 3, "degradation_per_year": 0.2})
    assert line(project, "revenue")[1:] == approx([87_600 * mw for mw in (0.8, 0.8, 0.64)], rel=0.01)


def test_many_years_of_degradation_are_read_off_a_curve(tmp_path):
    project = tradeday.project(sunny(tmp_path), YEAR | {"life_years": 20, "degradation_per_year": 0.005})
    revenue = np.array(line(project, "revenue")[1:])
    assert revenue / revenue[0] == approx(0.995 ** np.arange(20))


def test_a_sites_parts_get_what_they_earn_alone_and_what_the_battery_adds(tmp_path):
    """At 50, 2 MW of solar shine four hours behind 1 MW. Alone that is 73,000 a year, and the battery saves as much."""
    battery = {"power_mw": 1, "energy_mwh": 4, "round_trip": 1, "initial_soc_mwh": 0, "strategy": Shifts}
    scenario = {
        "solar": {"sun": {"power_mw": 2, "file": output_file(tmp_path, 2, lambda x: 2 * between(x, 10, 14))}},
        "battery": {"store": battery | {"revenue_floor": {"floor_per_kw_year": 60}}},
        "site": {"site": {"export_mw": 1}},
    }
    run = tradeday.run(scenario, prices=price_frame(FIRST, 2, RTD=50))
    terms = YEAR | {"life_years": 2, "revenue_curve": [1, 0.5]}
    found = [line(tradeday.project(run, terms, resource=name), "revenue")[1:] for name in ("sun", "store", "site")]
    assert found == approx(np.array([[73_000, 36_500], [73_000, 60_000], [146_000, 96_500]]), rel=0.01)


class Shifts:
    def bid(self, view):
        return shifts(view)


def test_a_ppa_does_not_insure_the_wind(tmp_path):
    """At a flat 40, a PPA at 80 doubles the revenue of every trial."""
    plant = {"power_mw": 1, "file": output_file(tmp_path, 8, lambda starts: np.where(starts.day < 6, 1.0, 0.1))}
    runs = [
        tradeday.run({"wind": {"farm": plant | keys}}, prices=price_frame(FIRST, 8, IFM=40))
        for keys in ({}, {"ppa_price_per_mwh": 80})
    ]
    bare, hedged = (tradeday.project(run, YEAR).summary for run in runs)
    assert hedged["revenue_p90"] == approx(2 * bare["revenue_p90"])
    assert bare["revenue_p90"] < 0.9 * bare["revenue_p50"]


def test_a_toll_does_not_insure_outages():
    tolled = cycling(0, days=8, toll={"price_per_kw_month": 10}, availability=0.6, mean_outage_h=12)
    found = tradeday.project(tolled, YEAR).summary
    assert found["revenue_p90"] < 0.95 * found["revenue_p50"] < 120_000


def test_a_floor_is_settled_on_the_year_and_not_on_each_run():
    """0 a day and then 400 make 73,000 a year, above the floor."""
    floor = {"revenue_floor": {"floor_per_kw_year": 60}}
    runs = [cycling(0, days=2, **floor), cycling(400, date(2025, 6, 4), days=2, **floor)]
    assert line(tradeday.project(runs, YEAR), "revenue")[1] == approx(73_000)


def test_a_last_part_of_a_year_is_settled_with_the_rest_of_a_year():
    """The second year has only its lean day. With the first year's rich day it is above the floor too."""
    days = {date(2025, 6, 2): 0, date(2025, 12, 2): 400, date(2026, 6, 2): 0}
    runs = [cycling(spread, day, 1, revenue_floor={"floor_per_kw_year": 60}) for day, spread in days.items()]
    assert line(tradeday.project(runs, YEAR), "revenue")[1] == approx(73_000)


@pytest.mark.slow
def test_missing_months_are_named_however_long_the_history():
    summers = [cycling(100, date(year, 6, 1), 122) for year in (2021, 2022, 2023)]
    warnings = " ".join(tradeday.project(summers, YEAR).summary["warnings"])
    assert "no day in 8 of the 12 months (January, February, March, April, May, October," in warnings


@pytest.mark.parametrize("contract", ["toll", "resource_adequacy"])
def test_a_year_has_twelve_months_of_a_monthly_contract(contract):
    run = cycling(0, date(2023, 2, 1), 2, **{contract: {"price_per_kw_month": 10}}, **YEAR)
    assert line(tradeday.project(run), "revenue")[1] == approx(120_000)
    assert [run.resources["b"][key] for key in ("revenue_per_kw_year", "net_present_value")] == approx([120, 120_000])
    assert tradeday.audit(run).passed


def test_a_floors_top_up_is_spread_over_the_months_that_it_is_for():
    """100 a day is 3.1 a kW in January, and 2.8 in February."""
    months = cycling(0, date(2023, 1, 29), 4, revenue_floor={"floor_per_kw_year": 36.5}).monthly()
    assert months["net_revenue"].tolist() == approx([0, 400])
    assert months["revenue_per_kw_month"].tolist() == approx([3.1, 2.8])


@pytest.mark.parametrize(("buys", "daily"), [(False, 0), (True, (640 - 40 - 5 * 80) / 2)])
def test_an_opening_charge_that_is_sold_at_the_peak_is_no_income(buys, daily):
    """It sells 4 MWh a day at 80. The mean price is 40, and it may buy 1 MWh a day at 0.

    Then two days bring 640 and a fall of 6 MWh. One of those is bought back at the mean, and five cost 80.
    """

    def strategy(view):
        hours = [view.calendar.local(int(start)).hour for start in view.gate.window.starts]
        return [Bid(float(hour >= 20) - float(buys and hour == 0)) for hour in hours]

    prices = price_frame(FIRST, 2, IFM=lambda starts: np.where(starts.hour < 12, 0, 80))
    run = run_battery(prices, strategy, energy_mwh=100, **YEAR)
    found = run.resources["b"]["net_present_value"], line(tradeday.project(run), "revenue")[1]
    assert found == approx([365 * daily] * 2, abs=1e-6)
    assert tradeday.audit(run).passed


def test_adequacy_is_paid_on_what_a_daily_limit_holds_for_four_hours():
    """Half a cycle is 2 MWh, or 0.5 MW. June's day pays a thirtieth of a month."""
    limited = {"days": 1, "cycles_per_day": 0.5}
    run = cycling(0, **limited, resource_adequacy={"price_per_kw_month": 30})
    assert run.resources["b"]["contract_revenue"] == approx(500)
    with pytest.raises(InputError, match=r"0\.5 MW that last four hours within cycles_per_day"):
        cycling(0, **limited, resource_adequacy={"price_per_kw_month": 30, "mw": 1})


@pytest.mark.parametrize(
    ("keys", "named"), [({"toll": {"price_per_kw_month": 10}}, "toll"), ({"round_trip": 0.8}, "charge_efficiency")]
)
def test_runs_of_other_assets_or_contracts_are_refused(keys, named):
    with pytest.raises(InputError, match=f"run 2 and run 1 differ in b's {named}"):
        tradeday.project([cycling(100, days=1), cycling(100, date(2025, 7, 1), 1, **keys)], YEAR)
