"""Time and memory of `tradeday prices check` on a million rows and on ten million.

python -m benchmarks.price_files [MILLIONS...]
"""

import resource
import sys
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

from benchmarks.measure import command

# Ten times the rows are ten times the years: about one year, then ten, of five-minute prices at ten nodes.
NODES = 10
STEP = timedelta(minutes=5)
LAYOUTS: dict[str, tuple[str, Callable[[datetime], str]]] = {
    "tradeday": ("interval_start,market,node,lmp", lambda at: f"{at.isoformat()},RTD"),
    "OASIS": (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,NODE,VALUE",
        lambda at: f"{at.isoformat()},{(at + STEP).isoformat()},{at.date()},{at.hour + 1},RTM,LMP,LMP_PRC",
    ),
    "plain, US dates": ("Time,Node,Price", lambda at: f"{at:%m/%d/%Y %I:%M %p}"),
}


def write(path: Path, layout: str, rows: int) -> None:
    header, times = LAYOUTS[layout]
    random, first = Random(0), datetime(2014, 1, 13, tzinfo=UTC)
    with path.open("w") as file:
        print(header, file=file)
        for interval in range(rows // NODES):
            start = times(first + interval * STEP)
            file.writelines(f"{start},NODE_{node},{random.uniform(-20, 200):.5f}\n" for node in range(NODES))


def cost(path: Path, layout: str, rows: int) -> tuple[float, float]:
    """CPU seconds and peak MB of the whole command."""
    write(path, layout, rows)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = command("prices", "check", path, "--timezone", "UTC", "--json")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if sum(series["intervals"] for series in result.json["series"]) != rows:
        raise RuntimeError(f"not all {rows:,} rows of the {layout} file were read")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, result.peak_mb


def main() -> None:
    sizes = [round(float(millions) * 1e6) for millions in sys.argv[1:] or (1, 10)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        start_s, start_mb = cost(path, "tradeday", 10 * NODES)
        print(f"Start-up, taken off the figures below: {start_s:.1f} s of CPU, {start_mb:.0f} MB")
        for layout in LAYOUTS:
            costs = [cost(path, layout, rows) for rows in sizes]
            for rows, (cpu_s, peak_mb) in zip(sizes, costs, strict=True):
                cpu_ratio, mb_ratio = (
                    (cpu_s - start_s) / (costs[0][0] - start_s),
                    (peak_mb - start_mb) / (costs[0][1] - start_mb),
                )
                print(
                    f"{layout:16}{rows:>12,} rows {cpu_s - start_s:6.1f} s (x{cpu_ratio:4.1f}) "
                    f"{peak_mb - start_mb:6.0f} MB (x{mb_ratio:4.1f})"
                )


if __name__ == "__main__":
    main()
