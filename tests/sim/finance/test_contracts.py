"""A project under a floor, a toll or a power purchase agreement, and of a battery at a site."""

import shutil
from datetime import date

import numpy as np
import pytest

import tradeday
from tests.sim.finance.test_project import BASIC, cycling, line, recalculated
from tests.support import price_frame, run_battery
from tradeday import Bid

# 100 a day for 1 MW.
FLOOR = {"revenue_floor": {"floor_per_kw_year": 36.5, "upside_share": 0}}
TWO_YEARS = BASIC | {"life_years": 2}
ONE_DAY = {"to": "2025-06-02", "market.layers": "IFM", "battery.main.strategy": "mpc"}


@pytest.fixture(scope="module")
def lean_and_rich():
    return [cycling(50, **FLOOR), cycling(150, date(2026, 6, 2), **FLOOR)]


def test_a_floor_answers_to_each_year_of_the_history(lean_and_rich):
    """The two years bring 100 and 150 a day. At a fifth of the prices, and in a bad year, only the floor is left."""
    project = tradeday.project(lean_and_rich, TWO_YEARS | {"revenue_curve": [1, 0.2]})
    assert line(project, "revenue")[1:] == pytest.approx([125 * 365, 100 * 365])
    assert project.summary["revenue_p90"] == pytest.approx(100 * 365)


def test_a_floor_counts_the_same_whichever_day_it_was_paid_on():
    runs = [cycling(0, **FLOOR), cycling(0, date(2026, 6, 5), days=1, **FLOOR)]
    assert line(tradeday.project(runs, BASIC), "revenue")[1] == pytest.approx(100 * 365)


def test_a_floor_that_only_a_faded_battery_needs_is_paid(tmp_path):
    """2 MWh earn 110 a day, 1.5 MWh earn 105 and 1 MWh earns 100."""
    shape = np.full(24, 5.0)
    shape[[2, 3]], shape[[18, 19]] = 0, (100, 10)
    price_frame(days=2, IFM=np.tile(shape, 2)).to_csv(tmp_path / "p.csv", index=False)
    battery = {"round_trip": 1, "initial_soc_mwh": 0, "strategy": "mpc", "forecaster": "perfect"}
    floor = {"battery.mpc.revenue_floor": {"floor_per_kw_year": 0.365 * 104, "upside_share": 0}}
    run = tradeday.backtest(tmp_path / "p.csv", power_mw=1, energy_mwh=2, settings=floor, **battery)
    project = tradeday.project(run, BASIC | {"life_years": 3, "fade_per_year": 0.25}, jobs=1)
    assert line(project, "revenue")[1:] == pytest.approx([365 * day for day in (110, 105, 104)], rel=1e-3)


def test_under_a_power_purchase_agreement_the_markets_outlook_changes_nothing(tmp_path):
    output = price_frame(date(2025, 6, 1), 2, IFM=1)[["interval_start", "lmp"]].rename(columns={"lmp": "share"})
    output.to_csv(tmp_path / "wind.csv", index=False)
    plant = {"power_mw": 1, "file": tmp_path / "wind.csv", "ppa_price_per_mwh": 40}
    run = tradeday.run({"wind": {"w": plant}}, prices=price_frame(IFM=lambda starts: 1 + starts.hour))
    project = tradeday.project(run, TWO_YEARS | {"revenue_curve": [1, 0.5]})
    assert line(project, "revenue")[1:] == pytest.approx([40 * 8760] * 2)


def sells_its_charge(**contract):
    """On the first of two days, in two months, it sells 1 MWh of its opening charge at the usual price."""

    def strategy(view):
        times = [view.calendar.local(int(start)) for start in view.gate.window.starts]
        return [Bid(float((time.day, time.hour) == (31, 5))) for time in times]

    return run_battery(price_frame(date(2025, 7, 31), 2, IFM=50), strategy, **contract)


def test_the_charge_of_a_tolled_battery_is_not_its_owners():
    run = sells_its_charge(toll={"price_per_kw_month": 3.1})
    assert run.monthly()["adjusted_revenue"].tolist() == pytest.approx([100, 100])


@pytest.mark.parametrize(
    ("contract", "yearly"), [(FLOOR, 100 * 365), ({"toll": {"price_per_kw_month": 3.1}}, 12 * 3100)]
)
def test_the_opening_charge_is_no_revenue_once_a_contract_has_ended(contract, yearly):
    project = tradeday.project(sells_its_charge(**contract), TWO_YEARS | {"contract_years": 1})
    assert line(project, "revenue")[1:] == pytest.approx([yearly, 0])


