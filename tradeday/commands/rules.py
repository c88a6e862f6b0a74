"""`tradeday rules`."""

from typing import Annotated

from typer import Argument


def rules(name: Annotated[str | None, Argument(help="The rule set to print.")] = None) -> None:
    """List the bundled rule sets, or print one as TOML to edit and pass to --rules."""
    from scenarios.rule_sets import rule_set_text, rule_sets

    if name is not None:
        print(rule_set_text(name), end="")
        return
    for key, title in rule_sets().items():
        print(f"{key:<9}{title}")
