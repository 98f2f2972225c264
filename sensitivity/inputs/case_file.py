"""A case file as a model's `build` receives it, whether it was TOML or a workbook."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from sensitivity.core.errors import InputError
from sensitivity.inputs.schema import Key, Schema, Section, checked, spelled
from sensitivity.tables.cells import IsHeader, Row, among, folded
from sensitivity.tables.problems import Problems
from sensitivity.tables.table import Table, read_table, sheet_table

__all__ = ["CaseFile", "Section"]

CASE_TOML, CASE_XLSX = "case.toml", "case.xlsx"  # what a case's folder holds
FORMAT = 1  # raise it only for a change that an earlier release would misread
_NO_HEADERS = among()


class Correlation(Section):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    coefficient: Annotated[float, Field(ge=-1, le=1)]


class Common(Section):
    """The keys that mean the same for every model."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    model: str
    title: str | None = None
    history: str | None = None
    uncertainty: dict[str, Any] = Field(default_factory=dict)
    correlation: list[Correlation] = Field(default_factory=list)
    groups: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)


@dataclass(eq=False)
class CaseFile:
    """A key is written "inputs.fit", or ("inputs", "fit") where a part may hold a dot."""

    path: Path
    data: dict[str, Any]
    places: Mapping[Key, str] = field(default_factory=dict)  # "line 12", "sheet inputs, cell B3"
    notes: Mapping[Key, str] = field(default_factory=dict)
    units: Mapping[Key, str] = field(default_factory=dict)  # those that a workbook shows
    sheets: Mapping[str, list[Row]] = field(default_factory=dict)
    problems: Problems = field(default_factory=Problems)  # its tables' too
    tables: dict[str, Table] = field(default_factory=dict)  # those read so far, by reference
    other_files: list[Path] = field(default_factory=list)
    faulty: set[Key] = field(default_factory=set)  # the keys that their schema refused
    has_history: bool = False  # in this file, or given beside it

    @property
    def sources(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(path.absolute() for path in (self.path, *self.other_files)))

    def validate(self, schema: type[Schema]) -> Schema:
        """Everything but the common keys, as the model's schema.

        Faulty keys that the schema can do without are noted and left out, so that one run finds
        the other problems too. Call `check` before using the values.
        """
        own = {key: value for key, value in self.data.items() if key not in Common.model_fields}
        result = self._checked(schema, own)
        if result is None:
            result = checked(schema, _without(own, self.faulty))[0]
        if result is None:
            self.check()
        assert result is not None
        return result

    def check_format(self) -> None:
        """Comes first: nothing else in a newer file need make sense to this release."""
        version = self.data.get("format", FORMAT)
        if isinstance(version, bool) or not isinstance(version, int | float):
            raise self.error("format", f"format must be a whole number, such as {FORMAT}.")
        if version > FORMAT:
            raise self.error(
                "format",
                f"the case is in format {version}, and this release reads up to format {FORMAT}. "
                "Upgrade pv-sensitivity.",
            )

    def common(self) -> Common | None:
        """The common keys. Their problems are raised with those of `validate`."""
        return self._checked(
            Common, {k: v for k, v in self.data.items() if k in Common.model_fields}
        )

    def table(self, reference: str, is_header: IsHeader = _NO_HEADERS) -> Table:
        """A sheet of this workbook, a file beside the case, or a sheet as "book.xlsx#sheet"."""
        if reference not in self.tables:
            name, _, sheet = reference.partition("#")
            if self.is_sheet(reference):
                table = sheet_table(
                    str(self.path), self.sheets, reference, is_header, self.problems
                )
            elif name.lower().endswith((".xlsx", ".xlsm")):
                table = read_table(self.file(name), is_header, sheet=sheet, problems=self.problems)
            else:
                table = read_table(self.file(reference), is_header, problems=self.problems)
            self.tables[reference] = table
        return self.tables[reference]

    def is_sheet(self, reference: str) -> bool:
        named = any(folded(name) == folded(reference) for name in self.sheets)
        return named or (bool(self.sheets) and "." not in reference)

    def file(self, reference: str) -> Path:
        """A path from the case file's folder, with Windows' backslashes or without."""
        path = self.path.parent / reference.strip().replace("\\", "/")
        self.other_files.append(path)
        return path

    def place(self, key: Key | str) -> str:
        """Where a key stands or, if it is missing, its section."""
        parts = _parts(key)
        nearest = (parts[:depth] for depth in range(len(parts), 0, -1))
        found = next((self.places[part] for part in nearest if part in self.places), None)
        return f"{self.path}, {found}" if found else str(self.path)

    def error(self, key: Key | str, message: str) -> InputError:
        """An error to raise, with the key's place before the message."""
        return InputError(f"{self.place(key)}: {message}")

    def complain(self, key: Key | str, message: str) -> None:
        """Note a problem and go on; `check` raises them all."""
        self.problems.add(self.place(key), message)

    def check(self) -> None:
        self.problems.check()

    def _checked(self, schema: type[Schema], data: Mapping[str, Any]) -> Schema | None:
        result, problems = checked(schema, data, list(Common.model_fields))
        self.faulty.update(key[:2] for key in problems)
        for key, problem in problems.items():
            self.complain(key, f"{spelled(key) or 'the case'} {problem}")
        return result


def _without(data: Mapping[str, Any], keys: Collection[Key], at: Key = ()) -> dict[str, Any]:
    return {
        name: _without(value, keys, (*at, name)) if isinstance(value, dict) else value
        for name, value in data.items()
        if (*at, name) not in keys
    }


def _parts(key: Key | str) -> Key:
    return tuple(key.split(".")) if isinstance(key, str) else key
