"""A case run from copies of its input files, as on a cluster's worker."""

import shutil
import zlib
from pathlib import Path

import pytest

import tradeday
from scenarios.inputs import input_hashes
from sim.sweeps.job import Job, run_job
from tests.support import price_frame


def job_of(scenario, settings=None):
    loaded = tradeday.load_scenario(scenario, settings)
    return Job.of(loaded, input_hashes(loaded), (), keep_run=False)


@pytest.mark.parametrize("name", tradeday.examples())
def test_a_scenario_is_the_same_after_travelling(name):
    assert job_of(name).inputs == {}
    assert tradeday.load_scenario(job_of(name).scenario) == tradeday.load_scenario(name)


def test_price_and_demand_files_travel(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    prices = price_frame(IFM=lambda starts: 20 + starts.hour)
    prices.to_csv(home / "prices.csv", index=False)
    prices[["interval_start"]].assign(steam_mw=0.45).to_csv(home / "steam.csv", index=False)
    settings = {"to": "2025-06-02", "prices.files": home / "prices.csv", "chp.plant.products": "energy"}
    job = job_of("chp", settings | {"chp.plant.steam_demand_mw": home / "steam.csv"})
    here = run_job(job)
    files = {digest: zlib.compress(Path(path).read_bytes()) for path, digest in job.inputs.items()}
    shutil.rmtree(home)
    assert (here.error, len(files)) == (None, 2)
    assert run_job(job, files) == here


def test_a_file_that_changes_during_a_sweep_fails_the_case(tmp_path):
    price_frame(IFM=20).to_csv(tmp_path / "prices.csv", index=False)
    job = job_of("demo", {"to": "2025-06-02", "prices.files": tmp_path / "prices.csv"})
    price_frame(IFM=21).to_csv(tmp_path / "prices.csv", index=False)
    assert "changed after the sweep began" in run_job(job).error
