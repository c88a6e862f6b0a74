"""tradeday's other packages have common names, so a user's own sim.py or agents/ may stand in their way."""

import os
import sys
import warnings
from importlib.util import find_spec

_NAMES = ("agents", "markets", "scenarios", "sim")
_ROOT = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))


def claim_names() -> None:
    """Let ours be found before those in the script's or the working folder, here and in a sweep's processes."""
    strangers = _strangers()
    if not strangers:
        return
    script = os.path.realpath(getattr(sys.modules.get("__main__"), "__file__", None) or "-")
    is_command = sys.argv[:1] == ["-m"] or os.path.basename(script).partition(".")[0] == "tradeday"
    near = {os.getcwd(), os.path.dirname(script)} - {_ROOT}
    ahead = [entry for entry in sys.path if os.path.realpath(entry) in near]
    if not strangers.keys() & sys.modules.keys():
        sys.path[:] = [*(entry for entry in sys.path if entry not in ahead), *ahead]
    for name, path in _strangers().items():
        message = (
            f"{path} has the name of tradeday's own package '{name}', and Python finds it first. "
            "Rename it, or install tradeday in an environment of its own."
        )
        if is_command:
            print(f"Error: {message}", file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(message)
    for name, path in strangers.items():
        if path != script and not is_command:
            message = f"`import {name}` now gives tradeday's package, and not {path}. To import that, rename it."
            warnings.warn(message, stacklevel=3)


def _strangers() -> dict[str, str]:
    """By name, the file that `import` would give in place of ours."""
    found = {}
    for name in _NAMES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None) or f"The module {name}, which is already imported,"
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and os.path.realpath(origin) != os.path.join(_ROOT, name, "__init__.py"):
            found[name] = os.path.realpath(origin) if os.path.exists(origin) else origin
    return found
