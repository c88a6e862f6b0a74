"""Settling what a real asset did, and setting that against its twin and the operator's statement."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack, cast, get_args

import pandas as pd

from markets.errors import InputError, suggest
from markets.notes import weighed
from scenarios.actuals.rows import OwnFiles, RecordOptions, TableSource
from scenarios.actuals.statement import read_statement
from scenarios.inputs import input_hashes
from scenarios.options.building import PriceSources, battery_table, given, scenario_of, split_sources
from scenarios.options.table import Options, flag_of
from scenarios.schema.prices import PricesSpec
from sim.assets.figures import repeatable_revenue
from sim.engine import Progress
from sim.loop.run_setup import RunSetup
from sim.operating.differences import Differences, Income, differences
from sim.operating.settling import ACTUAL, Settling
from sim.operating.twin import TWIN, daily_foresight, twin_scenario, twin_setup
from sim.planning.arguments import checked
from sim.results.summary import summarize
from sim.runner import run_inputs, run_setup
from sim.store.reader import StoreReader
from sim.store.schema import FILE_NAME
from tradeday.api.exporting import write_table
from tradeday.api.keywords import takes_options
from tradeday.api.results import Run
from tradeday.api.studies import finish

TableSources = TableSource | Sequence[TableSource]
# Without ratings, the scenario's battery only says at which node and in which markets the asset is settled.
_UNRATED = {"power_mw": 1.0, "energy_mwh": 1.0}
_NEED_NO_RATINGS = {"node", "markets", "products", "wear_cost_per_mwh"}


class Settlement(Run):
    """A run whose one resource, `actual`, is a real asset. `twin` is the run of its simulated twin, if it has one."""

    def __init__(self, store: StoreReader, twin: Run | None, found: Differences | None) -> None:
        super().__init__(store)
        self.twin, self._found = twin, found

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints: a run's summary, with `beside_twin` and `statement` where they apply."""
        summary = summarize(self.store)
        if summary.pop("twin_days", None):
            summary["beside_twin"] = self.beside_twin().astype({"day": str}).to_dict("records")
        if self._found is not None:
            lines = self._found.lines
            stamps = [start.isoformat() for start in lines["interval_start"]]
            summary["notes"] += self._found.notes
            weighed(summary)
            summary["statement"] = {
                "lines_compared": self._found.compared,
                "difference": float(self._found.by_charge["difference"].sum()),
                "by_charge": self._found.by_charge.to_dict("records"),
                "differences": lines.assign(interval_start=stamps).to_dict("records"),
            }
        return summary

    def beside_twin(self) -> pd.DataFrame:
        """Each day's profit: `actual`, `twin`, `perfect_foresight`, and the twin's less the real one's."""
        if self.twin is None:
            raise InputError("this settlement has no twin. Give power_mw and energy_mwh.")
        frame = self.daily()[["day", "profit"]].rename(columns={"profit": ACTUAL})
        frame = frame.assign(**self.store.meta["about"]["twin_days"])
        return frame.assign(left_on_the_table=frame[TWIN] - frame[ACTUAL])

    def differences(self) -> pd.DataFrame:
        """The statement's lines that differ. Income is positive, as is `difference` where the operator paid more."""
        if self._found is None:
            raise InputError("this settlement was given no statement. Set statement.")
        return self._found.lines.copy()

    def close(self) -> None:
        super().close()
        if self.twin is not None:
            self.twin.close()


