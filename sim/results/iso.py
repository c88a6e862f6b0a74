"""The figures of a run that an ISO cleared."""

from markets.iso.accounts import GENERATION_COST
from markets.iso.parties import OPERATOR
from markets.iso.reporting import PRICE_LIMIT_INTERVALS
from sim.assets.figures import Figure, Figures
from sim.store.reader import StoreReader

FIGURES = (
    Figure("mitigated_bids", "Mitigated bids", ""),
    Figure("mitigation_cost", "revenue that mitigation took", part=True),
)


def add(store: StoreReader, summary: Figures) -> None:
    kinds = summary.pop("iso_parties", None)
    summary.pop("iso_buses", None)
    if kinds is None:
        return
    for name, kind in {**kinds, OPERATOR: "operator"}.items():
        if name in summary["resources"]:
            summary["resources"][name] |= {"kind": kind, "background": True}
    system = summary["system"]
    # A unit that was never paid has no entry, so its no-load cost arrives here. The generation cost holds it already.
    system.pop("own_costs", None)
    system.setdefault(GENERATION_COST, 0.0)
    system[PRICE_LIMIT_INTERVALS] = round(system.get(PRICE_LIMIT_INTERVALS, 0))
    system["price_limit_binding"] = system[PRICE_LIMIT_INTERVALS] > 0
