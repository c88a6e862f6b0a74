"""The [fleet] table."""

from scenarios.schema.base import Spec


class FleetSpec(Spec):
    pass
