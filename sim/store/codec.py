"""Checkpoints as compressed JSON. No pickles: opening a stored run never runs code."""

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from markets.bidding.bids import Bid
from markets.bidding.clearing import Result
from markets.calendar import Window
from markets.errors import InputError
from markets.prices import PriceTable
from markets.resources import Telemetry

_RECORDS: dict[str, type[Any]] = {cls.__name__: cls for cls in (PriceTable, Result, Telemetry, Window)}


def encode(state: Any) -> bytes:
    return zlib.compress(json.dumps(_plain(state)).encode(), 1)


def decode(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob), object_hook=_revive)


def _plain(value: Any) -> Any:
    """Every JSON object is a tagged value, so a key in a user's own dict can never be mistaken for a tag."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Bid):
        return {"bid": json.dumps(value.to_plain())}
    if isinstance(value, tuple):
        return {"tuple": [_plain(item) for item in value]}
    if isinstance(value, Mapping):
        return {"dict": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        packed = base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()
        return {"array": [value.dtype.str, list(value.shape), packed]}
    if _RECORDS.get(type(value).__name__) is type(value):
        return {type(value).__name__: [_plain(getattr(value, field.name)) for field in fields(value)]}
    raise InputError(
        f"snapshot() returned a {type(value).__name__}, which cannot be stored. "
        "Use numbers, strings, arrays, bids, and lists, tuples and dicts of them."
    )


def _revive(tagged: dict[str, Any]) -> Any:
    ((tag, body),) = tagged.items()
    if tag == "array":
        dtype, shape, packed = body
        return np.frombuffer(zlib.decompress(base64.b64decode(packed)), dtype).reshape(shape).copy()
    if tag == "bid":
        return Bid(**json.loads(body))
    if tag in ("tuple", "dict"):
        return tuple(body) if tag == "tuple" else dict(body)
    return _RECORDS[tag](*body)
