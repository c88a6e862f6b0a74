"""A 24-hour auction on the 13-bus feeder, and on a random feeder of 1,000 buses with 50 stores.

`python -m benchmarks.dso unmet` times that feeder with limits that cannot be met, against its own band of 0.95 to 1.05.
Add `losses` to count them, or a number for another feeder.
"""

import sys
import time
import tomllib

import numpy as np
import pandas as pd

import tradeday

BUSES, STORES, GENERATORS, RENEWABLES = 1000, 50, 20, 100
PARTS = ("congestion", "voltage")
# The last of these can be met at night.
UNMET = (
    {"min_voltage_pu": 0.999},
    {"max_voltage_pu": 0.96},
    {"line_ratings_mva": {"0-1": 0.001}},
    {"min_voltage_pu": 0.985},
)


def large_case(day, seed):
    """A load aggregator at every bus. Ratings and the voltage band are tight enough to bind."""
    random = np.random.default_rng(seed)
    # Mostly a run of poles, with a lateral now and then.
    parents = [bus - 1 if random.random() < 0.8 else int(random.integers(bus)) for bus in range(1, BUSES)]
    base_mw = random.uniform(0.002, 0.010, BUSES)
    below_mw = base_mw.copy()
    for bus in range(BUSES - 1, 0, -1):
        below_mw[parents[bus - 1]] += below_mw[bus]
    r_ohm = random.uniform(0.10, 0.35, BUSES - 1)
    lines = {"from_bus": parents, "to_bus": range(1, BUSES), "r_ohm": r_ohm, "x_ohm": 1.5 * r_ohm}
    lines["rating_mva"] = below_mw[1:] * random.uniform(1.25, 4.0, BUSES - 1)
    buses = {"bus": range(BUSES), "kv": 12.47, "substation_voltage_pu": [1.0] + [None] * (BUSES - 1)}
    trunk = np.flatnonzero(below_mw > 0.1)[1:]

    def block(mw, low, high):
        return [float(mw), round(random.uniform(low, high), 2)]

    dso = {
        "shapes": day["dso"]["shapes"],
        "load": {
            f"load {bus}": {
                "bus": bus,
                "base_mw": float(base_mw[bus]),
                "blocks": [block(0.5 * base_mw[bus], 25, 45), block(0.5 * base_mw[bus], 18, 25)],
                "reactive_share": 0.3,
                "shape": "load",
            }
            for bus in range(1, BUSES)
        },
        "generator": {
            f"generator {n}": {
                "bus": int(random.choice(trunk)),
                "blocks": [block(0.1, 28, 33), block(0.05, 33, 38), block(0.05, 38, 50)],
                "reactive_share": 0.3,
            }
            for n in range(GENERATORS)
        },
        "renewable": {
            f"solar {n}": {"bus": int(random.integers(1, BUSES)), "power_mw": 0.01, "shape": "sun"}
            for n in range(RENEWABLES)
        },
        "storage": {
            f"store {n}": day["dso"]["storage"]["EES3"]
            | {"bus": int(random.choice(trunk)), "energy_mwh": random.uniform(0.2, 0.5)}
            | {"initial_soc_mwh": random.uniform(0.05, 0.2)}
            for n in range(STORES)
        },
    }
    return {"dso": dso}, {"buses": pd.DataFrame(buses), "lines": pd.DataFrame(lines)}


def measure(label, scenario, price, feeder=None, **keys):
    started = time.process_time()
    auction = tradeday.clear_feeder(scenario, price, feeder=feeder, settings={f"dso.{k}": v for k, v in keys.items()})
    seconds = time.process_time() - started
    hours = [(auction.buses[part].abs() > 0.01).groupby(auction.buses.interval).any().sum() for part in PARTS]
    print(
        f"{label}: {seconds:.2f} s of CPU; surplus {auction.surplus:,.2f}, "
        f"within {auction.gap:.2f} of the best; "
        f"ratings set prices in {hours[0]} hours and voltage limits in {hours[1]}; {len(auction.warnings)} warnings"
    )
    return seconds


def example():
    day = tomllib.loads(tradeday.example("ieee13-auction"))
    return day, day.pop("prices")["hourly"]["ifm"]


def unmet(seed=1, losses=False):
    day, price = example()
    scenario, feeder = large_case(day, seed)
    base_s = measure("limits that can be met", scenario, price, feeder, losses=losses)
    for keys in UNMET:
        seconds = measure(str(keys), scenario, price, feeder, losses=losses, **keys)
        print(f"  {seconds / base_s:.2f} times as long (at most 3)", flush=True)


def main(seeds=(1, 2, 3)):
    day, price = example()
    measure("13 buses, 2 stores", day, price)
    measure("the same with losses", day, price, losses=True)
    for seed in seeds:
        scenario, feeder = large_case(day, seed)
        measure(f"{BUSES:,} buses, {STORES} stores, seed {seed}", scenario, price, feeder)


if __name__ == "__main__":
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()]
    if "unmet" in sys.argv:
        unmet(*seeds[:1], losses="losses" in sys.argv)
    else:
        main(seeds or (1, 2, 3))
