"""`tradeday examples`."""

from typing import Annotated

from typer import Argument

from scenarios.examples import example, example_sweeps, examples as example_scenarios


def examples(name: Annotated[str | None, Argument(help="The scenario or sweep to print.")] = None) -> None:
    """List the bundled scenarios and sweeps, or print one as TOML to edit."""
    if name is not None:
        print(example(name), end="")
        return
    groups = {"Scenarios (tradeday run NAME)": example_scenarios(), "Sweeps (tradeday sweep NAME)": example_sweeps()}
    width = max(len(key) for listed in groups.values() for key in listed)
    blocks = (
        "\n".join([title, *(f"  {key:<{width}}  {description}" for key, description in listed.items())])
        for title, listed in groups.items()
    )
    print("\n\n".join(blocks))
