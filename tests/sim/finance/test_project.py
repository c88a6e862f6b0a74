import shutil
import subprocess
from datetime import date

import numpy as np
import openpyxl
import pytest

import tradeday
from tests.support import cli, price_frame, run_battery
from tradeday import Bid, InputError

BASIC = {"capital_cost": 100_000, "fixed_cost_per_year": 6_500, "life_years": 5, "discount_rate": 0.1}
FINANCED = {
    "capital_cost_per_kw": 50,
    "capital_cost_per_kwh": 40,
    "fixed_cost_per_kw_year": 5,
    "cost_escalation": 0.03,
    "revenue_escalation": 0.02,
    "life_years": 12,
    "discount_rate": 0.08,
    "tax_rate": 0.21,
    "depreciation": "macrs-5",
    "investment_credit": 0.3,
    "debt_share": 0.5,
    "debt_rate": 0.06,
    "debt_years": 10,
}


def one_cycle(view):
    """Buys 1 MWh at 03:00 and sells it at 18:00."""
    hours = [view.calendar.local(int(start)).hour for start in view.gate.window.starts]
    return [Bid(float(hour == 18) - float(hour == 3)) for hour in hours]


def cycling(spread, first=date(2025, 6, 2), days=4, out=None, **battery):
    """A run that earns `spread`, a number or a function of the times, each day."""
    peak = spread if callable(spread) else lambda starts: spread
    prices = price_frame(first, days, "Etc/GMT+8", IFM=lambda starts: np.where(starts.hour == 18, peak(starts), 0))
    return run_battery(prices, one_cycle, {"prices.timezone": "Etc/GMT+8"}, out, **battery)


@pytest.fixture(scope="module")
def run():
    """36,500 a year."""
    return cycling(100)


def line(project, name):
    return project.years()[name].tolist()


def test_the_four_basic_keys_give_an_annuity_and_the_runs_own_figure(tmp_path):
    own = cycling(100, out=tmp_path, **BASIC).resources["b"]["net_present_value"]
    outcome = cli("project", tmp_path, "--json")
    printed = outcome.json
    assert [(year["year"], year["revenue"], year["cash_flow"]) for year in printed["years"]] == pytest.approx(
        np.array([(0, 0, -100_000), *((year, 36_500, 30_000) for year in range(1, 6))])
    )
    # From annuity tables: 3.79079 at 10% for five years, and 3.33333 at 15.238%.
    assert printed["net_present_value"] == pytest.approx(13_723.60, abs=0.01) == own
    assert printed["internal_rate_of_return"] == pytest.approx(0.15238, abs=1e-5)
    assert printed["payback_years"] == pytest.approx(10 / 3)
    assert printed["break_even_capital_cost"] == pytest.approx(113_723.60, abs=0.01)
    assert printed["revenue_p90"] == pytest.approx(36_500)
    assert "less than a year is scaled up" in outcome.err and "cannot show how years differ" in outcome.err
    text = cli("project", tmp_path, "--set", "battery.main.capital_cost=200000").out
    assert "-$86,276" in text and "Never" in text


def test_every_term_against_a_hand_calculation(run):
    terms = {
        "capital_cost_per_kw": 20,
        "capital_cost_per_kwh": 20,
        "fixed_cost_per_kw_year": 4,
        "variable_cost_per_mwh": 2,
        "cost_escalation": 0.1,
        "revenue_curve": [1, 2],
        "contract_per_kw_month": 1,
        "contract_years": 1,
        "life_years": 2,
        "discount_rate": 0.25,
        "tax_rate": 0.2,
        "depreciation": [0.8, 0.2],
        "investment_credit": 0.2,
        "credit_eligible_share": 1,
        "tax_credits": "used",
        "debt_share": 0.42,
        "debt_rate": 0.1,
    }
    project = tradeday.project(run, terms)
    # 42,000 is repaid by two payments of 24,200. The 90,000 that can be depreciated makes a loss of 32,430 in year 1.
    expected = {
        "revenue": [0, 48_500, 73_000],
        "operating_cost": [0, 4_730, 5_203],
        "interest": [0, 4_200, 2_200],
        "loss_carried": [0, 32_430, 0],
        "tax": [0, 0, 0.2 * (73_000 - 5_203 - 2_200 - 18_000 - 32_430)],
        "cash_flow": [-58_000, 39_570, 40_563.6],
    }
    assert {name: line(project, name) for name in expected} == {k: pytest.approx(v) for k, v in expected.items()}
    assert project.net_present_value == pytest.approx(-58_000 + 39_570 * 0.8 + 40_563.6 * 0.64)
    assert project.summary["least_debt_service_coverage"] == pytest.approx(43_770 / 24_200)
    even = {"capital_cost": project.summary["break_even_capital_cost"], "capital_cost_per_kw": 0}
    again = tradeday.project(run, terms, settings={**even, "capital_cost_per_kwh": 0})
    assert again.net_present_value == pytest.approx(0, abs=1e-4)


