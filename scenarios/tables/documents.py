"""JSON, read within limits."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from markets.errors import InputError
from scenarios.tables import limits
from scenarios.tables.sources import Source


@contextmanager
def document(source: Source, whose: str) -> Iterator[Any]:
    """The parsed file. A part that the block misses, or finds to be of another type, is reported as damage."""
    with source.open() as stream:
        data = stream.read(limits.JSON_BYTES + 1)
    if len(data) > limits.JSON_BYTES:
        raise InputError(f"{source.label} is over the limit of {limits.JSON_BYTES >> 20} MB for JSON. Split it.")
    try:
        parsed = json.loads(data, parse_int=float)
    except (ValueError, RecursionError) as problem:
        raise InputError(f"{source.label} is not valid JSON: {problem}. Download it again.") from None
    try:
        yield parsed
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError) as problem:
        cause = f"it lacks {problem}" if isinstance(problem, KeyError) else "a part is of the wrong type"
        raise InputError(f"{source.label} is not as {whose} writes it: {cause}. Download it again.") from None
