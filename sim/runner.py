"""From a scenario to a stored run."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from markets.errors import InputError
from scenarios.inputs import input_hashes
from scenarios.schema.scenario import Scenario
from sim.assembly import build_setup
from sim.assets.kinds import KINDS
from sim.engine import Progress, simulate
from sim.loop.run_setup import RunSetup
from sim.store.reader import StoreReader
from sim.store.writer import StoreWriter


def run_scenario(
    scenario: Scenario,
    frames: Sequence[pd.DataFrame] = (),
    out: Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> StoreReader:
    """Without `out`, the store is a temporary file that goes when the result does."""
    if resume and out is None:
        raise InputError("--resume needs the run's folder. Add --out DIR.")
    if resume and overwrite:
        raise InputError("--resume keeps a stored run and --overwrite replaces it. Choose one.")
    setup, inputs = build_setup(scenario, frames), run_inputs(scenario, frames)
    return run_setup(setup, scenario, inputs, out, resume=resume, overwrite=overwrite, progress=progress)


def run_inputs(scenario: Scenario, frames: Sequence[pd.DataFrame]) -> dict[str, str]:
    inputs = input_hashes(scenario)
    for number, frame in enumerate(frames, 1):
        inputs[f"DataFrame {number}"] = hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy()).hexdigest()
    return inputs


def run_setup(
    setup: RunSetup,
    scenario: Scenario,
    inputs: dict[str, str],
    out: Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> StoreReader:
    for kind in KINDS:
        kind.add_twins(setup)
    store = StoreWriter.open(out, setup, scenario, inputs, resume=resume, overwrite=overwrite)
    try:
        simulate(setup, store, progress)
    except BaseException as error:
        kept = f"{len(store.days())} of {len(setup.days)} days are stored in {out}."
        store.close()
        # SimPy raises a copy, whose cause is the original.
        original = error.__cause__ if type(error.__cause__) is type(error) else error
        if isinstance(original, InputError):
            raise InputError(f"{original} {kept}" if out else str(original)) from original.__cause__
        if out:
            error.add_note(f"{kept} Carry on with --resume.")
        raise
    return store.reader()
