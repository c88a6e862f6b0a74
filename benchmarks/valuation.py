"""A battery-year's valuation in three layers, and the yardstick that every backtest shows."""

import time

import numpy as np

import tradeday
from benchmarks.measure import command, real_prices
from markets.storage.arbitrage import best_profit
from markets.storage.physics import Storage


def main() -> None:
    folder = real_prices("daggett-2015")
    cases = {
        "energy": [],
        "energy, the paper's conventions": ["--conventions", "paper"],
        "energy and regulation": ["--products", "energy,reg_up,reg_down"],
    }
    for label, flags in cases.items():
        cost = command("value", folder, "--power-mw", 1, "--energy-mwh", 4, "--json", *flags)
        battery = cost.json["resources"]["battery"]
        print(
            f"{label}: {cost.cpu_s:.1f} s of CPU, {cost.peak_mb:.0f} MB; revenue {battery['revenue']:,.0f}, "
            f"within {battery['optimality_gap']:,.0f} of the optimum",
            flush=True,
        )
    prices = tradeday.read_prices(folder / "rtd.csv")["lmp"].to_numpy()
    started = time.process_time()
    best = best_profit(Storage(1, 1, 4, 0, 2, 0.95, 0.95), prices, 1 / 12, np.ones(len(prices)))
    print(f"the yardstick over {len(prices):,} intervals: {time.process_time() - started:.1f} s of CPU, {best:,.0f}")


if __name__ == "__main__":
    main()
