"""The user's own modules beside tradeday's, the console's encoding, and files left open."""

import gc
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

import tradeday
from tests.support import price_frame, run_battery

ROOT = Path(tradeday.__file__).parents[1]


def python(folder, *arguments, **variables):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **variables}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, timeout=300)


def test_a_script_named_sim_runs_and_is_told_of_its_neighbour(tmp_path):
    (tmp_path / "sim.py").write_text("import tradeday, sim.loop.clock, markets.errors, helper\nprint(helper.WORD)")
    (tmp_path / "markets.py").write_text("raise SystemExit('not ours')")
    (tmp_path / "helper.py").write_text("WORD = 'found'")
    done = python(tmp_path, "sim.py")
    assert (done.returncode, done.stdout.strip()) == (0, b"found")
    assert b"markets.py. To import that, rename it" in done.stderr and b"`import sim`" not in done.stderr


def test_a_module_of_that_name_that_is_in_use_is_named(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "__init__.py").touch()
    done = python(tmp_path, "-c", "import agents, tradeday")
    assert b"__init__.py has the name of tradeday's own package 'agents'" in done.stderr.splitlines()[-1]


def test_the_command_ignores_such_modules_and_writes_to_any_console(tmp_path):
    (tmp_path / "scenarios.py").write_text("raise SystemExit('not ours')")
    price_frame(IFM=30).assign(node="\u2205 Umland").to_csv(tmp_path / "p.csv", index=False)
    for command, shown in (("check", b"\\u2205 Umland"), ("convert", "\u2205 Umland".encode())):
        done = python(tmp_path, "-m", "tradeday", "prices", command, "p.csv", PYTHONIOENCODING="cp1252")
        assert (done.returncode, done.stderr) == (0, b"") and shown in done.stdout


@pytest.mark.slow
def test_a_sweeps_processes_are_not_misled_either(tmp_path):
    (tmp_path / "sim.py").write_text("raise SystemExit('not ours')")
    flags = ["--vary", "seed=1,2", "--set", "to=2025-06-02", "--set", "from=2025-06-02", "--jobs", "2", "--out", "s"]
    done = python(tmp_path, "-m", "tradeday", "sweep", "demo", *flags)
    assert done.returncode == 0 and b"not ours" not in done.stderr, done.stderr


def test_a_runs_database_is_closed_when_the_run_is_dropped():
    run = run_battery(price_frame(IFM=30), lambda view: None)
    connection = run.store._connection
    del run
    gc.collect()
    with pytest.raises(sqlite3.ProgrammingError, match="closed"):
        connection.execute("SELECT 1")
