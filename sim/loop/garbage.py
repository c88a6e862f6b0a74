"""Keeps Python's search for unreachable objects from taking a tenth of a run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS = 50_000


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Imports and a day's rows make many objects that are no garbage, and the usual rate looks at each many times."""
    usual = gc.get_threshold()
    # A threshold of 0 has turned the search off.
    gc.set_threshold(usual[0] and max(usual[0], _NEW_OBJECTS), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
