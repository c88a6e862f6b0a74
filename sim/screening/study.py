"""From price files to their nodes, best first."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from markets.calendar import ONE_DAY, Calendar, Window, days_between
from markets.errors import InputError, SolveError
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules.layers import IFM, layer_rank
from scenarios.inputs import input_hashes
from scenarios.load import load_scenario
from scenarios.prices.coverage import Need, cover
from scenarios.prices.price_set import PriceSet
from scenarios.rule_sets import load_rule_set
from scenarios.schema.presets import with_preset
from scenarios.schema.scenario import Scenario
from sim.assembly.market import replayed_market
from sim.assets.day_plan import Horizon
from sim.assets.figures import Figures
from sim.engine import Progress
from sim.screening.ranking import groups, with_estimates
from sim.screening.valuing import Batch, is_quick, the_battery
from sim.sweeps.grid import read_all
from sim.sweeps.job import Job
from sim.sweeps.runner import check_workers, start
from sim.valuation.midnight import is_understated

# The work of one job, and the least for which further processes are worth their start.
_QUICK_DAYS, _SLOW_DAYS, _FEWEST_JOBS = 4000, 200, 6
# A node with fewer whole days than this, and under half of them, ranks after all the others.
_FEWEST_DAYS = 14
_YEAR_DAYS = 365


def screen_nodes(
    scenario: Scenario, frames: Sequence[pd.DataFrame], jobs: int | None, scheduler: Any, progress: Progress | None
) -> Figures:
    check_workers(jobs, scheduler)
    prices = read_all(scenario, frames)
    calendar = Calendar(prices.timezone)
    series, about, notes = _screened(scenario, prices, calendar)
    days = _days(scenario, series, calendar)
    filled = _mend_gaps(scenario, replace(prices, series=(), regions=()), series, calendar, days)
    alone = load_scenario(scenario, {"prices": {}, "market.rules": scenario.market.rules or about["rules"]})
    valued = partial(_valued, alone, replace(prices, series=tuple(series), regions=()), days, jobs, scheduler, progress)
    found = valued("day")
    held = ~np.isnan([figures["value"] for figures in found.values()]).all(axis=0)
    if not held.any():
        raise InputError(f"no node has a whole day of prices from {days[0]} to {days[-1]}. Change --from and --to.")
    storage = the_battery(scenario).storage()
    quick = all(is_quick(alone, one.window.step_s) for one in series)
    over_run = _over_the_run(found, None if quick else valued, notes)
    nodes = _ranked(found, held, storage.discharge_mw * 1000, over_run)
    if scenario.solar or scenario.wind or scenario.chp:
        text = "The value is the whole site's revenue. The rank is by what the battery adds to it, after wear."
        notes.add("revenue_basis", text)
    if empty := [name for name, figures in found.items() if np.isnan(figures["value"]).all()]:
        notes.add("not_ranked", f"No whole day of prices, so not ranked: {_listed(empty)}.")
    notes += _gap_notes(nodes, int((~held).sum()), filled)
    known = np.array([~np.isnan(found[node["node"]]["value"]) for node in nodes])
    if apart := [node["node"] for node, group in zip(nodes, groups(known), strict=True) if group]:
        notes.add(
            "unlike_comparison",
            f"{nodes[0]['node']} shares no day with {_listed(apart)}, so their ranks compare different times. "
            "Give prices for the same days.",
        )
    return {
        "first_day": days[np.flatnonzero(held)[0]].isoformat(),
        "last_day": days[np.flatnonzero(held)[-1]].isoformat(),
        "days": int(held.sum()),
        "timezone": prices.timezone,
        "currency": prices.currency,
        **about,
        "power_mw": storage.discharge_mw,
        "energy_mwh": storage.soc_max_mwh,
        "top_bottom_hours": storage.soc_max_mwh / storage.discharge_mw,
        "foresight": True,
        "horizon": "run" if over_run else "day",
        "synthetic_prices": prices.synthetic,
        "filled_intervals": filled,
        "nodes": nodes,
        "notes": [*prices.notes, *notes],
    }


def _screened(scenario: Scenario, prices: PriceSet, calendar: Calendar) -> tuple[list[PriceSeries], Figures, Notes]:
    """The day-ahead market's series, or those of the first market that the files and the rule set share."""
    energy = [one for one in prices.series if "lmp" in one.columns]
    if not energy:
        raise InputError("the files hold no energy prices. Add LMP files.")
    named = load_rule_set(scenario.market.rules) if scenario.market.rules else None
    usable = [one for one in energy if named is None or one.market in named.layer_names] or energy
    first = min(usable, key=lambda one: layer_rank(one.market))
    only = load_scenario(scenario, {"market.layers": [first.market]})
    market = replayed_market(only, named, replace(prices, series=(first,)), [first.node], calendar)
    layer = next(layer for layer in market.layers if layer.name == first.market)
    series, notes = [one for one in energy if one.market == first.market], Notes(market.notes)
    if first.market != IFM:
        text = f"There are no day-ahead prices, so the value and the spread are those of {layer.label}."
        notes.add("assumed_market", text)
    if others := sorted({one.node for one in energy} - {one.node for one in series}):
        notes.add("not_ranked", f"No {layer.label} prices, so not ranked: {_listed(others)}.")
    about = {"rules": market.rules.name, "market": layer.market, "market_name": layer.label}
    if preset := with_preset(scenario)[1]:
        text = f"The preset sets {'; '.join(f'{one.key} = {one.value:g} ({one.source})' for one in preset)}."
        notes.add("preset", text)
    return series, about, notes


