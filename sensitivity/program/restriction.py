"""A program under a statement: a row for each requirement, and bounds that fix each decision.

A row on fixed variables alone, such as a budget, leaves nothing to choose. It is waived, so that a
plan which breaches it still has a value, and the breach is named. The row stays, without limits.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.names import Name, Names
from sensitivity.core.selectors import select_entries
from sensitivity.core.statement import Requirement, Statement
from sensitivity.program.layout import Arrays
from sensitivity.program.program import Program


@dataclass(frozen=True)
class Restriction:
    """All by name, so that it fits every build of a model."""

    requirements: tuple[Requirement, ...]
    families: frozenset[str] = frozenset()  # whose entries are 0, unless they are among the next:
    values: Mapping[str, float] = field(default_factory=dict)
    free: frozenset[str] = frozenset()  # of which only a sum was given
    waived: frozenset[str] = frozenset()  # rows
    breaches: tuple[str, ...] = ()  # those of them that the plan breaks, with the figures

    def applied(self, program: Program) -> Program:
        if self.families:
            program = self._fixed(program)
        if not self.requirements:
            return program
        picked = [select_entries(program.columns, each.selector) for each in self.requirements]
        starts, shape = np.cumsum([0, *map(len, picked)]), (len(picked), len(program.columns))
        matrix = sparse.csr_array((np.ones(starts[-1]), np.concatenate(picked), starts), shape)
        lower = [-np.inf if each.sense == "<=" else each.amount for each in self.requirements]
        upper = [np.inf if each.sense == ">=" else each.amount for each in self.requirements]
        names = Names.of(map(row_name, self.requirements))
        return program.with_rows(names, matrix, np.array(lower), np.array(upper))

    def _fixed(self, program: Program) -> Program:
        names = program.columns
        if lacking := [name for name in self.values if name not in names.family_of]:
            raise InputError(f"The model has no {listing(lacking, 3)}, which the plan names.")
        columns = [
            at
            for at, name in enumerate(names)
            if names.families[at] in self.families and name not in self.free
        ]
        rows = [len(names) + at for at, name in enumerate(program.rows) if name in self.waived]
        values, none = [self.values.get(names[at], 0.0) for at in columns], [np.inf] * len(rows)
        part, order = program.layout.part, np.arange(program.layout.size)
        bounds = np.append(part["lower"][columns + rows], part["upper"][columns + rows])
        order[bounds] = len(order) + np.arange(len(bounds))
        tape = program.tape.extended(np.concatenate([values, np.negative(none), values, none]))
        return replace(program, tape=tape.picked(order))


def row_name(requirement: Requirement) -> Name:
    return Name(f"require[{requirement}]", "require", (str(requirement),))


def restriction(program: Program, statement: Statement) -> Restriction:
    """Raises `InputError` for a name that is unknown, or a value that its variable cannot take."""
    requirements, names = list(statement.requirements), program.columns
    for each in requirements:
        _picked(names, each.selector, f"{option('require')} '{each}'")
    if statement.decisions is None:
        return Restriction(tuple(requirements))

    x, free = np.full(len(names), np.nan), np.zeros(len(names), dtype=bool)
    origins: dict[int, str] = {}  # the words for what set each column
    for selector, value in statement.decisions.items():
        place = statement.places.get(selector, option("decisions"))
        first, *others = picked = _picked(names, selector, place).tolist()
        if others:
            requirements.append(Requirement(selector, "=", value))
            free[picked] = True
        elif first in origins:
            raise InputError(f"{place}: {names[first]} is given twice. Keep one of its values.")
        else:
            x[first], origins[first] = value, f"{place}: {names[first]} is {value:.15g}"

    built = program.vocabulary.committed
    families = {*built, *(names.families[at] for at in np.flatnonzero(free | ~np.isnan(x)))}
    arrays = program.layout.unpack(program.coefficients)
    for row, column, other in _twins(arrays, np.isin(names.families, list(built))):
        free[other] |= free[column]
        if column in origins and np.isnan(x[other]):
            x[other] = _solved_for(arrays, row, other, x)
            origins[other] = f"{origins[column]}, which makes {names[other]} {x[other]:.15g}"
    x[np.isin(names.families, list(families)) & np.isnan(x) & ~free] = 0.0
    fixed = ~np.isnan(x)
    _check_values(program, arrays, x, origins)
    x[program.layout.integers] = x[program.layout.integers].round()

    matrix = program.layout.matrix
    waived = np.zeros(len(program.rows), dtype=bool)
    waived[matrix.rows] = True
    waived[matrix.rows[~fixed[matrix.columns]]] = False
    return Restriction(
        tuple(dict.fromkeys(requirements)),
        frozenset(families),
        {names[at]: float(x[at]) for at in np.flatnonzero(np.nan_to_num(x))},
        frozenset(names.take(np.flatnonzero(~fixed & free))),
        frozenset(program.rows.take(np.flatnonzero(waived))),
        tuple(_breaches(program, arrays, np.nan_to_num(x), waived)),
    )


def _picked(names: Names, selector: str, place: str) -> Ints:
    try:
        return select_entries(names, selector)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _equations(arrays: Arrays, among: Bools, count: int) -> Iterator[tuple[int, list[int]]]:
    """Each equality with so many of these columns in it, and those columns."""
    entries = sparse.csr_array(arrays.matrix != 0)
    is_equality = (arrays.lower == arrays.upper)[len(among) :]
    for row in np.flatnonzero(is_equality & (entries @ among.astype(int) == count)).tolist():
        columns = entries.indices[entries.indptr[row] : entries.indptr[row + 1]]
        yield row, columns[among[columns]].tolist()


def _twins(arrays: Arrays, built: Bools) -> Iterator[tuple[int, int, int]]:
    """Both ways round, two variables that are one decision, as blocks and as MW, with their row."""
    has_others = abs(arrays.matrix) @ ~built > 0
    for row, (one, other) in _equations(arrays, built, 2):
        if not has_others[row]:
            yield row, one, other
            yield row, other, one


def _solved_for(arrays: Arrays, row: int, column: int, x: Floats) -> float:
    """The value that an equality gives its one column which is still NaN."""
    entries = arrays.matrix[[row]].toarray()[0]
    return float((arrays.lower[len(x) + row] - entries @ np.nan_to_num(x)) / entries[column]) + 0.0


def _check_values(program: Program, arrays: Arrays, x: Floats, origins: dict[int, str]) -> None:
    names, count = program.columns, len(x)
    is_integer = np.isin(np.arange(count), program.layout.integers)
    implied, origins = x.copy(), dict(origins)
    for row, (column,) in _equations(arrays, np.isnan(x), 1):
        if is_integer[column]:
            implied[column] = value = _solved_for(arrays, row, column, x)
            origins[column] = f"By {program.rows[row]}, the plan makes {names[column]} {value:.15g}"
    is_fraction = np.abs(implied - implied.round()) > tol.NEGLIGIBLE
    for at in np.flatnonzero(is_integer & is_fraction).tolist():
        raise InputError(f"{origins[at]}. That must be a whole number. Round the plan to one.")
    slack = tol.FEASIBILITY + tol.SAME * np.abs(x)
    is_outside = (x < arrays.lower[:count] - slack) | (x > arrays.upper[:count] + slack)
    for at in np.flatnonzero(is_outside).tolist():
        unnamed = f"The plan leaves out {names[at]}, so it is 0"
        raise InputError(
            f"{origins.get(at, unnamed)}. That must be from {arrays.lower[at]:g} to "
            f"{arrays.upper[at]:g}. Give it a value in that range."
        )


def _breaches(program: Program, arrays: Arrays, x: Floats, waived: Bools) -> Iterator[str]:
    levels, (lower, upper) = arrays.matrix @ x, (b[len(x) :] for b in (arrays.lower, arrays.upper))
    excess = np.maximum(lower - levels, levels - upper)
    slack = tol.SAME * (abs(arrays.matrix) @ np.abs(x)) + tol.FEASIBILITY
    for row in np.flatnonzero(waived & (excess > slack)):
        limit = lower[row] if levels[row] < lower[row] else upper[row]
        yield f"{program.rows[row]} ({levels[row]:,.10g} against a limit of {limit + 0.0:,.10g})"
