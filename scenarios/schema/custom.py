"""An [asset.NAME] table: an asset of a user's own kind."""

from pathlib import Path
from typing import Any

from pydantic import ConfigDict, ValidationInfo, model_validator

from scenarios.schema.base import AssetSpec, locate
from scenarios.schema.bidder import Plugin
from scenarios.schema.reliability import ReliabilitySpec


class CustomSpec(AssetSpec, ReliabilitySpec):
    """Its other keys are the arguments of its kind's class, which checks them."""

    model_config = ConfigDict(extra="allow")

    kind: Plugin

    @model_validator(mode="before")
    @classmethod
    def _locate_files(cls, table: Any, info: ValidationInfo) -> Any:
        """As a Path, a file is found beside the scenario and hashed into the run's inputs."""
        if not isinstance(table, dict):
            return table
        named = (key for key in table if str(key).rpartition("_")[2] == "file" and isinstance(table[key], str | Path))
        return table | {key: locate(Path(table[key]), info) for key in named}

    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})
