"""A real Dask scheduler and two worker processes, all on 127.0.0.1 and all started here."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest

import tradeday
from sim.sweeps import cluster
from tests.support import cli, price_frame

distributed = pytest.importorskip("distributed")

# The sender's files are hidden from a worker, as if it were another machine.
WORKER = """
import asyncio, sys
from distributed import Worker
address, hidden, scratch = sys.argv[1:]

def hide(event, arguments):
    if event == "open" and str(arguments[0]).startswith(hidden):
        raise FileNotFoundError(arguments[0])

async def main():
    options = dict(nthreads=1, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", memory_limit=0)
    async with Worker(address, local_directory=scratch, death_timeout=60, **options) as worker:
        await worker.finished()

sys.addaudithook(hide)
asyncio.run(main())
"""
SCHEDULER = """
import asyncio, sys
from distributed import Scheduler
sys.modules["sim"] = None

async def main():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0", idle_timeout=300)
    async with Scheduler(scheduler_file=sys.argv[1], **options) as scheduler:
        await scheduler.finished()

asyncio.run(main())
"""
# The first worker to meet seed 3 is killed in the middle of that case.
STRATEGY = """
import os, signal
from pathlib import Path
from agents.battery.strategies.mpc import Mpc

class Mine(Mpc):
    def bid(self, view):
        fuse = Path(os.environ.get("FUSE", "no fuse"))
        if view.seed == 3 and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().bid(view)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("cluster").resolve()
    (root / "sender" / "prices").mkdir(parents=True)
    for market in ("IFM", "FMM"):
        prices = price_frame(days=3, **{market: lambda starts: 20 + (starts.hour * 7 + starts.minute) % 31})
        prices.to_csv(root / "sender" / "prices" / f"{market}.csv", index=False)
    (root / "sender" / "mine.py").write_text(STRATEGY)
    (root / "sender" / "s.toml").write_text("""
        prices.files = "prices/*.csv"
        battery.b = { power_mw = 1, energy_mwh = 4, strategy = "mine.py:Mine" }
    """)
    return root


@pytest.fixture(scope="module")
def running(folder):
    """The scheduler's address, and the workers' processes."""
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:

        def start(*arguments):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", *map(str, arguments)], cwd=folder))
            stack.callback(process.kill)
            return process

        start(SCHEDULER, folder / "scheduler.json")
        deadline = time.monotonic() + 120
        while not ((path := folder / "scheduler.json").exists() and path.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        address = json.loads(path.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        patch.setenv("FUSE", str(folder / "fuse"))
        patch.setenv("TMPDIR", str(folder))
        workers = [start(WORKER, address, folder / "sender", folder / "scratch") for _ in range(2)]
        patch.undo()
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_cluster_gives_the_table_of_a_serial_sweep_also_when_a_worker_is_killed(folder, running):
    address, workers = running
    command = ["sweep", folder / "sender" / "s.toml", "--vary", "battery.b.energy_mwh=2,4", "--vary", "seed=1..3"]
    serial = cli(*command, "--jobs", 1, "--json").json["table"]
    assert len({row["net_revenue"] for row in serial}) == 2
    assert cli(*command, "--scheduler", address, "--json").json["table"] == serial
    assert [worker.poll() for worker in workers] == [None, None]

    (folder / "fuse").touch()
    out = folder / "sender" / "out"
    survived = cli(*command, "--scheduler", address, "--out", out, "--keep-runs", "--json").json
    assert survived["table"] == serial
    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    ledger = tradeday.open_run(out / survived["cases"][5]["run"]).ledger()
    assert ledger["amount"].sum() == pytest.approx(serial[5]["net_revenue"])


def test_frames_and_classes_travel_and_a_given_client_stays_open(running):
    class Sell:
        def bid(self, view):
            return tradeday.Bid(view.resource.max_mw)

    scenario = {"battery": {"b": {"energy_mwh": 1000, "strategy": Sell}}}
    with distributed.Client(running[0], set_as_default=False) as client:
        result = tradeday.sweep(scenario, {"battery.b.power_mw": [1, 2]}, prices=price_frame(IFM=30), scheduler=client)
        assert client.status == "running"
    assert result.table["net_revenue"].tolist() == pytest.approx([720, 1440])


def test_a_workers_message_names_the_senders_file(folder, running):
    (folder / "sender" / "bad.csv").write_text("no,prices\n1,2\n")
    vary = {"prices.files": [folder / "sender" / "bad.csv", folder / "sender" / "prices"]}
    there = tradeday.sweep(folder / "sender" / "s.toml", vary, scheduler=running[0])
    pd.testing.assert_frame_equal(there.table, tradeday.sweep(folder / "sender" / "s.toml", vary, jobs=1).table)
    assert list(there.failures) == [1] and "bad.csv" in there.failures[1]


def test_a_worker_with_another_version_gives_no_figures(running, monkeypatch):
    monkeypatch.setattr(cluster, "versions", lambda: {"tradeday": "99"})
    assert "Install version 99" in tradeday.sweep("demo", {"seed": [1]}, scheduler=running[0]).failures[1]


def test_an_address_where_no_scheduler_listens_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        outcome = cli("sweep", "demo", "--vary", "seed=1", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert outcome.code == 2 and "no Dask scheduler answers" in outcome.err
