"""Solves battery windows with another tool. Run by window_resolve.py in that tool's own environment."""

import json
import logging
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

Job = dict[str, Any]


def energy_py_linear(job: Job) -> list[float]:
    import energypylinear as epl

    revenues = []
    for prices in job["windows"]:
        battery = epl.Battery(
            power_mw=job["power_mw"],
            capacity_mwh=job["energy_mwh"],
            efficiency_pct=job["charge_efficiency"],
            initial_charge_mwh=job["soc_mwh"],
            final_charge_mwh=job["soc_mwh"],
            electricity_prices=prices,
            freq_mins=round(job["step_h"] * 60),
        )
        flags = epl.Flags(include_charge_discharge_binary_variables=True)
        results = battery.optimize(verbose=4, flags=flags).results
        revenues.append(float((results["site-export_power_mwh"] - results["site-import_power_mwh"]) @ prices))
    return revenues


def pypsa_rolling(job: Job) -> list[float]:
    """The windows follow one another, each pinned to end where the next must start."""
    import numpy as np
    import pandas as pd
    import pypsa

    prices = np.array(job["windows"])
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2015-01-01", periods=prices.size, freq="h"))
    pinned = np.full(prices.shape, np.nan)
    pinned[:, -1] = job["soc_mwh"]
    network.add("Bus", "node")
    price = pd.Series(prices.ravel(), network.snapshots)
    network.add("Generator", "market", bus="node", p_nom=10 * job["power_mw"], p_min_pu=-1, marginal_cost=price)
    network.add(
        "StorageUnit",
        "battery",
        bus="node",
        p_nom=job["power_mw"],
        max_hours=job["energy_mwh"] / job["power_mw"],
        efficiency_store=job["charge_efficiency"],
        state_of_charge_initial=job["soc_mwh"],
        state_of_charge_set=pd.Series(pinned.ravel(), network.snapshots),
    )
    network.optimize.optimize_with_rolling_horizon(horizon=prices.shape[1], solver_options={"output_flag": False})
    output_mw = network.storage_units_t.p["battery"].to_numpy().reshape(prices.shape)
    return list((output_mw * prices).sum(axis=1))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    package, path = sys.argv[1], Path(sys.argv[2])
    solvers: dict[str, Callable[[Job], list[float]]] = {"energypylinear": energy_py_linear, "pypsa": pypsa_rolling}
    job = json.loads(path.read_text())
    # Imports and first-call costs are not the peer's re-solve time.
    solvers[package]({**job, "windows": job["windows"][:1]})
    # The CPU time of this process, and of any solver that it starts.
    started = sum(os.times()[:4])
    revenues = solvers[package](job)
    seconds = sum(os.times()[:4]) - started
    path.write_text(json.dumps({"revenues": revenues, "seconds": seconds, "version": version(package)}))
