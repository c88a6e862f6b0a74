"""The readers of RTS-GMLC and PGLib-UC, on invented cases small enough to work out by hand."""

import json
from pathlib import Path

import pytest
from pytest import approx

import tradeday
from tests.markets.iso.support import TRIANGLE_CASE, case_text, play, price, quantity
from tests.support import cli
from tradeday import InputError

SHARED = Path(__file__).parents[4] / "shared" / "cases"
GEN = """GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,\
Start Time Cold Hr,Start Time Warm Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU,\
Fuel Price $/MMBTU,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM
coal,1,STEAM,Coal,200,40,4,4,5,12,6,300,200,100,2,0.5,1,12000,9000,10000,1
gas,2,CT,Gas CT,100,10,1,1,10,1,0.5,30,20,10,4,1,NA,15000,10000,NA,0
river,2,HYDRO,Hydro,20,0,0,0,20,0,0,0,0,0,0,0,NA,0,0,NA,0
pond,2,STORAGE,Storage,50,0,0,0,50,0,0,0,0,0,0,0,NA,0,0,NA,0
"""
POINTERS = """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,A,MW Load,9,../SERIES/ahead.csv
REAL_TIME,Area,A,MW Load,9,../series/real.csv
DAY_AHEAD,Generator,river,PMax MW,9,../series/ahead.csv
DAY_AHEAD,Generator,river,PMin MW,9,../series/ahead.csv
DAY_AHEAD,Reserve,Flex_Up,Requirement,1,../series/flex.csv
"""


def rts_folder(folder, **changed):
    def periods(count, values):
        return "".join(f"2020,7,5,{period + 1},{values}\n" for period in range(count))

    files = {
        "SourceData/bus": "Bus ID,MW Load,Area\n2,30,A\n1,10,A\n",
        "SourceData/branch": "UID,From Bus,To Bus,X,Cont Rating\nL,1,2,0.1,70\n",
        "SourceData/dc_branch": "UID,From Bus,To Bus,MW Load\nDC,1,2,10\n",
        "SourceData/gen": GEN,
        "SourceData/timeseries_pointers": POINTERS,
        "SourceData/reserves": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
        'Eligible Device SubCategories,Direction\nFlex_Up,1200,1,A,"(Coal,Wind)",Up\n',
        "series/ahead": "Year,Month,Day,Period,A,river\n" + periods(24, "160,15"),
        "series/real": "Year,Month,Day,Period,A\n" + periods(288, "200"),
        "series/flex": f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n2020,7,5{',7' * 24}\n",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / f"{name}.csv").write_text(text.replace(*changed.get(name.partition("/")[2], ("", ""))))
    return {"from": "2020-07-05", "market": {"layers": "ifm"}, "iso": {"case": folder, "fmm_intervals": 1}}


def test_an_rts_folder_gives_costs_loads_lines_and_reserves(tmp_path):
    """Bus 2 has 120 MW of load: 15 from the river, 80 over the two lines, and 25 from gas."""
    run = play(rts_folder(tmp_path))
    assert [price(run, node=node)[0] for node in "12"] == approx([21, 40])
    assert run.resources["coal"]["own_costs"] == approx(24 * (40 * 25 + 60 * 19 + 20 * 21))
    assert run.resources["gas"]["own_costs"] == approx(24 * (10 * 60 + 15 * 40))
    assert quantity(run, "coal", "ifm_flex_up") == approx(24 * 7)
    assert all(words in " ".join(run.summary["notes"]) for words in ("pond", "actuals are not used"))


def test_a_cases_renewable_keeps_its_series_under_a_new_offer(tmp_path):
    scenario = rts_folder(tmp_path)
    scenario["iso"]["generator"] = {"river": {"offer": [[20, -5]]}}
    assert quantity(play(scenario), "river", "ifm_energy") == approx(24 * 15)


def test_a_derated_must_take_unit_gives_what_is_left_of_it(tmp_path):
    scenario = rts_folder(tmp_path)
    outage = {"start": "2020-07-05T00:00", "end": "2020-07-06T00:00", "available": 0.5}
    scenario["iso"]["generator"] = {"river": {"outages": [outage]}}
    assert quantity(play(scenario), "river", "ifm_energy") == approx(24 * 7.5)


def test_a_derated_renewable_is_not_taken_for_a_curtailed_one(tmp_path):
    """It has 15 MW until noon and 20 from then on, and gives half of that, whatever the last run expected."""
    must_take = "DAY_AHEAD,Generator,river,PMin MW,9,../series/ahead.csv"
    scenario = rts_folder(
        tmp_path, timeseries_pointers=(must_take, "REAL_TIME,Generator,river,PMax MW,9,../series/r.csv")
    )
    rows = "".join(f"2020,7,5,{period + 1},{15 if period < 144 else 20}\n" for period in range(288))
    (tmp_path / "series" / "r.csv").write_text("Year,Month,Day,Period,river\n" + rows)
    outage = {"start": "2020-07-05T00:00", "end": "2020-07-06T00:00", "available": 0.5}
    scenario["iso"]["generator"] = {"river": {"outages": [outage]}}
    ledger = play(scenario | {"market": {"layers": "ifm,fmm"}}).ledger()
    assert ledger.query("resource == 'river'")["quantity"].sum() == approx(12 * (15 + 20) / 2)


def test_real_time_takes_an_rts_folders_actuals(tmp_path):
    run = play(rts_folder(tmp_path) | {"market": {"layers": "ifm,fmm"}})
    # The runs for the first three intervals come before any actual has been measured.
    assert [quantity(run, name, "fmm_energy") for name in ("coal", "gas")] == approx([23.25 * 10, 23.25 * 30])


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"gen": ("gas,2", "gas,7")}, "gen.csv, row 3, column 'Bus ID'"),
        ({"gen": ("9000,10000", "9000,8000")}, "row 2.*neither may fall"),
        ({"branch": ("0.1", "0")}, "no reactance"),
        ({"ahead": ("2020,7,5,9,160,15\n", "")}, "ahead.csv lacks values of A on 2020-07-05"),
        ({"timeseries_pointers": ("flex.csv", "lost.csv")}, "lost.csv"),
    ],
)
def test_a_bad_rts_folder_is_refused_by_file_and_row(tmp_path, changed, words):
    with pytest.raises(InputError, match=words):
        tradeday.run(rts_folder(tmp_path, **changed))


