"""Every function and command takes the options of the one table, and every docstring's example runs."""

import doctest
import inspect
import subprocess
import sys
from datetime import date

import hypothesis
import pandas as pd
import pytest
import typer

import tradeday
from scenarios.options.building import backtest_scenario
from scenarios.options.table import REFUSED, ROWS, flag_of
from tests.compatibility.surface import scenario_keys
from tests.support import cli
from tradeday import testing
from tradeday.cli import app
from tradeday.gym import BatteryEnv

COMMANDS = ("backtest", "value", "screen", "sweep", "project", "bid", "settle")
SIZE = {"power_mw": 1, "energy_mwh": 4}
TAKERS = {name: getattr(tradeday, name) for name in (*COMMANDS, "SteppedRun")} | {"BatteryEnv": BatteryEnv}
NEEDS = {
    "screen": {"jobs": 1},
    "sweep": {"vary": {"seed": [1]}, "jobs": 1},
    "bid": {"at": "2025-06-02T09:30", "soc_mwh": 2},
    "settle": {"schedule": "meter.csv"},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Three days at 10 until noon and 50 after: 4 MWh earn 160 a day, and a steady 1 MW earns 720."""
    monkeypatch.chdir(tmp_path)
    hours = pd.date_range("2025-06-01", periods=72, freq="h", tz="America/Los_Angeles")
    table = pd.DataFrame({"interval_start": [hour.isoformat() for hour in hours]})
    table.assign(market="IFM", node="north", lmp=([10] * 12 + [50] * 12) * 3).to_csv("prices.csv", index=False)
    table.assign(metered_mw=1.0).to_csv("meter.csv", index=False)


def call(name, **options):
    return TAKERS[name]("prices.csv", **SIZE, **NEEDS.get(name, {}), **options)


@pytest.mark.parametrize("name", TAKERS)
def test_each_option_is_in_the_signature_and_the_help(name):
    taker = TAKERS[name]
    assert ROWS.keys() <= inspect.signature(taker).parameters.keys()
    text = (taker.__init__ if inspect.isclass(taker) else taker).__doc__
    assert [option for option, row in ROWS.items() if f"{option} ({row.unit}): " not in text] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_is_a_flag(name):
    flags = {flag for parameter in typer.main.get_command(app).commands[name].params for flag in parameter.opts}
    assert {flag_of(option) for option in ROWS} - flags == {"--battery"}


def test_each_option_sets_a_key_of_the_schema():
    assert {row.key for row in ROWS.values()} <= {key for key, _, _ in scenario_keys()}


def test_the_defaults_that_are_numbers_are_the_schemas():
    (battery,) = backtest_scenario([], SIZE).battery.values()
    storage = battery.storage()
    assert float(ROWS["round_trip"].default) == pytest.approx(storage.charge_efficiency * storage.discharge_efficiency)
    assert float(ROWS["wear_cost_per_mwh"].default) == storage.wear_cost_per_mwh


@pytest.mark.parametrize("option", [option for option in ROWS if option not in (*SIZE, "no_grid_charging")])
@pytest.mark.parametrize("name", TAKERS)
def test_no_option_is_dropped_on_the_way(name, option):
    """No key can hold this value, so it is refused wherever it arrives."""
    bad = {"battery": {"soc_min_mwh": -1}, "solar": "none.csv", "wind": "none.csv"}.get(option, -1.5)
    more = {"backtest": 1} if name == "screen" else {}
    with pytest.raises(tradeday.InputError) as refusal:
        call(name, **{option: bad}, **more)
    words = {option.removesuffix("_mw"), flag_of(option), ROWS[option].key.rpartition(".")[2], "soc_min_mwh"}
    assert any(word in str(refusal.value) for word in words)


def test_wear_is_charged_alike_by_keyword_and_by_flag():
    keywords = {"round_trip": 1, "initial_soc_mwh": 0, "wear_cost_per_mwh": 5}
    assert call("value", **keywords).profit == pytest.approx(3 * 4 * (40 - 5))
    flags = [part for option, value in (SIZE | keywords).items() for part in (flag_of(option), value)]
    (by_flag,) = cli("backtest", "prices.csv", *flags, "--json").json["resources"].values()
    run = call("backtest", **keywords)
    (by_keyword,) = run.resources.values()
    sold_mwh = run.dispatch()["metered_mw"].clip(lower=0).sum()
    assert by_flag["own_costs"] == by_keyword["own_costs"] == pytest.approx(5 * sold_mwh) != 0


@pytest.mark.parametrize(("name", "option"), [(name, option) for name in REFUSED for option in REFUSED[name]])
def test_what_cannot_be_honoured_is_refused(name, option):
    with pytest.raises(tradeday.InputError, match=f"--{option} does not apply"):
        call(name, **{option: "hourly"})


def test_a_strategy_with_nothing_to_bid_for_is_named():
    assert "Not used without a twin: --strategy." in call("settle", twin=False, strategy="mpc").summary["notes"]
    assert "Not used without --backtest: --strategy." in call("screen", strategy="mpc").summary["notes"]


def test_a_refused_flag_says_why_and_is_not_offered():
    outcome = cli("value", "demo", "--strategy", "mpc")
    assert outcome.code == 2 and "makes no bids" in outcome.err
    assert "--strategy" not in cli("value", "--help").out


@pytest.mark.parametrize("name", TAKERS)
def test_a_misspelt_keyword_gets_a_suggestion(name):
    with pytest.raises(TypeError, match="Did you mean 'round_trip'"):
        call(name, roundtrip=0.9)


def test_help_loads_nothing_slow(request):
    code = "import sys, tradeday.cli; print({'pandas', 'pydantic', 'numpy'} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=request.config.rootpath)
    assert done.stdout.strip() == "set()"


PUBLIC = {name: getattr(tradeday, name) for name in tradeday.__all__} | {"BatteryEnv": BatteryEnv}
PUBLIC |= {f"testing.{name}": getattr(testing, name) for name in testing.__all__}
EXAMPLES = {
    name: text
    for name, thing in PUBLIC.items()
    if ">>>" in (text := f"{thing.__doc__}\n\n{thing.__init__.__doc__ if inspect.isclass(thing) else ''}")
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_docstrings_example_runs(name):
    if '("run")' in EXAMPLES[name]:
        call("backtest", strategy="threshold", out="run").close()
    names = {"tradeday": tradeday, "BatteryEnv": BatteryEnv, "testing": testing, "hypothesis": hypothesis, "date": date}
    test = doctest.DocTestParser().get_doctest(EXAMPLES[name], names, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_every_public_function_shows_a_call():
    assert {name for name, one in PUBLIC.items() if inspect.isfunction(one)} - EXAMPLES.keys() == set()


def test_every_public_class_has_a_docstring():
    """A dataclass or a named tuple without one is given its signature instead."""
    classes = {name: one for name, one in PUBLIC.items() if inspect.isclass(one)}
    assert [
        name for name, one in classes.items() if not one.__doc__ or one.__doc__.startswith(f"{one.__name__}(")
    ] == []
