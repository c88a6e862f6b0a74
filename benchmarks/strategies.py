"""Every battery strategy on two sets of real prices, as the tables of docs/strategies.md.

A finished case is kept, so an interrupted run carries on. Pass --fresh after changing the code.
"""

import argparse
import hashlib
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tradeday
from benchmarks.measure import ROOT, real_prices

_SP15 = {"node": "SP-15", "gaps": "skip", "first_day": "2024-02-01"}
DATA: dict[str, tuple[str, dict[str, Any]]] = {
    "2015": ("daggett-2015", {"first_day": "2015-02-01", "last_day": "2015-12-31"}),
    "2024": ("eia-2024", {**_SP15, "last_day": "2024-06-30", "markets": "ifm,fmm"}),
    "2024, 1-18 March, three markets": ("eia-2024", {**_SP15, "first_day": "2024-03-01", "last_day": "2024-03-18"}),
    "2024, NP-15": ("eia-2024", {**_SP15, "node": "NP-15", "last_day": "2024-06-30", "markets": "ifm,fmm"}),
    "2024, February-December, IFM": ("eia-2024", {**_SP15, "last_day": "2024-12-31", "markets": "ifm"}),
}
_MAIN = ("2015", "2024")
_DAY_AHEAD = {"markets": "ifm"}
_RESERVES = {"products": "energy,reg_up,reg_down,spin,non_spin"}
_UNTRACKED = {"market.day_ahead_tracks_soc": False}


@dataclass(frozen=True)
class Case:
    label: str
    strategy: str
    battery: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    data: tuple[str, ...] = _MAIN
    # Only a strategy that bids anew in real time can gain from doing so more often.
    rebids: bool = False


CASES = (
    Case(
        "Plain day-ahead schedule",
        "self-schedule",
        {**_DAY_AHEAD, "forecaster_options": {"scenario_days": 7}},
        data=tuple(DATA),
    ),
    Case("`mpc`, IFM only", "mpc", _DAY_AHEAD, data=(*_MAIN, "2024, February-December, IFM")),
    Case("`stochastic`, IFM only", "stochastic", _DAY_AHEAD, data=(*_MAIN, "2024, February-December, IFM")),
    Case("`stochastic`", "stochastic", data=tuple(DATA)[:4], rebids=True),
    Case("`stochastic`, `trade_spread = false`", "stochastic", {"options": {"trade_spread": False}}, data=("2015",)),
    Case("`stochastic`, `cvar_weight = 1`", "stochastic", {"options": {"cvar_weight": 1}}),
    Case("`stochastic`, forecaster `analog`", "stochastic", {"forecaster": "analog"}),
    Case("`stochastic`, forecaster `recent`", "stochastic", {"forecaster": "recent"}),
    Case("`mpc`", "mpc", rebids=True),
    Case("`threshold`", "threshold", rebids=True),
    Case("`self-schedule`", "self-schedule"),
    Case("`economic-independent`", "economic-independent"),
    Case("`economic-dependent`", "economic-dependent"),
    Case("`economic-independent`, paper's market", "economic-independent", settings=_UNTRACKED),
    Case("`economic-dependent`, paper's market", "economic-dependent", settings=_UNTRACKED),
    Case("`real-time-only`", "real-time-only"),
    Case("`robust`", "robust"),
    Case("`stochastic`, all products", "stochastic", _RESERVES, data=("2015",)),
    Case("`mpc`, all products", "mpc", _RESERVES, data=("2015",)),
)


def measure(case: Case, data: str, rebid: str) -> dict[str, Any]:
    folder, reading = DATA[data]
    run = tradeday.backtest(
        real_prices(folder),
        power_mw=1,
        energy_mwh=4,
        strategy=case.strategy,
        rebid=rebid,
        battery=case.battery,
        settings=case.settings,
        **reading,
    )
    ledger = run.ledger()
    by_day = ledger.groupby(ledger["interval_start"].dt.date)["amount"].sum()
    return {**run.summary["resources"][case.strategy], "worst_day": float(by_day.min()), "days": run.summary["days"]}


def kept_at(cache: Path, case: Case, data: str, rebid: str) -> Path:
    facts = json.dumps([case.strategy, case.battery, case.settings, DATA[data], rebid], sort_keys=True)
    return cache / f"{case.strategy}-{hashlib.sha256(facts.encode()).hexdigest()[:12]}.json"


def row(cache: Path, case: Case, data: str) -> str:
    hourly, interval = (kept_at(cache, case, data, rebid) for rebid in ("hourly", "interval"))
    if not hourly.exists():
        return f"| {data} | {case.label} | not run | | | | | | | |"
    figures = json.loads(hourly.read_text())
    errors = [figures.get(f"forecast_mae_{market}") for market in ("ifm", "fmm", "rtd")]
    rebidding = "not run" if case.rebids and data in _MAIN else ""
    if interval.exists():
        rebidding = f"{json.loads(interval.read_text())['net_revenue']:,.0f}"
    cells = (
        *(f"{figures[name]:z,.0f}" for name in ("net_revenue", "physical_value", "spread_value")),
        f"{figures['share_of_perfect_foresight']:.0%}{' of IFM' if case.battery.get('markets') == 'ifm' else ''}",
        *(f"{figures[name]:z,.0f}" for name in ("cycles", "worst_day")),
        rebidding,
        " / ".join(f"{error:.1f}" for error in errors if error is not None),
    )
    return f"| {data} | {case.label} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=ROOT / "runs" / "strategies", help="where cases are kept")
    parser.add_argument("--fresh", action="store_true", help="run finished cases again")
    parser.add_argument("--only", default="", help="run only cases whose 'data label rebid' holds this text")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    jobs = [(case, data, "hourly") for case in CASES for data in case.data]
    jobs += [(case, data, "interval") for data in reversed(_MAIN) for case in CASES if case.rebids]
    for case, data, rebid in jobs:
        path, name = kept_at(arguments.cache, case, data, rebid), f"{data} {case.label} {rebid}"
        if arguments.only in name and (arguments.fresh or not path.exists()):
            figures = measure(case, data, rebid)
            path.write_text(json.dumps(figures))
            print(f"{name}: {figures['net_revenue']:,.0f}", file=sys.stderr, flush=True)
    print("| Data | Strategy | Revenue | Physical | Spread | Share | Cycles | Worst day | Per interval | Error |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for data in DATA:
        for case in CASES:
            if data in case.data:
                print(row(arguments.cache, case, data))


if __name__ == "__main__":
    main()
