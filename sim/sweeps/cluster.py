"""Cases on an existing Dask cluster. Input files travel to the workers and results travel back."""

import hashlib
import logging
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from markets.errors import InputError
from sim.store.describe import versions
from sim.sweeps.job import Job, Outcome
from sim.sweeps.local import Outcomes

_CONNECT_S = 10


def on_cluster(jobs: Sequence[Job], scheduler: Any) -> Outcomes:
    """`scheduler` is an address, or a `distributed.Client`, which is left open."""
    client = _connect(scheduler) if isinstance(scheduler, str) else scheduler
    try:
        if not client.nthreads():
            print("The scheduler has no workers yet. Waiting for one; Ctrl-C stops.", file=sys.stderr)
        files = _send_files(client, jobs)
        suspects = []
        for index, outcome in _run(client, jobs, range(len(jobs)), files):
            if outcome is None:
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames every case that was on a worker when it died, so each gets a try on its own.
        for suspect in suspects:
            for index, outcome in _run(client, jobs, [suspect], files):
                yield index, outcome or Outcome(error="it kept killing its worker: it crashes, or needs more memory.")
    finally:
        if client is not scheduler:
            client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run pip install 'dask[distributed]'.") from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give its address, such as tcp://127.0.0.1:8786.")
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}: {error}. Check that it runs, and that the address has the "
            "form tcp://HOST:PORT."
        ) from None


def _send_files(client: Any, jobs: Sequence[Job]) -> dict[str, Any]:
    """Each distinct file once. As a task and not by `scatter`, whose data is lost with the worker that holds it."""
    files = {}
    for path, digest in {path: digest for job in jobs for path, digest in job.inputs.items()}.items():
        content = Path(path).read_bytes()
        if hashlib.sha256(content).hexdigest() != digest:
            raise InputError(f"{path} changed while the sweep was starting. Start it again.")
        if digest not in files:
            files[digest] = _submit(client, bytes, zlib.compress(content, 1), key=f"tradeday-input-{digest}")
    return files


def _run(client: Any, jobs: Sequence[Job], indices: Iterable[int], files: dict[str, Any]) -> Any:
    """Yields each index with its outcome, or with None if Dask gave it up for the workers that died under it."""
    import cloudpickle
    from distributed import KilledWorker, as_completed

    entry, ours, frames = _entry(), versions()["tradeday"], None
    futures = {}
    for index in indices:
        job = jobs[index]
        frames = frames or _submit(client, bytes, cloudpickle.dumps(job.frames), pure=False)
        sent = cloudpickle.dumps(replace(job, frames=()))
        needed = {digest: files[digest] for digest in job.inputs.values()}
        futures[_submit(client, entry, ours, sent, frames, needed, pure=False)] = index
    for future in as_completed(list(futures), loop=client.loop):
        index = futures.pop(future)
        try:
            outcome = Outcome(**future.result())
        except KilledWorker:
            outcome = None
        except Exception as error:
            outcome = Outcome(error=f"the cluster could not run it: {type(error).__name__}: {error}")
        future.release()
        yield index, outcome


def _submit(client: Any, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(function, *arguments, **options)


def _entry() -> Callable[..., dict[str, Any]]:
    """A local function is sent by value, so the scheduler needs no tradeday and a worker without it can say so."""

    def tradeday_case(wanted: str, job: bytes, frames: bytes, files: dict[str, bytes]) -> dict[str, Any]:
        import pickle
        from dataclasses import replace

        try:
            from sim.store.describe import versions
            from sim.sweeps.job import run_job
        except ImportError as error:
            return {"error": f"a worker cannot import tradeday ({error}). Install version {wanted} on every worker."}
        if (found := versions()["tradeday"]) != wanted:
            return {"error": f"a worker has tradeday {found}. Install version {wanted} on every worker."}
        return vars(run_job(replace(pickle.loads(job), frames=pickle.loads(frames)), files))

    return tradeday_case
