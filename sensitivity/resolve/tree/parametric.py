"""A batch as one parametric program: min c(s)'x + o(s), l(s) <= (x, A(s) x) <= u(s).

Most numbers are the same at every point s, and many that move are equal to each other. So each
number is either a constant or a row of one small table, which has a column for each point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.batch import Batch
from sensitivity.expressions.tape import Tape
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.layout import Arrays, Layout, Pattern
from sensitivity.program.scaling import LARGEST_ENTRY, Scaling, scaling

_BLOCK = 100_000  # numbers in a working array: small enough to stay in the CPU's cache
_SPREAD = 1000  # a cost or an entry this many times off its usual size needs its own scaling
_DENSE = 30_000  # entries, up to which a matrix is stored dense
_PROPAGATIONS = 6  # rounds; each carries a bound through one more row


@dataclass(frozen=True, eq=False)
class Products:
    """The moving part of a product with the matrix: `spread @ (table[slots] * vector[factors])`."""

    slots: Ints
    factors: Ints
    spread: Sparse


@dataclass(frozen=True, eq=False)
class ParametricProgram:
    layout: Layout
    constants: Floats  # every number of the layout; those that move are ignored
    slots: Ints  # for every number, its row of the table, or -1
    table: Floats

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def at(self, point: int) -> Arrays:
        numbers, moving = self.constants.copy(), self._moving
        numbers[moving] = self.table[self.slots[moving], point]
        return self.layout.unpack(numbers)

    def slots_of(self, part: str) -> Ints:
        return self._slots_by_part[part]

    def static(self, part: str) -> Floats:
        """The numbers of one part, with NaN for those that move."""
        return np.where(self.slots_of(part) < 0, self.constants[self.layout.part[part]], np.nan)

    def scaled(self) -> tuple["ParametricProgram", Scaling]:
        """As for any solve, with each moving number at its largest."""
        largest = replace(self, table=np.abs(self.table).max(axis=1, keepdims=True))
        matrix, moving = self.layout.matrix, self._moving
        by = scaling(largest.at(0), self.layout.integers)
        bounds = np.concatenate([1 / by.columns, by.rows])
        entries = by.rows[matrix.rows] * by.columns[matrix.columns]
        scale = np.concatenate([[by.cost], by.cost * by.columns, bounds, bounds, entries])
        slots, pairs = self.slots.copy(), self.slots[moving] + 1j * scale[moving]
        _, firsts, slots[moving] = np.unique(pairs, return_index=True, return_inverse=True)
        table = self.table[self.slots[moving[firsts]]] * scale[moving[firsts], None]
        return ParametricProgram(self.layout, self.constants * scale, slots, table), by

    def only_rows(self, kept: Bools) -> tuple["ParametricProgram", Ints]:
        """Without the other rows, nor the columns that are then unused. Also the columns kept."""
        layout, matrix = self.layout, self.layout.matrix
        used = (self.constants[layout.part["cost"]] != 0) | (self.slots_of("cost") >= 0)
        used[layout.integers] = used[matrix.columns[kept[matrix.rows]]] = True
        return self.select(kept, used), np.flatnonzero(used)

    def completing(self, dropped: Bools, columns: Ints, x: Floats) -> "ParametricProgram":
        """Whether a solution x, by points, of these columns can be made to meet the dropped rows.

        A column in such a row may move if it is continuous and has no cost. The others are held.
        """
        matrix = self.layout.matrix
        free = np.zeros(self.layout.column_count, dtype=bool)
        free[matrix.columns[dropped[matrix.rows]]] = True
        free[self.layout.integers] = free[self.static("cost") != 0] = False
        rows = dropped.copy()
        rows[matrix.rows[free[matrix.columns]]] = True
        columns, x = columns[~free[columns]], x[~free[columns]]
        part, constants, slots = self.layout.part, self.constants.copy(), self.slots.copy()
        for name in ("offset", "cost"):
            constants[part[name]], slots[part[name]] = 0, -1
        moves = (x != x[:, :1]).any(axis=1)
        held = np.where(moves, len(self.table) + np.cumsum(moves) - 1, -1)
        for side in ("lower", "upper"):
            constants[part[side][columns]], slots[part[side][columns]] = x[:, 0], held
        layout = replace(self.layout, integers=np.empty(0, np.intp))
        whole = ParametricProgram(layout, constants, slots, np.vstack([self.table, x[moves]]))
        return whole.select(rows, np.ones(layout.column_count, dtype=bool))

    def with_counts(self, groups: Sequence[Ints]) -> "ParametricProgram":
        """With a free row for the sum of each group of columns, after the other rows."""
        members, added = np.concatenate([np.empty(0, np.intp), *groups]), len(groups)
        rows = np.repeat(np.arange(added), [len(each) for each in groups])
        layout, order = self.layout.with_rows(added, rows, members)
        new = np.repeat([-np.inf, np.inf, 1], [added, added, len(members)])
        slots = np.append(self.slots, np.full(len(new), -1))[order]
        return ParametricProgram(layout, np.append(self.constants, new)[order], slots, self.table)

    def only_points(self, points: Ints) -> "ParametricProgram":
        return replace(self, table=self.table.take(points, axis=1))

    @cached_property
    def by_multipliers(self) -> Products:
        """For A(s)' y."""
        matrix = self.layout.matrix
        return self._products(matrix.rows, matrix.columns, matrix.shape[1])

    @cached_property
    def by_variables(self) -> Products:
        """For A(s) x."""
        matrix = self.layout.matrix
        return self._products(matrix.columns, matrix.rows, matrix.shape[0])

    @cached_property
    def implied_bounds(self) -> tuple[Floats, Floats]:
        """Bounds on the columns that every solution meets, at every point.

        From a row `sum_k a_k x_k <= u` follows `a_j x_j <= u - sum_{k != j} min(a_k x_k)`, with
        each a_k anywhere in its range over the batch (Savelsbergh, ORSA J. Computing 6, 1994).
        """
        layout, count, matrix = self.layout, self.layout.column_count, self.layout.matrix
        least, most = self.constants.copy(), self.constants.copy()
        least[self._moving] = self.table.min(axis=1)[self.slots[self._moving]]
        most[self._moving] = self.table.max(axis=1)[self.slots[self._moving]]
        lower, upper = least[layout.part["lower"]], most[layout.part["upper"]]
        # Each row twice, as a x <= u and as -a x <= -l.
        limits = np.concatenate([upper[count:], -lower[count:]])
        rows = np.concatenate([matrix.rows, matrix.rows + matrix.shape[0]])
        low, high = least[layout.part["matrix"]], most[layout.part["matrix"]]
        low, high = np.concatenate([low, -high]), np.concatenate([high, -low])
        used = np.isfinite(limits[rows]) & ((low != 0) | (high != 0))
        rows, columns, low, high = (
            rows[used],
            np.tile(matrix.columns, 2)[used],
            low[used],
            high[used],
        )
        lower, upper, integers = lower[:count], upper[:count], layout.integers
        for _ in range(_PROPAGATIONS):
            with np.errstate(all="ignore"):
                ends = lower[columns], upper[columns]
                terms = np.fmin.reduce([entry * end for entry in (low, high) for end in ends])
                infinite = ~np.isfinite(terms)
                terms[infinite] = 0
                room = (limits - np.bincount(rows, terms, len(limits)))[rows] + terms
                room += (
                    tol.ROUNDOFF
                    * (np.abs(limits) + np.bincount(rows, abs(terms), len(limits)))[rows]
                )
                known = np.bincount(rows, infinite, len(limits))[rows] == infinite
                above, below = known & (low > 0), known & (high < 0)
                np.minimum.at(upper, columns[above], np.maximum(room / low, room / high)[above])
                np.maximum.at(lower, columns[below], np.minimum(room / low, room / high)[below])
            lower[integers] = np.ceil(lower[integers] - tol.NEGLIGIBLE)
            upper[integers] = np.floor(upper[integers] + tol.NEGLIGIBLE)
        return lower, upper

    @cached_property
    def _moving(self) -> Ints:
        return np.flatnonzero(self.slots >= 0)

    @cached_property
    def _slots_by_part(self) -> dict[str, Ints]:
        return {name: self.slots[at] for name, at in self.layout.part.items()}

    def _products(self, factors: Ints, targets: Ints, size: int) -> Products:
        slots, width = self.slots_of("matrix"), self.layout.constraint_count
        moves = slots >= 0
        pairs, pair_of = np.unique(slots[moves] * width + factors[moves], return_inverse=True)
        places = targets[moves], pair_of
        spread = sparse.csc_array((np.ones(len(pair_of)), places), (size, len(pairs)))
        return Products(pairs // width, pairs % width, dense_if_small(spread))

    def select(self, rows: Bools, columns: Bools) -> "ParametricProgram":
        layout, matrix = self.layout, self.layout.matrix
        entries = rows[matrix.rows] & columns[matrix.columns]
        constraints = np.concatenate([columns, rows])
        kept = np.concatenate([[True], columns, constraints, constraints, entries])
        row_of, column_of, count = np.cumsum(rows) - 1, np.cumsum(columns) - 1, int(columns.sum())
        places = row_of[matrix.rows[entries]], column_of[matrix.columns[entries]]
        pattern = Pattern(*places, (int(rows.sum()), count))
        flat = replace(layout.hessian, shape=(count, count))
        slots = self.slots[kept]
        used, slots[slots >= 0] = np.unique(slots[slots >= 0], return_inverse=True)
        smaller = Layout(pattern, flat, column_of[layout.integers])
        return ParametricProgram(smaller, self.constants[kept], slots, self.table[used])


def dense_if_small(matrix: Sparse) -> Sparse:
    """A sparse product costs more to begin than a small dense one does in all."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE else matrix


def parametric_program(fixed: FixedIntegerProblem, batch: Batch) -> tuple[ParametricProgram, Ints]:
    """The program, and the points of the batch that are in it: those that one scaling suits."""
    layout, part = fixed.layout, fixed.layout.part
    moving, tape = fixed.tape.restrict(fixed.values, batch.positions)
    table, row_of = _distinct_values(tape, batch, fixed.values)
    slots = np.full(layout.size, -1)
    slots[moving] = row_of
    base = fixed.tape.evaluate(fixed.values)
    constants = layout.with_infinities(np.arange(layout.size), base[:, None])[:, 0]
    for side, sign in (("lower", -1), ("upper", 1)):  # an integer's bounds are made whole
        at = part[side][layout.integers]
        constants[at] = sign * np.floor(sign * constants[at] + tol.INTEGRALITY)
        at = at[slots[at] >= 0]
        whole = sign * np.floor(sign * table[slots[at]] + tol.INTEGRALITY)
        slots[at], table = len(table) + np.arange(len(at)), np.vstack([table, whole])

    points = np.flatnonzero((np.abs(table) < LARGEST_ENTRY).all(axis=0))
    factors = np.unique(slots[np.append(part["cost"], part["matrix"])])
    if len(points):
        sizes = np.abs(table[factors[factors >= 0]][:, points])
        usual = np.quantile(sizes, 0.9, axis=1, keepdims=True)
        usual = np.where(usual > 0, usual, sizes.max(axis=1, keepdims=True))
        near = (sizes <= usual * _SPREAD) & (sizes * _SPREAD >= usual)
        points = points[(near | (sizes == 0)).all(axis=0)]
    table = table[:, points]
    if len(points):
        constants[moving] = table[slots[moving], 0]
        slots[moving[(table == table[:, :1]).all(axis=1)[slots[moving]]]] = -1
    return ParametricProgram(layout, constants, slots, np.ascontiguousarray(table)), points


def _distinct_values(tape: Tape, batch: Batch, base: Floats) -> tuple[Floats, Ints]:
    """A table of the tape's distinct outputs by points, and each output's row in it."""
    count, size = tape.outputs.shape[0], max(_BLOCK // max(len(tape.constants), 1), 16)
    table, firsts = np.empty((min(count, 1), len(batch))), np.arange(min(count, 1))
    row_of = np.zeros(count, np.intp)
    for start in range(0, len(batch), size):
        values = tape.evaluate(batch[start : start + size].values(base))
        if (values != values[firsts[row_of]]).any():  # some that were equal so far are not
            keys = np.ascontiguousarray(np.column_stack([row_of, values]))
            keys = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel()
            _, firsts, finer = np.unique(keys, return_index=True, return_inverse=True)
            table, row_of = table[row_of[firsts]], finer
        table[:, start : start + size] = values[firsts]
    return table, row_of
