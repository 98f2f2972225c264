"""A whole case as one workbook.

The sheet `case` holds the top-level keys. Each section is a sheet with the columns `key` and
`value`, each repeated section a sheet with the column `entry`, and each table a sheet that a
value names. Further columns are the keys of an inline table.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.inputs.case_file import FORMAT, CaseFile
from sensitivity.inputs.case_toml import parse_toml
from sensitivity.inputs.glossary import Glossary
from sensitivity.inputs.schema import Key
from sensitivity.tables.cells import Cell, Percent, Unreadable, among, folded, text_of
from sensitivity.tables.decoding import read_bytes
from sensitivity.tables.numerals import is_numeral
from sensitivity.tables.problems import Problems, quoted
from sensitivity.tables.table import Table, is_note, sheet_table
from sensitivity.tables.units import is_percent
from sensitivity.tables.writing import sheet_name
from sensitivity.tables.xlsx import read_sheets

_TOP, _NOTES = "case", "notes"
_IS_HEADER = among("key", "value", "unit", "note", "entry")
_KEY = re.compile(r"[\w.]+(\[.*\])?")
_TEXT_KEYS = {("title",), ("model",)}


def read_workbook(path: Path) -> CaseFile:
    sheets = read_sheets(read_bytes(path), str(path))
    top = next((name for name in sheets if folded(name) == _TOP), None)
    if top is None:
        raise InputError(
            f"{path} has no sheet '{_TOP}', so it is not a case. "
            "`pvsens init CASE DIR --xlsx` writes one to start from."
        )
    reader = _Reader(str(path))
    data = reader.section(sheet_table(str(path), sheets, top, _IS_HEADER, reader.problems), ())
    CaseFile(path, data, reader.places).check_format()
    others = []
    for name in (name for name in sheets if name != top):
        # The first look keeps its problems to itself: the sheet may be a table, or notes.
        look = sheet_table(str(path), sheets, name, _IS_HEADER)
        if look.find("key") is None and look.find("entry") is None:
            others.append(name)
            continue
        table = sheet_table(str(path), sheets, name, _IS_HEADER, reader.problems)
        key = name.strip().lower()
        if key in data:
            reader.problems.add(table.place(), f"'{key}' is a key of sheet {top} too. Keep one.")
        reader.places[key,] = f"sheet {name}"
        read = reader.entries if table.find("key") is None else reader.section
        data[key] = read(table, (key,))
    reader.problems.check()
    named = {folded(text) for text in _texts(data)}
    if unused := [name for name in others if folded(name) not in named and not is_note(name)]:
        warn(
            f"{path}: no value names the sheet(s) {listing(unused)}, so they are not read. To use "
            "one, give its name as a key's value."
        )
    return CaseFile(path, data, reader.places, reader.notes, reader.units, sheets)


@dataclass
class _Reader:
    book: str
    problems: Problems = field(default_factory=Problems)
    places: dict[Key, str] = field(default_factory=dict)
    notes: dict[Key, str] = field(default_factory=dict)
    units: dict[Key, str] = field(default_factory=dict)

    def section(self, table: Table, section: Key) -> dict[str, Any]:
        table.keep_summary(silently=True)  # each row is another quantity, such as total_budget
        names, values = table.require("key"), table.require("value")
        if names is None or values is None:
            return {}
        table.keep_notes(partial(_is_entry, names))
        keys = [(*section, name) for name in table.labels(names)]
        described = {table.find("unit"): self.units, table.find("note", "notes"): self.notes}
        for column, texts in described.items():
            if column is not None:
                texts.update(zip(keys, map(text_of, table.cells(column)), strict=True))
        found: dict[str, Any] = {}
        inline = self._inline(table, keys, {names, values, *described})
        for row, (key, cell) in enumerate(zip(keys, table.cells(values), strict=True)):
            if key[-1] in found:
                table.complain(row, names, f"{quoted(key[-1])} is given twice. Keep one row.")
            elif cell != "" and inline[row]:
                others = listing(list(inline[row]))
                table.complain(row, values, f"the row has {others} too. Give one or the other.")
            elif cell == "" and not inline[row]:
                table.complain(row, values, "the cell is empty. Fill it in, or delete the row.")
            value = self._value(table, row, values, cell, key)
            found[str(key[-1])] = inline[row] or value
        return found

    def entries(self, table: Table, section: Key) -> list[dict[str, Any]]:
        table.keep_summary(silently=True)
        keys = [(*section, row) for row in range(len(table))]
        return self._inline(table, keys, {table.find("entry")})

    def _inline(
        self, table: Table, keys: list[Key], skipped: Collection[int | None]
    ) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = [{} for _ in keys]
        for column in table.columns:
            name = table.headers[column].lower().replace(" ", "_")
            if column in skipped or is_note(name) or table.find(table.headers[column]) != column:
                continue
            for row, cell in enumerate(table.cells(column)):
                if cell != "":
                    found[row][name] = self._value(table, row, column, cell, (*keys[row], name))
        return found

    def _value(self, table: Table, row: int, column: int, cell: Cell, key: Key) -> Any:
        self.places[key] = table.place(row, column).removeprefix(f"{self.book}, ")
        if isinstance(cell, Unreadable):
            table.complain(row, column, cell.reason)
        if key in _TEXT_KEYS:
            return text_of(cell)
        if isinstance(cell, str) and is_numeral(cell):
            cell = table.number(row, column, cell)
        in_percent = is_percent(self.units.get(key[:2], ""))
        if in_percent and type(cell) is float:
            cell = _from_percent(cell)
        if isinstance(cell, Percent) and key[0] == "uncertainty":
            return text_of(cell)  # a spreadsheet turns a typed 1% into the number 0.01
        if isinstance(cell, float):
            return int(cell) if cell.is_integer() and abs(cell) < 2**53 else float(cell)
        if isinstance(cell, str) and cell.lower() in ("true", "false"):
            return cell.lower() == "true"
        if isinstance(cell, str) and cell.startswith(("[", "{")):
            with self.problems.gathering():
                value = parse_toml(f"value = {cell}", table.place(row, column))["value"]
                if in_percent and isinstance(value, list):
                    return [
                        self._value(table, row, column, float(v), key)
                        if type(v) in (int, float)
                        else v
                        for v in value
                    ]
                return value
        return cell


def _is_entry(column: int, cells: Sequence[Cell]) -> bool:
    """A key with a value in words and a long note would pass for a footnote."""
    key = text_of(cells[column]) if column < len(cells) else ""
    return bool(_KEY.fullmatch(key)) and not is_note(key) and sum(c != "" for c in cells) > 1


def _from_percent(number: float) -> Percent:
    """Shifting the decimal point keeps 29.1% equal to 0.291, which a division would not."""
    return Percent(Decimal(repr(number)).scaleb(-2))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def case_sheets(
    case_file: CaseFile, glossary: Glossary, tables: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The sheets of a case, given its tables by reference. `notes` explains their columns."""
    sections = {k: v for k, v in case_file.data.items() if isinstance(v, dict) or _is_repeated(v)}
    renamed: dict[str, str] = {}
    for reference in tables:
        stem = reference.partition("#")[2] or Path(reference.replace("\\", "/")).stem
        stem = f"table {stem}" if is_numeral(stem) else stem
        stem = "yearly totals" if reference == case_file.data.get("history") else stem
        renamed[reference] = sheet_name(stem, [_TOP, _NOTES, *sections, *renamed.values()])

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            value = [renamed.get(each, each) if isinstance(each, str) else each for each in value]
        if isinstance(value, dict | list):
            holder = tomlkit.array()
            holder.append(value)
            return holder.as_string()[1:-1]
        return renamed.get(value, value)

    def frame(section: Key, values: Mapping[str, Any]) -> pd.DataFrame:
        rows = []
        for name, value in values.items():
            key = (*section, name)
            spread = isinstance(value, dict) and value and not any(map(_IS_HEADER, value))
            cells = {k: cell(v) for k, v in value.items()} if spread else {"value": cell(value)}
            note, unit = glossary.of(key, value, case_file.notes.get(key, ""))
            rows.append({"key": name, "unit": unit, "note": note or None, **cells})
        inline = [name for row in rows for name in row if not _IS_HEADER(name)]
        unit_column = ["unit"] if any(row["unit"] for row in rows) else []
        columns = dict.fromkeys(["key", "value", *unit_column, *inline, "note"])
        return pd.DataFrame(rows, columns=list(columns), dtype=object)

    top = {key: value for key, value in case_file.data.items() if key not in sections}
    sheets = {_TOP: frame((), {"format": FORMAT} | top)}
    for name, section in sections.items():
        if isinstance(section, dict):
            sheets[name] = frame((name,), section)
        else:
            entries = [{key: cell(value) for key, value in entry.items()} for entry in section]
            index = pd.RangeIndex(1, len(entries) + 1, name="entry")
            sheets[name] = pd.DataFrame(entries, index, dtype=object)
    listed = {renamed[reference]: table for reference, table in tables.items()}
    notes = glossary.columns(listed)
    return sheets | listed | ({_NOTES: notes} if len(notes) else {})


def has_input_unit(key: Key) -> bool:
    """These sections use inputs' names as keys for other things than their values."""
    return key[0] not in ("growth", "uncertainty", "groups")


def table_frame(table: Table) -> pd.DataFrame:
    """A table as it was understood: numbers as numbers, under headers with their units."""
    columns = {}
    for column in table.columns:
        texts = [text_of(cell) or None for cell in table.cells(column)]
        header, values = table.read.get(column, (table.headers[column], texts))
        columns[header] = values
    return pd.DataFrame(columns)


def _is_repeated(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)
