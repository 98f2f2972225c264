"""The sections of an MPS file that speak of columns: their entries, bounds and curvatures."""

import difflib
from math import inf

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.frontends.matrix import contents
from sensitivity.frontends.matrix.contents import LineError, number, some, summed, unsupported
from sensitivity.frontends.matrix.mps_sections import Records, chosen_set, malformed
from sensitivity.program.layout import INFINITE
from sensitivity.tables.problems import quoted

_LOWER_TYPES, _UPPER_TYPES = ("LO", "LI", "FX"), ("UP", "UI", "FX")  # these come with a value
_IMPLIED = {"FR": (-inf, inf), "MI": (-inf, None), "PL": (None, inf), "BV": (0.0, 1.0)}
_INTEGER_TYPES = ("LI", "UI", "BV")
_SEARCHED = 2000  # names, for one like a misspelt one

# A column's lower and upper bound, None where not given, and the types that gave them.
_Bounds = tuple[float | None, float | None, tuple[str, ...]]
_NO_BOUNDS: _Bounds = (None, None, ())


class Columns:
    def __init__(self, rows: dict[str, int], notes: list[str], warnings: list[str]) -> None:
        self._rows, self._notes, self._warnings = rows, notes, warnings
        self.places: dict[str, int] = {}
        self._entries: tuple[list[float], list[int], list[int]] = [], [], []
        self._integers: list[int] = []
        self._sets: dict[str, dict[int, _Bounds]] = {}
        self._curvatures: dict[tuple[int, int], float] = {}  # both triangles
        self._undeclared: dict[str, int] = {}  # names not in COLUMNS, with their first line

    def read_entries(self, records: Records) -> None:
        rows, places, (values, entry_rows, entry_columns) = self._rows, self.places, self._entries
        last_column = [-1] * len(rows)  # with an entry in each row
        current, column, marked = None, -1, 0  # `marked` is the line of an open INTORG
        for line, fields in records:
            count = len(fields)
            if count not in (3, 5) or fields[1] not in rows or fields[-2] not in rows:
                if fields[0] == "*":
                    continue
                if count >= 3 and fields[-2].strip("'\"").upper() == "MARKER":
                    current, marked = None, _marker(line, fields, marked)
                    continue
                fields = self.without_comment(fields)
                if (count := len(fields)) not in (3, 5):
                    raise malformed(line, fields, "a column, and one or two rows with numbers")
            if fields[0] != current:
                current, column = fields[0], len(places)
                if places.setdefault(current, column) != column:
                    raise LineError(
                        line,
                        f"the column {quoted(current)} has come before. Put its lines together, "
                        "or check the names between them.",
                    )
                if marked:
                    self._integers.append(column)
            for at in (1,) if count == 3 else (1, 3):
                row = rows.get(fields[at])
                if row is None:
                    raise self.unknown_row(line, fields[at])
                value = number(fields[at + 1], line)
                if not -INFINITE < value < INFINITE:
                    raise contents.infinite_coefficient(line, current, value)
                if last_column[row] == column:
                    raise LineError(
                        line,
                        f"{quoted(current)} has a second entry in the row {quoted(fields[at])}. "
                        "Delete one, or add them up.",
                    )
                last_column[row] = column
                values.append(value)
                entry_rows.append(row)
                entry_columns.append(column)
        if marked:
            raise LineError(marked, "this 'INTORG' marker has no 'INTEND'. Add one.")

    def read_bounds(self, records: Records) -> None:
        for line, fields in records:
            kind, set_name, name, value = self._bound_fields(line, fields)
            if kind in _IMPLIED:
                lower, upper = _IMPLIED[kind]
            else:
                lower = value if kind in _LOWER_TYPES else None
                upper = value if kind in _UPPER_TYPES else None
                if abs(value) >= INFINITE:
                    contents.check_limits(line, name, lower or 0, upper or 0)
            given, column = self._sets.setdefault(set_name, {}), self._place(name, line)
            old_lower, old_upper, kinds = given.get(column, _NO_BOUNDS)
            if kind == "BV":  # Gurobi and Xpress write a fixed binary as FX and then BV
                lower = old_lower if old_lower in (0, 1) else lower
                upper = old_upper if old_upper in (0, 1) else upper
            if _differ(old_lower, lower) or _differ(old_upper, upper):
                self._check_replacement(line, name, kinds, kind)
            given[column] = (
                old_lower if lower is None else lower,
                old_upper if upper is None else upper,
                (*kinds, kind),
            )

    def read_quadratic(self, records: Records, both_triangles: bool) -> None:
        """Entries of H in x'Hx / 2. Unless both triangles are given, each stands for its mirror."""
        given, lines = self._curvatures, {}
        for line, fields in records:
            if len(fields) not in (3, 5):
                raise malformed(line, fields, "two columns and a number")
            for at in range(1, len(fields), 2):
                place = self._place(fields[0], line), self._place(fields[at], line)
                if place in given:
                    raise LineError(
                        line,
                        f"{quoted(fields[0])} and {quoted(fields[at])} have an entry already. "
                        "Give one triangle under QUADOBJ, or both under QMATRIX.",
                    )
                given[place], lines[place] = number(fields[at + 1], line), line
                if abs(given[place]) >= INFINITE:
                    raise contents.infinite_coefficient(line, fields[0], given[place])
                if not both_triangles:
                    given[place[::-1]] = given[place]
        for place, line in lines.items():
            if abs(given[place] - given.get(place[::-1], 0)) > tol.SAME * abs(given[place]):
                raise LineError(
                    line,
                    "QMATRIX must be symmetric, and this entry has no equal mirror. Add it, or "
                    "call a section with one triangle QUADOBJ.",
                )

    def check_undeclared(self, lenient: bool) -> None:
        """A name that is not in COLUMNS is a misspelling, unless it has a square in the objective
        or the file's writer is known to leave out empty columns."""
        unused = [n for n in self._undeclared if (self.places[n],) * 2 not in self._curvatures]
        if unused and not lenient:
            known = [name for name in self.places if name not in self._undeclared]
            raise _unknown(self._undeclared[unused[0]], "column", unused[0], known, "COLUMNS")
        if unused:
            self._warnings.append(f"no row contains {some(unused)}, which only BOUNDS names.")

    def matrix(self) -> Sparse:
        return summed(*self._entries, (len(self._rows), len(self.places)))

    def hessian(self) -> Sparse:
        given, count = self._curvatures, len(self.places)
        rows, columns = [row for row, _ in given], [column for _, column in given]
        hessian = summed(list(given.values()), rows, columns, (count, count))
        return (hessian / 2 + hessian.T / 2).tocsc()

    def bounds(self) -> tuple[Floats, Floats]:
        """Call it before `integers`, since a bound's type can make its column an integer."""
        names, given = list(self.places), chosen_set("BOUNDS", self._sets, self._warnings)
        lower, upper = [0.0] * len(names), [inf] * len(names)
        if binary := [column for column in self._integers if column not in given]:
            for column in binary:
                upper[column] = 1.0
            self._notes.append(
                "An integer between markers with no bounds is binary, as in CPLEX, Gurobi and "
                f"HiGHS: {some([names[column] for column in binary])}. A PL bound lifts the limit."
            )
        negative = []
        for column, (least, most, kinds) in given.items():
            if most is not None:
                upper[column] = most
            if least is not None:
                lower[column] = least
            elif upper[column] < 0:
                lower[column] = -inf
                negative.append(names[column])
            if not set(kinds).isdisjoint(_INTEGER_TYPES):
                self._integers.append(column)
        if negative:
            self._notes.append(
                "A negative upper bound with no lower bound makes the lower bound minus infinity, "
                f"as in CPLEX: {some(negative)}. Some readers keep it at 0."
            )
        return np.array(lower), np.array(upper)

    def integers(self) -> Ints:
        return np.unique(np.array(self._integers, dtype=np.intp))

    def without_comment(self, fields: list[str]) -> list[str]:
        """A $ where a row's name would begin starts a comment."""
        for at in (3, 5):
            if len(fields) > at and fields[at][0] == "$" and fields[at] not in self._rows:
                return fields[:at]
        return fields

    def unknown_row(self, line: int, name: str) -> LineError:
        return _unknown(line, "row", name, list(self._rows), "ROWS")

    def _bound_fields(self, line: int, fields: list[str]) -> tuple[str, str, str, float]:
        """The type, the set's name, which may be left out, the column and the value."""
        kind, count = fields[0].upper(), len(fields)
        if kind in ("SC", "SI"):
            raise unsupported(line, contents.SEMI)
        if kind in _IMPLIED:  # some writers add a value, which says nothing
            has_value = count == 4 or (
                count == 3 and fields[1] in self.places and fields[2] not in self.places
            )
        elif kind in _LOWER_TYPES or kind in _UPPER_TYPES:
            has_value = True
        else:
            raise malformed(line, fields, "a type of bound: LO, UP, FX, FR, MI, PL, BV, LI or UI")
        names = fields[1:-1] if has_value else fields[1:]
        if len(names) not in (1, 2):
            raise malformed(line, fields, "a type, a set's name, a column and a number")
        value = number(fields[-1], line) if has_value else 0.0
        return kind, names[0] if len(names) == 2 else "", names[-1], value

    def _check_replacement(self, line: int, name: str, before: tuple[str, ...], kind: str) -> None:
        """A number may narrow what FR or BV implied. Two numbers for one side are a mistake."""
        if kind in _IMPLIED or before[-1] not in _IMPLIED:
            raise LineError(
                line, f"this contradicts an earlier bound of {quoted(name)}. Delete one of them."
            )
        self._notes.append(
            "Where a bound with a number follows FR, MI, PL or BV for one column, the number holds."
        )

    def _place(self, name: str, line: int) -> int:
        if name not in self.places:
            self.places[name], self._undeclared[name] = len(self.places), line
        return self.places[name]


def _marker(line: int, fields: list[str], marked: int) -> int:
    """The line of the INTORG that is open after this marker, or 0."""
    kind = fields[-1].strip("'\"").upper()
    if kind in ("SOSORG", "SOSEND"):
        raise unsupported(line, contents.SOS)
    expected = "INTEND" if marked else "INTORG"
    if kind != expected:
        raise malformed(line, fields, f"the marker '{expected}'")
    return 0 if marked else line


def _differ(old: float | None, new: float | None) -> bool:
    return old is not None and new is not None and old != new


def _unknown(line: int, what: str, name: str, known: list[str], section: str) -> LineError:
    nearest = difflib.get_close_matches(name[:200], known[:_SEARCHED], n=1)
    remedy = f"Correct the name, or add it under {section}."
    if nearest:
        remedy = f"Did you mean {quoted(nearest[0])}?"
    return LineError(line, f"there is no {what} {quoted(name)}. {remedy}")
