"""Runs a function in a forked child, under caps on CPU and memory."""

import json
import os
import resource
import signal
import sys
import tempfile
import traceback
from dataclasses import dataclass
from pathlib import Path

# A child that waits for ever uses no CPU. The clock ends it, after long enough not to hurry a busy machine.
_CLOCK_PER_CPU = 20
# With next to no address space left, a child can block for ever instead of failing.
_LEAST_ROOM_MB = 2000


@dataclass(frozen=True)
class Caps:
    cpu_s: int = 120
    memory_mb: int = 1000


@dataclass(frozen=True)
class Ending:
    # What the function returned, or else what went wrong.
    value: object
    failure: str | None
    cpu_s: float
    memory_mb: float


class Child:
    """Calls `function`, whose result must go into JSON."""

    def __init__(self, function, caps):
        self._caps, self._answer = caps, tempfile.TemporaryFile("w+")  # noqa: SIM115 (`ending` closes it)
        sys.stdout.flush()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                json.dump(_capped(function, caps), self._answer)
                self._answer.flush()
                os._exit(0)
            finally:
                os._exit(1)

    def ending(self, status, usage):
        """From what `os.wait4` says of the child."""
        with self._answer as answer:
            answer.seek(0)
            code = os.waitstatus_to_exitcode(status)
            value, failure = (None, _why_ended(code, self._caps)) if code else json.load(answer)
        memory_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if memory_mb > self._caps.memory_mb:
            failure = f"it took {memory_mb:.0f} MB, over the cap of {self._caps.memory_mb}\n{failure or ''}"
        return Ending(value, failure, usage.ru_utime + usage.ru_stime, memory_mb)


def each_capped(functions, caps, jobs=1):
    """Yield the key and the Ending of each of a dict's functions, as they end."""
    waiting, running = list(functions.items()), {}
    while waiting or running:
        while waiting and len(running) < jobs:
            key, function = waiting.pop(0)
            child = Child(function, caps)
            running[child.pid] = key, child
        pid, status, usage = os.wait4(-1 if jobs > 1 else next(iter(running)), 0)
        if pid in running:
            key, child = running.pop(pid)
            yield key, child.ending(status, usage)


def _capped(function, caps):
    # Left to their default, these signals end a process even inside a solver's own code.
    for number in (signal.SIGXCPU, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_CPU, caps.cpu_s)
    signal.alarm(caps.cpu_s * _CLOCK_PER_CPU)
    # The cap is on the peak in use, which is known at the end. This stops a runaway before then, where it can be done.
    if (sizes := Path("/proc/self/statm")).exists():
        mapped = int(sizes.read_text().split()[0]) * resource.getpagesize()
        _limit(resource.RLIMIT_AS, mapped + max(2 * caps.memory_mb, _LEAST_ROOM_MB) * 2**20)
    try:
        return function(), None
    except AssertionError as error:
        return None, str(error) or traceback.format_exc()
    except Exception:
        return None, traceback.format_exc()


def _limit(kind, most):
    hard = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (most if hard == resource.RLIM_INFINITY else min(most, hard), hard))


def _why_ended(code, caps):
    if code == -signal.SIGXCPU:
        return f"it did not end within {caps.cpu_s} s of CPU"
    if code == -signal.SIGALRM:
        return f"it did not end within {caps.cpu_s * _CLOCK_PER_CPU} s by the clock"
    return f"it was ended by {signal.Signals(-code).name}" if code < 0 else f"it exited with {code}"
