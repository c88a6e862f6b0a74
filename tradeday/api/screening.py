"""Ranking nodes from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from markets.errors import InputError
from markets.notes import Note, weighed
from scenarios.options.building import PriceSources, backtest_scenario, split_sources
from scenarios.options.table import Options
from sim.engine import Progress
from sim.screening.study import screen_nodes
from tradeday.api.exporting import write_table
from tradeday.api.keywords import takes_options
from tradeday.api.studies import Sweep, sweep

# The keywords that a ranking by day-ahead value has no use for.
_FOR_BACKTESTS = ("strategy", "forecaster", "markets", "rebid")


class Screen:
    """What `screen` found. `summary` is the object that `tradeday screen --json` prints."""

    def __init__(self, summary: dict[str, Any], backtests: Sweep | None) -> None:
        self.summary, self.backtests = weighed(summary), backtests

    @property
    def table(self) -> pd.DataFrame:
        """A row per node, best first."""
        facts = {key: self.summary[key] for key in ("currency", "rules", "foresight", "synthetic_prices")}
        return pd.DataFrame(self.summary["nodes"]).assign(**facts)

    def export(self, to: str | Path) -> None:
        """Write the table as .csv, .parquet or .xlsx."""
        write_table(self.table, Path(to), "screen")

    def __repr__(self) -> str:
        return f"Screen(nodes={len(self.summary['nodes'])}, best={self.summary['nodes'][0]['node']!r})"

    def _repr_html_(self) -> str:
        from tradeday.reports.notebook import screen_html

        return screen_html(self.summary)


@takes_options
def screen(
    prices: PriceSources,
    *,
    backtest: int = 0,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Screen:
    """Rank every node by what a battery could have earned day-ahead with perfect foresight.

    `prices` is files, folders or DataFrames, and `gaps` is "skip" by default. `backtest` is how many of the best nodes
    then run in full, as a sweep; only those use `strategy`, `forecaster`, `markets` and `rebid`. `out` is a folder for
    screen.csv and that sweep. `settings`, `jobs`, `scheduler` and `progress` are as in `sweep`.

    >>> tradeday.screen("prices.csv", power_mw=1, energy_mwh=4, jobs=1)
    Screen(nodes=1, best='north')
    """
    if backtest < 0:
        raise InputError(f"--backtest {backtest}: give the number of nodes to run in full, such as 3.")
    files, frames = split_sources(prices)
    keywords: dict[str, Any] = {"gaps": "skip", **options}
    ranked = {name: value for name, value in keywords.items() if name not in _FOR_BACKTESTS}
    summary = screen_nodes(backtest_scenario(files, ranked, settings), frames, jobs, scheduler, progress)
    if not backtest:
        if unused := [f"--{name}" for name in _FOR_BACKTESTS if name in keywords]:
            summary["notes"].append(Note("unused_setting", f"Not used without --backtest: {', '.join(unused)}."))
        result = Screen(summary, None)
    else:
        best = {"prices.node": [node["node"] for node in summary["nodes"][:backtest]]}
        keywords.pop("node", None)
        workers = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
        backtests = sweep([*files, *frames], best, settings=settings, out=out, **workers, **keywords)
        _add_backtests(summary, backtests)
        result = Screen(summary, backtests)
    if out is not None:
        result.export(Path(out) / "screen.csv")
    return result


def _add_backtests(summary: dict[str, Any], backtests: Sweep) -> None:
    summary["backtests"] = backtests.summary
    rows = sorted((row for row in backtests.summary["table"] if row["rank"]), key=lambda row: -row["rank"])
    best = {row["prices.node"]: row for row in rows}
    split = (
        ("merchant_revenue", "contract_revenue") if any(row.get("contract_revenue") is not None for row in rows) else ()
    )
    for node in summary["nodes"]:
        row = best.get(node["node"], {})
        node |= {f"backtest_{key}": row.get(key) for key in ("net_revenue", *split, "revenue_per_kw_year", "days")}
