"""Screening many nodes over a year of invented day-ahead prices, from one CSV file.

python -m benchmarks.screen [NODES]...     by default 200, and 2,000 as a long case
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import command, wants_long


def write_prices(path: Path, nodes: int) -> None:
    """Prices dip at noon, often below 0, which is the hard case for a battery with losses."""
    starts = pd.date_range("2024-01-01", "2025-01-01", freq="h", tz="America/Los_Angeles", inclusive="left")
    stamps, random = [start.isoformat() for start in starts], np.random.default_rng(0)
    shape = np.cos(2 * np.pi * (starts.hour.to_numpy() - 22) / 24)
    with path.open("w", encoding="utf-8") as file:
        file.write("interval_start,market,node,lmp\n")
        for node in range(nodes):
            prices = 30 + random.uniform(10, 45) * shape + random.normal(0, 10, len(starts))
            file.writelines(f"{at},IFM,NODE_{node},{x:.2f}\n" for at, x in zip(stamps, prices.tolist(), strict=True))


def main() -> None:
    for nodes in map(int, sys.argv[1:] or ((200, 2000) if wants_long("2,000 nodes") else (200,))):
        with tempfile.TemporaryDirectory() as scratch:
            write_prices(path := Path(scratch) / "prices.csv", nodes)
            # In one process, so that its peak is all the memory that is used.
            cost = command("screen", path, "--power-mw", 1, "--energy-mwh", 4, "--jobs", 1, "--json")
            ranked, cpu_s = len(cost.json["nodes"]), cost.cpu_s
            print(f"{ranked:,} nodes: {cpu_s:.1f} s of CPU, {cost.wall_s:.1f} s in all, {cost.peak_mb:.0f} MB at most")


if __name__ == "__main__":
    main()
