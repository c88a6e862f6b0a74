"""Cases on this machine."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from sim.sweeps.job import Job, Outcome, run_job

# Each job's place in the list, and its outcome, in the order of finishing.
Outcomes = Generator[tuple[int, Outcome], None, None]
# Idle for this long, a process ends. On Windows that is all that ends it after its sweep was killed.
_IDLE_S = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def in_this_process(jobs: Sequence[Job]) -> Outcomes:
    for index, job in enumerate(jobs):
        yield index, run_job(job)


def in_processes(jobs: Sequence[Job], count: int | None) -> Outcomes:
    """A pool of one for each process, because a crash breaks a whole pool and must cost only its own case."""
    import loky

    def start() -> Any:
        return loky.ProcessPoolExecutor(
            1, timeout=_IDLE_S, initializer=_prepare, initargs=[os.getpid()], env=_ONE_THREAD
        )

    waiting = deque(enumerate(jobs))
    pools = [start() for _ in range(min(count or loky.cpu_count(), len(jobs)))]
    idle = list(range(len(pools)))
    running: dict[Future[Outcome], tuple[int, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                slot, (index, job) = idle.pop(), waiting.popleft()
                running[pools[slot].submit(run_job, job)] = slot, index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, index = running.pop(future)
                idle.append(slot)
                if (error := future.exception()) is None:
                    yield index, future.result()
                    continue
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = start()
                yield index, Outcome(error=_explain(error))
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _prepare(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and standard output is kept for its results."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()


def _end_with(parent: int) -> None:
    """A sweep that was killed must not leave its cases running."""
    while os.getppid() == parent or os.name == "nt":
        time.sleep(1)
    os._exit(1)


def _explain(error: BaseException) -> str:
    if type(error).__name__ == "TerminatedWorkerError":
        return "its process died: it crashed, or was killed for want of memory. Try fewer --jobs, or run it alone."
    return f"it could not be sent to another process ({error}). Use --jobs 1."
