"""The price-maker fleet's day, without congestion and with each line in turn held to 200 MW."""

import statistics
import tempfile
import time

import tradeday
from benchmarks.measure import command

LINES = range(1, 42)


def _case(settings: dict[str, object]) -> tuple[float, dict[str, float]]:
    """CPU seconds for the whole run: planning, the ISO's clearing and settlement."""
    started = time.process_time()
    fleet = tradeday.run("ieee30-fleet", settings=settings).resources["fleet"]
    return time.process_time() - started, fleet


def main() -> None:
    # The first run pays for the imports.
    _case({})
    print(f"no congestion: {_case({})[0]:.2f} s", flush=True)
    cases = {line: _case({f"iso.line_limits_mw.{line}": 200}) for line in LINES}
    seconds = [spent for spent, _ in cases.values()]
    print(
        f"one line at 200 MW: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s, "
        f"all {len(seconds)} in {sum(seconds):.1f} s on one core"
    )
    print(f"least share of the plan that was paid: {min(fleet['settled_share'] for _, fleet in cases.values()):.4%}")
    with tempfile.TemporaryDirectory() as folder:
        cost = command("sweep", "fleet-congestion", "--jobs", 2, "--out", folder)
    print(f"tradeday sweep fleet-congestion --jobs 2, with its report: {cost.wall_s:.1f} s")


if __name__ == "__main__":
    main()
