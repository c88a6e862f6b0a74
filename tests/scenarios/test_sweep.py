from datetime import date

import numpy as np
import pytest

import tradeday
from scenarios.sweeps.grid import load_grid, parse_vary
from tests.support import cli
from tradeday import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=1, 2.5,-3", [1, 2.5, -3]),
        ("k=mpc,my file.py:Mine", ["mpc", "my file.py:Mine"]),
        ("k=1..3,7", [1, 2, 3, 7]),
        ("k=[4,16],[30]", [[4, 16], [30]]),
        ("k={3=200,4=1},{}", [{"3": 200, "4": 1}, {}]),
        ('k="energy,spin",energy', ["energy,spin", "energy"]),
        ("k=O'Neil,O'Hare", ["O'Neil", "O'Hare"]),
        ("k=true,2025-06-02", [True, date(2025, 6, 2)]),
    ],
)
def test_values_split_only_at_outer_commas(text, values):
    assert parse_vary([text]) == {"k": values}


@pytest.mark.parametrize("texts", [["seed"], ["seed="], ["seed=1,,2"], ["=1"], ["seed=5..1"], ["a.b=1", 'a."b"=2']])
def test_a_bad_vary_is_refused(texts):
    with pytest.raises(InputError):
        parse_vary(texts)


def test_the_last_key_changes_fastest():
    grid = load_grid("demo", {"seed": np.array([1, 2]), "battery.main.power_mw": range(5, 7)})
    made = [grid.scenario(case) for case in grid.cases()]
    assert [(one.seed, one.battery["main"].power_mw) for one in made] == [(1, 5), (1, 6), (2, 5), (2, 6)]


def test_a_varied_table_does_not_wipe_out_a_key_set_within_it():
    grid = load_grid("demo", {"battery.main.options": [{"a": 1}]}, {"battery.main.options.b": 2})
    assert grid.scenario(grid.cases()[0]).battery["main"].options == {"a": 1, "b": 2}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "base.toml").write_text(tradeday.example("demo"))
    (tmp_path / "study.toml").write_text("""
        base = "base.toml"
        [set]
        prices.files = "in.csv"
        [vary]
        seed = [1, 2]
        "battery.main.round_trip" = [0.8]
        [cases]
        small = { battery.main.power_mw = 1, "battery.main.energy_mwh" = 2 }
        "as it is" = {}
    """)
    return tmp_path / "study.toml"


def test_a_file_crosses_its_cases_with_its_grid_and_finds_paths_beside_itself(study):
    grid = load_grid(study)
    assert [tuple(case.labels.values()) for case in grid.cases()] == [
        ("small", 1, 0.8),
        ("small", 2, 0.8),
        ("as it is", 1, 0.8),
        ("as it is", 2, 0.8),
    ]
    first = grid.scenario(grid.cases()[0])
    assert (first.battery["main"].power_mw, first.battery["main"].energy_mwh) == (1, 2)
    assert first.prices.files == (study.parent.resolve() / "in.csv",)


def test_the_command_line_replaces_a_files_keys(study, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    grid = load_grid(study, {"prices.files": ["a.csv"]}, {"seed": 9})
    assert grid.keys == ["variant", "battery.main.round_trip", "prices.files"]
    first = grid.scenario(grid.cases()[0])
    assert (first.seed, first.prices.files) == (9, (tmp_path.resolve() / "here" / "a.csv",))
    with pytest.raises(InputError, match="set by the sweep's case 'small'"):
        load_grid(study, {"battery.main.power_mw": [1, 2]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "demo"\n[vray]\nseed = [1]', "Did you mean 'vary'"),
        ('base = "demo"\n[vary]\nseed = 1', "seed needs a list"),
        ('base = "demo"\nvary = 3', r"a \[vary\] table"),
        ("[vary]\nseed = [1]", "'base' is missing"),
        ('base = "demo"', "nothing is varied"),
        ('base = "demo"\n[cases]\nseed = 1', "must be a table"),
        ('base = "demo"\n[set]\nseed = 1\n[vary]\nseed = [2]', "both varied and set"),
    ],
)
def test_a_bad_sweep_file_is_refused(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_grid(tmp_path / "study.toml")


def test_a_grid_beyond_the_limit_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="1,000,000,000 cases"):
        load_grid("demo", dict.fromkeys("abc", range(1000)))


@pytest.mark.parametrize("name", tradeday.example_sweeps())
def test_a_bundled_sweep_is_listed_and_printed_and_its_cases_are_valid_and_distinct(name, tmp_path):
    assert name in cli("examples").out
    (tmp_path / "mine.toml").write_text(cli("examples", name).out)
    bundled, copied = load_grid(name), load_grid(tmp_path / "mine.toml")
    scenarios = [copied.scenario(case) for case in copied.cases()]
    assert scenarios == [bundled.scenario(case) for case in bundled.cases()]
    assert len({one.model_dump_json() for one in scenarios}) == len(scenarios) > 1
