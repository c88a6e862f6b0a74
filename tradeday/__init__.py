"""What would this asset really have earned, bidding before the prices were known?

Import only from this package. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tradeday._public import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__all__":
        raise AttributeError(name)
    try:
        return getattr(import_module("tradeday._public"), name)
    except AttributeError:
        raise AttributeError(f"module 'tradeday' has no attribute '{name}'") from None


def __dir__() -> list[str]:
    return ["__version__", *__getattr__("__all__")]
