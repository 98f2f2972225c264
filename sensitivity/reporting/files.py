"""Writing files: whole or not at all, never over an input, and with text kept as text."""

import csv
import io
import math
import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.errors import InputError

_FORMULA = re.compile(r"(?!-[\d.]+\Z)(\s*[=+\-@]|[\t\r])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_NAME = 1_048_576, 16_384, 31  # Excel's own limits


def check_writable(path: Path, protected: Collection[Path] = ()) -> None:
    """Refuse a file that could not be written, before the work that fills it. Creates nothing."""
    with _explained(path):
        target = Path(os.path.realpath(path))
        if target.exists() and any(p.exists() and target.samefile(p) for p in protected):
            raise InputError(f"{path} is an input of this run. Write the output somewhere else.")
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: {folder} is a file. Choose another folder.")
        for place in (folder, target):
            if place.exists() and not os.access(place, os.W_OK):
                raise InputError(f"Cannot write {path}: {place} is read-only. Choose another.")


def write_atomically(path: Path, data: bytes | str, protected: Collection[Path] = ()) -> None:
    """Readers see the old file or the new one, never a part. Missing folders are made."""
    check_writable(path, protected)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    with _explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as stream:
                stream.write(data.encode(errors="replace") if isinstance(data, str) else data)
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):  # there is no old file, or this drive keeps no permissions
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: Path, protected: Collection[Path] = ()) -> None:
    """The index is written too, unless it only counts the rows."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_defused, row) for row in _rows(frame))
    text = buffer.getvalue()
    # Without the mark Excel reads UTF-8 as a code page. Plain ASCII is better off without it.
    write_atomically(path, text if text.isascii() else "\ufeff" + text, protected)


def write_workbook(
    sheets: Mapping[str, pd.DataFrame], path: Path, protected: Collection[Path] = ()
) -> None:
    from openpyxl import Workbook

    check_writable(path, protected)
    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS or frame.shape[1] >= _SHEET_COLUMNS:
            raise InputError(f"Cannot write {path}: '{name}' is too large for a sheet. Use CSV.")
    book, buffer = Workbook(write_only=True), io.BytesIO()
    with _explained(path):  # openpyxl keeps its sheets in temporary files
        for name, frame in sheets.items():
            _fill(book.create_sheet(sheet_name(name, book.sheetnames)), list(_rows(frame)))
        book.save(buffer)
    write_atomically(path, buffer.getvalue(), protected)


def destination(out: Path, command: str) -> Path:
    """A folder, or a name with no suffix, stands for a CSV file in it."""
    out = out.expanduser()
    return out / f"{command}.csv" if out.is_dir() or not out.suffix else out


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


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close the file if another program "
            "has it open, or choose another place."
        ) from error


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
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, bold: bool) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)  # a workbook has no infinity
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        text.data_type = "s"  # or "=1+1" is stored as a formula
        if _FORMULA.match(value):
            text.quotePrefix = True  # and it stays text when the cell is edited
        if bold:
            text.font = Font(bold=True)
        return text

    for number, column in enumerate(zip(*rows[:200], strict=True), start=1):
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 12) + 2, 60)
    sheet.freeze_panes = "A2"
    for number, row in enumerate(rows):
        sheet.append([cell(value, bold=number == 0) for value in row])
