"""One case, in a form that can travel to another process or machine, and what comes back."""

import hashlib
import json
import os
import tempfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from agents.plugins import split_file_reference
from markets.errors import InputError, SolveError
from scenarios.load import load_scenario
from scenarios.schema.scenario import Scenario
from sim.results import periods
from sim.results.summary import summarize
from sim.runner import run_scenario
from sim.store.describe import versions
from sim.store.schema import FILE_NAME, FORMAT_VERSION

# Of a sweep's folder. The present values of format 1 were later corrected, so its cases are not reused.
SWEEP_FORMAT = 2


@dataclass(frozen=True)
class FileName:
    """A path of the machine that started the sweep, as text that any system can read."""

    path: str
    # For a strategy or forecaster, `:ClassName`.
    suffix: str = ""


@dataclass(frozen=True)
class Job:
    # The scenario's keys, with a FileName for each path.
    scenario: dict[str, Any]
    # SHA-256 by path, of the files that it reads.
    inputs: dict[str, str]
    frames: Sequence[pd.DataFrame] = ()
    keep_run: bool = False
    # What to do with the scenario, if not to run it.
    work: Callable[[Scenario], dict[str, Any]] | None = None

    @classmethod
    def of(cls, scenario: Scenario, inputs: dict[str, str], frames: Sequence[pd.DataFrame], keep_run: bool) -> "Job":
        def travelling(value: Any) -> Any:
            if isinstance(value, Path):
                return FileName(value.as_posix())
            if isinstance(value, str) and (reference := split_file_reference(value)) and reference[0].is_file():
                return FileName(reference[0].resolve().as_posix(), f":{reference[1]}")
            return value

        keys = _mapped(scenario.model_dump(by_alias=True, exclude_unset=True), travelling)
        return cls(keys, {Path(path).resolve().as_posix(): digest for path, digest in inputs.items()}, frames, keep_run)

    @property
    def files(self) -> frozenset[str]:
        """The paths that its scenario names, before any folder or wildcard is opened."""
        found: list[Any] = []
        _mapped(self.scenario, found.append)
        return frozenset(value.path for value in found if isinstance(value, FileName))

    def fingerprint(self, frame_hashes: Sequence[str]) -> str | None:
        """Equal only for jobs with the same result. None if the scenario holds an object, whose code we cannot see."""
        try:
            parts = [self.scenario, self.inputs, frame_hashes, versions(), FORMAT_VERSION, SWEEP_FORMAT]
            text = json.dumps(parts, sort_keys=True, default=_as_text)
        except TypeError:
            return None
        return hashlib.sha256(text.encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Outcome:
    """`result` is JSON-ready: the run's `summary`, its `days` and each resource's `daily_profit`.

    `daily_adjusted_profit`, which earlier versions did not store, is net of the change in charge.
    """

    result: dict[str, Any] | None = None
    error: str | None = None
    bad_input: bool = False
    # The whole run store, compressed, if it was asked for.
    store: bytes | None = None


def run_job(job: Job, files: Mapping[str, bytes] | None = None) -> Outcome:
    """Never raises on a fault of the case. `files` holds compressed inputs by hash, where no disk is shared."""
    try:
        with tempfile.TemporaryDirectory(prefix="tradeday-", ignore_cleanup_errors=True) as scratch:
            root = Path(scratch).resolve()
            if files is None:
                return _attempt(job, None, root / "run")
            for path, digest in job.inputs.items():
                copy = _under(root / "inputs", path)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(zlib.decompress(files[digest]))
            return _in_senders_words(_attempt(job, root / "inputs", root / "run"), root / "inputs")
    except OSError as error:
        return Outcome(error=f"the case's temporary folder cannot be written: {error}.")


def _attempt(job: Job, root: Path | None, out: Path) -> Outcome:
    def arrived(value: Any) -> Any:
        if not isinstance(value, FileName):
            return value
        return f"{value.path if root is None else _under(root, value.path)}{value.suffix}"

    try:
        scenario = load_scenario(_mapped(job.scenario, arrived))
        if job.work:
            return Outcome(job.work(scenario))
        with closing(run_scenario(scenario, job.frames, out if job.keep_run else None)) as store:
            if not set(job.inputs.values()) <= set(store.meta["inputs"].values()):
                raise InputError("an input file changed after the sweep began. Run the sweep again.")
            summary = summarize(store)
            daily = periods.days(store, summary)
            adjusted = (daily["adjusted_revenue"] - daily["own_costs"]).groupby(daily["resource"], sort=False)
            by_resource = daily.groupby("resource", sort=False)["profit"]
            result = {
                "summary": summary,
                "days": [day.isoformat() for day in store.days],
                "daily_profit": {name: profit.tolist() for name, profit in by_resource},
                "daily_adjusted_profit": {name: profit.tolist() for name, profit in adjusted},
            }
        kept = zlib.compress((out / FILE_NAME).read_bytes(), 1) if job.keep_run else None
        return Outcome(json.loads(json.dumps(result, allow_nan=False)), store=kept)
    except (InputError, SolveError) as error:
        # The advice to resume names a folder that is about to go.
        message = str(error).replace(f"are stored in {out}", "had been played")
        return Outcome(error=message, bad_input=isinstance(error, InputError))
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}")


def _under(root: Path, path: str) -> Path:
    """The sender's folders are mirrored, so that wildcards and whole folders name the same files."""
    return root.joinpath(*(part.replace(":", "") for part in path.split("/") if part not in ("", ".", "..")))


def _in_senders_words(outcome: Outcome, root: Path) -> Outcome:
    def plain(value: Any) -> Any:
        return value.replace(f"{root}{os.sep}", "/") if isinstance(value, str) else value

    return replace(outcome, result=_mapped(outcome.result, plain), error=plain(outcome.error))


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    if type(value) is dict:
        return {key: _mapped(item, change) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_mapped(item, change) for item in value)
    return change(value)


def _as_text(value: object) -> str:
    if isinstance(value, FileName | date | time | timedelta):
        return repr(value)
    raise TypeError(type(value))
