"""A Markdown extension that puts reference made from the source where a page says `<!-- generated: NAME -->`."""

import re

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

import tradeday
import tradeday.testing
from docs._generate.commands import commands_page
from docs._generate.keys import keys_page
from scenarios.options.table import ROWS, flag_of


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


def options_page() -> str:
    lines = ["| Keyword | Flag | Unit or form | Meaning | Default | Scenario key |", "|---|---|---|---|---|---|"]
    for name, row in ROWS.items():
        flag = "" if row.unit == "dict" else f"`{flag_of(name)}`"
        cells = f"`{name}`", flag, row.unit.replace("|", ", "), row.meaning, row.default, f"`{row.key}`"
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


GENERATORS = {"options": options_page, "api": api_page, "commands": commands_page, "keys": keys_page}


class _Markers(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        text = re.sub(r"<!-- generated: (\w+) -->", lambda name: GENERATORS[name[1]](), "\n".join(lines))
        # A docstring's example would otherwise be read as a quotation, and its brackets as links.
        return re.sub(r"(?m)^>>> .*(?:\n.+)*", r"```pycon\n\g<0>\n```", text).split("\n")


class Generated(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        # Before every built-in step, so that they treat the result as the page's own text.
        md.preprocessors.register(_Markers(md), "generated", 100)
