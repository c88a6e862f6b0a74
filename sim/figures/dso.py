"""The DSO's margins, and the extremes that its feeder reached."""

from markets.dso.accounts import DSO, FEEDER_CHARGE, MARGINS
from sim.figures.base import Figures, Labels
from sim.store.reader import StoreReader

LABELS: Labels = (
    ("congestion_surplus", "  feeder: congestion surplus", ",.2f"),
    ("voltage_surplus", "  feeder: voltage surplus", ",.2f"),
    ("wholesale_imbalance", "  feeder: wholesale imbalance", ",.2f"),
    ("auction_gap", "Most that better auction schedules could gain", ",.2f"),
    ("shed_mwh", "Load shed, MWh", ",.3f"),
    ("curtailed_mwh", "Renewables curtailed, MWh", ",.3f"),
    ("lowest_voltage_pu", "Lowest voltage, p.u.", ".3f"),
    ("highest_voltage_pu", "Highest voltage, p.u.", ".3f"),
    ("highest_line_loading", "Highest line loading", ".1%"),
)
_VOLTAGES = """SELECT min(value), max(value) FROM readings
    WHERE name = 'voltage_pu' AND subject LIKE 'feeder bus %' AND start_s < ?"""
# A rating is the same in every interval.
_LOADING = """SELECT max(share) FROM (
    SELECT max(CASE name WHEN 'flow_mva' THEN value END) / max(CASE name WHEN 'rating_mva' THEN value END) AS share
    FROM readings WHERE subject LIKE 'feeder line %' AND start_s < ? GROUP BY subject)"""


def add(store: StoreReader, summary: Figures) -> None:
    figures = summary["resources"].get(DSO)
    if figures is None or figures["kind"] != DSO:
        return
    # What the wholesale market charged, against what the feeder paid for energy at the substation's DLMP.
    wholesale = sum(amount for charge, amount in figures["by_charge"].items() if charge != FEEDER_CHARGE)
    figures["wholesale_imbalance"] = wholesale + figures.pop(MARGINS["energy"], 0.0)
    figures.pop("revenue_per_kw_year", None)
    extremes = (*store.rows(_VOLTAGES, [store.end_s])[0], *store.rows(_LOADING, [store.end_s])[0])
    for name, value in zip(("lowest_voltage_pu", "highest_voltage_pu", "highest_line_loading"), extremes, strict=True):
        if value is not None:
            figures[name] = value
