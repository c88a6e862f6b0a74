import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tradeday
from scenarios.sweeps.grid import load_grid
from tests.support import cli, price_frame
from tradeday import Bid, InputError
from tradeday.wording.sweep_words import columns

STRATEGY = """
import os
from pathlib import Path
from tradeday import Bid

class Sell:
    def __init__(self, mw=0.0, fault="", calls=""):
        self.mw, self.fault = mw, fault
        if calls:
            with Path(calls).open("a") as file:
                file.write("x")

    def bid(self, view):
        print("noise")
        if self.fault == "raise":
            raise ZeroDivisionError("a bug")
        if self.fault == "crash":
            os._exit(3)
        return Bid(self.mw)
"""
MW, FAULT = "battery.b.options.mw", "battery.b.options.fault"


@pytest.fixture
def scenario(tmp_path):
    """Two days at 30 $/MWh, so each MW sold earns 1,440."""
    price_frame(days=2, IFM=30).to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "mine.py").write_text(STRATEGY)
    (tmp_path / "s.toml").write_text(f"""
        prices.files = "prices.csv"
        [battery.b]
        power_mw = 5
        energy_mwh = 1000
        strategy = "mine.py:Sell"
        options.calls = '{tmp_path / "calls"}'
    """)
    return tmp_path / "s.toml"


def runs(scenario):
    return len((scenario.parent / "calls").read_text())


def test_the_table_has_a_row_per_case_with_what_a_single_run_gives(scenario, tmp_path):
    command = ["--vary", f"{MW}=1,2", "--vary", "battery.b.wear_cost_per_mwh=0,10", "--jobs", 1]
    printed = cli("sweep", scenario, *command, "--out", tmp_path / "out", "--json").json
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(table)[:6] == ["case", MW, "battery.b.wear_cost_per_mwh", "resource", "net_revenue", "profit"]
    assert table["net_revenue"].tolist() == pytest.approx([1440, 1440, 2880, 2880])
    assert [row["profit"] for row in printed["table"]] == pytest.approx([1440, 960, 2880, 1920])
    alone = tradeday.run(scenario, settings={MW: 2, "battery.b.wear_cost_per_mwh": 10})
    assert printed["cases"][3]["resources"] == alone.resources
    stored = tradeday.open_sweep(tmp_path / "out")
    assert stored.daily().query("case == 4")["profit"].tolist() == pytest.approx([960, 960])
    lines = stored.figures()["comparison/b/Profit, $/mw"].data
    assert [list(line.y) for line in lines] == [pytest.approx([1440, 2880]), pytest.approx([960, 1920])]


def test_a_case_that_fails_or_crashes_its_process_does_not_stop_the_others(scenario, capfd):
    outcome = cli("sweep", scenario, "--vary", f"{FAULT}=raise,crash,none", "--set", f"{MW}=1", "--jobs", 2, "--json")
    assert outcome.code == 1
    table = json.loads(outcome.out)["table"]
    assert "a bug" in table[0]["error"] and "process died" in table[1]["error"]
    assert (table[2]["error"], table[2]["net_revenue"]) == (None, pytest.approx(1440))
    assert "2 of 3 cases failed" in outcome.err
    assert "noise" not in capfd.readouterr().out


def test_an_invalid_value_fails_only_its_case_and_a_misspelt_key_the_whole_sweep(scenario, tmp_path):
    result = tradeday.sweep(scenario, {"battery.b.power_mw": [-1, 1]}, jobs=1)
    assert list(result.failures) == [1]
    assert result.table["rejected_bids"].dtype == "Int64"
    outcome = cli("sweep", scenario, "--vary", "battery.b.powr_mw=1,2", "--out", tmp_path / "out")
    assert outcome.code == 2 and "Did you mean 'power_mw'" in outcome.err
    assert not (tmp_path / "out").exists()