def system_advisor_model(**changes):
    """Its single-owner model of FINANCED, with these changes."""
    owner = pytest.importorskip("PySAM.Singleowner", reason="nrel-pysam is not installed")
    model = owner.default("PVWattsSingleOwner")
    # 36.5 MWh a year at $1 a kWh is the run's revenue.
    values = {"gen": [36_500 / 8760] * 8760, "ppa_price_input": [1.0], "ppa_soln_mode": 1, "ppa_escalation": 2}
    values |= {"system_capacity": 1000, "cp_system_nameplate": 1, "total_installed_cost": 210_000, "om_capacity": [5]}
    values |= {"analysis_period": 12, "inflation_rate": 0, "real_discount_rate": 8, "om_capacity_escal": 3}
    values |= {"federal_tax_rate": [21], "itc_fed_percent": [30], "depr_alloc_macrs_5_percent": 100}
    values |= {"debt_option": 0, "debt_percent": 50, "term_int_rate": 6, "term_tenor": 10, "payment_option": 0}
    values |= {name: [0] for name in ("degradation", "state_tax_rate", "ptc_fed_amount", "om_fixed", "om_production")}
    values |= dict.fromkeys(
        [
            *(f"depr_alloc_{kind}_percent" for kind in ("macrs_15", "sl_5", "sl_15", "sl_20", "sl_39", "custom")),
            *("insurance_rate", "property_tax_rate", "salvage_percentage", "construction_financing_cost"),
            *("cost_debt_closing", "cost_debt_fee", "cost_other_financing", "reserves_interest", "depr_bonus_fed"),
            *("months_working_reserve", "months_receivables_reserve", "dscr_reserve_months", "equip1_reserve_cost"),
            "system_use_lifetime_output",
        ],
        0,
    )
    for name, value in (values | changes).items():
        model.value(name, value)
    model.execute()
    return model


def test_the_cash_flow_is_that_of_nrels_system_advisor_model(run):
    model = system_advisor_model()
    project = tradeday.project(run, {**FINANCED, "tax_losses": "used", "credit_eligible_share": 1})
    assert line(project, "cash_flow") == pytest.approx(model.Outputs.cf_project_return_aftertax, rel=1e-6)
    assert project.net_present_value == pytest.approx(model.Outputs.project_return_aftertax_npv, rel=1e-6)
    assert 100 * project.internal_rate_of_return == pytest.approx(model.Outputs.project_return_aftertax_irr, abs=1e-3)
    assert project.summary["least_debt_service_coverage"] == pytest.approx(model.Outputs.min_dscr, rel=1e-6)


def test_a_rate_of_return_that_does_not_exist_is_said_not_to(run, tmp_path):
    losing = tradeday.project(run, {**BASIC, "fixed_cost_per_year": 40_000})
    assert losing.internal_rate_of_return is losing.payback_years is losing.summary["break_even_capital_cost"] is None
    assert "There is no internal rate of return" in losing.summary["notes"][0]
    losing.export(tmp_path / "p.xlsx")
    assert openpyxl.load_workbook(tmp_path / "p.xlsx", data_only=True)["Summary"]["B4"].value == "none"
    # -1,600, 10,000 and -10,000 is the textbook's pump, with rates of 25% and 400%.
    pump = {"capital_cost": 1_600, "fixed_cost_per_year": 26_500, "revenue_curve": [1, 16.5 / 36.5], "life_years": 2}
    assert "several internal rates of return (25.0%, 400.0%)" in tradeday.project(run, BASIC | pump).summary["notes"][0]


