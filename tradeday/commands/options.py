"""Flags that several commands share."""

from collections.abc import Callable, Iterable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, BadParameter, Option

from scenarios.options.table import REFUSED, ROWS, TYPES, Options, flag_of

Command = Callable[..., None]


def share(text: str) -> float:
    """0.9 or 90%."""
    try:
        return float(f"{text[:-1].strip()}e-2" if str(text).endswith("%") else text)
    except ValueError:
        raise BadParameter(f"'{text}' is no share. Write it like 0.9 or 90%.") from None


Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a scenario key. Repeatable.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Store the run in this folder.")]
Resume = Annotated[bool, Option("--resume", help="Carry on an unfinished run in --out.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a run that --out already holds.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]

RunFolder = Annotated[Path, Argument(metavar="DIR", help="A run's --out folder.")]
PriceFiles = Annotated[list[Path], Argument(metavar="FILE...", help="Price files or folders.")]
PricesOrScenario = Annotated[
    list[Path], Argument(metavar="FILE...|SCENARIO", help="Price files or folders, or one scenario.")
]


def parsed(settings: Iterable[str] | None) -> dict[str, Any]:
    from scenarios.load import parse_setting

    return dict(map(parse_setting, settings or ()))


def flag(name: str, text: str | None = None, hidden: bool = False) -> Any:
    """An option's flag, as typer wants it. `text` replaces the table's meaning and default."""
    row = ROWS[name]
    kind: Any = next((one for one in (float, int, bool) if one in get_args(TYPES[name])), str)
    kind = list[str] if row.unit.endswith("...") else Path if row.unit == "FILE" else kind
    text = text or row.meaning + (f"  [default: {row.default}]" if row.default else "")
    parser = share if row.unit == "share" else None
    metavar = None if kind is bool else row.unit.upper() if kind in (float, int) else row.unit
    return Annotated[kind | None, Option(flag_of(name), metavar=metavar, help=text, parser=parser, hidden=hidden)]


def from_table(table: type = Options, **texts: str | None) -> Callable[[Command], Command]:
    """Give a command that ends in `**flags` a flag for each option. `texts` has the help of those that mean something
    else in this command, and None for one whose flag is taken. One that it refuses is hidden, and says why when used.
    """

    def decorated(command: Command) -> Command:
        names = [name for name in table.__annotations__ if ROWS[name].unit != "dict" and texts.get(name, name)]
        refused = REFUSED.get(command.__name__, {})
        return with_flags(command, {name: flag(name, texts.get(name), name in refused) for name in names})

    return decorated


def with_flags(command: Command, flags: dict[str, Any]) -> Command:
    own = [one for one in signature(command).parameters.values() if one.kind != one.VAR_KEYWORD]
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag) for name, flag in flags.items()]
    command.__signature__ = Signature([*own, *added])  # type: ignore[attr-defined]
    command.__annotations__.update(flags)
    return command
