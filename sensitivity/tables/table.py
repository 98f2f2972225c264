"""A table with a header, from CSV, TSV or a workbook. It notes each problem with its place."""

import copy
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing, suggestion, warn
from sensitivity.core.limits import check_table
from sensitivity.tables import footer, numerals, units, xlsx
from sensitivity.tables.cells import (
    Cell,
    IsHeader,
    Percent,
    Row,
    Unreadable,
    among,
    folded,
    split_unit,
    text_of,
)
from sensitivity.tables.decoding import decode, read_bytes
from sensitivity.tables.delimited import split_rows
from sensitivity.tables.layout import earlier_table, find_header, is_comment, with_units
from sensitivity.tables.problems import Problems, quoted

is_note = among("note", "notes", "comment", "comments", "description", "remarks", "source")
_PUBLISHER = re.compile(r"PVWatts\b.*Performance Data|PVGIS \(c\)")  # whose feet need no warning
_NOTHING_KNOWN = among()
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_SPLIT_NUMBER = 'A number with a comma in it needs "quotes", or semicolons between the columns.'


class Table:
    """Rows and columns count from 0. Read the columns, then `check()` raises what was wrong."""

    def __init__(
        self,
        source: str,
        rows: Sequence[Row],
        is_header: IsHeader = _NOTHING_KNOWN,
        *,
        separator: str | None = None,  # None for a sheet
        problems: Problems | None = None,
    ) -> None:
        header = find_header(rows, is_header, separator or "")
        if header is None:
            raise InputError(f"{source} is empty. It needs a header row, and rows below it.")
        self.source, self.separator = source, separator
        self.problems = Problems() if problems is None else problems
        self.headers = [text_of(cell) for cell in header.cells]
        self.header_row = rows[header.at][0]
        self.preamble = [" ".join(map(text_of, cells)) for _, cells in rows[: header.at]]
        self._rows = [row for row in rows[header.at + 1 :] if not is_comment(row[1])]
        if self._rows and (headers := with_units(self.headers, self._rows[0][1])):
            self.headers, self._rows = headers, self._rows[1:]
        end = len(self._rows) - footer.count_notes(self._rows)
        self._rows, self._notes = self._rows[:end], self._rows[end:]
        self._summaries: list[Row] = []
        self._text_columns = {c for c, name in enumerate(self.headers) if is_note(name)}
        self.columns = [c for c, name in enumerate(self.headers) if name]
        self.read: dict[int, tuple[str, Floats]] = {}  # each column of numbers, with its header
        check_table(source, len(self), len(self) * len(self.columns))
        self._check_strays()
        data = [column for column in self.columns if column not in self._text_columns]
        self.summary = footer.find_summary(self._rows, data)
        end = len(self) - (self.summary.count if self.summary and self.summary.certain else 0)
        if end < len(self):  # a note can stand above the summary too
            above = end - footer.count_notes(self._rows[:end])
            self._notes[:0] = self._rows[above:end]
            self._rows, self._summaries = self._rows[:above], self._rows[end:]
        self.footnotes = [" ".join(map(text_of, cells)).strip() for _, cells in self._notes]
        self._foot_is_told = any(map(_PUBLISHER.match, [*self.preamble, *self.footnotes]))
        if (earlier := earlier_table(rows[: header.at], is_header)) is not None:
            problem = f"another table starts above it, in row {earlier}. Keep one table here."
            self.problems.add(f"{source}, row {self.header_row}", problem)

    def __len__(self) -> int:
        return len(self._rows)

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Without a row, the header's cell; with neither, the table."""
        if row is None and column is None:
            return self.source
        place = f"{self.source}, row {self.header_row if row is None else self.row_number(row)}"
        if column is None:
            return place
        name = self.headers[column] if column < len(self.headers) else ""
        return f"{place}, column {_letters(column)}" + (f" ({name[:60]})" if name else "")

    def row_number(self, row: int) -> int:
        return self._rows[row][0]

    def complain(self, row: int | None, column: int | None, message: str) -> None:
        self.problems.add(self.place(row, column), message, (self.source, column))

    def check(self) -> None:
        self.problems.check()

    def only(self, kept: Sequence[bool]) -> "Table":
        """The table with some of its rows, which keep their numbers."""
        if all(kept):
            return self
        self.warn_of_foot()
        part = copy.copy(self)
        part._rows, part.read = list(compress(self._rows, kept)), {}
        return part

    def drop_last_row(self, summary: footer.Summary) -> None:
        """Leave it out as a summary, which its caller knows it to be."""
        self._rows, self._summaries, self.summary = self._rows[:-1], self._rows[-1:], summary

    def keep_summary(self, *, silently: bool = False) -> None:
        """Take the rows that look like a total or an average for data after all."""
        self._rows, self._summaries = [*self._rows, *self._summaries], []
        self.summary = None if silently else self.summary

    def keep_notes(self, is_data: Callable[[Sequence[Cell]], bool]) -> None:
        """Take these rows for data after all, though they hold only text."""
        kept = [row for row in self._notes if is_data(row[1])]
        self._rows = sorted([*self._rows, *kept], key=lambda row: row[0])
        self._notes = [row for row in self._notes if row not in kept]
        self.footnotes = [" ".join(map(text_of, cells)).strip() for _, cells in self._notes]

    def warn_of_foot(self, kept: str = "is read as data") -> None:
        """Once, when the first column is read, so that a caller can rule on the footer before."""
        if self._foot_is_told:
            return
        self._foot_is_told = True
        if self.summary:
            first = (self._summaries or self._rows[-self.summary.count :])[0][0]
            fate = "" if self._summaries else kept
            warn(f"{self.source}, row {first}: {self.summary.warning(fate)}")
        if self._notes:
            warn(f"{self.source}, row {self._notes[0][0]}: {footer.note_warning(self.footnotes)}")

    def find(self, *names: str) -> int | None:
        """The column with the first name, or else another, in any letter case and with any unit."""
        choices = among(names[0]), among(*names)
        usual, other = ([c for c in self.columns if fits(self.headers[c])] for fits in choices)
        found = usual or other
        for column in found[1:]:
            self.complain(None, column, f"repeats column {_letters(found[0])}. Keep one of them.")
        return found[0] if found else None

    def require(self, *names: str) -> int | None:
        column = self.find(*names)
        if column is None:
            headers = listing([quoted(self.headers[column]) for column in self.columns])
            self.problems.add(
                f"{self.source}, row {self.header_row}",
                f"there is no column '{names[0]}' among {headers}. Add it, or rename one.",
            )
        return column

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for _, cells in self._rows]

    def labels(self, column: int, *, optional: bool = False) -> list[str]:
        """Names, as they are written: NA and 01 stay so. Read these before any numbers."""
        self.warn_of_foot()
        self._text_columns.add(column)
        cells = self.cells(column)
        for row, cell in enumerate(cells):
            if isinstance(cell, Unreadable):
                self.complain(row, column, cell.reason)
            elif cell == "" and not optional:
                self.complain(row, column, "the cell is empty. Fill it in, or delete the row.")
            elif isinstance(cell, str) and "\n" in cell:
                self.complain(
                    row,
                    column,
                    "the name runs over several lines. Look for a quotation mark that is not "
                    "closed.",
                )
        # An apostrophe guards a name such as =1+1 in the CSV files that we write.
        return [re.sub(r"^'(?=[=+\-@])", "", text_of(cell)) for cell in cells]

    def numbers(
        self,
        column: int,
        unit: str | None = None,
        *,
        blanks: Collection[str] = (),
        written: str = "",
    ) -> Floats:
        """A column's values, with NaN for a faulty cell and for the texts in `blanks`.

        `unit` is the one that they must be in, and `written` the one that the header gives.
        """
        self.warn_of_foot()
        in_percent = units.is_percent(written) and units.is_fraction(unit or "")
        if written and unit is not None and not (in_percent or units.same_unit(written, unit)):
            self.complain(None, column, units.wrong_unit(written, unit))
            return np.full(len(self), np.nan)
        cells = self.cells(column)
        values = np.array([cell if type(cell) is float else math.nan for cell in cells])
        values = values / 100 if in_percent else values
        for row in np.flatnonzero(~np.isfinite(values)).tolist():  # all but the plain numbers
            cell = cells[row]
            is_blank = isinstance(cell, str) and cell.lower() in blanks
            value = math.nan if is_blank else self.number(row, column, cell)
            if not isinstance(value, Percent):
                value = value / 100 if in_percent else value
            elif unit and not units.is_fraction(unit):
                self.complain(
                    row,
                    column,
                    f"{text_of(value)} is a percentage, not an amount. Give it in {unit}.",
                )
            values[row] = value
        name = split_unit(self.headers[column])[0] if written else self.headers[column]
        header = f"{name} ({unit})" if unit else self.headers[column] if unit is None else name
        self.read[column] = header, values
        return values

    def unit(self, column: int) -> str:
        return split_unit(self.headers[column])[1]

    def number(self, row: int, column: int, cell: Cell) -> float:
        if isinstance(cell, float) and math.isfinite(cell):
            return cell
        by_point, by_comma = numerals.readings(cell) if isinstance(cell, str) else (None, None)
        if by_point is None and by_comma is None:
            self.complain(row, column, _not_a_number(cell))
            return math.nan
        if by_point is not None and by_point == by_comma:
            return by_point
        mark, proof = self._decimal_mark
        value = {numerals.POINT: by_point, numerals.COMMA: by_comma}.get(mark)
        if value is not None:
            return value
        self.complain(
            row,
            column,
            f"{quoted(cell)} does not fit the decimal {numerals.MARK_NAMES[mark]} of {proof}. "
            "Use one decimal mark in the whole table."
            if mark
            else f"{quoted(cell)} is ambiguous: {by_point:g} with a decimal point, {by_comma:g} "
            "with a decimal comma, and no other cell shows which. Write it with no thousands "
            "separator, and if it has three decimals, add a 0.",
        )
        return math.nan

    @cached_property
    def _decimal_mark(self) -> tuple[str, str]:
        """The whole table's mark, if any, and the cell that proves it."""
        texts = [
            numerals.Text(number, column, cell)
            for number, cells in self._rows
            for column, cell in enumerate(cells)
            if isinstance(cell, str) and column not in self._text_columns
        ]
        return numerals.table_mark(texts, self.separator)

    def _check_strays(self) -> None:
        """Cells under no header: most often the halves of a number that a comma split."""
        width, named = len(self.headers), set(self.columns)
        if width > 1 and not self.headers[0] and any(cell != "" for cell in self.cells(0)):
            named.add(0)
            if [text_of(cell) for cell in self.cells(0)] not in _counts(len(self)):
                self.columns.insert(0, 0)  # the corner of a table by two indices
        remedy = _SPLIT_NUMBER if self.separator == "," else "Give it one, or delete the cell."
        regular = sum(len(cells) == width for _, cells in self._rows)
        for row, (_, cells) in enumerate(self._rows):
            if len(cells) <= width == len(named):
                continue
            stray = next((c for c, cell in enumerate(cells) if cell != "" and c not in named), None)
            if stray is not None:
                self.complain(
                    row, stray, f"{quoted(text_of(cells[stray]))} has no header. {remedy}"
                )
            elif self.separator == "," and regular and len(cells) > width and _is_split(cells):
                self.complain(row, None, f"it has more cells than the header. {remedy}")


