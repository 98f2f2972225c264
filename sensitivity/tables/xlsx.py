"""From a workbook to rows of cells. Formulas are never computed: their saved values are read."""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time
from typing import Any

from sensitivity.core import limits
from sensitivity.core.errors import InputError
from sensitivity.core.process import warnings_ignored
from sensitivity.tables.cells import Cell, Percent, Row, Unreadable, tidy

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = Unreadable(
    "the formula has no saved value. Open the workbook in Excel or LibreOffice, and save it."
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_OFFICE))


def read_sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    """Each sheet that is not empty, by name."""
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{source} is an old .xls workbook, or has a password. Save it as .xlsx, without a "
            "password."
        )
    try:
        with warnings_ignored():  # of styles and extensions, which do not matter here
            return _read(data, source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets every kind through from a damaged file
        raise InputError(
            f"{source} is damaged, or is not an .xlsx workbook ({error}). "
            "Open it in a spreadsheet, and save it as .xlsx."
        ) from error


def _read(data: bytes, source: str) -> dict[str, list[Row]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares, so these sizes can be trusted.
        size = sum(member.file_size for member in archive.infolist())
        remedy = "Delete the sheets that are not needed, or save the table as CSV."
        limits.check_size(f"{source}, unpacked,", size, limits.UNPACKED_BYTES, remedy)
        # Libraries that cannot compute a formula save 0 for it, and ask for a calculation.
        uncomputed = any(
            b'fullCalcOnLoad="1"' in archive.read(name)
            for name in archive.namelist()
            if name.endswith("/workbook.xml")
        )
    from openpyxl import load_workbook

    sheets, cells = {}, 0
    with (
        closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as saved,
        closing(load_workbook(io.BytesIO(data), read_only=True)) as typed,
    ):
        for values, formulas in zip(saved.worksheets, typed.worksheets, strict=True):
            rows: list[Row] = []
            computed: list[tuple[list[Cell], int]] = []
            pairs = zip(_rows(values), _rows(formulas), strict=True)
            for number, (row, formula_row) in enumerate(pairs, start=1):
                cells += len(row)
                limits.check_table(source, number, cells)
                read = [_cell(*pair) for pair in zip(row, formula_row, strict=True)]
                computed += [(read, at) for at, c in enumerate(formula_row) if c.data_type == "f"]
                if any(cell != "" for cell in read):
                    rows.append((number, read))
            if uncomputed and all(read[at] == 0 for read, at in computed):
                for read, at in computed:
                    read[at] = _UNSAVED
            if rows:
                _fill_merged(values, rows)
                sheets[values.title] = rows
    return sheets


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the size that a sheet declares can be too small, or vast
    yield from sheet.iter_rows()


def _fill_merged(sheet: Any, rows: list[Row]) -> None:
    """Only its first cell stores a merged block's value, but it shows in all of them."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as stream:  # openpyxl's streaming reader skips the merges
        blocks = _MERGED.findall(stream.read())
    numbers, filled = [number for number, _ in rows], 0
    for block in blocks:
        left, top, right, bottom = range_boundaries(block.decode())
        start, end = bisect_left(numbers, top), bisect_left(numbers, bottom + 1)
        if start == end or numbers[start] != top or len(rows[start][1]) < left:
            continue
        value = rows[start][1][left - 1]
        right = left if isinstance(value, str) else right  # a title spans columns, but is one cell
        filled += (end - start) * right
        limits.check_table(f"Sheet {sheet.title}", 0, filled)
        for _, cells in rows[start:end]:
            cells.extend([""] * (right - len(cells)))
            cells[left - 1 : right] = [value] * (right - left + 1)


def _cell(saved: Any, typed: Any) -> Cell:
    value = saved.value
    if value is None:
        # A formula that gave empty text is saved with the type "str".
        return _UNSAVED if typed.data_type == "f" and saved.data_type != "str" else ""
    if saved.data_type == "e":
        return Unreadable(f"the cell shows the error {value}. Correct its formula.")
    if isinstance(value, bool | datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if not isinstance(value, int | float):
        return tidy(str(value))
    shown = saved.number_format or ""
    if "%" in shown and '"%' not in shown and "\\%" not in shown:
        return Percent(value)
    if len(shown) > 1 and set(shown) == {"0"} and isinstance(value, int):
        return str(value).zfill(len(shown))  # the zone 01
    return float(value)