def _whole_days(series: PriceSeries, calendar: Calendar) -> tuple[date, date]:
    window, priced = series.window, np.flatnonzero(~np.isnan(series.columns["lmp"]))
    start_s, end_s = (window.start_s + int(index) * window.step_s for index in (priced[0], priced[-1] + 1))
    return calendar.day_of(start_s - 1) + ONE_DAY, calendar.day_of(end_s) - ONE_DAY


def _days(scenario: Scenario, series: Sequence[PriceSeries], calendar: Calendar) -> tuple[date, ...]:
    firsts, lasts = zip(*(_whole_days(one, calendar) for one in series), strict=True)
    first, last = scenario.first_day or min(firsts), scenario.last_day or max(lasts)
    if max(first, min(firsts)) > min(last, max(lasts)):
        held = f"cover {min(firsts)} to {max(lasts)}" if min(firsts) <= max(lasts) else "hold no whole trade day"
        raise InputError(f"the prices {held}. Change --from and --to, or add files.")
    return tuple(days_between(first, last))


def _mend_gaps(
    scenario: Scenario, empty: PriceSet, series: list[PriceSeries], calendar: Calendar, days: tuple[date, ...]
) -> int:
    """Refuses gaps, or fills those within a node's own span, as `--gaps` says. Returns the count filled."""
    policy, count = scenario.prices.gaps, 0
    for index, one in enumerate(series if policy != "skip" else ()):
        window = Window.between(calendar.instant(days[0]), calendar.instant(days[-1] + ONE_DAY), one.window.step_s)
        first, last = _whole_days(one, calendar) if policy == "fill" else (days[0], days[-1])
        first, last = max(first, days[0]), min(last, days[-1])
        if first <= last and np.isnan(one.over(window)).any():
            try:
                whole = cover(
                    replace(empty, series=(one,)), [Need(one.market, one.node)], calendar, first, last, policy
                )
            except InputError as error:
                raise InputError(f"at {one.node}, {error}") from None
            series[index], count = whole.prices.series[0], count + whole.filled_intervals
    return count


