"""Two reductions that hold at every point of a batch. Both use a row with one continuous column
x_j, integers z, and a right-hand side of 0, which is to say `x_j = U_j(s) z` or `x_j <= U_j(s) z`.

1. Where it is an equation that implies x_j's own bounds, x_j is substituted away.
2. Columns with `0 <= x_j <= U_j z` that are alike in every other row, and in cost, matter only
   through their sum, `0 <= X <= (sum_j U_j) z`. They share X in proportion to their limits.

These are the implied free and parallel columns of Achterberg et al., "Presolve reductions in mixed
integer programming", INFORMS J. Computing 32, 2020. HiGHS could find them for one point only.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.program.layout import Pattern
from sensitivity.resolve.tree.parametric import ParametricProgram

_SUBSTITUTIONS = 3  # rounds; each can leave further rows with one continuous column
_FILL = 2  # the most that one may multiply the entries by


@dataclass(frozen=True, eq=False)
class Terms:
    """Entries `weights * table[slots]`, where slot -1 holds 1. The costs are one more row."""

    rows: Ints
    columns: Ints
    weights: Floats
    slots: Ints

    def __getitem__(self, chosen: Bools | Ints) -> "Terms":
        return Terms(*(part[chosen] for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Reduction:
    """How to get back the columns of the program before it."""

    table: Floats
    kept: Bools
    limits: Terms  # of U, with the column j in place of a row
    merged_into: Ints | None = None  # for each column, the one that holds its sum

    def restore(self, x: Floats, points: Ints) -> Floats:
        """Columns by points."""
        whole, limits = np.zeros((len(self.kept), len(points))), self.limits
        whole[self.kept] = x
        terms = self.table[:, points][limits.slots] * whole[limits.columns]
        places = limits.rows, np.arange(len(terms))
        own = sparse.csr_array((limits.weights, places), (len(whole), len(terms))) @ terms
        if self.merged_into is None:
            return np.asarray(whole + own)
        merged = np.unique(limits.rows)
        into, totals = self.merged_into[merged], np.zeros_like(own)
        np.add.at(totals, into, own[merged])
        whole[merged] = whole[into] * (own[merged] / np.where(totals[into] > 0, totals[into], 1))
        return whole


def presolve(program: ParametricProgram) -> tuple[ParametricProgram, list[Reduction]]:
    """The integers keep their order. Undo the reductions from the last to the first."""
    reductions = []
    for reduce in [_substitute] * _SUBSTITUTIONS + [_merge]:
        if found := reduce(program):
            program = found[0]
            reductions.append(found[1])
    return program, reductions


def _substitute(program: ParametricProgram) -> tuple[ParametricProgram, Reduction] | None:
    entries = _entries(program)
    own_row, limits, never_negative = _limited_columns(program, entries, equation=True)
    lower, upper = _column_bounds(program)
    gone = (own_row >= 0) & (upper == np.inf) & ((lower == -np.inf) | (lower <= 0) & never_negative)
    limits, rows = limits[gone[limits.rows]], np.ones(program.layout.matrix.shape[0], dtype=bool)
    rows[own_row[gone]] = False
    uses = entries[gone[entries.columns] & (entries.rows != own_row[entries.columns])]
    # Each use a_ij x_j becomes a term a_ij U_jk z_k for every term of U_j.
    use, term = (
        _incidence(uses.columns, len(gone)) @ _incidence(limits.rows, len(gone)).T
    ).nonzero()
    if not gone.any() or len(use) > _FILL * len(entries.rows):
        return None
    uses, by = uses[use], limits[term]
    added = Terms(uses.rows, by.columns, uses.weights * by.weights, uses.slots)
    reduced = _with_terms(program, entries, added, by.slots).select(rows, ~gone)
    return reduced, Reduction(_padded(program), ~gone, limits)


def _merge(program: ParametricProgram) -> tuple[ParametricProgram, Reduction] | None:
    entries = _entries(program)
    own_row, limits, never_negative = _limited_columns(program, entries, equation=False)
    lower, upper = _column_bounds(program)
    is_own = entries.rows == own_row[entries.columns]
    others = entries[~is_own]
    others = others[np.argsort(others.columns, kind="stable")]
    numbers = np.column_stack([others.rows, others.weights, others.slots])
    starts = np.searchsorted(others.columns, np.arange(len(lower) + 1))
    alike = defaultdict(list)
    for column in np.flatnonzero(
        (own_row >= 0) & (lower == 0) & (upper == np.inf) & never_negative
    ):
        alike[numbers[starts[column] : starts[column + 1]].tobytes()].append(column)
    into, merged = np.arange(len(lower)), np.zeros(len(lower), dtype=bool)
    for group in alike.values():
        into[group], merged[group] = group[0], len(group) > 1
    if not merged.any():
        return None
    kept, rows = into == np.arange(len(into)), np.ones(program.layout.matrix.shape[0], dtype=bool)
    rows[own_row[~kept]] = False
    pivots = np.zeros(len(into))
    pivots[entries.columns[is_own]] = entries.weights[is_own]
    moved = limits[~kept[limits.rows]]
    first = into[moved.rows]  # its row, a (X - U z) <= 0, gains the others' limits
    added = replace(moved, rows=own_row[first], weights=-pivots[first] * moved.weights)
    reduced = _with_terms(program, entries, added, np.full(len(first), -1)).select(rows, kept)
    return reduced, Reduction(_padded(program), kept, limits[merged[limits.rows]], into)


def _limited_columns(
    program: ParametricProgram, entries: Terms, equation: bool
) -> tuple[Ints, Terms, Bools]:
    """For each column, the first row that defines or limits it, or -1; U; and whether U z >= 0."""
    layout, (row_count, count) = program.layout, program.layout.matrix.shape
    entries = entries[entries.rows < row_count]
    continuous = entries[~np.isin(entries.columns, layout.integers)]
    alone = np.bincount(continuous.rows, minlength=row_count)[continuous.rows] == 1
    pivots = continuous[alone & (continuous.slots < 0)]
    lower, upper = (program.static(side)[count + pivots.rows] for side in ("lower", "upper"))
    if equation:
        pivots = pivots[(lower == 0) & (upper == 0)]
    else:
        below, above = (lower == -np.inf) & (upper == 0), (lower == 0) & (upper == np.inf)
        pivots = pivots[np.where(pivots.weights > 0, below, above)]
    pivots = pivots[np.unique(pivots.columns, return_index=True)[1]]
    own_row, pivot_of = np.full(count, -1), np.full(row_count, -1)
    own_row[pivots.columns], pivot_of[pivots.rows] = pivots.rows, np.arange(len(pivots.rows))
    rest = entries[(pivot_of[entries.rows] >= 0) & (own_row[entries.columns] != entries.rows)]
    of = pivots[pivot_of[rest.rows]]
    limits = Terms(of.columns, rest.columns, -rest.weights / of.weights, rest.slots)
    table = _padded(program)
    ends = table.min(axis=1)[limits.slots], table.max(axis=1)[limits.slots]
    positive = (limits.weights * ends >= 0).all(axis=0) & (
        program.static("lower")[limits.columns] >= 0
    )
    return own_row, limits, np.bincount(limits.rows, ~positive, count) == 0


def _column_bounds(program: ParametricProgram) -> tuple[Floats, Floats]:
    count = program.layout.column_count
    return program.static("lower")[:count], program.static("upper")[:count]


def _entries(program: ParametricProgram) -> Terms:
    matrix, part = program.layout.matrix, program.layout.part
    at, (row_count, count) = np.append(part["matrix"], part["cost"]), matrix.shape
    places = (
        np.append(matrix.rows, np.full(count, row_count)),
        np.append(matrix.columns, np.arange(count)),
    )
    weights = np.where(program.slots[at] < 0, program.constants[at], 1)
    return Terms(*places, weights, program.slots[at])[weights != 0]


def _with_terms(
    program: ParametricProgram, entries: Terms, added: Terms, factors: Ints
) -> ParametricProgram:
    """With these entries, plus the added terms, each times one more row of the table."""
    layout, table = program.layout, _padded(program)
    (row_count, count), height = layout.matrix.shape, len(table)
    terms = Terms(*map(np.append, vars(entries).values(), vars(added).values()))
    factors = np.append(np.full(len(entries.rows), -1), factors)
    cells, cell_of = np.unique(terms.columns * (row_count + 1) + terms.rows, return_inverse=True)
    pairs, pair_of = np.unique(
        terms.slots % height * height + factors % height, return_inverse=True
    )
    sums = sparse.csr_array((terms.weights, (cell_of, pair_of)), (len(cells), len(pairs)))
    moves = np.bincount(cell_of, (terms.slots >= 0) | (factors >= 0)) > 0
    # Cells with the same sum of the same products share a row of the table.
    moving, numbers = sums[moves], dict[bytes, int]()
    formulas = np.column_stack([moving.indices, moving.data])
    spans = zip(moving.indptr[:-1].tolist(), moving.indptr[1:].tolist(), strict=True)
    shared = [numbers.setdefault(formulas[a:b].tobytes(), len(numbers)) for a, b in spans]
    firsts = np.unique(np.array(shared, dtype=np.intp), return_index=True)[1]
    values = moving[firsts] @ (table[pairs // height] * table[pairs % height])
    slots = np.full(len(cells), -1)
    slots[moves] = len(program.table) + np.array(shared, dtype=np.intp)
    columns, rows = np.divmod(cells, row_count + 1)
    is_cost = rows == row_count

    def placed(old: NDArray[Any], new: NDArray[Any], absent: float) -> NDArray[Any]:
        cost = np.full(count, absent, dtype=old.dtype)
        cost[columns[is_cost]] = new[is_cost]
        offset, lower, upper = (old[layout.part[name]] for name in ("offset", "lower", "upper"))
        return np.concatenate([offset, cost, lower, upper, new[~is_cost]])

    return ParametricProgram(
        replace(layout, matrix=Pattern(rows[~is_cost], columns[~is_cost], layout.matrix.shape)),
        placed(program.constants, sums.sum(axis=1), 0),
        placed(program.slots, slots, -1),
        np.vstack([program.table, values]),
    )


def _incidence(columns: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), count)
    )


def _padded(program: ParametricProgram) -> Floats:
    return np.vstack([program.table, np.ones(len(program))])
