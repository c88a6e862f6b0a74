"""Every command and flag, from the same definitions as `--help`."""

import html
import re
from collections.abc import Iterator
from typing import Any

import typer

from tradeday.cli import app


def commands_page() -> str:
    return "\n".join(_sections(typer.Context(typer.main.get_command(app), info_name="tradeday")))


def _sections(context: typer.Context) -> Iterator[str]:
    command: Any = context.command
    if hasattr(command, "commands"):
        for name, inner in command.commands.items():
            yield from _sections(typer.Context(inner, parent=context, info_name=name))
        return
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f"\n## {context.command_path}\n\n{_text(command.help)}\n\n```text\n{usage}\n```\n"
    yield "| Argument or flag | Meaning |\n|---|---|"
    for spelling, meaning in filter(None, (parameter.get_help_record(context) for parameter in command.params)):
        yield f"| `{spelling}` | {_text(meaning)} |"


def _text(words: str) -> str:
    """Help is plain text, so nothing in it may be taken for Markdown, apart from its backticks."""
    return re.sub(r"[*|\[\]]", r"\\\g<0>", html.escape(" ".join(words.split()), quote=False))
