"""`tradeday report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tradeday.commands.project import TermsOption, project_on


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's or a sweep's --out folder.")],
    to: Annotated[Path | None, Option(metavar="FILE", help="Write here instead of DIR/report.html.")] = None,
    max_mb: Annotated[
        float | None, Option(help="Leave days out of the day explorer to stay within this size.  [default: 14.5]")
    ] = None,
    terms: TermsOption = None,
) -> None:
    """Write a stored run's or sweep's report: one HTML file that works offline."""
    from tradeday.api import results, studies

    size_mb = results.REPORT_MB if max_mb is None else max_mb
    print(studies.report(folder, to, size_mb, project=project_on(folder, terms)))
