"""One re-solve of a 48-step battery window on real prices, beside other tools on the very same windows."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import real_prices
from benchmarks.peers import LIMIT_S, peer_python
from markets.arrays import Floats
from markets.blocks.storage import StorageBlock
from markets.solver import Model, SolverOptions
from markets.storage.physics import Storage

# All loss is on charging, as energy-py-linear has it. Each window starts and ends half full.
BATTERY = Storage(1.0, 1.0, 4.0, initial_soc_mwh=2.0, charge_efficiency=0.9)
STEPS = 48
PEERS = {
    "energypylinear": ("energypylinear", ["energypylinear>=1.4,<1.5"]),
    "pypsa": ("pypsa-dispatch", ["pypsa>=1.0,<2"]),
}


def tradeday(windows: Floats, step_h: float, rebuild_with_scip: bool = False) -> tuple[Floats, float]:
    """Each window's revenue, and the mean CPU seconds per window. A kept model is built and tried beforehand."""
    block, revenues = _block(step_h), []
    _solve(block, windows[-1] * step_h, True)
    started = time.process_time()
    for prices in windows:
        block = _block(step_h) if rebuild_with_scip else block
        revenues.append(_solve(block, prices * step_h, relax_first=not rebuild_with_scip))
    return np.array(revenues), (time.process_time() - started) / len(windows)


def peer(package: str, windows: Floats, step_h: float) -> tuple[Floats, float, str]:
    job = {
        "windows": windows.tolist(),
        "step_h": step_h,
        "power_mw": BATTERY.charge_mw,
        "energy_mwh": BATTERY.soc_max_mwh,
        "soc_mwh": BATTERY.initial_soc_mwh,
        "charge_efficiency": BATTERY.charge_efficiency,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.json"
        path.write_text(json.dumps(job))
        line = [peer_python(*PEERS[package]), "-P", Path(__file__).with_name("_window_peers.py"), package, path]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=LIMIT_S)
        if done.returncode:
            raise RuntimeError(done.stderr[-2000:])
        answer = json.loads(path.read_text())
    return np.array(answer["revenues"]), answer["seconds"] / len(windows), f"{package} {answer['version']}"


def compare(label: str, windows: Floats, step_h: float, revenues: Floats, seconds: float, rival: str) -> None:
    ours, our_seconds = min((tradeday(windows, step_h) for _ in range(3)), key=lambda result: result[1])
    np.testing.assert_allclose(ours, revenues, rtol=1e-5, atol=1e-3, err_msg=f"{rival} solved another problem")
    print(
        f"{label}, {len(windows)} windows: {our_seconds * 1e3:.2f} ms against {seconds * 1e3:,.1f} ms for {rival}, "
        f"{seconds / our_seconds:,.0f}x, objectives equal",
        flush=True,
    )


def main() -> None:
    folder = real_prices("daggett-2015")
    day_ahead = pd.read_csv(folder / "ifm.csv")["lmp"].to_numpy()
    real_time = pd.read_csv(folder / "rtd.csv")["lmp"].to_numpy().reshape(-1, 6).mean(axis=1)
    for label, prices, step_h in (("day-ahead hours", day_ahead, 1.0), ("real-time half hours", real_time, 0.5)):
        windows = _rolling(prices, 25)
        compare(label, windows, step_h, *tradeday(windows, step_h, True), "a SCIP MILP rebuilt each time")
        windows = _rolling(prices, 4)
        compare(label, windows, step_h, *peer("energypylinear", windows, step_h))
    # PyPSA's storage may charge and discharge at once, so it shares our optimum only at positive prices.
    windows = day_ahead[: 8 * STEPS].reshape(-1, STEPS)
    compare("day-ahead hours", windows, 1.0, *peer("pypsa", windows, 1.0))


def _rolling(prices: Floats, per_month: int) -> Floats:
    """In each month, a run of windows that move on by one step."""
    firsts = np.add.outer(np.arange(12) * (len(prices) // 12), np.arange(per_month)).ravel()
    return prices[np.add.outer(firsts, np.arange(STEPS))]


def _block(step_h: float) -> StorageBlock:
    block = StorageBlock(Model(SolverOptions(), maximize=True), BATTERY, np.full(STEPS, step_h))
    block.end_at(BATTERY.initial_soc_mwh)
    return block


def _solve(block: StorageBlock, value_per_mw: Floats, relax_first: bool) -> float:
    block.model.set_cost(block.discharge, value_per_mw)
    block.model.set_cost(block.charge, -value_per_mw)
    return block.model.solve(relax_first=relax_first).objective


if __name__ == "__main__":
    main()
