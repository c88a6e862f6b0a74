"""One self-contained HTML file. Text goes in escaped, and data as base64, which cannot close a tag."""

import base64
import json
import zlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from markets.errors import InputError
from tradeday import __version__
from tradeday.reports.charts import Card
from tradeday.wording.words import readable

_ASSETS = Path(__file__).parent / "assets"


def report_path(to: str | Path | None, folder: Path | None) -> Path:
    if to is not None:
        if Path(to).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{to}: a report's name must end in .html.")
        return Path(to)
    if folder is None:
        raise InputError("these results have no folder to hold a report. Name a file, such as report.html.")
    return folder / "report.html"


def packed(data: Any) -> str:
    return _deflated(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())


def packed_cards(cards: Iterable[Card]) -> str:
    return packed({card.key: {"choices": card.choices, "figures": list(card.figures.items())} for card in cards})


def render(template: str, **content: Any) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["readable"] = readable
    return environment.get_template(template).render(asset=_asset, plotly=_plotly, version=__version__, **content)


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return _deflated(get_plotlyjs().encode())


def _deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 5)).decode()
