"""Gives a function the keywords of the table of options."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar, cast, get_args

from markets.errors import InputError, suggest
from scenarios.options.table import REFUSED, ROWS, TYPES, flag_of

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_options(function: Function) -> Function:
    """For a function that ends in `**options: Unpack[...]`: list each option in its signature and docstring.

    It is then handed only the options that were given, and never one that it cannot honour.
    """
    declared = signature(function)
    *own, rest = declared.parameters.values()
    names = [name for name in ROWS if name in get_args(rest.annotation)[0].__annotations__]
    known = [*(one.name for one in own), *names]
    title = function.__qualname__.removesuffix(".__init__")
    refused = REFUSED.get(title, {})

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name, value in list(keywords.items()):
            if name not in known:
                raise TypeError(f"{title}() got an unexpected keyword argument '{name}'. {suggest(name, known)}")
            if name in names and (value is None or (value is False and ROWS[name].unit == "switch")):
                del keywords[name]
            elif name in refused:
                raise InputError(f"{flag_of(name)} does not apply: {refused[name]}. Remove it.")
        return function(*arguments, **keywords)

    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=TYPES[name]) for name in names]
    checked.__signature__ = declared.replace(parameters=[*own, *added, rest])  # type: ignore[attr-defined]
    lines = [f"    {name} ({ROWS[name].unit}): {_meaning(name, refused.get(name))}" for name in names]
    checked.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", "Options:", *lines])
    return cast(Function, checked)


def _meaning(name: str, refusal: str | None) -> str:
    row = ROWS[name]
    return f"Refused: {refusal}." if refusal else row.meaning + (f" Default: {row.default}." if row.default else "")
