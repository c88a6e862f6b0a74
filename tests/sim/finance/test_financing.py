"""Tax credits, losses, loans and the rate of return."""

import shutil
from datetime import date

import numpy as np
import openpyxl
import pytest

import tradeday
from tests.sim.finance.test_project import cycling, line, recalculated, system_advisor_model
from tests.support import price_frame
from tradeday import InputError

MWH = 0.25 * 8760
FIXED = {"discount_rate": 0.08, "capital_cost": 1e6, "revenue_curve": [0]}
SOLAR = {
    "solar": {"capital_cost_per_kw": 1000, "fixed_cost_per_kw_year": 18},
    "life_years": 25,
    "real_discount_rate": 0.055,
    "cost_escalation": 0.025,
    "revenue_escalation": 0.02,
    "tax_rate": 0.21,
    "depreciation": "macrs-5",
    "debt_cover": 1.4,
    "debt_rate": 0.06,
    "debt_years": 18,
}


def sunny(folder, battery=None, **plant):
    """1 MW of solar that runs for six hours a day, with a price of 40 and a credit of 30."""
    frame = price_frame(date(2025, 6, 1), 2, IFM=lambda starts: 1.0 * ((starts.hour >= 9) & (starts.hour < 15)))
    output = frame[["interval_start", "lmp"]].rename(columns={"lmp": "share"})
    output.to_csv(folder / "solar.csv", index=False)
    scenario = {"solar": {"pv": {"power_mw": 1, "file": folder / "solar.csv", "production_credit_per_mwh": 30} | plant}}
    if battery is not None:
        scenario["battery"] = {"b": {"power_mw": 2, "energy_mwh": 4, "strategy": "threshold"} | battery}
        scenario["site"] = {"s": {"export_mw": 3}}
    return tradeday.run(scenario, prices=price_frame(IFM=40))


