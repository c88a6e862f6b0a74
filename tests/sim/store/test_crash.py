"""Real processes that are killed, interrupted or run out of disk, and then resumed."""

import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pandas as pd
import pytest

import tradeday
from sim.store.schema import FORMAT_VERSION
from tests.support import cli, price_frame

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

DAYS = 10
SETTINGS = {"to": "2025-06-11", "battery.main.strategy": "mpc"}
COMMAND = ["run", "demo", *(f"--set={key}={value}" for key, value in SETTINGS.items())]


@pytest.fixture(scope="module")
def unbroken():
    return tradeday.run("demo", settings=SETTINGS)


def start(folder, *more, setup="pass"):
    # A test runner in the background passes on an ignored SIGINT.
    program = (
        f"import signal; signal.signal(2, signal.default_int_handler); {setup}; import tradeday.cli as c; c.main()"
    )
    command = [sys.executable, "-B", "-c", program, *COMMAND, "--out", str(folder), *more]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def stored_days(folder):
    try:
        with closing(sqlite3.connect(f"{(folder / 'run.sqlite').as_uri()}?mode=ro", uri=True)) as store:
            return store.execute("SELECT count(*) FROM days").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def wait_until(process, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_resumes_to(unbroken, folder):
    assert cli(*COMMAND, "--out", folder, "--resume", "--json").json == unbroken.summary
    resumed = tradeday.open_run(folder)
    for table in ("ledger", "dispatch", "bids"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(unbroken, table)(), check_exact=True)


def test_a_run_killed_at_random_moments_resumes_to_the_same_ledger(tmp_path, unbroken):
    seed = random.randrange(10**6)
    print(f"moments drawn from seed {seed}")
    draw = random.Random(seed)
    for days in (draw.randint(1, 2), draw.randint(4, 5)):
        with start(tmp_path, "--resume") as process:
            wait_until(process, lambda days=days: stored_days(tmp_path) >= days)
            time.sleep(draw.uniform(0, 0.08))
            process.kill()
        assert process.returncode == -signal.SIGKILL
    assert_resumes_to(unbroken, tmp_path)


def test_a_run_killed_halfway_through_writing_a_day_loses_only_that_day(tmp_path, unbroken):
    # With no cache, SQLite has put the unfinished day into the file by the time of the kill.
    setup = """import os; from sim.store.writer import StoreWriter as W; insert = W._insert
def dying(self, table, rows):
    self._connection.execute("PRAGMA cache_size = 0")
    insert(self, table, rows)
    if table == "checkpoint" and len(self.days()) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
W._insert = dying"""
    with start(tmp_path, setup=setup) as process:
        assert process.wait() == -signal.SIGKILL
    assert (tmp_path / "run.sqlite-journal").stat().st_size > 0
    assert tradeday.open_run(tmp_path).summary["days"] == 2
    assert_resumes_to(unbroken, tmp_path)


def test_ctrl_c_says_how_to_carry_on(tmp_path, unbroken):
    with start(tmp_path) as process:
        wait_until(process, lambda: stored_days(tmp_path) >= 1)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "--resume" in errors and "Traceback" not in errors
    assert 1 <= stored_days(tmp_path) < DAYS
    assert "unfinished" in cli("export", tmp_path, "ledger").err
    assert "The run is unfinished" in tradeday.report(tmp_path).read_text(encoding="utf-8")
    assert_resumes_to(unbroken, tmp_path)


def test_ctrl_c_is_not_lost_to_a_solver_that_has_taken_over_the_signal(tmp_path):
    (tmp_path / "solver.py").write_text("""import os, signal
class LikeClp:
    def bid(self, view):
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda *_: None)
            os.kill(os.getpid(), signal.SIGINT)
""")
    with start(tmp_path / "run", f"--set=battery.main.strategy={tmp_path / 'solver.py'}:LikeClp") as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 1 and "Interrupted" in errors


def test_a_full_disk_keeps_the_whole_days(tmp_path, unbroken):
    with start(tmp_path, setup="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (250_000,) * 2)") as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "cannot be written" in errors and "--resume" in errors and "Traceback" not in errors
    assert 1 <= tradeday.open_run(tmp_path).summary["days"] < DAYS
    assert_resumes_to(unbroken, tmp_path)


@pytest.fixture
def stored(tmp_path):
    """The command of a small backtest that has been run."""
    price_frame(days=2, IFM=lambda starts: 20 + starts.hour).to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "idle.py").write_text("class Idle:\n    def bid(self, view):\n        return None\n")
    command = ["backtest", tmp_path / "prices.csv", "--power-mw", 1, "--energy-mwh", 4, "--out", tmp_path / "run"]
    command += ["--strategy", f"{tmp_path / 'idle.py'}:Idle"]
    assert cli(*command).code == 0
    return command


@pytest.mark.parametrize(("name", "old", "new"), [("prices.csv", "43.0", "44.0"), ("idle.py", "None", "[None] * 24")])
def test_resume_refuses_a_changed_input_file(tmp_path, stored, name, old, new):
    before = (tmp_path / "run" / "run.sqlite").read_bytes()
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    outcome = cli(*stored, "--resume")
    assert outcome.code == 2
    assert f"{name} has changed" in outcome.err
    assert (tmp_path / "run" / "run.sqlite").read_bytes() == before


def test_a_run_from_a_newer_version_is_refused_by_every_command(tmp_path, stored):
    with closing(sqlite3.connect(tmp_path / "run" / "run.sqlite")) as store:
        store.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    for command in ([*stored, "--resume"], ["report", tmp_path / "run"], ["export", tmp_path / "run", "ledger"]):
        outcome = cli(*command)
        assert outcome.code == 2
        assert "Upgrade tradeday" in outcome.err


def test_resuming_and_reporting_unpickle_nothing(tmp_path):
    def stop(done, total):
        if done == DAYS - 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tradeday.run("demo", settings=SETTINGS, out=tmp_path, progress=stop)
    # Numba unpickles its own types and machine code, none of which comes from a run's folder.
    ours = "event == 'pickle.find_class' and not sys._getframe(1).f_globals['__name__'].startswith('numba.')"
    setup = f"import os, sys; sys.addaudithook(lambda event, _: {ours} and os._exit(9))"
    assert (
        subprocess.run([sys.executable, "-c", f"{setup}; import pickle; pickle.loads(b'cos\\nsep\\n.')"]).returncode
        == 9
    )
    with start(tmp_path, "--resume", setup=setup) as process:
        process.communicate(timeout=120)
    assert process.returncode == 0
    assert (tmp_path / "report.html").is_file()
