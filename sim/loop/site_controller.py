"""A site's controller, which keeps its plants within the interconnection whatever each was told."""

from collections.abc import Sequence

from markets.resources import Interconnection
from markets.rules.products import Ancillary
from sim.assets.battery.plant import BatteryPlant
from sim.assets.renewable.plant import RenewablePlant
from sim.loop.plant import Instruction, SiteOrder

SitePlant = BatteryPlant | RenewablePlant


def controlled(
    site: Interconnection, parts: Sequence[tuple[SitePlant, Instruction]], ancillary: Ancillary
) -> list[Instruction]:
    """Each part's instruction with the output that the site allows it.

    Output that the line cannot carry goes to the batteries, as far as their awards leave room, before any is
    curtailed. A shortfall is first met by generators that were held back, and then by charging less.
    """
    output_mw = [plant.wanted_mw(told) for plant, told in parts]
    # Of each award, the part that is not called now and must still find room.
    up_mw = [
        max(ancillary.up_mw(told.reserves_mw) - told.regulation_mw, 0.0) if any(told.reserves_mw) else 0.0
        for _, told in parts
    ]
    down_mw = [
        max(ancillary.down_mw(told.reserves_mw) + told.regulation_mw, 0.0) if any(told.reserves_mw) else 0.0
        for _, told in parts
    ]
    ranges = [plant.output_range(told) for plant, told in parts]
    batteries = [n for n, (plant, _) in enumerate(parts) if isinstance(plant, BatteryPlant)]
    generators = [n for n in range(len(parts)) if n not in batteries]

    def move(sign: int, limit_mw: float, ends_mw: dict[int, float]) -> None:
        for n, end_mw in ends_mw.items():
            output_mw[n] += sign * max(min(sign * (limit_mw - sum(output_mw)), sign * (end_mw - output_mw[n])), 0.0)

    bottom_mw, top_mw = sum(down_mw) - site.import_mw, site.export_mw - sum(up_mw)
    move(1, bottom_mw, {n: ranges[n][1] for n in generators} | {n: min(ranges[n][1], 0.0) for n in batteries})
    # A battery takes only what the generators make: it never buys for the sake of its own headroom.
    absorbed = {n: max(ranges[n][0] + down_mw[n], -sum(output_mw[g] for g in generators)) for n in batteries}
    move(-1, max(top_mw, -site.import_mw), absorbed | dict.fromkeys(generators, 0.0))
    # The limits themselves outrank ramps and reserves, and an idle plant always keeps to them.
    idle = dict.fromkeys(range(len(parts)), 0.0)
    move(-1, site.export_mw, idle)
    move(1, -site.import_mw, idle)
    spare_up_mw, spare_down_mw = site.export_mw - sum(output_mw), site.import_mw + sum(output_mw)
    orders = []
    for n, (_, told) in enumerate(parts):
        own_up_mw, own_down_mw = min(spare_up_mw, up_mw[n]), min(spare_down_mw, down_mw[n])
        spare_up_mw, spare_down_mw = spare_up_mw - own_up_mw, spare_down_mw - own_down_mw
        order = SiteOrder(output_mw[n], own_up_mw + told.regulation_mw, own_down_mw - told.regulation_mw)
        orders.append(told._replace(site=order))
    return orders
