"""Runs in the peers' own environment: Prescient on a day of RTS-GMLC, and PGLib-UC's formulation in Pyomo with CBC.

Each prints one JSON object as its last line.
"""

import json
import os
import sys
from pathlib import Path


def cpu_s() -> float:
    """Of this process and of the CBC processes that it ran."""
    return sum(os.times()[:4])


def prescient(source: str, day: str, gap: str, output: str) -> dict:
    import pandas as pd
    from prescient.simulator import Prescient

    started = cpu_s()
    Prescient().simulate(
        data_path=source,
        input_format="rts-gmlc",
        output_directory=output,
        start_date=day,
        num_days=1,
        ruc_horizon=36,
        ruc_mipgap=float(gap),
        sced_frequency_minutes=60,
        sced_horizon=4,
        run_sced_with_persistent_forecast_errors=True,
        simulate_out_of_sample=True,
        compute_market_settlements=True,
        day_ahead_pricing="LMP",
        reserve_factor=0.0,
        deterministic_ruc_solver="cbc",
        sced_solver="cbc",
        disable_stackgraphs=True,
    )
    spent = cpu_s() - started
    hours = pd.read_csv(Path(output) / "hourly_summary.csv")
    totals = {"cost": "TotalCosts", "shed_mwh": "LoadShedding", "load_mwh": "Demand", "renewable_mwh": "RenewablesUsed"}
    return {"cpu_s": spent, **{name: float(hours[column].sum()) for name, column in totals.items()}}


def commitment(path: str, gap: str, given: str | None = None) -> dict:
    """Knueven, Ostrowski and Watson's three-binary model, as PGLib-UC states it. `given` fixes the commitment."""
    import pyomo.environ as pyo

    started, case = cpu_s(), json.loads(Path(path).read_text())
    hours, model = range(case["time_periods"]), pyo.ConcreteModel()
    model.rows, model.whole, model.real = (
        pyo.ConstraintList(),
        pyo.VarList(domain=pyo.Binary),
        pyo.VarList(bounds=(0, None)),
    )
    add, cost, supply, spare = model.rows.add, [], [[] for _ in hours], [[] for _ in hours]
    fixed = json.loads(Path(given).read_text()) if given else {}
    for name, unit in case["thermal_generators"].items():
        low, high, was_on = unit["power_output_minimum"], unit["power_output_maximum"], unit["unit_on_t0"]
        on, start, stop = ([model.whole.add() for _ in hours] for _ in range(3))
        above, reserve = ([model.real.add() for _ in hours] for _ in range(2))
        points, kinds, before = unit["piecewise_production"], unit["startup"], was_on * (unit["power_output_t0"] - low)
        up, down = (min(unit[key], len(hours)) for key in ("time_up_minimum", "time_down_minimum"))
        held = (
            unit["time_up_minimum"] - unit["time_up_t0"] if was_on else unit["time_down_minimum"] - unit["time_down_t0"]
        )
        at_start, at_stop = (max(high - unit[key], 0) for key in ("ramp_startup_limit", "ramp_shutdown_limit"))
        if at_stop:
            add(at_stop * stop[0] <= was_on * (high - low) - before)
        for t in hours:
            add(on[t] - (on[t - 1] if t else was_on) == start[t] - stop[t])
            add(on[t] == was_on if t < held else on[t] >= unit["must_run"])
            if name in fixed:
                add(on[t] == fixed[name][t])
            if t + 1 >= up:
                add(sum(start[t + 1 - up : t + 1]) <= on[t])
            if t + 1 >= down:
                add(sum(stop[t + 1 - down : t + 1]) <= 1 - on[t])
            add(above[t] + reserve[t] <= (high - low) * on[t] - at_start * start[t])
            if t + 1 in hours:
                add(above[t] + reserve[t] <= (high - low) * on[t] - at_stop * stop[t + 1])
            earlier = above[t - 1] if t else before
            add(above[t] + reserve[t] - earlier <= unit["ramp_up_limit"])
            add(earlier - above[t] <= unit["ramp_down_limit"])
            weights, chosen = [model.real.add() for _ in points], [model.whole.add() for _ in kinds]
            add(sum(weights) == on[t])
            add(sum(weight * (point["mw"] - low) for weight, point in zip(weights, points, strict=True)) == above[t])
            add(sum(chosen) == start[t])
            for pick, kind, colder in zip(chosen, kinds, kinds[1:], strict=False):
                if t + 1 >= colder["lag"]:
                    add(pick <= sum(stop[t - lag] for lag in range(kind["lag"], colder["lag"])))
                elif t + unit["time_down_t0"] >= colder["lag"]:
                    add(pick == 0)
            cost += [x * one["cost"] for x, one in zip([*weights, *chosen], [*points, *kinds], strict=True)]
            supply[t].append(above[t] + low * on[t])
            spare[t].append(reserve[t])
    for t in hours:
        for unit in case["renewable_generators"].values():
            supply[t].append(model.real.add())
            supply[t][-1].bounds = unit["power_output_minimum"][t], unit["power_output_maximum"][t]
        add(sum(supply[t]) == case["demand"][t])
        add(sum(spare[t]) >= case["reserves"][t])
    model.cost = pyo.Objective(expr=pyo.quicksum(cost))
    pyo.SolverFactory("cbc").solve(model, options={"ratioGap": float(gap)})
    return {"cpu_s": cpu_s() - started, "cost": pyo.value(model.cost)}


if __name__ == "__main__":
    print("\n" + json.dumps({"prescient": prescient, "commitment": commitment}[sys.argv[1]](*sys.argv[2:])))
