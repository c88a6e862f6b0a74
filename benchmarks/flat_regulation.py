"""One day of flat energy and regulation prices, which leaves the day-ahead market a great many equal schedules."""

import time

import pandas as pd

import tradeday


def main() -> None:
    starts = pd.date_range("2025-06-01", periods=8 * 24, freq="h", tz="America/Los_Angeles")
    columns = {"market": "IFM", "node": "N", "lmp": 50.0, "reg_up": 10.0, "reg_down": 10.0}
    prices = pd.DataFrame({"interval_start": starts, **columns})
    battery = {"power_mw": 1, "energy_mwh": 4, "products": "energy,reg_up,reg_down", "first_day": "2025-06-08"}
    for share in (0.5, 0.0):
        given = {"battery": {"wear_cost_per_mwh": 30}, "settings": {"market.energy_bid_share": share}}
        for name, command in (("backtest", tradeday.backtest), ("value", tradeday.value)):
            started = time.process_time()
            command(prices, **battery, **given)
            print(f"{name}, energy_bid_share = {share:g}: {time.process_time() - started:.2f} s")


if __name__ == "__main__":
    main()
