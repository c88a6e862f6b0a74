"""Compiles the few loops that a long run spends its time in."""

from collections.abc import Callable
from functools import cache, wraps
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def compiled(loop: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Hand a function of numbers and arrays to Numba when it is first called, so that importing it costs nothing.

    It may call other compiled functions of its own module. The machine code is kept on disk where that is allowed.
    """
    machine_code: Callable[..., Returned] | None = None

    @wraps(loop)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Returned:
        nonlocal machine_code
        try:
            machine_code = machine_code or _dispatcher(loop, True)
            return machine_code(*arguments, **named)
        except (OSError, EOFError, UnpicklingError):
            # The disk is full, or the kept code is damaged. Either shows before the loop has begun.
            machine_code = _dispatcher(loop, False)
            return machine_code(*arguments, **named)

    return call


@cache
def _dispatcher(loop: Callable[..., Any], on_disk: bool, called_by_another: bool = False) -> Callable[..., Any]:
    import numba

    # Compiled code must see the others as Numba's, and not as their wrappers.
    used: dict[str, Any] = {name: loop.__globals__.get(name) for name in loop.__code__.co_names}
    inner = {
        name: _dispatcher(other.__wrapped__, False, True)
        for name, other in used.items()
        if getattr(other, "__code__", None) is _CALL
    }
    linked = FunctionType(loop.__code__, loop.__globals__ | inner, loop.__name__, loop.__defaults__)
    # Each way in that is left out shortens the compiling.
    options: dict[str, Any] = {
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": called_by_another,
    }
    try:
        dispatcher: Callable[..., Any] = numba.njit(cache=on_disk, **options)(linked)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written to.
        dispatcher = numba.njit(**options)(linked)
    return dispatcher


_CALL = compiled(print).__code__
