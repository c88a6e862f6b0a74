"""The feeder's operator as a kind of asset: its margins, and the extremes that its feeder reached."""

from dataclasses import replace

from markets.calendar import HOUR_S
from markets.dso.accounts import DSO, FEEDER_CHARGE, LOSS_INCOME, LOSS_MW, MARGINS, MERGED_BIDS
from markets.dso.checks import cut_totals
from markets.notes import Note
from scenarios.schema.scenario import Scenario
from sim.assets.base import Kind
from sim.assets.figures import NET_REVENUE, SHARE, SPREAD, Figure, Figures
from sim.loop.run_setup import RunSetup
from sim.store.reader import StoreReader

FIGURES = (
    replace(NET_REVENUE, remark="what the feeder paid it, less the wholesale market's bill"),
    replace(SPREAD, headline=0, shown="in reports"),
    Figure("congestion_surplus", "feeder: congestion surplus", decimals=2, part=True),
    Figure("voltage_surplus", "feeder: voltage surplus", decimals=2, part=True),
    Figure("loss_surplus", "feeder: loss surplus", decimals=2, part=True),
    Figure("wholesale_imbalance", "feeder: wholesale imbalance", decimals=2, part=True),
    Figure("auction_gap", "Most that better auction schedules could gain", decimals=2),
    Figure("losses_mwh", "Losses", "MWh", 3),
    Figure("shed_mwh", "Load shed", "MWh", 3, headline=4),
    Figure("curtailed_mwh", "Renewables curtailed", "MWh", 3, headline=16, shown="unless 0"),
    Figure("lowest_voltage_pu", "Lowest voltage", "p.u.", 3, headline=3, remark="the highest was {highest_voltage_pu}"),
    Figure("lowest_ac_voltage_pu", "in an AC power flow", "p.u.", 3, part=True),
    Figure("highest_voltage_pu", "Highest voltage", "p.u.", 3),
    Figure("highest_line_loading", "Highest line loading", SHARE, 1, headline=2, remark="of its rating"),
)
_VOLTAGES = """SELECT min(value), max(value) FROM readings
    WHERE name = 'voltage_pu' AND subject LIKE 'feeder bus %' AND start_s < ?"""
# A rating is the same in every interval.
_LOADING = """SELECT max(share) FROM (
    SELECT max(CASE name WHEN 'flow_mva' THEN value END) / max(CASE name WHEN 'rating_mva' THEN value END) AS share
    FROM readings WHERE subject LIKE 'feeder line %' AND start_s < ? GROUP BY subject)"""
_LOWEST_AC = (
    "SELECT min(value) FROM readings WHERE subject = 'feeder' AND name = 'lowest_ac_voltage_pu' AND start_s < ?"
)
_LOSSES = """SELECT total(value), total(value * energy) FROM readings JOIN prices USING (start_s)
    WHERE subject = ? AND name = ? AND market = ? AND node = ? AND start_s < ?"""


class Feeder(Kind):
    def join(self, setup: RunSetup, scenario: Scenario) -> None:
        # Networks take long to import, so a run without one does not.
        from sim.assets.feeder.assembly import add_dso

        add_dso(setup, scenario)

    def summarize(self, store: StoreReader, summary: Figures, yardsticks: bool) -> None:
        _add(store, summary)


FEEDER = Feeder(
    DSO,
    "feeder's operator",
    FIGURES,
    is_operator=True,
    no_site="it has a substation of its own",
    no_valuation="the prices on its feeder are simulated",
    no_pro_forma="it only passes on what its feeder pays",
)


def _add(store: StoreReader, summary: Figures) -> None:
    figures = summary["resources"].get(DSO)
    if figures is None or figures["kind"] != DSO:
        return
    # What the wholesale market charged, against what the feeder paid for energy at the substation's DLMP.
    wholesale = sum(amount for charge, amount in figures["by_charge"].items() if charge != FEEDER_CHARGE)
    figures["wholesale_imbalance"] = wholesale + figures.pop(MARGINS["energy"], 0.0)
    if LOSS_INCOME in figures:
        # The DSO buys the losses. The loss parts of the DLMPs are marginal, and collect about twice their cost.
        last = store.layers("feeder")[-1]
        node = store.rows("SELECT node FROM prices WHERE market = ? LIMIT 1", [last.market])[0][0]
        sums = store.rows(_LOSSES, [DSO, LOSS_MW, last.market, node, store.end_s])[0]
        figures["losses_mwh"], cost = (value * last.step_s / HOUR_S for value in sums)
        figures["loss_surplus"] = figures.pop(LOSS_INCOME) - cost
        figures["wholesale_imbalance"] += cost
    summary["notes"] += cut_totals(figures.get("shed_mwh", 0.0), figures.get("curtailed_mwh", 0.0))
    if merged := round(figures.pop(MERGED_BIDS, 0)):
        text = f"In {merged:,} of the DSO's wholesale bids, the feeder's blocks were merged to fit market.max_segments."
        summary["notes"].append(Note("method", text))
    figures.pop("revenue_per_kw_year", None)
    extremes = (value for query in (_VOLTAGES, _LOADING, _LOWEST_AC) for value in store.rows(query, [store.end_s])[0])
    names = ("lowest_voltage_pu", "highest_voltage_pu", "highest_line_loading", "lowest_ac_voltage_pu")
    for name, value in zip(names, extremes, strict=True):
        if value is not None:
            figures[name] = value
