"""Clears a case's tables with pandapower or PyPSA. Runs in the peer's environment, without tradeday.

Arguments: the peer, an .npz with the tables and rows of `loads_mw`, and the .json to write.
"""

import json
import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np


def pandapower_clearing(case):
    import pandapower
    from pandapower.converter.pypower import from_ppc

    net = from_ppc({"version": "2", "baseMVA": float(case["base_mva"]), **{key: case[key] for key in TABLES}})
    # Every bus gets one load, whatever the sign of its demand in the file.
    net.load = net.load.iloc[:0]
    net.sgen = net.sgen[net.sgen["controllable"].astype(bool)]
    pandapower.create_loads(net, net.bus.index, 0.0, controllable=False)

    def clear(load_mw):
        net.load["p_mw"] = load_mw
        pandapower.rundcopp(net, trafo_model="pi")
        return {"objective": net.res_cost, "lmp": net.res_bus["lam_p"].tolist()}

    return clear


def pypsa_clearing(case):
    import pandas as pd
    import pypsa

    bus, branch = case["bus"], case["branch"][case["branch"][:, 10] != 0]
    gen, cost = (case[key][case["gen"][:, 7] > 0] for key in ("gen", "gencost"))
    buses = pd.Index(bus[:, 0].astype(int).astype(str))
    network = pypsa.Network()
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses)
    network.add(
        "Line",
        [f"line{row}" for row in range(len(branch))],
        bus0=branch[:, 0].astype(int).astype(str),
        bus1=branch[:, 1].astype(int).astype(str),
        x=branch[:, 3] * np.where(branch[:, 8] == 0, 1.0, branch[:, 8]) / float(case["base_mva"]),
        s_nom=branch[:, 5],
    )
    network.add(
        "Generator",
        [f"gen{row}" for row in range(len(gen))],
        bus=gen[:, 0].astype(int).astype(str),
        p_nom=1.0,
        p_min_pu=gen[:, 9],
        p_max_pu=gen[:, 8],
        marginal_cost_quadratic=cost[:, 4],
        marginal_cost=cost[:, 5],
    )

    def clear(load_mw):
        network.loads["p_set"] = load_mw + bus[:, 4]
        # The steps of `network.optimize()`, so that the solve can be timed on its own as well.
        model = network.optimize.create_model()
        started = time.process_time()
        _, condition = model.solve("highs", io_api="direct", threads=1, output_flag=False, time_limit=300)
        solve_seconds = time.process_time() - started
        if condition != "optimal":
            raise RuntimeError(f"PyPSA ended {condition}")
        network.optimize.assign_solution()
        network.optimize.assign_duals()
        network.optimize.post_processing()
        lmp = network.buses_t.marginal_price.iloc[0].reindex(buses, fill_value=0)
        return {"objective": network.objective + cost[:, 6].sum(), "lmp": lmp.tolist(), "solve_seconds": solve_seconds}

    return clear


TABLES = ("bus", "gen", "branch", "gencost")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    peer, source, target = sys.argv[1:]
    data = dict(np.load(source))
    clearing = {"pandapower": pandapower_clearing, "pypsa": pypsa_clearing}[peer](data)
    results = []
    for loads_mw in data["loads_mw"]:
        started = time.process_time()
        results.append({**clearing(loads_mw), "seconds": time.process_time() - started})
    Path(target).write_text(json.dumps(results))
