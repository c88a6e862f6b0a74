"""One interconnection over several resources, in any model that schedules them."""

from collections.abc import Sequence

from markets.arrays import Ints
from markets.blocks.resource import ResourceBlock
from markets.blocks.terms import scaled
from markets.resources import Interconnection
from markets.solver import Model


def limit_site(model: Model, site: Interconnection, parts: Sequence[ResourceBlock]) -> tuple[Ints, Ints]:
    """Energy and ancillary awards together keep to the limits. Returns the rows for export and for import."""
    energy = [(1.0, part.energy) for part in parts]
    up = [term for part in parts for term in part.held("up")]
    down = [term for part in parts for term in part.held("down")]
    return (
        model.constrain([*energy, *up], upper=site.export_mw),
        model.constrain([*energy, *scaled(down, -1.0)], lower=-site.import_mw),
    )