def read_table(
    path: Path,
    is_header: IsHeader = _NOTHING_KNOWN,
    *,
    sheet: str = "",
    problems: Problems | None = None,
) -> Table:
    """`is_header` recognizes the headers that are expected, which tells them from a title."""
    data = read_bytes(path)
    if xlsx.is_workbook(data):
        sheets = xlsx.read_sheets(data, str(path))
        return sheet_table(str(path), sheets, sheet, is_header, problems)
    return text_table(decode(data, str(path)), str(path), is_header, problems)


def text_table(
    text: str, source: str, is_header: IsHeader, problems: Problems | None = None
) -> Table:
    rows, separator = split_rows(text, source, is_header)
    return Table(source, rows, is_header, separator=separator, problems=problems)


class _RowOfSheet(int):
    """A row's number in a table that runs over several sheets."""

    sheet: str

    def __new__(cls, number: int, sheet: str) -> "_RowOfSheet":
        row = super().__new__(cls, number)
        row.sheet = sheet
        return row

    def __format__(self, spec: str) -> str:
        return f"{int(self):{spec}} of sheet {self.sheet}"


def sheet_table(
    book: str,
    sheets: Mapping[str, list[Row]],
    name: str,
    is_header: IsHeader,
    problems: Problems | None = None,
) -> Table:
    """The sheet of that name; with no name, the one sheet whose headers fit."""
    if name:
        names = [name] if name in sheets else [s for s in sheets if folded(s) == folded(name)]
    else:
        headers = {title: find_header(rows, is_header) for title, rows in sheets.items()}
        known = {title: header.known for title, header in headers.items() if header}
        names = [title for title in known if known[title] == max(known.values())]
    if not names:
        missing = f"has no sheet {quoted(name)} with anything in it" if name else "is empty"
        raise InputError(f"{book} {missing}. {suggestion(name, sheets)}".strip())
    by_month = [title[:3].lower() for title in names] == _MONTHS.split()  # as ERCOT writes a year
    if by_month and all(sheets[title][0][1] == sheets[names[0]][0][1] for title in names):
        rows: list[Row] = [
            (_RowOfSheet(n, title), row) for title in names for n, row in sheets[title]
        ]
        return Table(book, rows, is_header, problems=problems)
    if len(names) > 1:
        raise InputError(
            f"{book} has several sheets that could be the table: {listing(names)}. Save it in a "
            f"workbook of its own or, in a case file, name it as '{Path(book).name}#{names[0]}'."
        )
    return Table(f"{book}, sheet {names[0]}", sheets[names[0]], is_header, problems=problems)


def _not_a_number(cell: Cell) -> str:
    if isinstance(cell, Unreadable):
        return cell.reason
    if cell == "":
        return "the cell is empty. Fill in a number."
    return f"{quoted(text_of(cell))} is not a number. Write a number alone, such as 0.29."


def _is_split(cells: Iterable[Cell]) -> bool:
    return re.search(r"(^|,)\D?\d+,\d+(\.\d+)?,", ",".join(map(text_of, cells))) is not None


def _counts(rows: int) -> list[list[str]]:
    """The row numbers that pandas and R write under an empty header."""
    return [[str(start + row) for row in range(rows)] for start in (0, 1)]


def _letters(column: int) -> str:
    """A, B, ... Z, AA, as a spreadsheet names its columns."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
