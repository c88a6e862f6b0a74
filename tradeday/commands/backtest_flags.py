"""The flags of `backtest`, for the commands that take price files as it does."""

from collections.abc import Callable
from inspect import signature
from typing import Annotated, get_args

from tradeday.commands import options, run

# These are about one stored run, not about the prices or the battery.
_OWN = {"files", "settings", "out", "resume", "overwrite", "as_json"}


def as_backtest(*left_out: str) -> Callable[[options.Command], options.Command]:
    """Give a command that ends in `**flags` each flag of `backtest` that it lacks. None of them is required."""

    def decorated(command: options.Command) -> options.Command:
        unwanted = {*_OWN, *left_out, *signature(command).parameters}
        flags = {}
        for name, parameter in signature(run.backtest).parameters.items():
            if name not in unwanted:
                kind, option = get_args(parameter.annotation)
                flags[name] = Annotated[kind | None, option]
        return options.with_flags(command, flags)

    return decorated
