"""A site's controller, which keeps its plants within the interconnection whatever each was told."""

import math
from collections.abc import Sequence

from markets.resources import Interconnection, Resource
from markets.rules.products import Ancillary
from sim.loop.plant import Instruction, Plant, SiteOrder


def controlled(
    site: Interconnection, parts: Sequence[tuple[Resource, Plant, Instruction]], ancillary: Ancillary
) -> list[Instruction]:
    """Each part's instruction with the output that the site allows it.

    Output that the line cannot carry goes to the batteries, as far as their awards leave room. Then plants that burn
    fuel or serve a load give way, and only then is the weather's output curtailed. A shortfall is met by generators
    that were held back, by charging less, by those other plants, and by discharging, before any load is shed.
    """
    output_mw = [plant.wanted_mw(told) for _, plant, told in parts]
    # Of each award, the part that is not called now and must still find room.
    up_mw = [
        max(ancillary.up_mw(told.reserves_mw) - told.regulation_mw, 0.0) if any(told.reserves_mw) else 0.0
        for *_, told in parts
    ]
    down_mw = [
        max(ancillary.down_mw(told.reserves_mw) + told.regulation_mw, 0.0) if any(told.reserves_mw) else 0.0
        for *_, told in parts
    ]
    ranges = [plant.output_range(told) for _, plant, told in parts]
    batteries = [n for n, (resource, *_) in enumerate(parts) if resource.storage is not None]
    generators = [n for n, (resource, *_) in enumerate(parts) if resource.renewable]
    others = [n for n in range(len(parts)) if n not in (*batteries, *generators)]

    def move(sign: int, limit_mw: float, ends_mw: dict[int, float]) -> None:
        for n, end_mw in ends_mw.items():
            output_mw[n] += sign * max(min(sign * (limit_mw - sum(output_mw)), sign * (end_mw - output_mw[n])), 0.0)

    def keep_limits(idle: Sequence[int]) -> None:
        """They outrank ramps and reserves, and an idle plant always keeps to them."""
        move(-1, site.export_mw, dict.fromkeys(idle, 0.0))
        move(1, -site.import_mw, dict.fromkeys(idle, 0.0))

    bottom_mw, top_mw = sum(down_mw) - site.import_mw, max(site.export_mw - sum(up_mw), -site.import_mw)
    move(1, bottom_mw, {n: ranges[n][1] for n in generators} | {n: min(ranges[n][1], 0.0) for n in batteries})
    if others:
        move(1, -site.import_mw, {n: ranges[n][1] for n in (*others, *batteries)})
    # A battery takes only what the site makes: it never buys for the sake of its own headroom.
    made_mw = max(sum(output_mw[n] for n in (*generators, *others)), 0.0)
    move(-1, top_mw, {n: max(ranges[n][0] + down_mw[n], -made_mw) for n in batteries})
    move(-1, site.export_mw, {n: ranges[n][0] for n in others})
    move(-1, top_mw, dict.fromkeys(generators, 0.0))
    keep_limits([*sorted([*batteries, *generators]), *others])
    for n in others:
        # A plant that is told to make less than it can must stop, and the rest then make that good.
        output_mw[n] = parts[n][1].wanted_mw(parts[n][2]._replace(site=SiteOrder(output_mw[n], math.inf, math.inf)))
        keep_limits([*batteries, *generators])
    spare_up_mw, spare_down_mw = site.export_mw - sum(output_mw), site.import_mw + sum(output_mw)
    orders = []
    for n, (*_, told) in enumerate(parts):
        own_up_mw, own_down_mw = min(spare_up_mw, up_mw[n]), min(spare_down_mw, down_mw[n])
        spare_up_mw, spare_down_mw = spare_up_mw - own_up_mw, spare_down_mw - own_down_mw
        order = SiteOrder(output_mw[n], own_up_mw + told.regulation_mw, own_down_mw - told.regulation_mw)
        orders.append(told._replace(site=order))
    return orders
