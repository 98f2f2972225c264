"""Prints a view within 100 columns. No number is cut, and no name is read as markup."""

import re
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sensitivity.reporting.numbers import count
from sensitivity.reporting.tables import Column, Table, View

WIDTH = 100
_GAP = 2
_NARROWEST_NAMES, _NARROWEST_TEXT = 30, 18  # a column of words wraps down to these
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def rendered(view: View, rest: str, without: Collection[str] = ()) -> str:
    """`rest` says where the rows that are cut can be had. Notes in `without` are left out."""
    width = min(WIDTH, max(shutil.get_terminal_size().columns, 40)) if _watched() else WIDTH
    console = Console(width=width, markup=False, emoji=False, highlight=False)
    with console.capture() as capture:
        for sentence in view.lead:
            console.print(_text(sentence))
        for table in view.tables.values():
            console.print()
            console.print(_text(table.title, "bold"))
            for number, columns in enumerate(_panels(table.columns, width)):
                console.line(min(number, 1))
                console.print(_grid(columns, width))
            for line in _footnotes(table, rest):
                console.print(_text(line, "dim"))
        notes = [note for note in view.notes if note not in without]
        console.line(min(len(notes), 1))
        for note in notes:
            console.print(_text(f"Note: {note}"))
    return "\n".join(line.rstrip() for line in capture.get().splitlines()).strip("\n") + "\n"


def _watched() -> bool:
    return bool(sys.stdout and sys.stdout.isatty())


def _footnotes(table: Table, rest: str) -> Iterator[str]:
    if table.omitted:
        yield f"... and {count(table.omitted, 'more row')}. {rest}"
    if table.caption:
        yield table.caption


def _text(words: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", words), style)


def _natural(column: Column) -> int:
    parts = [*column.cells, *column.header.split(), column.unit]
    return max(min(cell_len(column.header), 11), *map(cell_len, parts))


def _least(column: Column, first: bool) -> int:
    natural = _natural(column)
    return natural if column.numeric else min(natural, [_NARROWEST_TEXT, _NARROWEST_NAMES][first])


def _panels(columns: Sequence[Column], width: int) -> Iterator[list[Column]]:
    """A table that is too wide goes on below, with its first column again."""
    first, *others = columns
    panel, used = [first], _least(first, True)
    for column in others:
        needed = _GAP + _least(column, False)
        if used + needed > width and len(panel) > 1:
            yield panel
            panel, used = [first], _least(first, True)
        panel.append(column)
        used += needed
    yield panel


def _widths(columns: Sequence[Column], width: int) -> list[int]:
    widths = [min(_natural(column), width) for column in columns]
    wrapping = [at for at, column in enumerate(columns) if not column.numeric]
    while wrapping and sum(widths) + _GAP * (len(widths) - 1) > width:
        # Sentences give way before the names in the first column do.
        widest = max(wrapping, key=lambda at: widths[at] - _least(columns[at], at == 0))
        widths[widest] -= 1
    return widths


def _grid(columns: Sequence[Column], width: int) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for column, size in zip(columns, _widths(columns, width), strict=True):
        lines = [*textwrap.wrap(column.header, size), *filter(None, [column.unit])]
        header = Text("\n").join(map(_text, lines))
        side = "right" if column.numeric else "left"
        grid.add_column(header, width=size, justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(_text, row))
    return grid
