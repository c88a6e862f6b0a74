"""Re-clearing PGLib's 2,000-bus case after a load change, beside pandapower's DC OPF and PyPSA.

Every tool keeps its network and gets the same loads. Its first clearing is left out. Times are CPU time.
PyPSA's solver, HiGHS, fails on this case with its quadratic costs, so the case is also run without them.
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import mean

import numpy as np

import tradeday
from benchmarks.peers import LIMIT_S, peer_python
from benchmarks.pglib import pglib_folder
from scenarios.networks import matpower

PEERS = {"pandapower": ("pandapower", ["pandapower>=3.0,<4", "numba"]), "pypsa": ("pypsa-dispatch", ["pypsa>=1.0,<2"])}
CHANGES = 5


def peer_results(peer: str, case: matpower.MatpowerCase, loads_mw: np.ndarray) -> list[dict]:
    """For each row of loads, in the file's bus order: seconds, objective and LMPs."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "case.npz"), Path(folder, "results.json")
        tables = {name: getattr(case, name) for name in ("base_mva", "bus", "gen", "branch", "gencost")}
        np.savez(source, loads_mw=loads_mw, **tables)
        command = [
            peer_python(*PEERS[peer]),
            "-P",
            Path(__file__).with_name("_dispatch_peers.py"),
            peer,
            source,
            target,
        ]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment, timeout=LIMIT_S)
        return json.loads(target.read_text())


def without_quadratic_costs(path: Path, folder: Path) -> Path:
    gencost = matpower.read_matpower(path).gencost
    gencost[:, matpower.COST] = 0.0
    rows = "\n".join(" ".join(map(repr, row)) for row in gencost.tolist())
    linear = folder / path.name
    linear.write_text(f"{path.read_text()}\nmpc.gencost = [\n{rows}\n];\n")
    return linear


def compare(path: Path, peers: list[str]) -> None:
    case, random = matpower.read_matpower(path), np.random.default_rng(0)
    # The whole system moves by up to 5%, and each bus by up to 5% more.
    factors = random.uniform(0.95, 1.05, (CHANGES + 1, 1)) * random.uniform(0.95, 1.05, (CHANGES + 1, len(case.bus)))
    loads_mw, buses = case.bus[:, matpower.PD] * factors, case.bus[:, matpower.BUS_I].astype(int)
    dispatch, ours = tradeday.EconomicDispatch(path), []
    for load_mw in loads_mw:
        started = time.process_time()
        cleared = dispatch.clear(load_mw[buses.argsort()])
        ours.append((cleared.objective, cleared.lmp, time.process_time() - started))
    seconds = mean(took for *_, took in ours[1:])
    print(f"  {'tradeday':10} {seconds * 1000:9.1f} ms (the first clearing: {ours[0][2] * 1000:.0f} ms)", flush=True)
    for peer in peers:
        theirs = peer_results(peer, case, loads_mw)
        apart = max(abs(one["objective"] / objective - 1) for one, (objective, *_) in zip(theirs, ours, strict=True))
        prices = max(np.abs(lmp[buses] - one["lmp"]).max() for one, (_, lmp, _) in zip(theirs, ours, strict=True))
        if apart > 1e-6:
            raise SystemExit(f"{peer}'s objective differs by {apart:.2e}: the problems are not the same")
        took = mean(one["seconds"] for one in theirs[1:])
        agreement = f"objectives within {apart:.0e}, LMPs within {prices:.0e} $/MWh"
        print(f"  {peer:10} {took * 1000:9.1f} ms, {took / seconds:.0f}x; {agreement}", flush=True)
        if "solve_seconds" in theirs[0]:
            took = mean(one["solve_seconds"] for one in theirs[1:])
            print(f"  {'':10} {took * 1000:9.1f} ms, {took / seconds:.0f}x, for its solver call alone")


def main() -> None:
    path = pglib_folder() / "pglib_opf_case2000_goc.m"
    print("As published, with quadratic costs:")
    compare(path, ["pandapower"])
    print("With linear costs:")
    with tempfile.TemporaryDirectory() as folder:
        compare(without_quadratic_costs(path, Path(folder)), list(PEERS))


if __name__ == "__main__":
    main()
