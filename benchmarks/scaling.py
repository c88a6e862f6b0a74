"""Ten years, and ten batteries, against one battery-year; and the time to a first answer."""

import tempfile
from functools import partial

from benchmarks.measure import command, side_by_side

_TABLE = "{power_mw = %d, energy_mwh = 40, wear_cost_per_mwh = 2.0}"
ONE_YEAR = ("run", "demo", "--json", "--set", "from=2015-01-01", "--set", "to=2015-12-31")


def main() -> None:
    print(f"tradeday --help: {min(command('--help').wall_s for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        print(f"the demo, with its report: {command('run', 'demo', '--out', folder).wall_s:.1f} s", flush=True)
    base = command(*ONE_YEAR)
    print(f"one battery-year, synthetic prices: {base.cpu_s:.1f} s of CPU, {base.peak_mb:.0f} MB", flush=True)
    # Each of another size, so that they share only their forecasts.
    nine_more = [part for n in range(11, 20) for part in ("--set", f"battery.b{n}={_TABLE % n}")]
    for label, flags in {"ten years": ["--set", "to=2024-12-31"], "ten batteries": nine_more}.items():
        cost, base_s = side_by_side(partial(command, *ONE_YEAR, *flags), partial(command, *ONE_YEAR))
        print(f"{label}: {cost.cpu_s / base_s:.2f}x the CPU time, {cost.peak_mb:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
