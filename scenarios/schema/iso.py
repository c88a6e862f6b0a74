"""The [iso] table."""

from scenarios.schema.base import Spec


class IsoSpec(Spec):
    pass
