"""From a grid to the results of all its cases."""

import hashlib
import tempfile
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError
from markets.notes import Note, weighed
from scenarios.inputs import input_hashes
from scenarios.schema.battery import BatterySpec
from scenarios.sweeps.grid import ParameterGrid, SweepCase
from scenarios.sweeps.keys import cost_warnings
from sim.engine import Progress
from sim.sweeps.cluster import on_cluster
from sim.sweeps.folder import SweepFolder
from sim.sweeps.job import Job, Outcome
from sim.sweeps.local import Outcomes, in_processes, in_this_process

# From a case, the folder of its run and its summary, to its pro formas by resource.
Appraiser = Callable[[SweepCase, Path, dict[str, Any]], dict[str, Any]]


def run_sweep(
    grid: ParameterGrid,
    frames: Sequence[pd.DataFrame] = (),
    out: Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    keep_runs: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    appraise: Appraiser | None = None,
) -> dict[str, Any]:
    """JSON-ready: `name`, `description`, the varied `keys`, and `cases` in the grid's order."""
    check_workers(jobs, scheduler)
    if keep_runs and out is None:
        raise InputError("--keep-runs needs a folder to keep them in. Add --out DIR.")
    with ExitStack() as stack:
        # A pro forma is built from a case's stored run.
        where = out or (
            Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tradeday-"))) if appraise else None
        )
        folder, kept = SweepFolder(where) if where else None, keep_runs or bool(appraise)
        sweep = _played(grid, frames, folder, (jobs, scheduler), kept, overwrite, progress)
        if folder and appraise:
            _add_projects(sweep, grid.cases(), folder, appraise, progress)
    for case in sweep["cases"] if out is None else ():
        case["run"] = None
    if folder and out:
        if aside := folder.set_aside(sweep):
            sweep["notes"].append(Note("moved_files", f"The sweep that this folder held before is now in {aside}."))
        folder.write(weighed(sweep))
    return sweep


def _add_projects(
    sweep: dict[str, Any], cases: list[SweepCase], folder: SweepFolder, appraise: Appraiser, progress: Progress | None
) -> None:
    """A case whose pro forma is refused has failed."""
    for case, result in zip(cases, sweep["cases"], strict=True):
        if not result["error"]:
            try:
                result["projects"] = appraise(case, folder.path / result["run"], result["summary"])
            except InputError as error:
                result["error"] = str(error)
        if progress:
            progress(result["case"], len(cases))
    if all(result["error"] for result in sweep["cases"]):
        for result in (result for result in sweep["cases"] if result["run"]):
            raise InputError(result["error"])


def _played(
    grid: ParameterGrid,
    frames: Sequence[pd.DataFrame],
    folder: SweepFolder | None,
    workers: tuple[int | None, Any],
    keep_runs: bool,
    overwrite: bool,
    progress: Progress | None,
) -> dict[str, Any]:
    cases = grid.cases()
    fingerprints, distinct, outcomes, warnings = _plan(grid, frames, keep_runs)
    if not distinct:
        raise InputError(outcomes[fingerprints[0]].error)
    reused = set()
    if folder:
        folder.claim()
        for fingerprint in distinct:
            if overwrite:
                folder.disown(fingerprint)
            elif result := folder.finished(fingerprint, keep_runs):
                outcomes[fingerprint] = Outcome(result)
                reused.add(fingerprint)
    due = {fingerprint: job for fingerprint, job in distinct.items() if fingerprint not in outcomes}
    _run_due(due, outcomes, folder, *workers, progress or (lambda done, total: None))
    if all(outcome.bad_input for outcome in outcomes.values()):
        raise InputError(outcomes[fingerprints[0]].error)
    return {
        "name": grid.name or next(iter(distinct.values())).scenario.get("name", "sweep"),
        "description": grid.description,
        "keys": grid.keys,
        "notes": [*grid.notes, *(() if grid.appraised else warnings)],
        "cases": [
            {
                "case": number,
                "settings": case.labels,
                "error": outcomes[fingerprint].error,
                "reused": fingerprint in reused,
                "run": folder.stored_run(fingerprint) if folder and outcomes[fingerprint].result else None,
                **(outcomes[fingerprint].result or {}),
            }
            for number, (case, fingerprint) in enumerate(zip(cases, fingerprints, strict=True), 1)
        ],
    }


def check_workers(jobs: int | None, scheduler: Any) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs}: it must be 1 or more.")
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts local processes, and --scheduler uses a cluster's workers. Choose one.")


def _plan(
    grid: ParameterGrid, frames: Sequence[pd.DataFrame], keep_runs: bool
) -> tuple[list[str], dict[str, Job], dict[str, Outcome], list[str]]:
    """Each case's fingerprint; by fingerprint, the jobs and the refusals of invalid cases; and warnings about costs."""
    frame_hashes = [_frame_hash(frame) for frame in frames]
    fingerprints, distinct, refused = [], {}, {}
    hashes: dict[frozenset[str], dict[str, str]] = {}
    batteries: list[tuple[str, BatterySpec]] = []
    for case in grid.cases():
        fingerprint = f"once-{uuid.uuid4().hex[:19]}"
        try:
            scenario = grid.scenario(case)
            # A file of many nodes is large, and most cases name the same ones.
            named = Job.of(scenario, {}, (), False).files
            hashes[named] = hashes.get(named) or input_hashes(scenario)
            job = Job.of(scenario, hashes[named], frames, keep_runs)
            fingerprint = job.fingerprint(frame_hashes) or fingerprint
            distinct[fingerprint] = job
            batteries += scenario.battery.items()
        except InputError as error:
            refused[fingerprint] = Outcome(error=str(error), bad_input=True)
        fingerprints.append(fingerprint)
    return fingerprints, distinct, refused, list(cost_warnings(batteries))


def _frame_hash(frame: pd.DataFrame) -> str:
    """Of its names, zones and attributes too, which the hash of its cells leaves out."""
    described = repr([list(frame.dtypes.items()), frame.index.dtype, frame.index.names, frame.attrs])
    return hashlib.sha256(described.encode() + pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest()


def _run_due(
    due: dict[str, Job],
    outcomes: dict[str, Outcome],
    folder: SweepFolder | None,
    jobs: int | None,
    scheduler: Any,
    progress: Progress,
) -> None:
    """Each result is stored as it arrives, so that an interrupted sweep loses only the cases under way."""
    fingerprints, total = list(due), len(due) + len(outcomes)
    progress(len(outcomes), total)
    try:
        with closing(start(list(due.values()), jobs, scheduler)) as arriving:
            for index, outcome in arriving:
                if folder and outcome.result:
                    folder.keep(fingerprints[index], outcome)
                outcomes[fingerprints[index]] = Outcome(outcome.result, outcome.error, outcome.bad_input)
                progress(len(outcomes), total)
    except BaseException as error:
        if folder and (kept := sum(outcome.result is not None for outcome in outcomes.values())):
            error.add_note(f"{kept} of {total} cases are stored in {folder.path}. Run the same command to carry on.")
        raise


def start(due: list[Job], jobs: int | None, scheduler: Any) -> Outcomes:
    if jobs == 1 or not due:
        return in_this_process(due)
    return in_processes(due, jobs) if scheduler is None else on_cluster(due, scheduler)
