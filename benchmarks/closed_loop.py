"""A closed-loop day on PGLib's 118-bus case: one IFM with unit commitment, 96 FMM runs and 288 RTD runs.

The case has no commitment data, so that is invented here, as are the wind farm, the peakers and two batteries.
"""

import time

import tradeday
from benchmarks.pglib import pglib_folder
from scenarios.networks import matpower

LOAD = [0.67, 0.63, 0.6, 0.59, 0.59, 0.6, 0.74, 0.86, 0.95, 0.96, 0.96, 0.95]
LOAD += [0.95, 0.95, 0.93, 0.94, 0.99, 1.0, 1.0, 0.96, 0.91, 0.83, 0.73, 0.63]
WIND = [0.8, 0.8, 0.75, 0.7, 0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.2]
WIND += [0.2, 0.25, 0.3, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.75, 0.8]
PRODUCTS = ["energy", "reg_up", "reg_down", "spin", "non_spin"]


def scenario() -> dict:
    path = pglib_folder() / "pglib_opf_case118_ieee.m"
    generators = {}
    for row, max_mw in enumerate(matpower.read_matpower(path).gen[:, matpower.PMAX].tolist(), 1):
        if max_mw:
            generators[f"gen{row}"] = {
                "min_mw": 0.3 * max_mw,
                "start_cost": 20 * max_mw,
                "no_load_cost": 2 * max_mw,
                "min_up_h": 8 if max_mw > 300 else 3,
                "min_down_h": 6 if max_mw > 300 else 2,
                "ramp_mw_per_min": 0.015 * max_mw,
                "reserves": {
                    name: [0.1 * max_mw, price + row / 20]
                    for name, price in zip(PRODUCTS[1:], (8, 6, 3, 1), strict=True)
                },
            }
    for bus in (15, 42, 59, 90):
        peaker = {"offer": [[60, 70 + bus / 10]], "min_mw": 15, "start_cost": 400, "min_up_h": 1, "fast_start": True}
        generators[f"peaker{bus}"] = {"bus": bus, "reserves": {"non_spin": [60, 0.5]}, **peaker}
    errors = {"ifm": 0.03, "fmm": 0.01, "rtd": 0.004}
    return {
        "from": "2025-06-02",
        "iso": {
            "case": path,
            "load_shape": LOAD,
            "generator": generators,
            "renewable": {"wind": {"bus": 37, "capacity_mw": 500, "shape": WIND}},
            "requirements": {
                name: {"load_share": share} for name, share in zip(PRODUCTS[1:], (0.01, 0.01, 0.03, 0.03), strict=True)
            },
            "load_error": errors,
            "renewable_error": {layer: 5 * error for layer, error in errors.items()},
        },
        "battery": {
            "north": {"node": 54, "power_mw": 100, "energy_mwh": 400, "products": PRODUCTS},
            "south": {"node": 103, "power_mw": 50, "energy_mwh": 100},
        },
    }


def measure(label: str, settings: dict[str, float]) -> None:
    tables, started = scenario(), time.process_time()
    run = tradeday.run(tables, settings=settings)
    system = run.summary["system"]
    print(f"{label}: {time.process_time() - started:.1f} s of CPU, two days' warm-up included")
    print(
        f"generation cost {system['generation_cost']:,.0f}, congestion rent {system['congestion_rent']:,.0f}, ", end=""
    )
    print(f"uplift {system.get('uplift', 0):,.0f}, intervals at a price limit {system['price_limit_intervals']}")
    print(*run.summary["warnings"], sep="\n")
    if findings := tradeday.audit(run).findings:
        raise SystemExit(f"The audit failed: {findings}")


def main() -> None:
    # The first run after an install compiles the strategy's loops.
    tradeday.run("demo")
    # Most of the default's time goes on the commitment's last percent. The first release stopped at 1.5%.
    measure("committed to within 1.5%", {"iso.commitment_gap": 0.015})
    measure("committed to within 0.1%, the default", {})


if __name__ == "__main__":
    main()
