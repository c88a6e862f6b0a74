"""Results as a notebook shows them."""

import html

from markets.notes import weightiest_first
from sim.assets.figures import Figures
from tradeday.reports.page import render
from tradeday.terminal.run import caveats, period
from tradeday.wording import answer, project_words, screen_words, sweep_words
from tradeday.wording.subjects import subjects

_MOST_ROWS = 25


class InlinePage:
    """A whole report within a notebook's cell. The frame keeps its styles and scripts apart from the notebook's."""

    def __init__(self, page: str, height: int) -> None:
        self._page, self._height = page, height

    def _repr_html_(self) -> str:
        look = f"width: 100%; height: {int(self._height)}px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{look}" srcdoc="{html.escape(self._page)}"></iframe>'


def project_html(project: Figures) -> str:
    head, rows = project_words.year_table(project)
    notes = weightiest_first([*project["caveats"], *project_words.remarks(project)])
    blocks = [{"name": "", "about": "", "tiles": project_words.tiles(project)}]
    return render("cell.html", title=project_words.title(project), blocks=blocks, head=head, rows=rows, notes=notes)


def run_html(summary: Figures) -> str:
    answers = answer.answers(summary, subjects(summary["resources"]))
    blocks = [{"name": one.heading, "about": one.about, "tiles": [*one.tiles, *one.facts]} for one in answers]
    if preset := answer.preset_tiles(summary):
        blocks.append({"name": "Set by the preset", "about": "", "tiles": preset})
    title = f"{answer.title(summary)}: {period(summary)}, rules {summary['rules']}, {answer.gate_rule(summary)}"
    return render(
        "cell.html",
        title=title,
        blocks=blocks,
        rows=[],
        notes=weightiest_first([*caveats(summary), *summary["warnings"]]),
    )


def sweep_html(summary: Figures) -> str:
    labels, figures = sweep_words.columns(summary, _MOST_ROWS)
    return _table(summary["answer"], [*labels, *figures], [sweep_words.basis(summary), *summary["caveats"]])


def screen_html(summary: Figures) -> str:
    notes = [screen_words.basis(summary), *screen_words.caveats(summary)]
    return _table(screen_words.answer(summary), screen_words.columns(summary, _MOST_ROWS), notes)


def _table(title: str, columns: sweep_words.Columns, notes: list[str]) -> str:
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    return render("cell.html", title=title, blocks=[], head=[label for label, _ in columns], rows=rows, notes=notes)
