"""What the DSO writes down: its side of the feeder's ledger, its margins, and the state of the feeder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Ints
from markets.dso.auction import Clearing
from markets.dso.flow import FeederArrays
from markets.log import Log
from markets.rules.layers import Auction
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines

# The DSO's name as a wholesale resource, and its kind.
DSO = "dso"
FEEDER_CHARGE = "feeder_settlement"
# The figure that each part of the DLMP adds to.
MARGINS = {"energy": "feeder_energy_income", "congestion": "congestion_surplus", "voltage": "voltage_surplus"}
# Counts the DSO's wholesale bids that had too many steps.
MERGED_BIDS = "merged_bids"
LOSS_INCOME = "feeder_loss_income"
# The reading that the substation's meter keeps where losses count.
LOSS_MW = "loss_mw"


def counter_lines(lines: Sequence[Lines]) -> list[Lines]:
    """The DSO is the other party to every line on its feeder."""
    return [replace(one, resource=DSO, charge=FEEDER_CHARGE, quantity=-one.quantity) for one in lines]


def log_margins(log: Log, books: Sequence[DayBook], losses: bool) -> None:
    """Split what the DSO collects on the feeder by the parts of the DLMP."""
    for column, figure in (MARGINS | ({"loss": LOSS_INCOME} if losses else {})).items():
        log.add(figure, -sum(_paid(book, column) for book in books), DSO)


def _paid(book: DayBook, column: str) -> float:
    per_h = sum(float(book.change_mw(row, 0) @ book.fine_price(row, column)) for row in range(len(book.layers)))
    per_h += float((book.metered_mw - book.schedule_mw[-1, 0]) @ book.fine_price(-1, column))
    return per_h * book.day.step_h


def log_clearing(
    log: Log, grid: FeederArrays, auction: Auction, bus_of_offer: Ints, clearing: Clearing, final: bool
) -> None:
    """Only the last layer's auction says what happens on the feeder. An earlier one's readings are marked."""
    feeder, flows, window, market = grid.feeder, clearing.flows, auction.window, auction.layer.market
    prefix, starts = "" if final else "day_ahead_", window.starts.tolist()
    for name, voltages_pu in zip(feeder.names, flows.voltage_pu.tolist(), strict=True):
        for start_s, voltage_pu in zip(starts, voltages_pu, strict=True):
            log.record(start_s, f"feeder bus {name}", f"{prefix}voltage_pu", voltage_pu)
    fed = feeder.fed
    for bus, flows_mw, flows_mva in zip(fed, flows.mw[fed].tolist(), flows.mva[fed].tolist(), strict=True):
        line = feeder.lines[bus - 1]
        subject = f"feeder line {line.name}"
        for start_s, flow_mw, flow_mva in zip(starts, flows_mw, flows_mva, strict=True):
            log.record(start_s, subject, f"{prefix}flow_mw", flow_mw)
            log.record(start_s, subject, f"{prefix}flow_mva", flow_mva)
            if final and line.rating_mva < np.inf:
                log.record(start_s, subject, "rating_mva", line.rating_mva)
    for name, cut_mw in (("shed", clearing.shed_mw), ("curtailed", clearing.curtailed_mw)):
        at_buses_mw = np.zeros_like(flows.mw)
        np.add.at(at_buses_mw, bus_of_offer, cut_mw)
        for bus, interval in np.argwhere(at_buses_mw).tolist():
            subject = f"feeder bus {feeder.names[bus]}"
            log.record(starts[interval], subject, f"{prefix}{name}_mw", at_buses_mw[bus, interval])
        if final:
            log.add(f"{name}_mwh", cut_mw.sum() * window.step_h, DSO)
    if final:
        for start_s, lowest_pu, solved in zip(
            starts, clearing.ac.flows.voltage_pu.min(axis=0), clearing.ac.solved, strict=True
        ):
            if solved:
                log.record(start_s, "feeder", "lowest_ac_voltage_pu", lowest_pu)
    if clearing.gap:
        log.add("auction_gap", clearing.gap, DSO)
    log.about_s = window.start_s
    for words in clearing.work_limits:
        log.work_limit(f"{market}: {words}")
    for interval, words in (*clearing.remarks, *clearing.shed_for):
        log.about_s = starts[interval]
        log.warn(f"{market}: {words}")
    log.about_s = window.start_s
