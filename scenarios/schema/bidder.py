"""The keys that choose a resource's strategy and forecaster."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, PlainSerializer, ValidationInfo, field_validator

from agents.plugins import plugin_name, split_file_reference
from scenarios.schema.base import Spec, locate


def _locate_file(plugin: Any, info: ValidationInfo) -> Any:
    if isinstance(plugin, str) and (reference := split_file_reference(plugin)):
        return f"{locate(reference[0], info)}:{reference[1]}"
    if type(plugin) in (bool, int, float, list, dict):
        raise ValueError("give a name, or path/to/file.py:ClassName")
    return plugin


def _describe(plugin: Any) -> str | None:
    return plugin if plugin is None or isinstance(plugin, str) else f"<{plugin_name(plugin)}>"


# A name, a file reference or an entry point; from Python also a class or an instance.
Plugin = Annotated[Any, AfterValidator(_locate_file), PlainSerializer(_describe, when_used="json")]


class ForecastFile(Spec):
    """The `forecaster_options` of the `file` forecaster."""

    path: Path
    # For stamps without an offset. By default the run's.
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None


class ForecastUser(Spec):
    forecaster: Plugin = None
    forecaster_options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("forecaster_options")
    @classmethod
    def _locate_forecasts(cls, options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        """As a Path, the file is found beside the scenario and hashed into the run's inputs."""
        if info.data.get("forecaster") == "file" and isinstance(options.get("path"), str | Path):
            return {**options, "path": locate(Path(options["path"]), info)}
        return options


class BidderSpec(ForecastUser):
    strategy: Plugin = None
    options: dict[str, Any] = {}  # noqa: RUF012