@takes_options
def settle(
    prices: PriceSources,
    schedule: TableSources | None = None,
    *,
    awards: TableSources | None = None,
    twin: bool = True,
    statement: TableSource | None = None,
    statement_income: str | None = None,
    tolerance: float = 0.01,
    schedule_options: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Settlement:
    """The ledger of what an asset really did.

    `schedule` and `awards` are files or DataFrames with any of the columns of the dispatch, awards and bids exports.
    They may also be folders, or ERCOT's or AEMO's files on their units; `resource="A,B"` makes two units one asset.
    `schedule_options` settles what they leave open: `resource`, `meter_column`, `meter_unit`, `meter_positive`,
    `schedule_stamps` and `schedule_timezone`. With the battery's ratings, and unless `twin` is False, the same
    battery is backtested beside it: `strategy`, `forecaster` and `products` are that twin's. `statement` is the
    operator's lines, in which income is "negative" or "positive" as `statement_income` says; differences up to
    `tolerance`, in the prices' currency, are not listed. `settings`, `out`, `overwrite` and `progress` are as in `run`.

    >>> tradeday.settle("prices.csv", "meter.csv").resources["actual"]["net_revenue"]
    2160.0
    """
    if statement_income not in (None, *get_args(Income)):
        raise InputError(f"--statement-income {statement_income}: {suggest(str(statement_income), get_args(Income))}")
    if not 0 <= tolerance < float("inf"):
        raise InputError(f"--tolerance {tolerance:g}: give an amount of 0 or more.")
    files, frames = split_sources(prices)
    table = battery_table(options)
    if isinstance(strategies := table.get("strategy"), list | tuple):
        if len(strategies) != 1:
            raise InputError("settle has one twin. Give one --strategy.")
        table["strategy"] = strategies[0]
    own_keys = {*table, *_battery_keys(settings or {})}
    rated = "energy_mwh" in own_keys
    if not rated and (unused := sorted(own_keys - _NEED_NO_RATINGS)):
        raise InputError(f"{unused[0]} goes with the battery's ratings. Give --power-mw and --energy-mwh.")
    scenario = scenario_of({"name": "settle"}, files, {ACTUAL: table if rated else _UNRATED | table}, options, settings)
    if len(scenario.wholesale_placements()) > 1 or scenario.site or scenario.iso or scenario.dso:
        raise InputError(
            f"settle takes one meter, whose keys are under battery.{ACTUAL}. Remove the site or the other resources. "
            "Where an interconnection limits resource adequacy, set resource_adequacy.mw."
        )
    own = own_files(schedule, awards, schedule_options)
    settling = Settling(scenario, rated, own)
    setup, folder = settling.setup(frames), None if out is None else Path(out)
    if not twin and (idle := [flag_of(name) for name in ("strategy", "forecaster") if name in table]):
        setup.notes.add("unused_setting", f"Not used without a twin: {', '.join(idle)}.")
    stated = None if statement is None else read_statement(statement, settling.reading, own.options.resource)
    if folder is not None and (folder / FILE_NAME).exists() and not overwrite:
        raise InputError(f"{folder} already holds a run. Add --overwrite to replace it, or choose another --out.")
    inputs, twin_run = run_inputs(scenario, frames), None
    if rated and twin and not settling.is_part_day:
        simulated = twin_scenario(scenario, setup)
        played = twin_setup(simulated, settling.prices, setup.days)
        where = None if folder is None else folder / TWIN
        twin_run = Run(run_setup(played, simulated, inputs, where, overwrite=overwrite, progress=progress))
        _add_twin(setup, twin_run, daily_foresight(simulated, settling.prices, setup))
        if where is not None:
            finish(twin_run)
    paths = PricesSpec(files=tuple(Path(x) for x in (*own.schedules, *own.awards) if not isinstance(x, pd.DataFrame)))
    stored = scenario if rated else scenario.model_copy(update={"battery": {}})
    store = run_setup(setup, stored, inputs | input_hashes(paths), folder, overwrite=overwrite, progress=progress)
    found = None if stated is None else differences(store, stated, cast(Income | None, statement_income), tolerance)
    result = Settlement(store, twin_run, found)
    if folder is not None:
        finish(result)
        (folder / "differences.csv").unlink(missing_ok=True)
        if found is not None:
            write_table(found.lines, folder / "differences.csv")
    return result


def _battery_keys(settings: Mapping[str, Any]) -> Iterator[str]:
    """The keys of the battery's table that dotted settings reach, with or without its name."""
    for key, value in given(settings).items():
        head, *rest = (part for part in key.split(".") if part not in (ACTUAL, "main"))
        if head == "battery" and rest:
            yield rest[0]
        elif head == "battery" and isinstance(value, Mapping):
            yield from _battery_keys({f"{key}.{inner}": item for inner, item in value.items()})


def own_files(
    schedule: TableSources | None, awards: TableSources | None, options: Mapping[str, Any] | None
) -> OwnFiles:
    return OwnFiles(_listed(schedule), _listed(awards), checked(RecordOptions, **given(options)))


def _listed(sources: TableSources | None) -> list[TableSource]:
    if isinstance(sources, str | Path | pd.DataFrame):
        return [sources]
    listed = [] if sources is None else list(sources) if isinstance(sources, list | tuple) else [sources]
    for source in listed:
        if not isinstance(source, str | Path | pd.DataFrame):
            raise InputError(f"a schedule is a file or a DataFrame, not {type(source).__name__}.")
    return cast(list[TableSource], listed)


def _add_twin(setup: RunSetup, twin: Run, foresight: list[float]) -> None:
    """The real run keeps its twin's figures, so that they are there when it is opened again."""
    venue, figures = setup.venues[0], twin.resources[TWIN]
    ((agent, (asset,)),) = venue.members
    facts = {
        "twin_strategy": figures["strategy"],
        "twin_profit": figures["profit"],
        "twin_adjusted_profit": repeatable_revenue(figures) - figures["own_costs"],
    }
    venue.members = [(agent, (replace(asset, about={**asset.about, **facts}),))]
    daily = twin.daily()
    setup.about["twin_days"] = {TWIN: daily["profit"].tolist(), "perfect_foresight": foresight}
    setup.notes += [warning.prefixed("Its ") for warning in twin.summary["warnings"] if warning.startswith(TWIN)]
    if figures.get("foresight"):
        setup.notes.add("foresight", "Its twin bids with perfect foresight: no real bidder could earn that.")
