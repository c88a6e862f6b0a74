"""Ancillary prices are posted for regions. This gives them to the nodes that lie in those regions."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from markets.calendar import Window
from markets.errors import InputError, suggest
from markets.notes import Note, Notes
from markets.prices import PriceSeries
from markets.rules.layers import layer_rank
from markets.rules.products import MILEAGE, in_column_order, is_ancillary_column
from scenarios.prices.rows import SYSTEM
from scenarios.tables import key

_SYSTEM = ("AS_CAISO_EXP", "AS_CAISO")
# OASIS posts a shadow price for each region; a resource earns the sum over the regions that contain it.
_CAISO = {
    "sp26": (*_SYSTEM, "AS_SP26_EXP", "AS_SP26"),
    "np26": (*_SYSTEM, "AS_NP26_EXP", "AS_NP26"),
    "system": _SYSTEM,
    "sp26-intertie": ("AS_CAISO_EXP", "AS_SP26_EXP"),
    "np26-intertie": ("AS_CAISO_EXP", "AS_NP26_EXP"),
}
_SIDES = {"sp26": r"SP-?15|(^|LAP_)(SCE|SDGE|VEA)", "np26": r"NP-?15|ZP-?26|(^|LAP_)(PGAE|PG[A-Z0-9]{2}-)"}
_ALIASES = {
    "sp15": "sp26",
    "assp26": "sp26",
    "south": "sp26",
    "np15": "np26",
    "zp26": "np26",
    "asnp26": "np26",
    "north": "np26",
}


def attach(
    series: Sequence[PriceSeries], nodes: Sequence[str], region: str | None
) -> tuple[list[PriceSeries], list[Note], dict[str, str]]:
    """The nodes' series with their ancillary prices; notes; and, by node, why any could not be given."""
    places: dict[str, dict[str, PriceSeries]] = {}
    for one in series:
        places.setdefault(one.node, {})[one.market] = one
    ancillary = {name: at for name, at in places.items() if _ancillary_columns(at.values())}
    regions = {name: at for name, at in ancillary.items() if name not in nodes or key(name) == key(region or "")}
    notes = Notes()
    attached, unplaced = [], {}
    for node in nodes:
        own = places.get(node, {})
        chosen = _regions_of(node, regions, region, notes) if regions or (region and ancillary) else []
        if regions and not chosen and node not in ancillary:
            choices = list(_CAISO) if _is_caiso(regions) else list(regions)
            unplaced[node] = (
                f"The files do not tell which ancillary region {node} is in. Set --region. {suggest('', choices)}"
            )
        for market in sorted({one.market for one in series}, key=layer_rank):
            parts = [regions[name][market] for name in chosen if market in regions[name]]
            priced = [name for name, one in own.items() if "lmp" in one.columns]
            if (
                priced
                and market not in priced
                and (parts or _ancillary_columns([own[market]] if market in own else []))
            ):
                text = f"{market} ancillary prices cannot be traded without {market} energy prices. Add those."
                notes.add("data_left_out", text)
            if parts:
                notes += _partial_sums(market, chosen, parts)
                attached.append(_with_sums(own.get(market), node, parts))
            elif market in own:
                attached.append(own[market])
    return attached, notes, unplaced


def caiso_side(region: str) -> str:
    side = _ALIASES.get(key(region), region.lower())
    if side not in _CAISO:
        raise InputError(f"--region: CAISO has no ancillary region '{region}'. {suggest(region, _CAISO)}")
    return side


def _ancillary_columns(series: Iterable[PriceSeries]) -> tuple[str, ...]:
    return in_column_order(name for one in series for name in one.columns if is_ancillary_column(name))


def _is_caiso(regions: dict[str, dict[str, PriceSeries]]) -> bool:
    return any(name.upper() in members for name in regions for members in _CAISO.values())


def _regions_of(node: str, regions: dict[str, dict[str, PriceSeries]], region: str | None, notes: Notes) -> list[str]:
    if _is_caiso(regions):
        return _caiso_regions(node, regions, region, notes)
    if region is None:
        return [name for name in regions if name == SYSTEM]
    chosen = [name for name in regions if key(name) == key(region)]
    if not chosen:
        raise InputError(f"--region: the ancillary prices have no region '{region}'. {suggest(region, regions)}")
    return chosen[:1]


def _caiso_regions(
    node: str, regions: dict[str, dict[str, PriceSeries]], region: str | None, notes: Notes
) -> list[str]:
    if region is not None:
        side = caiso_side(region)
    else:
        side = next((side for side, pattern in _SIDES.items() if re.search(pattern, node.upper())), "system")
        local = (one for name, at in regions.items() if name.upper() not in _SYSTEM for one in at.values())
        if side == "system" and any(np.nan_to_num(values).any() for one in local for values in one.columns.values()):
            return []
    chosen = [name for member in _CAISO[side] for name in regions if name.upper() == member]
    absent = [member for member in _CAISO[side] if member not in map(str.upper, chosen)]
    if chosen:
        lacking = f" The files lack {', '.join(absent)}, so they may be too low." if absent else ""
        note = f"Ancillary prices are summed over {', '.join(chosen)}.{lacking}"
        notes.add("price_caveat" if absent else "method", note)
    return chosen


def _partial_sums(market: str, chosen: Sequence[str], parts: Sequence[PriceSeries]) -> Iterator[Note]:
    """A region may be in the files for one market or product and not for another. Mileage has only one region."""
    for product in (name for name in _ancillary_columns(parts) if name not in MILEAGE):
        posted = [one.node for one in parts if product in one.columns]
        if posted and (absent := [name for name in chosen if name not in posted]):
            text = f"The files lack {', '.join(absent)} for {market} {product}, so that price may be too low."
            yield Note("price_caveat", text)


def _with_sums(own: PriceSeries | None, node: str, parts: Sequence[PriceSeries]) -> PriceSeries:
    """A region that posts a product and lacks an interval leaves a gap in the sum. A node's own prices stand."""
    if own is None:
        start_s, end_s = min(one.window.start_s for one in parts), max(one.window.end_s for one in parts)
        own = PriceSeries(
            parts[0].market, node, Window.between(start_s, end_s, min(one.window.step_s for one in parts)), {}
        )
    columns = dict(own.columns)
    for name in _ancillary_columns(parts):
        if terms := [one.over(own.window, name) for one in parts if name in one.columns]:
            total = np.round(np.sum(terms, axis=0), 9)
            columns[name] = np.where(np.isnan(columns[name]), total, columns[name]) if name in columns else total
    return replace(own, columns={name: columns[name] for name in in_column_order(columns)})
