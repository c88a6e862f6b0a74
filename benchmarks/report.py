"""The size of a year's report with several strategies, and what writing it adds to the run.

python -m benchmarks.report [FOLDER]     with a folder, the run and its report are kept there
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import tradeday
from agents.catalogue import DEFAULT_STRATEGY
from benchmarks.measure import real_prices

STRATEGIES = list(dict.fromkeys([DEFAULT_STRATEGY, "mpc", "threshold", "economic-dependent"]))


def main() -> None:
    prices = real_prices("daggett-2015")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        started = time.process_time()
        run = tradeday.backtest(prices, power_mw=1, energy_mwh=4, strategy=STRATEGIES, out=folder, overwrite=True)
        whole_s, started = time.process_time() - started, time.process_time()
        page = run.report().read_text(encoding="utf-8")
        report_s = time.process_time() - started
        held = len(re.findall(r'"\d{4}-\d\d-\d\d":\[', page))
        print(f"{run.summary['days']} days of {', '.join(STRATEGIES)}")
        print(f"report: {len(page.encode()) / 1e6:.1f} MB, with {held} days in the explorer")
        print(f"writing it: {report_s:.1f} s of CPU, {report_s / whole_s:.0%} of the run's {whole_s:.0f} s")
        run.close()


if __name__ == "__main__":
    main()
