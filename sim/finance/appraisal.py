"""A project's answer: what it is worth, how soon it pays back, and how much worse it could be."""

from calendar import month_name
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Floats
from markets.notes import Note, Notes, weighed
from scenarios.schema.project import ProjectFinanceSpec
from sim.assets.figures import Figures
from sim.assets.kinds import kind_of
from sim.finance import resampling
from sim.finance.capacity import capacity_by_year
from sim.finance.costs import sizes_of
from sim.finance.debt import cover
from sim.finance.dispatched import Dispatched
from sim.finance.fading import Workers, dispatched
from sim.finance.financing_notes import financing_notes
from sim.finance.history import YEAR_DAYS, History
from sim.finance.pro_forma import ProForma
from sim.finance.returns import internal_rate_of_return, payback_years

_HALF_A_MONTH = 14


@dataclass(frozen=True)
class Appraisal:
    pro_forma: ProForma
    # JSON-ready.
    summary: Figures


def appraise(history: History, terms: ProjectFinanceSpec, workers: Workers) -> Appraisal:
    notes = Notes(terms.unused())
    capacity = capacity_by_year(terms, history)
    expected, trials = dispatched(history, terms, capacity.health, workers, notes)
    model = ProForma(terms, history.asset, capacity, expected, sizes_of(history))
    lines, asset = model.lines(), history.asset
    rate, remark = internal_rate_of_return(lines["cash_flow"], terms.nominal_discount_rate)
    break_even = model.break_even_capital_cost()
    columns = {"capacity": np.insert(capacity.health, 0, asset.health), **lines}
    columns |= {"debt_service_coverage": cover(lines)} if terms.borrows else {}
    # A price by the battery's kW or kWh would hide the plants' cost.
    per_unit = None if asset.batteries and terms.costs_plants and model.sizes.plants else break_even
    summary = {
        "resource": asset.name,
        "power_mw": asset.power_kw / 1000,
        "energy_mwh": asset.energy_kwh / 1000,
        **{f"{kind}_mw": model.sizes.plant_kw[kind] / 1000 for kind in model.sizes.plants},
        "currency": history.currency,
        "rules": ", ".join(dict.fromkeys(record.summary["rules"] for record in history.records)),
        "history_days": round(history.years * YEAR_DAYS),
        "first_day": min(history.days.index).isoformat(),
        "last_day": max(history.days.index).isoformat(),
        "life_years": capacity.life_years,
        "discount_rate": terms.nominal_discount_rate,
        "capital_cost": model.capital_cost,
        "net_present_value": model.net_present_value(),
        "internal_rate_of_return": rate,
        "payback_years": payback_years(lines["cash_flow"], capacity.life_years),
        "break_even_capital_cost": break_even,
        "break_even_capital_cost_per_kw": per_unit and per_unit / asset.power_kw,
        "break_even_capital_cost_per_kwh": per_unit / asset.energy_kwh if per_unit and asset.energy_kwh else None,
        **_debt_figures(model, columns),
        **_downside(model, trials),
        "years": [
            {"year": year, **{name: None if np.isnan(x[year]) else float(x[year]) + 0.0 for name, x in columns.items()}}
            for year in range(len(capacity.health) + 1)
        ],
        "terms": terms.model_dump(mode="json", exclude_defaults=True),
        "notes": [*filter(None, [remark]), *_notes(model, history), *financing_notes(model, lines), *notes],
        "warnings": list(_warnings(model, history)),
    }
    return Appraisal(model, weighed(summary))


def _debt_figures(model: ProForma, columns: dict[str, Floats]) -> Figures:
    if not (columns["interest"] + columns["principal"] > 0.005).any():
        return {}
    unlevered = replace(model, terms=model.terms.model_copy(update={"debt_share": 0.0, "debt_cover": None}))
    rate, _ = internal_rate_of_return(unlevered.lines()["cash_flow"], model.terms.nominal_discount_rate)
    return {
        "debt": float(columns["debt_drawn"][0]),
        "least_debt_service_coverage": float(np.nanmin(columns["debt_service_coverage"])),
        "unlevered_internal_rate_of_return": rate,
    }


def _downside(model: ProForma, trials: Dispatched | None) -> Figures:
    """P90 is the figure that nine trials in ten reach."""
    keys = ("revenue_p50", "revenue_p90", "net_present_value_p50", "net_present_value_p90")
    if trials is None:
        return dict.fromkeys(keys)
    lines = model.lines(trials)
    worth = lines["cash_flow"] @ (1 + model.terms.nominal_discount_rate) ** -np.arange(len(model.operated) + 1.0)
    levels = [*np.percentile(lines["revenue"][:, 1], [50, 10]).tolist(), *np.percentile(worth, [50, 10]).tolist()]
    return dict(zip(keys, levels, strict=True)) | _cover_at_p90(lines)


def _cover_at_p90(trials: dict[str, Floats]) -> Figures:
    """The least, over the loan's years, of the cover that nine trials in ten reach in that year."""
    ratios = np.percentile(np.atleast_2d(cover(trials)), 10, axis=0)
    return {} if np.isnan(ratios).all() else {"least_debt_service_coverage_p90": float(np.nanmin(ratios))}


