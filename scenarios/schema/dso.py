"""The [dso] table."""

from scenarios.schema.base import Placement


class DsoSpec(Placement):
    pass
