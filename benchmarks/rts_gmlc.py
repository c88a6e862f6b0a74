"""RTS-GMLC: day-ahead beside PLEXOS, a day beside Prescient, a week in closed loop, and a fleet.

Name parts to run only those: `python -m benchmarks.rts_gmlc plexos prescient week fleet`.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import tradeday
from benchmarks._grids import case, peer
from benchmarks.measure import wants_long

DAY, GAP = "2020-07-12", 0.01
STORE = {"power_mw": 200, "energy_mwh": 800, "round_trip": 0.85, "initial_soc_mwh": 0}


def _run(first: str, last: str, iso: dict | None = None, **tables: object) -> tuple[tradeday.Run, float]:
    started = time.process_time()
    run = tradeday.run({"from": first, "to": last, "iso": {"case": case("rts-gmlc/RTS_Data"), **(iso or {})}, **tables})
    return run, time.process_time() - started


def _published(name: str, first: str, last: str) -> pd.DataFrame:
    return pd.read_csv(case(f"rts-gmlc/plexos/{name}.csv"), index_col=0, parse_dates=True).loc[first:last]


def plexos() -> None:
    span = "2020-07-07", "2020-07-15"
    run, spent = _run(*span, market={"layers": "ifm"})
    theirs = _published("price", *span)
    ours = run.prices().pivot(index="interval_start", columns="node", values="lmp").set_axis(theirs.index)
    query = "SELECT total(value) FROM figures WHERE name = 'generation_cost' GROUP BY day ORDER BY day"
    days = _published("cost", *span).sum(axis=1).resample("D").sum().to_frame("plexos")
    days["tradeday"] = [cost for (cost,) in run.store.rows(query)]
    days["lmp_error"] = (ours - theirs).abs().mean(axis=1).resample("D").mean()
    days["highest_lmp"] = ours.max(axis=1).resample("D").max()
    print(days.assign(percent=100 * (days["tradeday"] / days["plexos"] - 1)).round(2).to_string())
    print(f"cost {days['tradeday'].sum() / days['plexos'].sum() - 1:+.2%}, LMPs {days['lmp_error'].mean():.2f} apart")
    print(f"{spent:.0f} s of CPU, two earlier days included", *run.summary["warnings"], sep="\n")


def _for_prescient(folder: Path, hours_on: pd.DataFrame) -> Path:
    """Its reader needs the files' names spelled as the pointers have them, and the dates that they really cover."""
    source = shutil.copytree(case("rts-gmlc/RTS_Data"), folder / "data", copy_function=shutil.copyfile) / "SourceData"
    source.chmod(0o755)
    for name, changes in {
        "timeseries_pointers.csv": {"/HYDRO/": "/Hydro/", "regional_load": "regional_Load"},
        "simulation_objects.csv": {"1/1/20 ": "7/5/20 ", "12/31/20 ": "7/19/20 "},
    }.items():
        text = (source / name).read_text()
        for old, new in changes.items():
            text = text.replace(old, new)
        (source / name).write_text(text)
    (source / "reserves.csv").unlink()
    pointers = pd.read_csv(source / "timeseries_pointers.csv")
    pointers[pointers["Category"] != "Reserve"].to_csv(source / "timeseries_pointers.csv", index=False)
    hours_on.to_csv(source / "initial_status.csv", index=False)
    return source


def prescient() -> None:
    """Both commit over 36 hours from PLEXOS's state, and dispatch hourly, 4 hours ahead, on each hour's own actuals.

    Neither has reserves: with them, CBC had not finished Prescient's first commitment after seven minutes.
    """
    hours_on = pd.read_csv(case(f"rts-gmlc/plexos/hours-on-{DAY}.csv"))
    units = pd.read_csv(case("rts-gmlc/RTS_Data/SourceData/gen.csv"), index_col=0)
    generators = {}
    for name, min_mw in units.loc[units["Fuel Price $/MMBTU"] > 0, "PMin MW"].items():
        hours = int(hours_on[name].iloc[0])
        state = {"initially_on": hours > 0, "initial_state_h": abs(hours), "initial_mw": min_mw * (hours > 0)}
        generators[name] = state | {"start_mw": min_mw, "stop_mw": min_mw, "fast_start": False}
    iso = {
        "generator": generators,
        "commitment_gap": GAP,
        "history_days": 0,
        "foresee_actuals": True,
        "look_ahead_h": 12,
    }
    with tempfile.TemporaryDirectory() as folder:
        rules = Path(folder, "hourly.toml")
        caiso = (Path(tradeday.__file__).parent.parent / "markets/rules/bundled/caiso.toml").read_text()
        rules.write_text(caiso.replace("step_min = 15", "step_min = 60"))
        run, spent = _run(
            DAY,
            DAY,
            iso | {"shortage_price": 10_000, "case_reserves": False},
            market={"rules": rules, "layers": "ifm,fmm"},
        )
        system, resources = run.summary["system"], pd.DataFrame(run.resources).T
        ledger = run.ledger().merge(resources["kind"], left_on="resource", right_index=True)
        mwh = ledger[ledger["charge"].str.endswith("_energy")].groupby("kind")["quantity"].sum()
        shed_mwh = system.get("fmm_shortage_mwh", 0.0)
        ours = {"cpu_s": spent, "cost": system["generation_cost"], "shed_mwh": shed_mwh}
        ours |= {"load_mwh": shed_mwh - mwh["load"], "renewable_mwh": mwh["renewable"]}
        print(ours, flush=True)
        theirs = peer("prescient", _for_prescient(Path(folder), hours_on), DAY, GAP, Path(folder, "out"))
    print(pd.DataFrame({"tradeday": ours, "Prescient": theirs}).round(1).to_string())
    print(f"cost {ours['cost'] / theirs['cost'] - 1:+.2%}, {theirs['cpu_s'] / spent:.1f} times as fast")


def week() -> None:
    run, spent = _run("2020-07-08", "2020-07-14", battery={"battery": {"node": 313, **STORE}})
    print(f"{spent:.0f} s of CPU", run.summary["system"], run.resources["battery"]["by_charge"], sep="\n")
    print(*run.summary["warnings"], sep="\n")
    if findings := tradeday.audit(run).findings:
        raise SystemExit(f"The audit failed: {findings}")
    print("The audit passes.")


def fleet() -> None:
    units = {"buses": [313, 118], "storage": STORE, "full_information": True}
    for label, tables in {
        "price-maker": {"fleet": units},
        "price-taker": {"fleet": units | {"strategy": "price-taker"}},
        "two batteries": {"battery": {f"at{bus}": {"node": bus, **STORE} for bus in units["buses"]}},
    }.items():
        run, spent = _run(DAY, DAY, {"case_reserves": False}, market={"layers": "ifm"}, **tables)
        own = [figures for figures in run.resources.values() if not figures.get("background")]
        planned, paid = (sum(one.get(key, 0.0) for one in own) for key in ("planned_revenue", "net_revenue"))
        print(f"{label}: planned {planned:,.0f}, paid {paid:,.0f}, {spent:.0f} s of CPU", flush=True)


def main() -> None:
    for part in (plexos, prescient, week, fleet):
        if part.__name__ in sys.argv[1:] if sys.argv[1:] else part is not week or wants_long("the week"):
            print(f"-- {part.__name__}", flush=True)
            part()


if __name__ == "__main__":
    main()
