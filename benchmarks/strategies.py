"""The default bidder, walked forward through every set of real prices, and the other strategies beside it.

These are the tables of docs/strategies.md. A finished case is kept, so an interrupted run carries on.
Pass --fresh after changing the code.
"""

import argparse
import hashlib
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import tradeday
from benchmarks.measure import ROOT, real_prices
from markets.arrays import Floats
from sim.results.earnings import by_day

_BLOCK_DAYS, _DRAWS = 7, 4000
_PACKAGES = ("agents", "benchmarks", "markets", "scenarios", "sim", "tradeday")
_HUB, _ERCOT = "recent/caiso-hub-mean.csv.gz", "recent/ercot-2023"
_NEW_YORK, _QUEENSLAND = "recent/nyiso-nyc-2019.csv.gz", "../actuals/queensland-prices.csv.gz"
_SMALL = {"power_mw": 0.5, "energy_mwh": 1, "round_trip": 0.81, "battery": {"wear_cost_per_mwh": 10}}
_UNIVERSITY = {"power_mw": 1.1, "energy_mwh": 2.05, "round_trip": 0.855}


@dataclass(frozen=True)
class Period:
    label: str
    prices: str
    first_day: str
    last_day: str
    # The days from this one on played no part in the design.
    held_back_from: str = "9999"
    arguments: dict[str, Any] = field(default_factory=dict)


HUB = (
    Period("CAISO hubs, Nov 2023 to Jan 2024", _HUB, "2023-11-01", "2024-01-31"),
    Period("CAISO hubs, Apr to Jun 2024", _HUB, "2024-04-01", "2024-06-30"),
    Period("CAISO hubs, Jul to Sep 2024", _HUB, "2024-07-01", "2024-09-30"),
)
PERIODS = (
    *HUB,
    Period("ERCOT North, Jun to Sep 2023", _ERCOT, "2023-06-01", "2023-09-30", arguments={"node": "North"}),
    Period(
        "NP-15 cold snap, day-ahead only",
        "eia-2024",
        "2024-01-11",
        "2024-01-23",
        arguments={"node": "NP-15", "markets": "ifm", "initial_soc_mwh": 0},
    ),
    Period("Daggett, Feb to Dec 2015", "daggett-2015", "2015-02-01", "2015-12-31", "2015-07-01"),
    Period("CAISO hubs, Oct 2023", _HUB, "2023-10-04", "2023-10-31", ""),
    Period("CAISO hubs, after the gap of Feb 2024", _HUB, "2024-02-01", "2024-03-31", ""),
    Period("ERCOT West, Jan to May 2023", _ERCOT, "2023-01-08", "2023-05-31", "", {"node": "West"}),
    Period("ERCOT Houston, Oct to Dec 2023", _ERCOT, "2023-10-01", "2023-12-31", "", {"node": "Houston"}),
    Period("New York City, Jul to Sep 2019", _NEW_YORK, "2019-07-01", "2019-09-30", "", {"rules": "nyiso"}),
)
REAL_TIME_ONLY = (
    Period(
        "New York City 2019, every interval",
        _NEW_YORK,
        "2019-01-01",
        "2019-12-31",
        "2019-07-01",
        {**_SMALL, "markets": "rtd", "rebid": "interval"},
    ),
    Period(
        "Queensland, hourly", _QUEENSLAND, "2022-02-01", "2022-03-05", "2022-02-11", _UNIVERSITY | {"rebid": "hourly"}
    ),
    Period("Queensland, every interval", _QUEENSLAND, "2022-02-01", "2022-03-05", "2022-02-11", _UNIVERSITY),
)
DEFAULT = "`stochastic`"
BIDDERS: dict[str, dict[str, Any]] = {
    DEFAULT: {},
    "`stochastic`, `trade_spread = true`": {"battery": {"options": {"trade_spread": True}}},
    "`stochastic`, day-ahead only": {"battery": {"markets": "ifm"}},
    **{f"`{name}`": {"strategy": name} for name in ("mpc", "threshold", "self-schedule", "economic-dependent")},
}


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]
    days: list[str]
    # By day, after wear.
    profit: list[float]
    plain: list[float]
    # The days for which the plain schedule could not bid, which are no gain over it.
    missed: list[str]
    # The share of day-ahead MWh in hours when the meter ran the other way.
    opposed: float


def measure(period: Period, bidder: str) -> Outcome:
    arguments = {"power_mw": 1, "energy_mwh": 4, "gaps": "skip", **period.arguments, **BIDDERS[bidder]}
    run = tradeday.backtest(
        real_prices(period.prices), first_day=period.first_day, last_day=period.last_day, **arguments
    )
    (figures,) = run.resources.values()
    daily = "SELECT total(value * (name = ?) - value * (name = ?)) FROM days LEFT JOIN figures USING (day) GROUP BY day"
    (plain,) = run.store.numbers(daily, ["plain_schedule_revenue", "plain_schedule_own_costs"])
    query = "SELECT avg(ifm_mw), avg(metered_mw) FROM dispatch GROUP BY start_s / 3600"
    awarded, metered = run.store.numbers(query)
    opposed = np.abs(awarded)[awarded * metered < -1e-9].sum() / (np.abs(awarded).sum() or 1.0)
    days = [day.isoformat() for day in run.store.days]
    missed = [day for (day,) in run.store.rows("SELECT day FROM figures WHERE name = 'plain_schedule_missed_days'")]
    return Outcome(figures, days, by_day(run.store)["profit"].tolist(), plain.tolist(), missed, float(opposed))


