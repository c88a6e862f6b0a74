"""The keys that choose a resource's strategy and forecaster."""

import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, ValidationInfo, field_validator

from agents.plugins import plugin_name, split_file_reference
from scenarios.schema.base import Spec, locate
from scenarios.schema.series_file import SeriesFileSpec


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


def _clock(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", value):
        return value.zfill(len(value) + (value[1] == ":"))
    if not isinstance(value, time) or value.tzinfo:
        raise ValueError('write a local time of day, such as "09:00"')
    return value


class ForecastFile(SeriesFileSpec):
    """The `forecaster_options` of the `file` forecaster."""

    path: Path
    # For a file without issue times: the time of day, on the day before each row's, from which it could be used.
    issued_day_before: Annotated[time, BeforeValidator(_clock)] | None = None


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
