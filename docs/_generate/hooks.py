"""MkDocs calls this to put the reference, made from the source, where a page says `<!-- generated: NAME -->`."""

import re

from commands import commands_page
from keys import keys_page

import tradeday
import tradeday.testing


def api_page() -> str:
    """Directives for mkdocstrings, which reads the signatures and docstrings."""
    sections = {
        "Functions": [f"tradeday.{name}" for name in tradeday.__all__ if name[0].islower()],
        "Classes": [f"tradeday.{name}" for name in tradeday.__all__ if name[0].isupper()],
        "tradeday.testing": [f"tradeday.testing.{name}" for name in tradeday.testing.__all__],
        "tradeday.gym": ["tradeday.gym.BatteryEnv"],
    }
    return "\n\n".join(
        line for title, names in sections.items() for line in (f"## {title}", *(f"::: {name}" for name in names))
    )


GENERATORS = {"api": api_page, "commands": commands_page, "keys": keys_page}


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"<!-- generated: (\w+) -->", lambda marker: GENERATORS[marker[1]](), markdown)
