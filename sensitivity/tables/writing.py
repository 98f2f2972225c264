"""Writing tables as CSV files and workbooks, with text kept as text."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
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
    from xlsxwriter import Workbook

    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS or frame.shape[1] >= _SHEET_COLUMNS:
            raise InputError(f"Cannot write {path}: '{name}' is too large for a sheet. Use CSV.")
    buffer = io.BytesIO()
    with explained(path):  # to save memory, the sheets are kept in temporary files
        book = Workbook(buffer, {"constant_memory": True})
        for name, frame in sheets.items():
            _fill(book, sheet_name(name, book.sheetnames), list(_rows(frame)))
        book.close()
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


def _fill(book: Any, name: str, rows: Sequence[list[Any]]) -> None:
    @cache
    def text_style(is_header: bool, is_apart: bool, looks_like_formula: bool) -> Any:
        """The prefix keeps a text from becoming a formula when its cell is edited."""
        style = {"bold": is_header, "quote_prefix": looks_like_formula}
        return book.add_format(style | ({"align": "left", "indent": 1} if is_apart else {}))

    sheet = book.add_worksheet(name)
    grouped = book.add_format({"num_format": "#,##0"})  # the zeros of a budget are hard to count
    for at, column in enumerate(zip(*rows[:200], strict=True)):
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        sheet.set_column(at, at, min(max(longest, 12) + 2, 80))
    sheet.freeze_panes(1, 0)
    # A unit or a note stands apart from the number that it follows.
    apart = [at > 0 and header in ("unit", "note") for at, header in enumerate(rows[0])]
    for number, row in enumerate(rows):
        for at, value in enumerate(row):
            if value is None or value == "":
                continue
            if isinstance(value, bool):
                sheet.write_boolean(number, at, value)
            elif isinstance(value, str) or math.isinf(value):  # a workbook has no infinity
                text = _NOT_XML.sub("\ufffd", str(value))
                style = text_style(number == 0, apart[at], bool(_FORMULA.match(text)))
                sheet.write_string(number, at, text, style)
            else:
                is_round = abs(value) >= _MILLION and value % 1 == 0
                sheet.write_number(number, at, value, grouped if is_round else None)
