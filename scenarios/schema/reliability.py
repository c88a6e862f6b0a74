"""The keys that draw forced outages."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.schema.base import Positive, Share, Spec


class ReliabilitySpec(Spec):
    # The share of the time that it is in service, over a long run.
    availability: Annotated[Share, Field(ge=0.1)] = 1.0
    mean_outage_h: Annotated[Positive, Field(ge=0.25, le=8760)] = 8.0
    # Resources with the same number fail together. By default it follows the resource's name.
    outage_seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None

    @model_validator(mode="after")
    def _has_outages(self) -> Self:
        if (
            self.availability == 1
            and "mean_outage_h" in self.model_fields_set
            and "availability" not in self.model_fields_set
        ):
            raise ValueError("mean_outage_h needs an availability. Add one")
        return self
