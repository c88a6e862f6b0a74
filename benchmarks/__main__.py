"""Runs every benchmark, or those named, each in a process of its own."""

import subprocess
import sys
import time
from pathlib import Path


def main() -> None:
    folder = Path(__file__).parent
    runnable = [path.stem for path in sorted(folder.glob("[!_]*.py")) if "\ndef main(" in path.read_text("utf-8")]
    failed = []
    for name in sys.argv[1:] or runnable:
        print(f"\n== {name}", flush=True)
        started = time.perf_counter()
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=folder.parent).returncode:
            failed.append(name)
        print(f"({time.perf_counter() - started:.0f} s)", flush=True)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
