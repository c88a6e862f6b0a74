"""The [prices] table."""

from typing import Annotated

from pydantic import Field

from scenarios.schema.base import GapPolicy, InputPaths, Node, NonNegative, Number, Share, Spec


class SyntheticSpec(Spec):
    """Invented prices, drawn from the scenario's seed."""

    mean_price: Number = 45.0
    daily_swing: NonNegative = 30.0
    spikes_per_day: Annotated[float, Field(ge=0, le=100)] = 0.8
    negative_day_share: Share = 0.3
    history_days: Annotated[int, Field(ge=0, le=3660)] = 30


class PricesSpec(Spec):
    """Files win over `synthetic`, so a bundled scenario runs on real prices by setting `files` alone."""

    files: InputPaths = ()
    node: Node | None = None
    # The zone of time stamps that carry no offset.
    timezone: str | None = None
    gaps: GapPolicy = "error"
    synthetic: SyntheticSpec | None = None