def test_finished_cases_are_not_run_again_unless_an_input_changed(scenario, tmp_path):
    def revenues(values, **options):
        result = tradeday.sweep(scenario, {MW: values}, jobs=1, out=tmp_path / "out", **options)
        return result.table["net_revenue"].tolist(), runs(scenario)

    assert revenues([1, 2]) == (pytest.approx([1440, 2880]), 2)
    assert revenues([3, 2, 1]) == (pytest.approx([4320, 2880, 1440]), 3)
    assert revenues([1], overwrite=True) == (pytest.approx([1440]), 4)
    price_frame(days=2, IFM=60).to_csv(tmp_path / "prices.csv", index=False)
    assert revenues([1]) == (pytest.approx([2880]), 5)
    (tmp_path / "mine.py").write_text(STRATEGY.replace("Bid(self.mw)", "Bid(self.mw / 2)"))
    assert revenues([1]) == (pytest.approx([1440]), 6)
    for result in (tmp_path / "out").glob("cases/*/result.json"):
        result.write_text('{"summ')
    assert revenues([1]) == (pytest.approx([1440]), 7)


def test_a_result_that_overwrite_failed_to_replace_is_not_reused(scenario, tmp_path):
    def case(**options):
        tradeday.sweep(scenario, {MW: [1]}, jobs=1, out=tmp_path / "out", **options)
        return json.loads((tmp_path / "out" / "sweep.json").read_text())["cases"][0]

    # A file that the strategy opens is not watched.
    opened = tmp_path / "mw.txt"
    reads = f"self.mw, self.fault = float(Path({str(opened)!r}).read_text()), fault"
    (tmp_path / "mine.py").write_text(STRATEGY.replace("self.mw, self.fault = mw, fault", reads))
    opened.write_text("1")
    assert not case()["error"]
    opened.write_text("broken")
    with suppress(InputError):
        assert case(overwrite=True)["error"]
    opened.write_text("2")
    assert case()["summary"]["resources"]["b"]["net_revenue"] == pytest.approx(2880)
    assert case()["reused"]


def test_python_objects_and_other_frames_are_never_taken_for_finished(tmp_path):
    def revenue(mw, price, strategy=None):
        class Sell:
            def bid(self, view):
                return Bid(mw)

        scenario = {"battery": {"b": {"power_mw": 5, "energy_mwh": 1000, "strategy": strategy or Sell}}}
        result = tradeday.sweep(scenario, {"seed": [1]}, prices=price_frame(IFM=price), jobs=1, out=tmp_path)
        return result.table["net_revenue"][0], result.summary["reused"]

    assert [revenue(1, 30), revenue(2, 30)] == [(pytest.approx(720), 0), (pytest.approx(1440), 0)]
    assert [revenue(0, price, "mpc")[1] for price in (30, 31, 30)] == [0, 0, 1]


def test_an_interrupted_sweep_carries_on(scenario, tmp_path):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="2 of 3 cases are stored"):
        tradeday.sweep(scenario, {MW: [1, 2, 3]}, jobs=1, out=tmp_path / "out", progress=stop)
    assert tradeday.sweep(scenario, {MW: [1, 2, 3]}, jobs=1, out=tmp_path / "out").summary["reused"] == 2
    assert runs(scenario) == 3


def test_kept_runs_open_and_no_value_names_a_file(scenario, tmp_path):
    before = set(tmp_path.rglob("*"))
    names = ["../../escaped", str(tmp_path / "absolute"), "=1+1"]
    out = tmp_path / "deep" / "out"
    result = tradeday.sweep(scenario, {"name": names}, settings={MW: 1}, jobs=1, out=out, keep_runs=True)
    assert {path for path in set(tmp_path.rglob("*")) - before if path.is_file() and out not in path.parents} == {
        tmp_path / "calls"
    }
    for case, name in zip(result.summary["cases"], names, strict=True):
        run = tradeday.open_run(out / case["run"])
        assert (run.summary["name"], run.ledger()["amount"].sum()) == (name, pytest.approx(1440))
    assert pd.read_csv(out / "sweep.csv")["name"][2] == "'=1+1"


