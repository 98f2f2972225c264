"""A sheet that is filled from the top down with headings, tables and charts, in one style."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter import Workbook

from sensitivity.reporting.numbers import FRACTION

BLUE, RED, GREY = "#1F4E79", "#B5432E", "#666666"
_LINE_HEIGHT = 15  # points
_UPRIGHT = 130  # characters across that can still be read on an upright page
_WHOLE = "#,##0"
_TICKS = "[>=1000]#,##0;[<=-1000]-#,##0;General"  # "0.##" would show 10 as "10."


@dataclass(frozen=True)
class Figure:
    """A number with its unit's format. With a `formula`, it is that formula's saved value."""

    value: float
    unit: str = ""
    formula: str = ""


Cell = str | float | Figure | None


class Sheet:
    """Rows and columns count from 0. Text is always written as text, never as a formula."""

    def __init__(self, book: Workbook, name: str, title: str, widths: Sequence[float]) -> None:
        self.name, self._book, self._widths = name, book, widths
        self._formats: dict[str, Any] = {}
        self.cells = book.add_worksheet(name)
        self.cells.hide_gridlines(2)
        if sum(widths) > _UPRIGHT:
            self.cells.set_landscape()
        self.cells.fit_to_pages(1, 0)
        for column, width in enumerate(widths):
            self.cells.set_column(column, column, width)
        self.row = 0  # the next one that is free
        self.write([title], bold=True, font_size=16, font_color=BLUE)

    def heading(self, text: str) -> None:
        self.row += 1
        self.write([text], bold=True, font_size=12, font_color=BLUE)

    def note(self, text: str) -> None:
        """Across the sheet. A merged cell does not grow by itself, so its height is estimated."""
        lines = textwrap.wrap(text, int(sum(self._widths)))
        style = self._format(text_wrap=True, valign="top", font_color=GREY)
        self.cells.merge_range(self.row, 0, self.row, len(self._widths) - 1, "", style)
        self.cells.write_string(self.row, 0, text, style)
        self.cells.set_row(self.row, _LINE_HEIGHT * len(lines))
        self.row += 1

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Cell]]) -> range:
        """Returns the rows that hold its body."""
        body = list(rows)
        for column, header in enumerate(headers):
            is_text = all(isinstance(row[column], str | None) for row in body)
            style = self._format(
                bold=True,
                font_color="white",
                bg_color=BLUE,
                text_wrap=True,
                align="left" if is_text else "right",
                indent=int(is_text and column > 0),
            )
            self.cells.write_string(self.row, column, header, style)
        self._fit(headers)
        self.row += 1
        for row in body:
            self._fit(row)
            self.write(row, bottom=1, bottom_color="#DDDDDD", text_wrap=True, valign="top")
        return range(self.row - len(body), self.row)

    def write(self, row: Sequence[Cell], **style: Any) -> None:
        for column, cell in enumerate(row):
            place = self.row, column
            if cell is None or isinstance(cell, str):
                indented = self._format(**style, align="left", indent=int(column > 0))
                self.cells.write_string(*place, cell or "", indented)
                continue
            figure = cell if isinstance(cell, Figure) else Figure(cell)
            shown = self._format(**style, num_format=_number_format(figure), align="right")
            is_finite = math.isfinite(figure.value)
            if figure.formula:
                saved = figure.value if is_finite else ""
                self.cells.write_formula(*place, f"={figure.formula}", shown, saved)
            elif is_finite:
                self.cells.write_number(*place, figure.value, shown)
            else:
                self.cells.write_string(
                    *place, "never" if figure.unit == "years" else "no value", shown
                )
        self.row += 1

    def chart(
        self, kind: str, title: str, rows: range, series: dict[int, str], unit: str, **options: Any
    ) -> None:
        """Of the table in `rows`: the columns in `series`, with their colours, by its first."""
        chart = self._book.add_chart({"type": kind, **options})
        for column, colour in series.items():
            chart.add_series(
                {
                    "name": [self.name, rows.start - 1, column],
                    "categories": [self.name, rows.start, 0, rows[-1], 0],
                    "values": [self.name, rows.start, column, rows[-1], column],
                    "fill": {"color": colour},
                    "gap": 50,
                }
            )
        light = {"visible": True, "line": {"color": "#E5E5E5"}}
        values = {"name": unit, "num_format": _TICKS}
        values_axis, labels_axis = values | {"major_gridlines": light}, {"label_position": "low"}
        if kind == "bar":
            chart.set_x_axis(values_axis | {"label_position": "high"})
            chart.set_y_axis(labels_axis | {"reverse": True, "interval_unit": 1})
        else:
            chart.set_x_axis(labels_axis)
            chart.set_y_axis(values_axis)
        chart.set_title({"name": title, "name_font": {"size": 12, "color": BLUE}})
        chart.set_legend({"position": "bottom", "none": len(series) == 1})
        lines = max(17, 7 + 3 * len(rows) // 2) if kind == "bar" else 17  # room for every label
        chart.set_size({"width": 720, "height": 20 * lines})
        self.cells.insert_chart(self.row + 1, 0, chart)
        self.row += lines + 2

    def _fit(self, row: Sequence[Cell]) -> None:
        texts = zip(row, self._widths, strict=False)
        lines = [len(textwrap.wrap(c, int(width) - 1)) for c, width in texts if isinstance(c, str)]
        self.cells.set_row(self.row, _LINE_HEIGHT * max([1, *lines]))

    def _format(self, **style: Any) -> Any:
        if (key := repr(style)) not in self._formats:
            self._formats[key] = self._book.add_format(style)
        return self._formats[key]


def _number_format(figure: Figure) -> str:
    size = abs(figure.value)
    if figure.unit == FRACTION:
        return "0.00%"
    if figure.unit == "year":
        return "0"
    if size >= 1000 or float(f"{size:.12g}") % 1 == 0:
        return _WHOLE
    return "#,##0.00" if size >= 1 else "0.0000" if size >= 1e-3 else "0.00E+00"