def test_the_opening_charge_is_no_revenue():
    selling = run_battery(price_frame(days=4, IFM=50), lambda view: Bid(0.5), energy_mwh=100)
    assert selling.resources["b"]["net_revenue"] == pytest.approx(2400)
    project = tradeday.project(selling, BASIC)
    assert line(project, "revenue") == pytest.approx([0] * 6, abs=1e-6)
    assert project.summary["revenue_p90"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("files_gone", [False, True])
def test_revenue_at_a_faded_capacity_comes_from_dispatch(tmp_path, files_gone):
    """One hour pays 100 and one 10, so the second MWh of 2 earns a tenth of the first."""
    shape = np.full(24, 5.0)
    shape[[2, 3]], shape[[18, 19]] = 0, (100, 10)
    price_frame(days=2, IFM=np.tile(shape, 2)).to_csv(tmp_path / "p.csv", index=False)
    battery = {"round_trip": 1, "initial_soc_mwh": 0, "strategy": "mpc", "forecaster": "perfect"}
    tradeday.backtest(tmp_path / "p.csv", power_mw=1, energy_mwh=2, out=tmp_path / "run", **battery).close()
    if files_gone:
        (tmp_path / "p.csv").unlink()
    terms = BASIC | {"fade_per_year": 0.25, "augment_below": 0.5, "augmentation_cost_per_kwh": 10}
    project = tradeday.project(tmp_path / "run", terms, jobs=1)
    assert line(project, "capacity")[1:] == [1, 0.75, 0.5, 1, 0.75]
    assert line(project, "revenue")[1:] == pytest.approx([365 * day for day in (110, 105, 100, 110, 105)], rel=1e-3)
    assert line(project, "augmentation_cost") == pytest.approx([0, 0, 0, 0, 0.75 * 2000 * 10, 0])
    assert any("changed or gone" in note for note in project.summary["notes"]) == files_gone
    assert "Perfect foresight" in project.summary["caveats"][0]


@pytest.mark.slow
def test_p90_keeps_the_seasons_and_widens_when_years_differ():
    def summer(starts):
        return 100 - 90 * np.cos(2 * np.pi * starts.dayofyear / 365)

    first = cycling(summer, date(2022, 1, 1), 365)
    alone = tradeday.project(first, BASIC).summary
    # Weeks from within 21 days differ by 13 a day, which puts P90 3.3% below. From any season it would be 16%.
    assert 0.96 * 36_500 < alone["revenue_p90"] < alone["revenue_p50"] == pytest.approx(36_500, rel=0.002)
    assert not alone["warnings"]
    both = tradeday.project([first, cycling(lambda starts: summer(starts) / 2, date(2023, 1, 1), 365)], BASIC).summary
    assert both["years"][1]["revenue"] == pytest.approx(0.75 * 36_500)
    assert both["revenue_p90"] < 0.55 * 36_500 and both["net_present_value_p90"] < both["net_present_value"] - 20_000
    # A second July does not count twice.
    july = cycling(summer, date(2023, 7, 1), 28)
    assert line(tradeday.project([first, july], BASIC), "revenue")[1] == pytest.approx(36_500)


def recalculated(path, changes):
    """Saving with openpyxl drops every stored result, so LibreOffice has to work them out."""
    book = openpyxl.load_workbook(path)
    for _, value, name in book["Terms"].iter_rows(min_row=2):
        value.value = changes.get(name.value, value.value)
    book.save(path.with_name("changed.xlsx"))
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", "changed.xlsx"]
    subprocess.run(command, cwd=path.parent, check=True, capture_output=True, timeout=300)
    return openpyxl.load_workbook(path.parent / "done" / "changed.xlsx", data_only=True)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize(
    "changes", [{}, {"capital_cost_per_kwh": 25, "tax_rate": 0.3, "debt_years": 6, "debt_rate": 0}]
)
def test_libreoffice_recalculates_the_workbook_to_the_same_figures(run, tmp_path, changes):
    terms = FINANCED | {"life_years": 11.5, "revenue_curve": [1, 0.8], "contract_per_kw_month": 1, "contract_years": 3}
    tradeday.project(run, terms).export(tmp_path / "p.xlsx")
    book, project = recalculated(tmp_path / "p.xlsx", changes), tradeday.project(run, terms | changes)
    keys = ("net_present_value", "internal_rate_of_return", "payback_years", "least_debt_service_coverage")
    assert [row[0].value for row in book["Summary"]["B3:B6"]] == pytest.approx([project.summary[key] for key in keys])
    rows = {row[0]: row[1:] for row in book["Pro forma"].iter_rows(values_only=True)}
    assert rows["Tax"] == pytest.approx(line(project, "tax"), abs=1e-6)


def test_terms_come_from_a_file_and_bad_ones_are_refused(run, tmp_path):
    example = cli("project", "--example").out
    (tmp_path / "t.toml").write_text("[project]\n" + example)
    kept = tradeday.project(run, tmp_path / "t.toml", settings={"fade_per_year": 0})
    assert kept.summary["capital_cost"] == 250 * 1000 + 230 * 4000
    assert "augment_below changes nothing without" in " ".join(kept.summary["notes"])
    for runs, terms, message in [
        (run, {}, "needs a discount_rate"),
        (run, BASIC | {"discount_rate": 8}, "discount_rate = 8"),
        (run, BASIC | {"depreciation": "macrs"}, "one of straight-line, macrs-5"),
        (run, BASIC | {"revenue_curve": "1,x"}, "revenue_curve.1 = 'x'"),
        (run, BASIC | {"tax_rte": 0.2}, "Did you mean 'tax_rate'"),
        (run, BASIC | {"debt_share": 0.5, "debt_rate": 0.05, "debt_years": 9}, "beyond the life"),
        ([run, cycling(100, energy_mwh=8)], BASIC, "runs of one size"),
        (tmp_path, BASIC, "holds no run"),
    ]:
        with pytest.raises(InputError, match=message):
            tradeday.project(runs, terms)


def test_under_a_toll_the_owner_has_neither_the_markets_luck_nor_its_outlook():
    tolled = cycling(lambda starts: 100 + 80 * (starts.day % 2), toll={"price_per_kw_month": 5})
    project = tradeday.project(tolled, BASIC | {"revenue_curve": [1, 0.5], "contract_years": 4})
    # June's four days pay 4/30 of a month, and a year has twelve.
    toll = 12 * 5000
    assert line(project, "merchant_revenue")[1:3] == pytest.approx([140 * 365, 70 * 365])
    assert line(project, "revenue")[1:] == pytest.approx([toll] * 4 + [70 * 365])
    assert project.summary["revenue_p90"] == pytest.approx(toll)
    month = tolled.monthly().iloc[0]
    assert [month["merchant_revenue"], month["contract_revenue"]] == pytest.approx([560, 5000 * 4 / 30 - 560])


def test_price_files_are_backtested_first(tmp_path):
    price_frame(days=3, IFM=lambda starts: starts.hour * 4).to_csv(tmp_path / "p.csv", index=False)
    battery = ["--power-mw", 1, "--energy-mwh", 2, "--strategy", "mpc", "--to", "2025-06-03"]
    terms = [part for key, value in BASIC.items() for part in ("--set", f"{key}={value}")]
    assert cli("backtest", tmp_path / "p.csv", *battery, "--out", tmp_path / "run").code == 0
    direct = cli("project", tmp_path / "p.csv", *battery, *terms, "--json").json
    assert direct["history_days"] == 2 and direct == cli("project", tmp_path / "run", *terms, "--json").json
    assert "give --power-mw" in cli("project", tmp_path / "p.csv", *terms).err


def test_a_site_is_one_project_and_is_played_again_under_its_own_rules(tmp_path):
    keys = {"to": "2025-06-02", "market.layers": "IFM", "market.rules": "ercot", "market.bid_floor": -150}
    keys |= {"battery.main.strategy": "mpc", "battery.main.resource_adequacy.price_per_kw_month": 8}

    def yearly(health, out=None):
        with tradeday.run("solar-storage", settings=keys | {"battery.main.state_of_health": health}, out=out) as run:
            (site,) = run.summary["sites"].values()
            # A day of June is a thirtieth of a month of resource adequacy.
            contract = 12 * 30 * site["contract_revenue"]
            return 365 * (site["merchant_revenue"] + site["stored_energy_value"]) + contract, contract

    expected = np.array([yearly(1, tmp_path), yearly(0.6)])
    years = tradeday.project(tmp_path, BASIC | {"life_years": 2, "capacity_by_year": [1, 0.6]}, jobs=1).years()
    assert years[["revenue", "contract_revenue"]][1:].to_numpy() == pytest.approx(expected)
    assert expected[1, 1] == pytest.approx(0.6 * expected[0, 1])


def test_a_short_run_does_not_shorten_the_blocks_of_a_long_one():
    """Weeks of 0 and of 200 a day take turns. Drawn day by day, years would differ far less."""
    long = cycling(lambda starts: 200 * ((starts.dayofyear - starts.dayofyear[0]) // 7 % 2), days=28)
    short = cycling(100, date(2025, 9, 1), days=1)
    alone, both = (tradeday.project(runs, BASIC).summary for runs in ([long], [long, short]))
    assert 36_500 - both["revenue_p90"] == pytest.approx(36_500 - alone["revenue_p90"], rel=0.1)
    assert "shorter than a week (1 of 2)" in " ".join(both["notes"])


def test_blocks_shorter_than_a_week_are_said_to_be(run):
    assert "drawn from 1-day blocks" in " ".join(tradeday.project(run, BASIC).summary["notes"])
