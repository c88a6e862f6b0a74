"""Tables for the terminal. A user's text is never taken for markup, and a number is never broken over two lines."""

from collections.abc import Collection, Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tradeday.wording.words import MINUS, Tile

# A heading, and the cells below it.
Column = tuple[str, Sequence[str]]


def typed(text: str, style: str = "") -> Text:
    """With the minus sign and the space that a keyboard has, so that figures can be copied."""
    return Text(text.replace(MINUS, "-").replace("\N{NO-BREAK SPACE}", " "), style)


def print_tiles(tiles: Iterable[Tile], console: Console, strong: int = 1) -> None:
    """The first `strong` are bold."""
    table = Table.grid(padding=(0, 2), pad_edge=False)
    table.add_column(no_wrap=True)
    table.add_column(justify="right", no_wrap=True)
    table.add_column(overflow="fold")
    for index, tile in enumerate(tiles):
        style = "bold" if index < strong else ""
        table.add_row(typed(f"  {tile.label}", style), typed(tile.value, style), typed(tile.note, "dim"))
    console.print(table)


def print_columns(columns: Sequence[Column], console: Console, labels: int = 1, keep: Collection[str] = ()) -> None:
    """The first `labels` columns are text, and so is one without a heading. Figures that do not fit are left out,
    from the right, but for the first and those to `keep`. A file or a pipe is wide enough for all.
    """

    def width(column: Column) -> int:
        return max(map(len, [*column[0].split(), *column[1]]), default=0)

    def whole_width() -> int:
        return sum(width(column) + 2 for column in shown)

    shown = list(columns)
    spare = [column for column in shown[labels + 1 :] if column[0] and column[0] not in keep]
    while console.is_terminal and spare and whole_width() > console.width:
        shown.remove(spare.pop())
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, column in enumerate(shown):
        figure = index >= labels and bool(column[0])
        table.add_column(typed(column[0]), justify="right" if figure else "left", width=width(column), overflow="fold")
    for line in zip(*(cells for _, cells in shown), strict=True):
        table.add_row(*map(typed, line))
    console.print()
    (console if console.is_terminal else Console(file=console.file, width=whole_width() + 2)).print(table)
    if left_out := [label for label, _ in columns if label not in dict(shown)]:
        console.print(Text(f"Too wide to show here: {'; '.join(left_out)}.", "dim"))


def print_lines(lines: Iterable[str], console: Console, style: str = "") -> None:
    """Each stays one line in a file, however long."""
    for line in lines:
        console.print(typed(line, style), soft_wrap=True)
