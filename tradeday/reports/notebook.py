"""Results as a notebook shows them."""

import html

from sim.figures.base import Figures
from tradeday.reports import project_words
from tradeday.reports.page import render


class InlinePage:
    """A whole report within a notebook's cell. The frame keeps its styles and scripts apart from the notebook's."""

    def __init__(self, page: str, height: int) -> None:
        self._page, self._height = page, height

    def _repr_html_(self) -> str:
        look = f"width: 100%; height: {int(self._height)}px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{look}" srcdoc="{html.escape(self._page)}"></iframe>'


def project_html(project: Figures) -> str:
    head, rows = project_words.year_table(project)
    notes = [*project["caveats"], *project_words.remarks(project)]
    blocks = [{"name": "", "about": "", "tiles": project_words.tiles(project)}]
    return render("cell.html", title=project_words.title(project), blocks=blocks, head=head, rows=rows, notes=notes)