def _valued(
    scenario: Scenario,
    prices: PriceSet,
    days: tuple[date, ...],
    jobs: int | None,
    scheduler: Any,
    progress: Progress | None,
    horizon: Horizon,
) -> dict[str, Figures]:
    quick = all(is_quick(scenario, one.window.step_s) for one in prices.series)
    size = max(1, (_QUICK_DAYS if quick else _SLOW_DAYS) // len(days))
    job = Job.of(scenario, input_hashes(scenario), (), False)
    due = [
        replace(job, work=Batch(replace(prices, series=prices.series[first : first + size], layouts={}), days, horizon))
        for first in range(0, len(prices.series), size)
    ]
    few = jobs is None and scheduler is None and len(due) < _FEWEST_JOBS
    found: dict[str, Figures] = {}
    with closing(start(due, 1 if few else jobs, scheduler)) as arriving:
        for _, outcome in arriving:
            if outcome.result is None:
                raise (InputError if outcome.bad_input else SolveError)(outcome.error)
            found |= outcome.result
            if progress:
                progress(len(found), len(prices.series))
    return dict(sorted(found.items()))


def _over_the_run(
    found: dict[str, Figures], valued: Callable[[Horizon], dict[str, Figures]] | None, notes: Notes
) -> dict[str, float]:
    """By node, what the battery adds with its charge carried over midnight. Empty unless the reset understates it."""

    def understated(pairs: dict[str, tuple[float, float]]) -> list[str]:
        # A node that is worth next to nothing either way decides nothing.
        usual = float(np.mean([run for _, run in pairs.values()]))
        return [name for name, (day, run) in pairs.items() if is_understated(day, run, usual)]

    pairs, basis = {name: figures["free"] for name, figures in found.items()}, ""
    if valued and understated(pairs):
        try:
            runs = valued("run")
            pairs = {name: (np.nansum(found[name]["adds"]), np.nansum(runs[name]["adds"])) for name in found}
        except InputError:
            basis = " That is for the store alone and free of its cycle limits, as --horizon run refuses this case."
    if not (names := understated(pairs)):
        return {}
    notes.add(
        "understated_value",
        f"Resetting the charge each midnight understates this store at {_listed(names)}. So the rank and the figure "
        f"per kW-year carry charge from day to day, as value --horizon run does.{basis}",
    )
    return {name: float(run) for name, (_, run) in pairs.items()}


def _ranked(found: dict[str, Figures], held: Any, power_kw: float, over_run: dict[str, float]) -> list[Figures]:
    names = [name for name, figures in found.items() if not np.isnan(figures["value"]).all()]
    values, adds, swings, spreads = (
        np.array([found[name][key][held] for name in names]) for key in ("value", "adds", "swing", "spread")
    )
    if over_run:
        # A day of charging is no loss, so for the estimate of missing days the whole is shared out.
        adds = swings * np.array([over_run[name] for name in names])[:, None]
    count = values.shape[1]
    nodes = []
    for name, value, added, spread, all_values, all_spreads in zip(
        names, values, adds, spreads, with_estimates(adds), with_estimates(spreads), strict=True
    ):
        whole = int((~np.isnan(value)).sum())
        nodes.append(
            {
                "node": name,
                "day_ahead_value": float(np.nansum(value)),
                "battery_profit": float(np.nansum(added)),
                "top_bottom_spread": float(np.nansum(spread)),
                "comparable_value": float(all_values.sum()),
                "comparable_spread": float(all_spreads.sum()),
                "value_per_kw_year": float(all_values.sum()) / power_kw * _YEAR_DAYS / count,
                "negative_hours": float(np.nansum(found[name]["negative_hours"])),
                "mean_price": found[name]["mean_price"],
                "days": whole,
                "coverage": whole / count,
                "too_few_days": whole < min(_FEWEST_DAYS, count / 2),
            }
        )
    nodes.sort(key=lambda node: (node["too_few_days"], -node["comparable_value"], -node["comparable_spread"]))
    return [{"rank": rank, **node} for rank, node in enumerate(nodes, 1)]


def _gap_notes(nodes: list[Figures], days_without: int, filled: int) -> Iterator[Note]:
    if days_without:
        yield Note("days_left_out", f"Days on which no node has whole prices are left out: {days_without:,}.")
    if filled:
        yield Note("filled_prices", f"{filled:,} missing prices were filled in, by --gaps fill.")
    if gappy := [node["node"] for node in nodes if node["coverage"] < 1]:
        yield Note(
            "unlike_comparison",
            f"Some days are missing at {_listed(gappy)}. The rank counts each at the node's usual share of what "
            "the others earned that day. To refuse or fill gaps instead, set --gaps.",
        )
    if thin := [node["node"] for node in nodes if node["too_few_days"]]:
        yield Note("not_ranked", f"Too few days to judge, so ranked last: {_listed(thin)}.")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")
