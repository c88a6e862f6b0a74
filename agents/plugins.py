"""Finding a strategy, a forecaster or a kind of asset by name, file or entry point, and giving it checked options."""

import copy
import hashlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, cast, get_type_hints

from pydantic import BaseModel, PydanticUserError, TypeAdapter, ValidationError

from markets.errors import InputError, suggest


def split_file_reference(name: str) -> tuple[Path, str] | None:
    """The file and class of `path/to/file.py:ClassName`, or None for any other name."""
    path, _, class_name = name.rpartition(":")
    return (Path(path), class_name) if path.endswith(".py") else None


def plugin_name(plugin: object) -> str:
    """What results call a strategy or forecaster: its name, or its class's."""
    if isinstance(plugin, str):
        reference = split_file_reference(plugin)
        return reference[1] if reference else plugin
    return (plugin if isinstance(plugin, type) else type(plugin)).__name__


def find_class(name: str, built_in: Mapping[str, str], group: str) -> type[Any]:
    """`group` is the entry-point group in which installed packages offer theirs."""
    if name in built_in:
        return cast(type[Any], EntryPoint(name, built_in[name], group).load())
    if reference := split_file_reference(name):
        return _from_file(*reference)
    if name.endswith(".py"):
        raise InputError(f"'{name}' names no class. Write {name}:ClassName.")
    installed = {point.name: point for point in entry_points(group=group)}
    if name not in installed:
        raise InputError(
            f"'{name}' is not known. {suggest(name, [*built_in, *installed])} "
            "For your own, write path/to/file.py:ClassName."
        )
    try:
        return cast(type[Any], installed[name].load())
    except (Exception, SystemExit) as error:
        raise InputError(f"entry point '{name}' failed to load: {error}. Reinstall its package.") from error


def is_built_in(part: object) -> bool:
    return type(part).__module__.startswith("agents.")


def accepts(cls: type[Any], parameter: str) -> bool:
    return parameter in _parameters(cls)


def construct(cls: type[Any], options: Mapping[str, Any], **supplied: Any) -> Any:
    """Call a class with a user's options, each checked against its name and type annotation."""
    parameters = _parameters(cls)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    hints = _hints(cls)
    checked = {}
    for key, value in options.items():
        if key in supplied or not (key in parameters or takes_any):
            raise InputError(f"{cls.__name__} has no option '{key}'. {suggest(key, {*parameters} - {*supplied})}")
        checked[key] = _checked(key, value, hints[key]) if key in hints else value
    try:
        return cls(**checked, **supplied)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{cls.__name__} could not be set up: {error}. Check its options.") from error


def instance(cls: Any, options: Mapping[str, Any], method: str, supplied: Mapping[str, Any]) -> Any:
    if not callable(getattr(cls, method, None)):
        raise InputError(f"{plugin_name(cls)} has no method {method}(). Add one.")
    if isinstance(cls, type):
        return construct(cls, options, **supplied)
    if options:
        raise InputError(f"options cannot be given to a {plugin_name(cls)} that is already made. Pass its class.")
    # A copy, so that one run's state cannot leak into the next, nor one resource's into another's.
    try:
        return copy.deepcopy(cls)
    except Exception as error:
        raise InputError(f"{plugin_name(cls)} cannot be copied for the run: {error}. Pass its class.") from error


@contextmanager
def explained(name: str, part: object, method: str) -> Iterator[None]:
    """Turn a mistake in a user's method into one message, with the line of their file."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if is_built_in(part):
            raise
        where = f"{name}: {type(part).__name__}.{method}()"
        if isinstance(error, InputError):
            raise InputError(f"{where}: {str(error).removesuffix('.')}.") from error
        raise mistake(where, error, [part]) from error


def mistake(where: str, error: BaseException, parts: Iterable[object]) -> InputError:
    """It names the deepest line of the traceback that is in the files of `parts`."""
    members = (member for part in parts for member in vars(type(part)).values())
    files = {member.__code__.co_filename for member in members if inspect.isfunction(member)}
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    line = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return InputError(f"{where} raised {type(error).__name__}: {error}{line}. Correct its code.")


def _parameters(cls: type[Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(cls).parameters
    except ValueError:
        # A class built on one written in C, such as dict, shows no signature.
        return {}


def _hints(cls: type[Any]) -> dict[str, Any]:
    try:
        return get_type_hints(cls if issubclass(cls, BaseModel) else cls.__init__, include_extras=True)
    except (NameError, TypeError):
        return {}


def _checked(key: str, value: Any, annotation: Any) -> Any:
    try:
        return TypeAdapter(annotation).validate_python(value)
    except ValidationError as error:
        raise InputError(f"option {key} = {value!r}: {error.errors()[0]['msg'].lower()}.") from None
    except PydanticUserError:
        return value


def _from_file(path: Path, class_name: str) -> type[Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path before ':{class_name}'.")
    module_name = f"tradeday_user_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None:
        raise InputError(f"{path} cannot be imported as Python.")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    try:
        # Compiled from the source each time: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module_name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}," if lines else str(path)
        remedy = "Install it, or put its folder on PYTHONPATH" if isinstance(error, ImportError) else "Correct its code"
        raise InputError(f"{where} failed to import: {type(error).__name__}: {error}. {remedy}.") from error
    classes = {name: value for name, value in vars(module).items() if isinstance(value, type)}
    if class_name not in classes:
        own = (name for name, cls in classes.items() if cls.__module__ == module_name)
        raise InputError(f"{path} has no class '{class_name}'. {suggest(class_name, own)}")
    return classes[class_name]