def test_foresight_and_synthetic_prices_are_marked_wherever_the_figures_are(tmp_path):
    vary = ["--vary", "battery.main.forecaster=recent,perfect", "--set", "battery.main.strategy=mpc"]
    shorter = ["--set", "to=2025-06-02", "--set", "market.layers=IFM"]
    outcome = cli("sweep", "demo", *vary, *shorter, "--jobs", 1, "--out", tmp_path)
    (tmp_path / "report.html").unlink()
    assert cli("report", tmp_path).code == 0
    for text in (outcome.out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "Synthetic prices" in text and "Case 2: Perfect foresight" in text
    assert [line.endswith("foresight") for line in map(str.strip, outcome.out.splitlines()[-3:-1])] == [False, True]
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert (table["foresight"].tolist(), table["synthetic_prices"].all()) == ([False, True], True)


def test_a_sweep_keeps_out_of_a_runs_folder(scenario, tmp_path):
    tradeday.run(scenario, out=tmp_path / "run")
    with pytest.raises(InputError, match="holds a single run"):
        tradeday.sweep(scenario, {MW: [1]}, out=tmp_path / "run")


@pytest.mark.parametrize(("text", "message"), [('{"format": 99}', "Upgrade tradeday"), ("[1", "is damaged")])
def test_a_newer_or_damaged_sweep_is_refused(tmp_path, text, message):
    (tmp_path / "sweep.json").write_text(text)
    outcome = cli("report", tmp_path)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize("name", [name for name in tradeday.example_sweeps() if name != "fleet-congestion"])
def test_a_case_of_each_bundled_study_earns_money(name):
    grid = load_grid(name, settings={"to": "2025-06-02"})
    figures = tradeday.run(grid.scenario(grid.cases()[0])).resources["fleet" if "fleet" in name else "main"]
    assert figures["profit"] > 0
    assert figures["rejected_bids"] == figures["failed_solves"] == 0


def test_which_duration_at_which_node_is_one_command_and_its_first_line_answers(tmp_path):
    """Two hours a day are dear, so a third and a fourth hour of storage earn little and cost as much."""
    shape = np.zeros(24)
    shape[16:20] = 100, 100, 5, 5
    nodes = [price_frame(IFM=shape * scale).assign(node=node) for node, scale in (("North", 0.5), ("South", 1))]
    pd.concat(nodes).to_csv(tmp_path / "p.csv", index=False)
    battery = [
        "--power-mw",
        1,
        "--round-trip",
        1,
        "--initial-soc-mwh",
        0,
        "--strategy",
        "mpc",
        "--forecaster",
        "perfect",
    ]
    costs = ["--set", "capital_cost_per_kwh=20", "--set", "battery.life_years=1", "--set", "discount_rate=0"]
    vary = ["--vary", "duration_h=1,2,4", "--vary", "prices.node=*"]
    outcome = cli("sweep", tmp_path / "p.csv", *battery, *costs, *vary, "--jobs", 1, "--out", tmp_path / "out")
    # It also ends the day full, with 2 MWh that cost nothing and are worth the mean price.
    first, worth = outcome.out.splitlines()[0], 365 * (200 + 2 * shape.mean()) - 40_000
    assert first.startswith("Best: 2 hours, South") and f"net present value of ${worth:,.0f}." in first
    table = tradeday.open_sweep(tmp_path / "out").table
    assert table.loc[table["profit"].idxmax(), "duration_h"] == 4
    by_value = table.sort_values("net_present_value", ascending=False)
    assert by_value["rank"].tolist() == [1, 2, 3, 4, 5, 6]
    assert [int(line.split()[0]) for line in outcome.out.splitlines()[-7:-1]] == by_value["case"].tolist()
    assert "Highest net present value" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_selling_the_opening_charge_does_not_win_a_sweep(scenario):
    result = tradeday.sweep(scenario, {MW: [0, 2]}, settings={"battery.b.wear_cost_per_mwh": 1}, jobs=1)
    assert result.table["profit"].tolist() == pytest.approx([0, 2784])
    assert result.table["rank"].tolist() == [1, 2]
    assert "Best: mw = 0" in result._repr_html_()


def test_a_key_that_changes_nothing_is_said_to(scenario):
    outcome = cli("sweep", scenario, "--vary", "seed=1..2", "--vary", f"{MW}=1,2", "--jobs", 1)
    assert "The seed changes nothing" in outcome.out and outcome.out.count("changes nothing") == 1
    invented = {"to": "2025-06-02", "market.layers": "IFM", "battery.main.strategy": "mpc"}
    assert "changes nothing" not in str(tradeday.sweep("demo", {"seed": [1, 2]}, settings=invented, jobs=1).summary)


def test_a_sweep_into_the_folder_of_a_released_one_loses_nothing(scenario, tmp_path):
    out = shutil.copytree(Path(__file__).parents[2] / "compatibility" / "format-1" / "sweep", tmp_path / "out")
    before = {path.read_bytes() for path in out.rglob("*") if path.is_file() and path.name != "sweep.json"}
    released = tradeday.open_sweep(out).table
    result = tradeday.sweep(scenario, {MW: [1]}, jobs=1, out=out, keep_runs=True)
    assert str(out / "earlier" / "1") in result.summary["caveats"][-1]
    assert before <= {path.read_bytes() for path in out.rglob("*") if path.is_file()}
    pd.testing.assert_frame_equal(tradeday.open_sweep(out / "earlier" / "1").table, released)
    assert tradeday.report(out / "earlier" / "1").is_file()
    # A wider grid holds all of the last one, and its run stays although none is asked for.
    wider = tradeday.sweep(scenario, {MW: [1, 2]}, jobs=1, out=out)
    assert [bool(case["run"]) for case in wider.summary["cases"]] == [True, False]
    assert not (out / "earlier" / "2").exists()


def test_flags_and_sources_that_do_not_fit_are_refused(scenario, tmp_path):
    prices, size = tmp_path / "prices.csv", ["--power-mw", 1]
    for arguments, message in [
        ([scenario, *size, "--vary", "seed=1"], "--power-mw goes with price files"),
        ([prices, "--vary", "seed=1"], "Give --power-mw and --energy-mwh"),
        ([prices, *size, "--vary", "duration_h=2", "--vary", "energy_mwh=4"], "cannot both be varied"),
        ([prices, *size, "--vary", "duration_h=long"], "give hours as a number"),
        ([prices, *size, "--vary", "duration_h=2", "--vary", "node=TH_*"], "no node in the prices fits 'TH_*'"),
        (["demo", "--vary", "prices.node=*"], "the scenario has none"),
    ]:
        outcome = cli("sweep", *arguments)
        assert outcome.code == 2 and message in outcome.err


def of_one_day(vary, settings=None, **options):
    prices = price_frame(days=2, IFM=lambda starts: 10 + 2 * starts.hour)
    options = {"strategy": "mpc", "first_day": "2025-06-03", **options}
    return tradeday.sweep(prices, vary, settings=settings, jobs=1, **options)


def test_a_varied_limit_on_cycles_is_not_shown_as_the_cycles_made():
    study = of_one_day({"cycles_per_day": [0.25, 5]}, power_mw=1, energy_mwh=4, initial_soc_mwh=0)
    assert study.table["cycles_per_day"].tolist() == [0.25, 5]
    assert dict(columns(study.summary, 9)[1])["Cycles a day"] == ["1.00", "0.25"]


def test_charts_call_markets_by_their_own_names():
    settings = {"to": "2025-06-02", "market.layers": "ifm", "battery.main.strategy": "mpc"}
    study = tradeday.sweep("demo", {"market.rules": ["ercot"]}, settings=settings, jobs=1)
    names = " ".join(study.figures())
    assert "DAM forecast error" in names and "IFM" not in names


def test_what_a_present_value_leaves_out_is_said():
    costs = {"capital_cost_per_kw": 300, "life_years": 10, "discount_rate": 0.1, "fade_per_year": 0.02}
    said = " ".join(of_one_day({"duration_h": [1, 4]}, costs | {"energy_mwh": 7}, power_mw=1).summary["caveats"])
    assert "in proportion to faded capacity" in said and "the same capital cost" in said
    assert "energy_mwh is not used" in said


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"battery.mpc.power_mw": [1]}, {"strategy": ["mpc", "threshold"]}, "threshold has no power_mw"),
        ({"solar.solar.power_mw": [1]}, {"solar": "sun.csv", "solar_mw": 1}, "Give --power-mw"),
        ({"power_mw": [1]}, {"settings": {"battery.power_mw": 7}}, "both varied and set"),
    ],
)
def test_no_battery_is_left_with_a_size_that_was_not_meant(vary, options, message):
    with pytest.raises(InputError, match=message):
        of_one_day(vary, energy_mwh=4, **options)


def test_a_market_with_foresight_does_not_win(scenario):
    """As under iso.foresee_actuals, which marks the run and none of its bidders."""
    tradeday.sweep(scenario, {MW: [1, 2]}, jobs=1, out=scenario.parent / "out")
    stored = json.loads((path := scenario.parent / "out" / "sweep.json").read_text())
    stored["cases"][1]["summary"]["foresight"] = True
    path.write_text(json.dumps(stored))
    study = tradeday.open_sweep(path.parent)
    assert study.table[["rank", "foresight"]].to_numpy().tolist() == [[1, False], [2, True]]
    assert "chosen with these days' prices known" in " ".join(study.summary["caveats"])