@pytest.fixture(scope="module")
def credited(tmp_path_factory):
    """A steady 1 MW of wind at 10 a MWh, with a credit of 30."""
    output = price_frame(date(2025, 6, 1), 2, IFM=1)[["interval_start", "lmp"]].rename(columns={"lmp": "share"})
    output.to_csv(path := tmp_path_factory.mktemp("wind") / "wind.csv", index=False)
    plant = {"power_mw": 1, "file": path, "production_credit_per_mwh": 30}
    return tradeday.run({"wind": {"w": plant}}, prices=price_frame(IFM=10))


TAXED = {"life_years": 2, "discount_rate": 0, "tax_rate": 0.2, "production_credit_years": 1, "tax_credits": "used"}


def test_a_production_credit_is_not_taxed_and_has_years_of_its_own(credited):
    project = tradeday.project(credited, TAXED)
    assert line(project, "revenue")[1:] == pytest.approx([40 * 8760, 10 * 8760])
    assert line(project, "tax")[1:] == pytest.approx([2 * 8760] * 2)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_the_workbook_does_not_tax_a_production_credit(credited, tmp_path):
    tradeday.project(credited, TAXED).export(tmp_path / "p.xlsx")
    sheet = recalculated(tmp_path / "p.xlsx", {"production_credit_years": 2})["Pro forma"]
    rows = {row[0]: row[1:] for row in sheet.iter_rows(values_only=True)}
    assert rows["Cash flow to the owner"] == pytest.approx([0, 38 * 8760, 38 * 8760])


@pytest.mark.parametrize("fade", [0, pytest.param(0.25, marks=pytest.mark.slow)])
def test_the_credit_that_a_sites_battery_adds_is_a_credit(fade, tmp_path):
    """Behind 1 MW, 2 MW of wind fill an empty battery. Its 4 MWh earn a credit of 30, and are worth 10."""
    output = price_frame(date(2025, 6, 1), 2, IFM=1)[["interval_start", "lmp"]].rename(columns={"lmp": "share"})
    output.to_csv(tmp_path / "wind.csv", index=False)
    scenario = {
        "wind": {"w": {"power_mw": 2, "file": tmp_path / "wind.csv", "production_credit_per_mwh": 30}},
        "battery": {"b": {"power_mw": 1, "energy_mwh": 4, "round_trip": 1, "initial_soc_mwh": 0}},
        "site": {"s": {"parts": ["w", "b"], "export_mw": 1}},
    }
    run = tradeday.run(scenario, prices=price_frame(IFM=10))
    assert tradeday.audit(run).passed
    project, left = tradeday.project(run, TAXED | {"production_credit_years": 2, "fade_per_year": fade}), 1 - fade
    assert line(project, "revenue")[1:] == pytest.approx([160 * 365, 160 * 365 * left])
    assert line(project, "tax")[1:] == pytest.approx([8 * 365, 8 * 365 * left])


def test_a_sites_battery_is_worth_what_it_adds():
    own = {f"battery.main.{key}": value for key, value in BASIC.items()}
    with tradeday.run("solar-storage", settings=ONE_DAY | own) as run:
        (name, site), *_ = run.summary["sites"].items()
        for resource in (None, "main"):
            project = tradeday.project(run, resource=resource)
            assert line(project, "revenue")[1] == pytest.approx(365 * site["battery_adds"])
            assert project.net_present_value == pytest.approx(site["net_present_value"])
        assert "only its battery's cost" in " ".join(tradeday.project(run, resource=name).summary["warnings"])
        whole = tradeday.project(run, {"capital_cost": 1e6})
        assert line(whole, "revenue")[1] == pytest.approx(365 * (site["net_revenue"] + site["stored_energy_value"]))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_the_workbooks_floor_is_live(lean_and_rich, tmp_path):
    tradeday.project(lean_and_rich, TWO_YEARS).export(tmp_path / "p.xlsx")
    sheet = recalculated(tmp_path / "p.xlsx", {"revenue_escalation": -0.5})["Pro forma"]
    rows = {row[0]: row[1:] for row in sheet.iter_rows(values_only=True)}
    assert rows["Revenue"] == pytest.approx([0, 125 * 365, 100 * 365])
