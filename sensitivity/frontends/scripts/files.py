"""Changes a data file's numbers as the user's code reads them. The file itself is never changed.

A table that already has a derived column when it first gets its name is changed there too late:
the column would not follow. So the file is an input too, by its own name, such as `techs.csv`.
"""

import contextlib
import csv
import functools
import io
import itertools
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sensitivity.core.parameters import Family
from sensitivity.core.process import Patch, if_inside, patched
from sensitivity.frontends.scripts.numbers import Assigned, Variable
from sensitivity.frontends.scripts.params import Change
from sensitivity.frontends.scripts.syntax import HOOK
from sensitivity.frontends.sources.containers import family_of, with_numbers

FILE = "file"  # the scope of a file's `Variable`
_READERS = {
    "pandas": ("read_csv", "read_excel", "read_json", "read_parquet", "read_table"),
    "numpy": ("genfromtxt", "loadtxt"),
    "json": ("load",),
    "tomllib": ("load",),
    "yaml": ("safe_load",),
}


class FileWatch:
    """One run. Only a `learning` one finds the files."""

    def __init__(self, changes: Mapping[Variable, tuple[Assigned, Change]], learning: bool) -> None:
        self._changes = {k.name: change for k, (_, change) in changes.items() if k.scope == FILE}
        self._learning = learning
        self._reads: dict[str, list[tuple[str, Family]]] = defaultdict(list)  # by which function

    @contextlib.contextmanager
    def watching(self, code: str) -> Iterator[None]:
        with patched(*self._patches(code) if self._learning or self._changes else ()):
            yield

    def assigned(self, named: Mapping[Variable, Assigned]) -> dict[Variable, Assigned]:
        """The files that always gave the same numbers, but for those that a name stands for."""
        found = {}
        for name, ((function, family), *again) in self._reads.items():
            entries = _entries(Assigned(0, family))
            local = (was for variable, was in named.items() if _is_in(variable, function))
            if not again and any(_entries(was) == entries for was in local):
                continue
            if all(_entries(Assigned(0, other)) == entries for _, other in again):
                found[Variable("", FILE, name)] = Assigned(0, family)
        return found

    def _patches(self, code: str) -> Iterator[Patch]:
        yield csv, "reader", if_inside(self._by_line(csv.reader), csv.reader)
        for name, functions in _READERS.items():
            if re.search(rf"\b{name}\b", code):
                with contextlib.suppress(ImportError):
                    __import__(name)
            for function in functions:
                if read := getattr(sys.modules.get(name), function, None):
                    ours = functools.wraps(read)(if_inside(self._whole(read), read))
                    yield sys.modules[name], function, ours

    def _whole(self, read: Callable[..., Any]) -> Callable[..., Any]:
        def reading(*arguments: Any, **options: Any) -> Any:
            value, path = read(*arguments, **options), [*arguments, *options.values()][0]
            sheet = arguments[1] if len(arguments) > 1 else options.get("sheet_name")
            name = self._name(path, sheet if read.__name__ == "read_excel" else None)
            return self._seen(name, value) if name and _reader() else value

        return reading

    def _by_line(self, read: Callable[..., Any]) -> Callable[..., Any]:
        """The `csv` module gives texts, so the lines are rewritten on their way to it."""

        def reading(file: Any, /, *arguments: Any, **options: Any) -> Any:
            reader = read(file, *arguments, **options)
            name = self._name(file) if isinstance(file, io.TextIOWrapper) else ""
            if not (name and _reader()):
                return reader
            lines = Path(file.name).read_text(file.encoding, "replace").split("\n")
            rows = list(read(lines, reader.dialect))
            if len(rows) != len(lines) or not any(rows):  # a cell has several lines
                return reader
            table = _table(rows)
            if (edited := self._seen(name, table)) is table:
                return reader
            # Two lines may be the same, and then take their new texts in turn.
            texts = defaultdict(list)
            for at, old, new in zip(table.index, table.values, edited.values, strict=True):
                row = at + len(rows) - len(table)
                cells = zip(rows[row], old.tolist(), new.tolist(), strict=False)
                csv.writer(line := io.StringIO(), reader.dialect).writerow(
                    f"{now:.17g}" if was == was != now else text for text, was, now in cells
                )
                texts[lines[row]].append(line.getvalue())
            turns = {old: itertools.cycle(new) for old, new in texts.items()}

            def rewritten(line: str) -> str:
                return next(turns[key]) if (key := line.rstrip("\r\n")) in turns else line

            return read(map(rewritten, file), reader.dialect)

        return reading

    def _name(self, file: Any, sheet: Any = None) -> str:
        """Empty unless it is a file with a name, which this run has to watch."""
        path = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
        # `Path.is_file` would raise for a long text that is the data itself.
        if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):  # noqa: PTH113
            return ""
        name = Path(path).name + (f".{sheet}" if isinstance(sheet, str | int) else "")
        name = re.sub(r"[^\w.]", "_", name)
        return name if self._learning or name in self._changes else ""

    def _seen(self, name: str, value: Any) -> Any:
        with contextlib.suppress(RecursionError):  # a container that holds itself
            if not (family := family_of("", value)):
                return value
            if name in self._changes:
                value = with_numbers(value, self._changes[name](list(family.labels), family.values))
                family = family_of("", value) or family
            self._reads[name].append((_reader(), family))
        return value


def _reader() -> str:
    """The user's function that reads the file. Empty if a library reads it for its own ends."""
    frame: Any = sys._getframe(1)
    while frame.f_globals.get("__name__") in (__name__, if_inside.__module__, "csv"):
        frame = frame.f_back
    return str(frame.f_code.co_name) if HOOK in frame.f_globals else ""


def _is_in(variable: Variable, function: str) -> bool:
    return (variable.scope.rpartition(".")[2] or "<module>") == function


def _entries(was: Assigned) -> dict[Any, float]:
    """Those that the name has had since it was bound."""
    if not was.family:
        return {}
    pairs = zip(was.family.labels, was.family.values.tolist(), strict=True)
    return {k: value for k, value in pairs if was.turns.get(k, was.start) == was.start}


def _table(rows: list[list[str]]) -> pd.DataFrame:
    """NaN for a cell that is no number. The first row is the header, unless it has a number."""
    table = pd.DataFrame([dict(enumerate(map(_number, row))) for row in rows], dtype=float)
    if table.iloc[0].notna().any() or len(rows[0]) < table.shape[1]:
        return table
    return table.iloc[1:].reset_index(drop=True).set_axis(rows[0], axis=1)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return float("nan")
