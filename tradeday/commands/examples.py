"""`tradeday examples`."""

from typing import Annotated

from typer import Argument, Typer

from scenarios.examples import example
from scenarios.examples import examples as descriptions


def register(app: Typer) -> None:
    app.command()(examples)


def examples(name: Annotated[str | None, Argument(help="The scenario to print.")] = None) -> None:
    """List the bundled scenarios, or print one as TOML to edit."""
    if name is not None:
        print(example(name), end="")
        return
    listed = descriptions()
    for key, description in listed.items():
        print(f"{key:<{max(map(len, listed))}}  {description}")
