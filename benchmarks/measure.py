"""What the benchmarks share: real prices, and the cost of a whole command."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

ROOT = Path(__file__).parent.parent


def unshipped(kind: str, name: str) -> Path:
    """Real `prices` or public `cases`. They are not redistributed, so without them a benchmark is skipped."""
    variable = f"TRADEDAY_{kind.upper()}"
    path = Path(os.environ.get(variable, ROOT.parent / "shared" / kind)) / name
    if not path.exists():
        print(f"Skipped: {name} is not at hand. Set {variable} to the folder that holds it.")
        sys.exit(0)
    return path.resolve()


def real_prices(name: str) -> Path:
    return unshipped("prices", name)


def wants_long(case: str) -> bool:
    """A few cases take minutes each and compare with no other tool, so they run only on request."""
    wanted = os.environ.get("TRADEDAY_BENCH_LONG") == "1"
    if not wanted:
        print(f"Left out: {case}. Set TRADEDAY_BENCH_LONG=1 to include the long cases.", flush=True)
    return wanted


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_mb: float
    output: str
    cpu_s: float

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def command(*arguments: object, source: Path = ROOT) -> Cost:
    """Run the `tradeday` in `source` in a new process, start-up included. Needs Linux or macOS."""
    started = time.perf_counter()
    line = [sys.executable, "-m", "tradeday", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, cwd=source) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"this failed: {' '.join(line)}")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(time.perf_counter() - started, peak_mb, output, usage.ru_utime + usage.ru_stime)


def side_by_side(long: Callable[[], Cost], short: Callable[[], Cost]) -> tuple[Cost, float]:
    """One run of a long command, and the mean CPU seconds of a short one that is repeated for as long as that lasts.

    A shared machine's speed drifts by a third within minutes. Run at once, both meet the same drift.
    """
    with ThreadPoolExecutor(1) as pool:
        running, cpu_s = pool.submit(long), [short().cpu_s]
        while not running.done():
            cpu_s.append(short().cpu_s)
        # The last one ended alone, and so on a quicker machine.
        return running.result(), fmean(cpu_s[:-1] or cpu_s)