def resampled_totals(daily: Floats, seed: int) -> Floats:
    """The totals of each row in a circular block bootstrap. Whole weeks are drawn, as one day is like the next."""
    count = daily.shape[1]
    firsts = np.random.default_rng(seed).integers(count, size=(_DRAWS, -(-count // _BLOCK_DAYS), 1))
    drawn = (firsts + np.arange(_BLOCK_DAYS)).reshape(_DRAWS, -1)[:, :count] % count
    totals: Floats = daily[:, drawn].sum(axis=2)
    return totals


def gain(parts: list[Floats]) -> str:
    """Over the plain schedule, with a 95% interval. Each part holds a period's daily profits and the plain ones."""
    profit, plain = np.hstack(parts).sum(axis=1)
    drawn = np.sum([resampled_totals(part, seed) for seed, part in enumerate(parts) if part.size], axis=0)
    low, high = np.quantile(drawn[0] / drawn[1] - 1, [0.025, 0.975])
    return f"{profit / plain - 1:+.1%} ({low:+.0%} to {high:+.0%})"


def days_of(period: Period, outcome: Outcome, held_back: bool | None = None) -> Floats:
    chosen = [held_back in (None, day >= period.held_back_from) and day not in outcome.missed for day in outcome.days]
    return np.array([outcome.profit, outcome.plain])[:, chosen]


def print_table(header: str, rows: list[tuple[object, ...]]) -> None:
    print(f"\n| {header} |\n|---|{'--:|' * header.count('|')}")
    for row in rows:
        print(f"| {' | '.join(f'{cell:z,.0f}' if isinstance(cell, float) else str(cell) for cell in row)} |")


def print_default(done: list[tuple[Period, Outcome]]) -> None:
    rows: list[tuple[object, ...]] = [
        (
            period.label,
            len(one.days),
            *(one.figures[key] for key in ("plain_schedule_revenue", "net_revenue")),
            gain([days_of(period, one)]),
            one.figures["physical_value"],
            *(f"{one.figures[key]:.0%}" for key in ("like_for_like_share", "share_of_top_bottom_spread")),
            f"{one.figures['cycles_per_day']:.2f}",
            f"{one.opposed:.0%}",
        )
        for period, one in done
    ]
    print_table("Prices | Days | Plain | Default | Gain | Physical | Like for like | TB4 | Cycles | Opposed", rows)
    recent = [(period, one) for period, one in done if period.first_day > "2016"]
    pools = {
        "The first three": [days_of(period, one) for period, one in done if period in HUB],
        "Recent prices, design days": [days_of(period, one, False) for period, one in recent],
        "Recent prices, held-back days": [days_of(period, one, True) for period, one in recent],
    }
    print_table(
        "Pooled | Days | Plain | Default | Gain",
        [
            (label, days.shape[1], *days.sum(axis=1).tolist()[::-1], gain(parts))
            for label, parts in pools.items()
            if parts and (days := np.hstack(parts)).size
        ],
    )


def print_real_time(done: list[tuple[Period, Outcome]]) -> None:
    rows: list[tuple[object, ...]] = []
    for period, one in done:
        low, high = np.quantile(resampled_totals(days_of(period, one), 0)[0], [0.025, 0.975])
        profit, held_back = f"{sum(one.profit):,.0f} ({low:,.0f} to {high:,.0f})", days_of(period, one, True)[0].sum()
        rows.append((period.label, len(one.days), profit, held_back, f"{one.figures['like_for_like_share']:.0%}"))
    print_table("Real time only | Days | Profit | On held-back days | Like for like", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=ROOT / "runs" / "strategies", help="where cases are kept")
    parser.add_argument("--fresh", action="store_true", help="run finished cases again")
    parser.add_argument("--only", default="", help="run only cases whose 'period: bidder.' holds this text")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    # A case that other code ran is run again.
    code = b"".join(path.read_bytes() for name in _PACKAGES for path in sorted((ROOT / name).rglob("*.py")))

    def outcomes(periods: tuple[Period, ...], bidder: str = DEFAULT) -> list[tuple[Period, Outcome]]:
        done = []
        for period in periods:
            facts = hashlib.sha256(code + repr((period, BIDDERS[bidder])).encode()).hexdigest()
            path, name = arguments.cache / f"{facts[:16]}.json", f"{period.label}: {bidder}."
            if arguments.only in name and (arguments.fresh or not path.exists()):
                outcome = measure(period, bidder)
                path.write_text(json.dumps(vars(outcome)))
                print(name, f"{sum(outcome.profit):,.0f}", file=sys.stderr, flush=True)
            if path.exists():
                done.append((period, Outcome(**json.loads(path.read_text()))))
        return done

    print_default(outcomes(PERIODS))
    print_real_time(outcomes(REAL_TIME_ONLY))
    cells = {bidder: [one.figures for _, one in outcomes(HUB, bidder)] for bidder in BIDDERS}
    print_table(
        " | ".join(["Revenue (physical value)", *(period.label for period in HUB)]),
        [
            (bidder, *(f"{one['net_revenue']:,.0f} ({one['physical_value']:,.0f})" for one in row))
            for bidder, row in cells.items()
            if len(row) == len(HUB)
        ],
    )


if __name__ == "__main__":
    main()
