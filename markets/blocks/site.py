"""One interconnection over several resources, in any model that schedules them."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats, Ints
from markets.blocks.resource import ResourceBlock
from markets.blocks.terms import scaled
from markets.resources import Interconnection
from markets.solver import Model


def limit_site(
    model: Model, site: Interconnection, parts: Sequence[ResourceBlock], given_mw: Floats | float = 0.0
) -> tuple[Ints, Ints]:
    """Energy and ancillary awards together keep to the limits. Returns the rows for export and for import.

    `given_mw` is the output of any parts that the model does not schedule.
    """
    energy = [(1.0, part.energy) for part in parts]
    up = [term for part in parts for term in part.held("up")]
    down = [term for part in parts for term in part.held("down")]
    return (
        model.constrain([*energy, *up], upper=np.subtract(site.export_mw, given_mw)),
        model.constrain([*energy, *scaled(down, -1.0)], lower=np.subtract(-site.import_mw, given_mw)),
    )
