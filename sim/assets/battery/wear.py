"""Each battery's rainflow cycles, and its life and net present value if it went on as in this run."""

import math

import numpy as np

from agents.battery.wear import count_cycles, full_cycles
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S
from markets.notes import Note
from scenarios.schema.battery import LifeSpec
from sim.assets.battery.comparison import batteries
from sim.assets.battery.plant import CHURN
from sim.assets.figures import ADDED, Figure, Figures, in_a_year, repeatable_revenue
from sim.store.reader import StoreReader

FIGURES = (
    Figure("rainflow_cycles", "Rainflow cycles, of any depth", "", 1, shown="in reports"),
    Figure("rainflow_full_cycles", "as full cycles of equal damage", "", 1, part=True, shown="in reports"),
    Figure("regulation_churn_mwh", "Discharged within intervals by regulation", "MWh", 1),
    Figure("final_health", "Capacity after the run's fade, share of new", "", 3),
    Figure("expected_life_years", "Expected life", "years", 1),
    Figure("net_present_value", "Net present value", headline=12, remark="over {expected_life_years}; {basis}"),
    Figure("cycles_per_day", "Cycles a day", "", 2, headline=13),
)
_YEAR_S = 365 * DAY_S
_DEPTH_BINS = 10


def add(store: StoreReader, summary: Figures) -> None:
    tables = {name: table for name, table in store.meta["scenario"]["battery"].items() if name in store.units}
    if not store.days:
        return
    years = store.rows("SELECT total(end_s - start_s) FROM days")[0][0] / _YEAR_S
    churn_mw = dict(store.rows("SELECT subject, total(value) FROM readings WHERE name = ? GROUP BY 1", [CHURN]))
    projected = fades = False
    for name, table in tables.items():
        unit, figures = store.units[name], summary["resources"][store.account(name)]
        storage = unit.resource.storage
        assert storage is not None
        life = LifeSpec.model_validate({key: table[key] for key in LifeSpec.model_fields if key in table})
        life = life.sized(storage.discharge_mw, table["energy_mwh"])
        soc_mwh = np.append(storage.initial_soc_mwh, store.storage_series[name]["soc_mwh"])
        cycles = _add_rainflow(figures, soc_mwh, storage.usable_mwh, life.depth_exponent)
        churn_mwh = churn_mw.get(name, 0.0) * unit.layers[-1].step_s / HOUR_S
        if churn_mwh:
            figures["regulation_churn_mwh"] = churn_mwh
            figures["cycles"] += churn_mwh / storage.cycle_mwh
            # These swings are too quick for the stored charge to show. Only if depth is no matter do they count.
            cycles += churn_mwh / storage.cycle_mwh if life.depth_exponent == 1 else 0.0
            figures["rainflow_full_cycles"] = cycles
        if life.has_end:
            discharged_mwh = figures["injected_mwh"] + churn_mwh
            # The wear cost stands for the capital that use consumes, so it is not taken off a second time.
            revenue = in_a_year(figures.get(ADDED, repeatable_revenue(figures)), figures, store.days, years)
            _add_life(figures, life, table["state_of_health"], cycles / years, discharged_mwh / years, revenue, years)
            projected, fades = True, fades or life.fades
    for name, _ in batteries(store):
        summary["resources"][name]["cycles_per_day"] = summary["resources"][name]["cycles"] / len(store.days)
    if projected and years < 0.99:
        text = f"Expected life and its value are scaled up from {len(store.days)} days."
        summary["notes"].append(Note("expected_life", text))
    if fades and years > 1.01:
        text = "Capacity fade enters life and its value only: the battery kept its size in the run."
        summary["notes"].append(Note("fade", text))


def _add_rainflow(figures: Figures, soc_mwh: Floats, usable_mwh: float, depth_exponent: float) -> float:
    depths, counts = count_cycles(soc_mwh, usable_mwh)
    bins = np.clip(np.ceil(depths * _DEPTH_BINS - 1e-5).astype(int) - 1, 0, _DEPTH_BINS - 1)
    figures["rainflow_cycles"] = float(counts.sum())
    figures["rainflow_by_depth"] = np.bincount(bins, counts, _DEPTH_BINS).astype(float).tolist()
    cycles = figures["rainflow_full_cycles"] = full_cycles(depths, counts, depth_exponent)
    return cycles


def _add_life(
    figures: Figures,
    life: LifeSpec,
    health: float,
    cycles_per_year: float,
    mwh_per_year: float,
    yearly_revenue: float,
    years: float,
) -> None:
    ageing = life.ageing(health)
    life_years, fade = ageing.expected_life_years(cycles_per_year, mwh_per_year), ageing.yearly_fade(cycles_per_year)
    if life.fades:
        figures["final_health"] = max(health - fade * years, 0.0)
    if math.isfinite(life_years):
        figures["expected_life_years"] = life_years
    if life.discount_rate is not None:
        figures["net_present_value"] = life.net_present_value(yearly_revenue, life_years, fade / health)
