"""What would this asset really have earned, bidding before the prices were known?

Import only from this package. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tradeday._packages import claim_names as _claim_names

if TYPE_CHECKING:
    from tradeday._public import *  # noqa: F403

__version__ = "0.2.0"
_claim_names()


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__all__":
        raise AttributeError(name)
    public = import_module("tradeday._public")
    if name == "__all__":
        return sorted(one for one in vars(public) if not one.startswith("_"))
    try:
        return getattr(public, name)
    except AttributeError:
        raise AttributeError(f"module 'tradeday' has no attribute '{name}'") from None


def __dir__() -> list[str]:
    return ["__version__", *__getattr__("__all__")]