def _notes(model: ProForma, history: History) -> Iterator[Note]:
    terms, days = model.terms, round(history.years * YEAR_DAYS)
    if days < resampling.FEWEST_DAYS:
        yield Note("risk_basis", f"P50 and P90 need at least {resampling.FEWEST_DAYS} days of history.")
    elif history.years < 1.5:
        yield Note(
            "understated_risk",
            "One year or less cannot show how years differ. "
            "P90 covers only the luck of these weeks, so the real downside is larger. Add runs of other years.",
        )
    else:
        text = f"P90 covers the luck of {history.years:.1f} years of prices, and no lasting change in the market."
        yield Note("risk_basis", text)
    if days >= resampling.FEWEST_DAYS:
        yield from _block_notes(history)
    if history.repeated_days:
        text = f"{history.repeated_days:,} days are in more than one run. Each counts once, at their mean."
        yield Note("method", text)
    yield from _site_notes(history)
    if history.asset.energy_kwh and any(record.total("own_costs") for record in history.records):
        yield Note(
            "revenue_basis",
            "The run's wear cost guided its bids and is not counted as cash. "
            "For a cost by the MWh, set variable_cost_per_mwh.",
        )
    resources = history.records[0].summary["resources"]
    for name in (name for name in history.asset.parts if kind_of(resources[name]).pays_own_costs):
        text = f"The merchant revenue of {name} is net of its own costs and income, which are counted as cash."
        yield Note("revenue_basis", text)
    if terms.augments and model.capacity.added.any():
        years = ", ".join(str(year + 1) for year in np.flatnonzero(model.capacity.added))
        yield Note("accounting", f"Cells are added at the start of year {years}, and count as an expense of that year.")
    if late := [year for year in terms.augment_years if year > len(model.capacity.health)]:
        yield Note("unused_setting", f"augment_years beyond the life are not used: {', '.join(map(str, late))}.")
    for key in ("revenue_curve", "capacity_by_year"):
        given, count = len(getattr(terms, key)), len(model.capacity.health)
        if key in terms.model_fields_set and given != count:
            then = "its last value holds for the rest" if given < count else "the rest are not used"
            yield Note("unused_setting", f"{key} has {given} values for a life of {count} years, so {then}.")


def _site_notes(history: History) -> Iterator[Note]:
    asset, batteries = history.asset, [part for part in history.parts if part.share_of_gain]
    if asset.adds_to_site:
        text = "Revenue is what the battery adds to its site, over the generators alone, and to their contracts."
        yield Note("revenue_basis", text)
    elif batteries and not asset.batteries:
        text = f"Revenue is what {asset.name} would earn without its site's batteries, which get what they add."
        yield Note("revenue_basis", text)
    for part in (part for part in batteries if part.contracts.revenue_floor and part.name in asset.parts):
        text = f"The floor of {part.name} is settled on what it adds to its site, where the run used its own ledger."
        yield Note("revenue_basis", text)


def _block_notes(history: History) -> Iterator[Note]:
    length, stretches = resampling.block_days(history), resampling.stretches(history)
    if length < resampling.BLOCK_DAYS:
        yield Note(
            "understated_risk",
            f"P50 and P90 are drawn from {length}-day blocks, as the history is too short for whole weeks. That misses "
            f"longer spells of good or bad prices, so P90 is too kind. Give "
            f"{resampling.BLOCK_DAYS * resampling.FEWEST_DAYS} days or more, with a run of at least a week.",
        )
    elif short := sum(len(days) < length for days in stretches):
        text = f"For P50 and P90, a stretch shorter than a week ({short} of {len(stretches)}) stands for a whole one."
        yield Note("method", text)


def _warnings(model: ProForma, history: History) -> Iterator[Note]:
    days = round(history.years * YEAR_DAYS)
    held = Counter(month for month, _ in {(day.month, day.day) for day in history.days.index})
    missing = [month_name[month] for month in range(1, 13) if not held[month]]
    thin = [month_name[month] for month in range(1, 13) if 0 < held[month] < _HALF_A_MONTH]
    lacks = [f"no day in {len(missing)} of the 12 months ({', '.join(missing)})"] * bool(missing)
    if thin and (days >= YEAR_DAYS or not missing):
        lacks.append(f"less than half of {', '.join(thin)}")
    seasons = f" It has {' and '.join(lacks)}, and seasons differ." if lacks else ""
    if days < YEAR_DAYS:
        text = f"less than a year is scaled up: the history has {days} of {YEAR_DAYS} days.{seasons}"
        yield Note("short_history", text)
    elif seasons:
        yield Note("short_history", f"part of the year stands for all of it in this history of {days:,} days.{seasons}")
    if not model.capital_cost:
        text = "the capital cost is 0. Set capital_cost, capital_cost_per_kw or capital_cost_per_kwh."
        yield Note("missing_cost", text)