def thermal(points, **keys):
    low, high = points[0][0], points[-1][0]
    return {
        **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), high),
        **dict.fromkeys(("must_run", "unit_on_t0", "power_output_t0", "time_up_t0"), 0),
        **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_down_t0"), 1),
        "power_output_minimum": low,
        "power_output_maximum": high,
        "startup": [{"lag": 1, "cost": 100}, {"lag": 2, "cost": 300}],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        **keys,
    }


def pglib_file(folder, **changed):
    base = thermal([(20, 200), (100, 1000)], must_run=1, unit_on_t0=1, power_output_t0=50, ramp_up_limit=30)
    case = {
        "time_periods": 3,
        "demand": [60, 60, 100],
        "reserves": [0, 0, 10],
        "thermal_generators": {"base": base, "peak": thermal([(10, 500), (40, 1700)])},
        "renewable_generators": {"sun": {"power_output_minimum": [5, 5, 5], "power_output_maximum": [5, 5, 10]}},
    }
    (folder / "case.json").write_text(json.dumps(case | changed))
    return folder / "case.json"


def test_clear_commits_a_pglib_uc_case(tmp_path):
    """In the last hour the base unit can rise to 85 MW, reserve included. So the peaker starts, cold, for 10 MW."""
    summary = cli("clear", pglib_file(tmp_path), "--json", "--gap", "0").json
    assert summary["objective"] == approx(10 * (55 + 55 + 80) + 500 + 300)
    assert summary["output_mw"]["peak"] == approx([0, 0, 10])


@pytest.mark.parametrize(
    ("changed", "words"),
    [({"demand": [1]}, "1 values for 3"), ({"thermal_generators": {"g": {}}}, "thermal_generators.g.must_run")],
)
def test_a_bad_pglib_uc_case_is_refused_by_key(tmp_path, changed, words):
    outcome = cli("clear", pglib_file(tmp_path, **changed))
    assert (outcome.code, words in outcome.err) == (2, True)


def test_matpowers_base_may_be_a_quotient_and_its_three_phase_tables_are_named(tmp_path):
    text = case_text(*TRIANGLE_CASE).replace("baseMVA = 100", "baseMVA = 50/3") + "mpc.bus3p = [1 1 12.47];\n"
    (tmp_path / "case.m").write_text(text)
    cleared = tradeday.clear(tmp_path / "case.m")
    assert cleared.objective == approx(2700)
    assert "three-phase tables (mpc.bus3p)" in cleared.warnings[0]


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="the public grids are not at hand")
def test_public_grids_cost_what_other_tools_find():
    uc = cli("clear", SHARED / "pglib-uc/rts_gmlc_2020-07-06.json", "--json").json
    assert 3_721_894 <= uc["objective"] <= 1.005 * 3_738_062
    iso = {"case": SHARED / "rts-gmlc/RTS_Data", "history_days": 0}
    system = play({"from": "2020-07-12", "market": {"layers": "ifm"}, "iso": iso}).summary["system"]
    assert system["generation_cost"] == approx(1_931_083, rel=0.03)
    assert not system["price_limit_binding"]
