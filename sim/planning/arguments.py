"""Checks on the arguments of the one-day and wear functions."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from markets.arrays import Floats
from markets.errors import InputError, suggest
from markets.resources import Resource
from markets.storage.physics import Storage
from scenarios.schema.base import LARGEST, Spec

Checked = TypeVar("Checked", bound=Spec)


def checked(spec: type[Checked], **values: Any) -> Checked:
    for name in values:
        if name not in spec.model_fields:
            raise InputError(f"unknown argument '{name}'. {suggest(name, spec.model_fields)}")
    try:
        return spec(**values)
    except ValidationError as error:
        first = error.errors()[0]
        name, message = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ").rstrip(".")
        if first["type"] == "missing":
            raise InputError(f"{name} is missing. Add it.") from None
        given = "" if isinstance(first["input"], Mapping) else f"{name} = {first['input']!r:.60}: "
        raise InputError(f"{given}{message.replace('Input should', 'it should')}.") from None


def finite(name: str, values: ArrayLike, most_dimensions: int = 1) -> Floats:
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length.") from None
    if not array.size or array.ndim > most_dimensions:
        raise InputError(f"{name} has the shape {array.shape}. Give values in at most {most_dimensions} dimension(s).")
    bad = ~(np.abs(array) <= LARGEST)
    if bad.any():
        raise InputError(f"{name} holds {array[bad][0]} at position {np.argwhere(bad)[0].tolist()}. Fill or drop it.")
    return array


def lone_battery(storage: Storage, products: tuple[str, ...]) -> Resource:
    return Resource(
        "battery", "battery", "", -storage.charge_mw, storage.discharge_mw, products=products, storage=storage
    )
