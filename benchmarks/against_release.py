"""The default backtest's CPU time against that of the first release, and ten batteries against one."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import ROOT, command, real_prices, side_by_side

FIRST_RELEASE = "e70470fdd65b3a018d1b2518b7172ea9772925d0"
_HOURS = (4, 2, 3, 6, 1, 4, 2, 8, 5, 4)


def main() -> None:
    prices = real_prices("daggett-2015")
    backtest = ("backtest", prices, "--power-mw", 1, "--energy-mwh", 4, "--json")
    # The first run after an install compiles the loops, and is timed apart.
    print(f"two days, with any compiling: {command(*backtest, '--from', '2015-12-30').cpu_s:.1f} s of CPU", flush=True)
    one = partial(command, *backtest, "--from", "2015-02-01")
    now = one()
    print(f"February to December: {now.cpu_s:.1f} s of CPU, {now.peak_mb:.0f} MB", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        if released := _first_release(Path(folder)):
            then, now_s = side_by_side(partial(one, source=released), one)
            print(f"the first release: {then.cpu_s:.1f} s beside {now_s:.1f} s, {then.cpu_s / now_s:.2f}x", flush=True)
        scenario = Path(folder) / "ten.toml"
        tables = (f"[battery.b{n}]\npower_mw = {n}\nenergy_mwh = {n * h}\n" for n, h in enumerate(_HOURS, 1))
        scenario.write_text(f"from = 2015-02-01\n[prices]\nfiles = ['{prices}']\n" + "".join(tables), "utf-8")
        ten, one_s = side_by_side(partial(command, "run", scenario, "--json"), one)
    print(f"ten batteries of different sizes: {ten.cpu_s / one_s:.2f}x one's {one_s:.1f} s, {ten.peak_mb:.0f} MB")


def _first_release(folder: Path) -> Path | None:
    archive = folder / "release.zip"
    line = ["git", "archive", "--output", str(archive), FIRST_RELEASE]
    if not shutil.which("git") or subprocess.run(line, cwd=ROOT, capture_output=True).returncode:
        print("The first release is left out: it needs git and this project's history.")
        return None
    shutil.unpack_archive(archive, folder / "release")
    return folder / "release"


if __name__ == "__main__":
    main()