@pytest.fixture(scope="module")
def solar(tmp_path_factory):
    return sunny(tmp_path_factory.mktemp("solar"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return sunny(tmp_path_factory.mktemp("site"), {}, capital_cost_per_kw=900, fixed_cost_per_kw_year=10)


@pytest.fixture(scope="module")
def battery():
    """80 and 120 on alternate days."""
    return cycling(lambda starts: 80 + 40 * (starts.day % 2))


@pytest.mark.parametrize(("degradation", "months"), [(0, 0), (0.005, 0), (0.005, 6)])
def test_the_system_advisor_model_agrees_on_solar_with_a_credit_degradation_and_sized_debt(solar, degradation, months):
    # It rounds an indexed credit to a tenth of a cent a kWh, so it is given the rates year by year.
    rates = [0.03 * 1.025**year * (year < 10) for year in range(25)]
    model = system_advisor_model(
        gen=[250] * 8760,
        ppa_price_input=[0.04],
        degradation=[100 * degradation],
        total_installed_cost=1e6,
        om_capacity=[18],
        om_capacity_escal=0,
        analysis_period=25,
        inflation_rate=2.5,
        real_discount_rate=5.5,
        itc_fed_percent=[0],
        ptc_fed_amount=rates,
        debt_option=1,
        dscr=1.4,
        term_tenor=18,
        dscr_reserve_months=months,
    )
    terms = SOLAR | {"tax_losses": "used", "degradation_per_year": degradation, "debt_reserve_months": months}
    project, expected = tradeday.project(solar, terms, jobs=1), model.Outputs
    assert project.summary["debt"] == pytest.approx(expected.size_of_debt, rel=1e-6)
    assert line(project, "production_credit") == pytest.approx(expected.cf_ptc_fed, rel=1e-6)
    assert line(project, "interest") == pytest.approx(expected.cf_debt_payment_interest, rel=1e-6, abs=1e-3)
    assert line(project, "cash_flow") == pytest.approx(expected.cf_project_return_aftertax, rel=1e-6)
    assert project.net_present_value == pytest.approx(expected.project_return_aftertax_npv, rel=1e-6)
    assert 100 * project.internal_rate_of_return == pytest.approx(expected.project_return_aftertax_irr, abs=1e-3)
    assert project.summary["least_debt_service_coverage"] == pytest.approx(expected.min_dscr, rel=1e-6)


def test_the_production_credit_lasts_ten_years_is_indexed_and_covers_no_debt(solar):
    terms = {"capital_cost": 1.2e6, "life_years": 12, "discount_rate": 0.08, "debt_share": 0.5, "debt_rate": 0}
    project = tradeday.project(solar, terms | {"inflation_rate": 0.1, "contract_years": 3})
    assert line(project, "production_credit")[1:] == pytest.approx([30 * MWH * 1.1**n for n in range(10)] + [0, 0])
    assert line(project, "debt_service_coverage")[1:] == pytest.approx([40 * MWH / 50_000] * 12)


@pytest.mark.parametrize(
    ("choice", "invested", "produced"), [("production", 0, 30), ("investment", 267_000, 0), ("both", 267_000, 30)]
)
def test_a_plant_takes_one_credit(solar, choice, invested, produced):
    terms = {"capital_cost_per_kw": 1000, "life_years": 2, "discount_rate": 0, "investment_credit": 0.3}
    year = tradeday.project(solar, terms | {"plant_credit": choice}).summary["years"][1]
    assert (year["investment_credit"], year["production_credit"]) == pytest.approx((invested, produced * MWH))


def test_a_battery_beside_it_keeps_its_own_credit_and_its_own_costs(site):
    terms = {"capital_cost_per_kw": 100, "capital_cost_per_kwh": 200, "fixed_cost_per_kw_year": 3}
    terms |= {"life_years": 2, "discount_rate": 0, "investment_credit": 0.3}
    keys = ("operating_cost", "investment_credit")
    for resource, expected in {
        None: (1.9e6, 16_000, 267_000),
        "b": (1e6, 6_000, 267_000),
        "pv": (9e5, 10_000, 0),
    }.items():
        summary = tradeday.project(site, terms, resource=resource).summary
        assert (summary["capital_cost"], *(summary["years"][1][key] for key in keys)) == pytest.approx(expected)
        assert "missing_cost" not in [note["code"] for note in summary["note_details"]]
    dearer = tradeday.project(site, terms, settings={"solar.pv.capital_cost_per_kw": 1000})
    assert dearer.summary["capital_cost"] == pytest.approx(2e6)


@pytest.mark.parametrize(
    ("use", "cashed"), [(None, [20 + 0.92 * 30, 0, 0]), ("carried", [20, 20, 10]), ("used", [50, 0, 0])]
)
def test_a_credit_beyond_the_projects_tax_is_sold_or_carried(battery, use, cashed):
    terms = FIXED | {"capital_cost": 100, "contract_per_year": 100, "life_years": 3, "tax_rate": 0.2}
    terms |= {"depreciation": "none", "investment_credit": 0.5, "credit_eligible_share": 1, "tax_credits": use}
    assert line(tradeday.project(battery, terms), "cash_flow")[1:] == pytest.approx([80 + x for x in cashed])


def test_carried_losses_offset_four_fifths_of_a_years_income(battery):
    terms = FIXED | {"capital_cost": 200, "contract_per_year": 100, "life_years": 4, "tax_rate": 0.5}
    project = tradeday.project(battery, terms | {"bonus_depreciation": 1})
    assert line(project, "loss_carried")[1:] == pytest.approx([100, 20, 0, 0])
    assert line(project, "tax")[1:] == pytest.approx([0, 10, 40, 50])


def test_a_last_part_of_a_year_pays_its_part_of_the_loan(battery):
    terms = FIXED | {"life_years": 10.1, "contract_per_year": 200_000, "debt_share": 0.6, "debt_rate": 0.06}
    project = tradeday.project(battery, terms)
    # From annuity tables: 7.36009 for ten years at 6%, when 1 is worth 0.55839.
    payment = 600_000 / (7.36009 + 0.1 * 0.55839 / 1.006)
    assert line(project, "debt_service_coverage")[1:] == pytest.approx([200_000 / payment] * 11, rel=1e-5)
    assert sum(line(project, "principal")) == pytest.approx(600_000)


@pytest.mark.parametrize("discount_rate", [0, 0.08, 0.4])
def test_the_rate_of_return_is_the_one_at_which_a_project_stops_paying(battery, discount_rate):
    terms = FIXED | {"life_years": 20, "contract_per_year": 260_000, "contract_years": 10, "debt_years": 10}
    terms |= {"fixed_cost_per_year": 35_000, "debt_share": 0.5, "debt_rate": 0.06, "discount_rate": discount_rate}
    summary = tradeday.project(battery, terms).summary
    rates = summary["internal_rate_of_return"], summary["unlevered_internal_rate_of_return"]
    assert rates == pytest.approx((0.283, 0.174), abs=5e-4)


def test_a_loan_is_sized_on_the_expected_cash_and_covered_less_well_at_p90(battery):
    terms = {"capital_cost": 1e6, "life_years": 5, "discount_rate": 0.1, "debt_cover": 1.25, "debt_rate": 0.1}
    summary = tradeday.project(battery, terms).summary
    assert summary["debt"] == pytest.approx(36_500 / 1.25 * 3.79079, rel=1e-5)
    assert summary["least_debt_service_coverage"] == pytest.approx(1.25)
    assert summary["least_debt_service_coverage_p90"] == pytest.approx(summary["revenue_p90"] / 29_200, rel=0.02)
    assert summary["least_debt_service_coverage_p90"] < 1.2
    capped = tradeday.project(battery, terms | {"debt_share": 0.05}).summary
    assert (capped["debt"], capped["least_debt_service_coverage"]) == pytest.approx((50_000, 0.73 * 3.79079), rel=1e-5)


def test_terms_that_cannot_hold_together_are_refused(battery):
    for terms, message in [
        ({"real_discount_rate": 0.05}, "not both"),
        ({"debt_cover": 1.3}, "debt_cover needs its interest"),
        ({"debt_cover": 0.5, "debt_rate": 0.05}, "debt_cover = 0.5"),
        ({"plant_credit": "investment"}, "needs that credit"),
    ]:
        with pytest.raises(InputError, match=message):
            tradeday.project(battery, FIXED | {"life_years": 2} | terms)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize(
    ("run", "changes"),
    [
        ("solar", {}),
        ("site", {"tax_credits": "carried", "solar_capital_cost_per_kw": 500, "debt_share": 0.2, "debt_years": 12}),
        ("site", {"plant_credit": "investment", "debt_cover": None, "debt_share": 0.3, "debt_years": 25}),
    ],
)
def test_libreoffice_recalculates_credits_and_sized_debt(request, tmp_path, run, changes):
    terms = SOLAR | {"life_years": 24.5, "degradation_per_year": 0.005, "debt_reserve_months": 6}
    terms |= {"investment_credit": 0.3, "bonus_depreciation": 0.4, "capital_cost_per_kwh": 20}
    run = request.getfixturevalue(run)
    tradeday.project(run, terms, jobs=1).export(tmp_path / "p.xlsx")
    book = recalculated(tmp_path / "p.xlsx", {key: value or 0 for key, value in changes.items()})
    project = tradeday.project(run, terms, settings=changes, jobs=1)
    keys = ("net_present_value", "internal_rate_of_return", "payback_years", "least_debt_service_coverage")
    assert [row[0].value for row in book["Summary"]["B3:B6"]] == pytest.approx([project.summary[key] for key in keys])
    # A reader that does not recalculate shows the stored values.
    project.export(tmp_path / "changed.xlsx")
    stored = openpyxl.load_workbook(tmp_path / "changed.xlsx", data_only=True)
    found, expected = (
        np.array([[x or 0 for x in row[1:]] for row in one["Pro forma"].iter_rows(values_only=True)], dtype=float)
        for one in (book, stored)
    )
    assert found == pytest.approx(expected, abs=1e-3)
