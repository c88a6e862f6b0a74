"""A sweep that gives each case its pro forma."""

import json

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.support import cli, price_frame
from tradeday import InputError

TERMS = {"capital_cost_per_kwh": 50, "life_years": 5, "discount_rate": 0.1}
# From annuity tables, at 10% for five years.
ANNUITY = 3.79079
BATTERY = {"power_mw": 1, "round_trip": 1, "initial_soc_mwh": 0, "strategy": "mpc", "forecaster": "perfect"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Power is free at 02:00 and 03:00, 100 at 18:00, 20 after that, and otherwise 5. The sun shines for six hours."""
    folder = tmp_path_factory.mktemp("terms")
    shape = np.full(24, 5.0)
    shape[[2, 3]], shape[18], shape[19:] = 0, 100, 20
    prices = price_frame(days=1, IFM=shape)
    prices.to_csv(folder / "prices.csv", index=False)
    sun = 1.0 * ((np.arange(24) >= 9) & (np.arange(24) < 15))
    for unit in ("share", "mw"):
        prices[["interval_start"]].assign(**{unit: sun}).to_csv(folder / f"{unit}.csv", index=False)
    (folder / "terms.toml").write_text("\n".join(f"{key} = {value}" for key, value in TERMS.items()))
    return folder


def test_one_command_ranks_durations_by_their_pro_formas(folder, tmp_path):
    flags = [part for key, value in BATTERY.items() for part in (f"--{key.replace('_', '-')}", value)]
    words = ["sweep", folder / "prices.csv", *flags, "--vary", "duration_h=2,1", "--terms", folder / "terms.toml"]
    words += ["--jobs", 1, "--out", tmp_path]
    # 50,000 is 1.3699 times 36,500, and the five-year annuity is 1.3709 at 67.4% and 1.3691 at 67.5%.
    assert "Best: 1 hour, foresight, with a net present value of $88,364 and a rate of return of 67.5%" in " ".join(
        cli(*words).out.split()
    )
    table = pd.read_csv(tmp_path / "sweep.csv")
    expected = [120 * 365 * ANNUITY - 100_000, 100 * 365 * ANNUITY - 50_000]
    assert table["net_present_value"].tolist() == pytest.approx(expected, rel=1e-4)
    assert table["rank"].tolist() == [2, 1]
    assert "rate of return of 67.5%" in (tmp_path / "report.html").read_text("utf-8")
    alone = cli("project", tmp_path / table["run"][0], "--terms", folder / "terms.toml", "--json").json
    again = cli(*words, "--json").json
    assert again["reused"] == 2 and again["cases"][0]["projects"]["mpc"]["years"] == alone["years"]
    assert not (tmp_path / "earlier").exists()
    assert tradeday.open_sweep(tmp_path).summary["answer"] == again["answer"]
    assert "run the sweep again with --terms" in " ".join(cli("project", tmp_path).err.split())


def test_a_term_is_set_or_varied_over_the_files(folder):
    vary, settings = {"discount_rate": [0, 0.1], "debt_years": [9, 5]}, {"capital_cost_per_kwh": 20, "debt_rate": 0}
    settings |= {"debt_share": 0.5}
    study = tradeday.sweep(folder / "prices.csv", vary, terms=TERMS, settings=settings, energy_mwh=1, jobs=1, **BATTERY)
    worth = study.table["net_present_value"].dropna().tolist()
    assert worth == pytest.approx([34_500 * 5 - 10_000, 34_500 * ANNUITY - 10_000], rel=1e-4)
    assert list(study.failures) == [1, 3] and "beyond the life" in study.failures[1]


def test_a_term_that_names_a_battery_is_that_batterys_alone(folder):
    scenario = {"battery": {name: BATTERY | {"energy_mwh": 1} for name in "ab"}}
    vary, settings = {"battery.a.capital_cost_per_kwh": [10, 20]}, {"battery.b.capital_cost": 7}
    study = tradeday.sweep(scenario, vary, prices=folder / "prices.csv", terms=TERMS, settings=settings, jobs=1)
    assert study.table["total_capital_cost"].tolist() == [10_000, 50_007, 20_000, 50_007]


@pytest.mark.slow
def test_nodes_are_ranked_with_fade(folder):
    prices = pd.read_csv(folder / "prices.csv")
    both = pd.concat([prices.assign(node="A"), prices.assign(node="B", lmp=2 * prices["lmp"])])
    terms = TERMS | {"life_years": 2, "discount_rate": 0, "capacity_by_year": [1, 0.5]}
    study = tradeday.sweep(both, {"node": "*"}, terms=terms, energy_mwh=2, jobs=1, **BATTERY)
    expected = [times * (120 + 100) * 365 - 100_000 for times in (1, 2)]
    assert study.table["net_present_value"].tolist() == pytest.approx(expected, rel=1e-4)


def sized(folder, unit, sizes, terms):
    site = {"solar": folder / f"{unit}.csv", "energy_mwh": 1, **BATTERY}
    return tradeday.sweep(folder / "prices.csv", {"solar_mw": sizes}, terms=TERMS | terms, jobs=1, **site)


def test_solar_is_sized_on_the_whole_site(folder):
    study = sized(folder, "share", [1, 2], {"solar_capital_cost_per_kw": 30})
    ranked = study.table.dropna(subset="net_present_value")
    assert ranked["total_capital_cost"].tolist() == [80_000, 110_000] and ranked["rank"].tolist() == [2, 1]
    expected = [(100 + 30 * mw) * 365 * ANNUITY - 50_000 - 30_000 * mw for mw in (1, 2)]
    assert ranked["net_present_value"].tolist() == pytest.approx(expected, rel=1e-4)
    assert not {"missing_cost", "unlike_comparison"} & {note.code for note in study.summary["caveats"]}


@pytest.mark.parametrize(
    ("unit", "terms", "said"),
    [
        ("share", {}, "cannot choose its size"),
        ("share", {"capital_cost": 1e5}, "same capital cost"),
        ("mw", {"solar_capital_cost_per_kw": 30}, "have the same output"),
    ],
)
def test_sizes_that_cannot_be_compared_are_said_not_to(folder, unit, terms, said):
    assert said in " ".join(sized(folder, unit, [1, 2], terms).summary["caveats"])


def test_bad_terms_are_refused_before_any_case_runs(tmp_path):
    with pytest.raises(InputError, match="needs a life"):
        tradeday.sweep("demo", {"duration_h": [2, 4]}, terms={"discount_rate": 0.1}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_whose_present_values_were_later_corrected_says_so(folder, tmp_path):
    tradeday.sweep(folder / "prices.csv", {"duration_h": [1]}, settings=TERMS, out=tmp_path, jobs=1, **BATTERY)

    def codes():
        return [note.code for note in tradeday.open_sweep(tmp_path).summary["caveats"]]

    assert "outdated_figures" not in codes()
    stored = tmp_path / "sweep.json"
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"format": 1}))
    assert "outdated_figures" in codes()
