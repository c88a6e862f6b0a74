"""The [regulation] table: how regulation awards are called."""

from scenarios.schema.base import NonNegative, Spec


class RegulationSpec(Spec):
    """Awards are called at the market's `reg_up_use` and `reg_down_use`."""

    # Movement asked per MW of award and hour, in each direction.
    mileage_per_h: NonNegative = 0.0
