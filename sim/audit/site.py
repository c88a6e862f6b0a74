"""Checks a site's parts against the limits of their shared interconnection."""

import math
from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit
from sim.audit.model import Weights


def site_keeps_to_its_limits(unit: Evidence, audit: Audit) -> None:
    site, parts = unit.resource.site, unit.site_parts
    if site is None or unit is not parts[0]:
        return
    who, scale = f"the site {site.name}", sum(part.rated_mw for part in parts)
    metered_mw = np.sum([part.column("metered_mw") for part in parts], axis=0)
    audit.require("a site exports no more than its limit", who, unit.start_s, metered_mw - site.export_mw, scale)
    audit.require("a site imports no more than it may", who, unit.start_s, -metered_mw - site.import_mw, scale)
    if not unit.replayed:
        return
    # In real time a ramp, a standing ancillary award or the lack of a bid can keep a part from giving way.
    can_idle = all(not part.reserves and math.isinf(part.resource.ramp_mw_per_min) for part in parts)
    weights = Weights.of(unit.rules)
    for row, layer in enumerate(unit.layers):
        every = unit.every(layer)
        made = np.array([part.offers(layer).made for part in parts])
        gives_way = np.full(made.shape[1], row == 0) if layer.day_ahead else made.all(axis=0) & can_idle
        added_mw = np.sum([(part.held_mw(row) - part.held_mw(row - 1)).clip(min=0) for part in parts], axis=0)[:, every]
        sold = np.array([weights.down, weights.up]) @ added_mw > 1e-6 * scale
        over_mw = _room_mw(unit, parts, row)[:, every] * [[1.0], [-1.0]]
        over_mw = np.where((gives_way | sold) & ~np.isin(unit.start_s[every], unit.failed_s), over_mw, 0.0).max(axis=0)
        audit.require("a site's awards fit its interconnection", who, unit.start_s[every], over_mw, scale)


def left_by_others_mw(unit: Evidence, row: int) -> Floats:
    """The lowest and highest MW that the other parts' awards in a layer leave for a unit's energy and reserves."""
    return _room_mw(unit, [part for part in unit.site_parts if part is not unit], row)


def room_for_reserves_mw(unit: Evidence) -> Floats:
    """Upward and downward from its base. The room on the line goes to the parts in the order of their names."""
    site, weights, last = unit.resource.site, Weights.of(unit.rules), len(unit.layers) - 1
    if site is None:
        return np.full((2, len(unit.start_s)), np.inf)
    metered_mw = np.sum([part.column("metered_mw") for part in unit.site_parts], axis=0)
    spare_mw, signs = np.array([site.export_mw - metered_mw, site.import_mw + metered_mw]), np.array([[1.0], [-1.0]])
    for part in unit.site_parts[: unit.site_parts.index(unit)]:
        uncalled_mw = np.array([weights.up, weights.down]) @ part.held_mw(last) - signs * part.column("regulation_mw")
        spare_mw -= np.minimum(spare_mw, uncalled_mw.clip(min=0))
    room_mw: Floats = spare_mw + signs * unit.column("regulation_mw")
    return room_mw


def _room_mw(unit: Evidence, parts: Sequence[Evidence], row: int) -> Floats:
    site, weights = unit.resource.site, Weights.of(unit.rules)
    limits_mw = [[-site.import_mw], [site.export_mw]] if site else [[-np.inf], [np.inf]]
    room_mw = np.repeat(np.array(limits_mw, dtype=float), len(unit.start_s), axis=1)
    for part in parts:
        room_mw -= part.energy_mw(unit.layers[row]) + np.array([-weights.down, weights.up]) @ part.held_mw(row)
    return room_mw


CHECKS = (site_keeps_to_its_limits,)
