"""Writing tables as CSV files and workbooks, with text kept as text."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.errors import InputError
from sensitivity.core.files import check_writable, explained, write_atomically

_FORMULA = re.compile(r"(?!-[\d.]+\Z)(\s*[=+\-@]|[\t\r])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_NAME = 1_048_576, 16_384, 31  # Excel's own limits
_MILLION = 1_000_000


def write_csv(frame: pd.DataFrame, path: Path, protected: Collection[Path] = ()) -> None:
    write_atomically(path, csv_text(frame), protected)


def csv_text(frame: pd.DataFrame) -> str:
    """The index is written too, unless it only counts the rows."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_defused, row) for row in _rows(frame))
    text = buffer.getvalue()
    # Without the mark Excel reads UTF-8 as a code page. Plain ASCII is better off without it.
    return text if text.isascii() else "\ufeff" + text


def write_workbook(
    sheets: Mapping[str, pd.DataFrame], path: Path, protected: Collection[Path] = ()
) -> None:
    check_writable(path, protected)
    write_atomically(path, workbook_bytes(sheets, path), protected)


def workbook_bytes(sheets: Mapping[str, pd.DataFrame], path: Path) -> bytes:
    """`path` is only for messages."""
    from openpyxl import Workbook

    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS or frame.shape[1] >= _SHEET_COLUMNS:
            raise InputError(f"Cannot write {path}: '{name}' is too large for a sheet. Use CSV.")
    book, buffer = Workbook(write_only=True), io.BytesIO()
    with explained(path):  # openpyxl keeps its sheets in temporary files
        for name, frame in sheets.items():
            _fill(book.create_sheet(sheet_name(name, book.sheetnames)), list(_rows(frame)))
        book.save(buffer)
    return buffer.getvalue()


def write_tables(
    sheets: Mapping[str, pd.DataFrame], path: Path, protected: Collection[Path]
) -> None:
    """A workbook takes every table, and any other file the main one."""
    if path.suffix.lower() == ".xlsx":
        write_workbook(sheets, path, protected)
    else:
        write_csv(next(iter(sheets.values())), path, protected)


def sheet_name(wanted: str, taken: Iterable[str]) -> str:
    """The nearest name that Excel allows and that is still free."""
    stem = re.sub(r"[\\/*?:\[\]]", "_", _NOT_XML.sub("_", wanted)).strip("' ") or "table"
    used = {name.casefold() for name in taken} | {"history"}  # Excel reserves this one
    name, copy = stem[:_SHEET_NAME], 1
    while name.casefold() in used:
        copy += 1
        name = f"{stem[: _SHEET_NAME - 4]}_{copy}"
    return name


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """The header, then each row, as plain Python values."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    yield [_plain(name) for name in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> str | float | None:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return None
    return value if isinstance(value, int | float) else str(value)


def _defused(value: Any) -> Any:
    """A leading apostrophe is the one way to tell a spreadsheet that a CSV cell is no formula."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def _fill(sheet: Any, rows: Sequence[list[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, bold: bool) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)  # a workbook has no infinity
        if isinstance(value, int | float) and abs(value) >= _MILLION and value % 1 == 0:
            number = WriteOnlyCell(sheet, value)
            number.number_format = "#,##0"  # the zeros of a budget are hard to count
            return number
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        text.data_type = "s"  # or "=1+1" is stored as a formula
        if _FORMULA.match(value):
            text.quotePrefix = True  # and it stays text when the cell is edited
        if bold:
            text.font = Font("Calibri", 11, bold=True)
        return text

    for number, column in enumerate(zip(*rows[:200], strict=True), start=1):
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 12) + 2, 80)
    sheet.freeze_panes = "A2"
    apart = Alignment(horizontal="left", indent=1)  # from the number that a unit or note follows
    described = [at for at, header in enumerate(rows[0]) if at and header in ("unit", "note")]
    for number, row in enumerate(rows):
        cells = [cell(value, bold=number == 0) for value in row]
        for at in described:
            if isinstance(row[at], str):
                cells[at].alignment = apart
        sheet.append(cells)
