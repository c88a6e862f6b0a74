"""What must be said of a schedule: whom it cuts, and which limits it breaks."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats
from markets.dso.ac_flow import AcFlow
from markets.dso.flow import FeederArrays, Flows
from markets.dso.offers import LOAD, RENEWABLE, FeederAuctionRules, Offer
from markets.notes import Note

# An interval, and words that are the same whenever the same thing happens, so that they can be counted.
Remark = tuple[int, str]
_WORTH_REPORTING = 1e-6
# An AC power flow breaks a limit once it is past it by this share of a rating, or this much per-unit voltage.
_AC_MARGIN = 1e-4


def cuts(offers: Sequence[Offer], mw: Floats, terms: FeederAuctionRules) -> list[Remark]:
    """Where an award falls short of what was self-scheduled, and of what the resource itself could do."""
    remarks = set()
    for offer, outputs_mw in zip(offers, mw.tolist(), strict=True):
        resource = offer.resource
        if resource.kind == RENEWABLE or (resource.storage is not None and offer.opening is not None):
            # Curtailment has figures of its own, and a store's own charge can cut its day-ahead schedule.
            continue
        for interval, (bid, output_mw) in enumerate(zip(offer.bids, outputs_mw, strict=True)):
            available = 1.0 if offer.available is None else float(offer.available[interval])
            low_mw, high_mw = offer.range_mw or resource.range_mw(available)
            least_mw, most_mw = min(bid.lowest_mw, high_mw), max(bid.highest_mw, low_mw)
            if not least_mw - _WORTH_REPORTING <= output_mw <= most_mw + _WORTH_REPORTING:
                remarks.add((interval, _cut_words(offer, terms)))
    return list(remarks)


def breaches(
    grid: FeederArrays, flows: Flows, excess: Floats, terms: FeederAuctionRules, settled: bool
) -> list[Remark]:
    """The worst breach of each kind, from the auction's own excess of each limit."""
    keeps = "no schedule keeps" if settled else "the schedule, cut short, does not keep"
    remarks = [(interval, f"{keeps} {words}") for interval, words in _measured(grid, flows, excess)]
    if not terms.export:
        imports_mw = np.array([grid.import_weights(bus) @ flows.mw for bus in grid.feeder.substations])
        exporting = np.flatnonzero(imports_mw.min(axis=0) < -_WORTH_REPORTING).tolist()
        remarks += [(interval, f"{keeps} the feeder from exporting") for interval in exporting]
    return remarks


def shed_for(grid: FeederArrays, unshed: Flows, excess: Floats) -> list[Remark]:
    """The limits for which load is shed, from the flows that there would be with that load served."""
    return [
        (interval, f"serving the load that is shed would not keep {words}")
        for interval, words in _measured(grid, unshed, excess)
    ]


def ac_breaches(grid: FeederArrays, ac: AcFlow, seen: Flows | None, way_out: str) -> list[Remark]:
    """The limits that the AC power flow breaks, apart from those that the flows `seen` are known to break."""
    excess = np.where(ac.solved, _excess(grid, ac.flows), -np.inf)
    if seen is not None:
        excess[_excess(grid, seen) > _AC_MARGIN] = -np.inf
    remarks = [
        (interval, f"an AC power flow breaks a {limit}: it does not keep {words.rstrip('.')}. {way_out}")
        for interval, limit, words in _worst(grid, excess, _AC_MARGIN)
    ]
    collapse = "there is no AC power flow, as the voltage collapses. Check the loads and dso.min_voltage_pu"
    return remarks + [(interval, collapse) for interval in np.flatnonzero(~ac.solved).tolist()]


def cut_totals(shed_mwh: float, curtailed_mwh: float) -> list[Note]:
    totals = {
        "must-serve load was shed, as the feeder could not carry it or it cost over dso.shed_price.": shed_mwh,
        "renewable output was curtailed at dso.curtail_price, by a limit or by dso.export.": curtailed_mwh,
    }
    return [Note("limit_broken", f"{mwh:,.3f} MWh of {words}") for words, mwh in totals.items() if mwh]


def _excess(grid: FeederArrays, flows: Flows) -> Floats:
    voltage_pu = flows.voltage_pu
    excess = np.array(
        [flows.mva / grid.rating_mva - 1, grid.min_voltage_pu - voltage_pu, voltage_pu - grid.max_voltage_pu]
    )
    excess[:, grid.feeder.substations] = -np.inf
    return excess


def _worst(grid: FeederArrays, excess: Floats, margin: float) -> list[tuple[int, str, str]]:
    """Interval, kind and words. `excess` is shaped [rating, low voltage or high voltage, bus, interval]."""
    remarks = []
    for kind, interval in np.argwhere(excess.max(axis=1) > margin).tolist():
        words = _limit_words(grid, kind, int(excess[kind, :, interval].argmax()))
        remarks.append((interval, "voltage limit" if kind else "line limit", words))
    return remarks


def _measured(grid: FeederArrays, flows: Flows, excess: Floats) -> list[Remark]:
    """For each kind of limit, its worst place and figure in the auction, under every interval that breaks one."""
    remarks = []
    for kind, key in enumerate(("line_ratings_mva", "min_voltage_pu", "max_voltage_pu")):
        broken = np.flatnonzero(excess[kind].max(axis=0) > _WORTH_REPORTING).tolist()
        if broken:
            bus, worst = divmod(int(excess[kind].argmax()), excess.shape[2])
            figure = f"{flows.voltage_pu[bus, worst]:.4f} p.u."
            if not kind:
                figure = f"{flows.mva[bus, worst]:.4g} MVA, against {grid.rating_mva[bus, 0]:g}"
            words = f"{_limit_words(grid, kind, bus)} (at worst {figure}). See dso.{key}"
            remarks += [(interval, words) for interval in broken]
    return remarks


def _limit_words(grid: FeederArrays, kind: int, number: int) -> str:
    bus = grid.feeder.buses[number]
    return (
        f"line {grid.feeder.lines[number - 1].name} within its rating",
        f"bus {bus.name} above {bus.min_voltage_pu:g} p.u.",
        f"bus {bus.name} below {bus.max_voltage_pu:g} p.u.",
    )[kind]


def _cut_words(offer: Offer, terms: FeederAuctionRules) -> str:
    resource = offer.resource
    if resource.kind == LOAD:
        return f"must-serve load is shed at feeder bus {resource.node}"
    cause = "the feeder's limits" if terms.export else "the feeder's limits or dso.export = false"
    return f"the self-schedule of {resource.name} is cut by {cause}"
