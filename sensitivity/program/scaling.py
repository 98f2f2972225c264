"""Powers of two that bring a program to where a solver's absolute tolerances make sense.

With R = diag(rows), C = diag(columns) and k = cost, the solver sees x' = x / C in

    minimize k (offset + (C c)'x' + x' C H C x' / 2)
    subject to  R lower <= R A C x' <= R upper,  lower / C <= x' <= upper / C.

Powers of two change no digit (Tomlin, "On scaling linear programming problems", 1975).
"""

from dataclasses import dataclass

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.program.layout import Arrays

LARGEST_ENTRY = 1e15  # absolute: HiGHS refuses a matrix entry of this size


@dataclass(frozen=True, eq=False)
class Scaling:
    rows: Floats
    columns: Floats  # 1 for an integer, and for any column without an entry that would vanish
    cost: float

    def entries(self, matrix: Sparse) -> Floats:
        """The entries of R A C, for a matrix A stored by column."""
        return np.asarray(matrix.data * self.rows[matrix.indices] * by_entry(self.columns, matrix))


def scaling(arrays: Arrays, integers: Ints) -> Scaling:
    """Rows and costs are brought towards 1, and then further if an entry would vanish."""
    matrix, count = arrays.matrix, len(arrays.cost)
    costs = np.concatenate([arrays.cost, arrays.hessian.data])
    plain = Scaling(
        _towards_one(matrix.indices, matrix.data, matrix.shape[0]),
        np.ones(count),
        float(_towards_one(np.zeros(len(costs), np.intp), costs, 1)[0]),
    )
    sizes = np.abs(plain.entries(matrix))
    if not ((sizes > 0) & (sizes <= tol.SMALLEST_ENTRY)).any():
        return plain
    return _keeping_small_entries(arrays, integers, plain)


def has_small_costs(scaled_cost: Floats) -> bool:
    """Whether the simplex method's absolute tolerance can matter to some cost, as it does to those
    that stand beside a penalty. Such costs count only if the whole objective is small too."""
    sizes = np.abs(scaled_cost)
    return bool(((sizes > 0) & (sizes < tol.FEASIBILITY / tol.CLOSED_GAP)).any())


def by_entry(values: Floats | Ints, matrix: Sparse) -> Floats:
    """A value for each column, repeated for each of its entries."""
    return np.repeat(values, np.diff(matrix.indptr))


def _keeping_small_entries(arrays: Arrays, integers: Ints, plain: Scaling) -> Scaling:
    """HiGHS drops an entry below `SMALLEST_ENTRY`. Raise each one that can move its row."""
    matrix, count = arrays.matrix, len(arrays.cost)
    column_of = by_entry(np.arange(count), matrix).astype(np.intp)
    reach = np.maximum(np.abs(arrays.lower[:count]), np.abs(arrays.upper[:count]))
    sizes = np.abs(plain.entries(matrix))
    matters = (sizes > 0) & (sizes <= tol.SMALLEST_ENTRY)
    matters[matters] = sizes[matters] * reach[column_of[matters]] > tol.FEASIBILITY

    # A variable in a tiny unit has only tiny numbers: give it a larger unit.
    largest = np.maximum(
        np.abs(arrays.cost) * plain.cost, np.sqrt(np.abs(arrays.hessian.diagonal()) * plain.cost)
    )
    np.maximum.at(largest, column_of, sizes)
    chosen = np.setdiff1d(column_of[matters], integers)
    columns = np.ones(count)
    with np.errstate(over="ignore"):
        units = np.clip(np.minimum(1 / largest[chosen], reach[chosen]), 1, 1 / tol.LAST_DIGIT**2)
    columns[chosen] = np.exp2(np.floor(np.log2(units)))
    sizes = sizes * columns[column_of]

    # Otherwise raise the row. What is left of cos(90°) on a column without bounds would ruin it,
    # so such an entry is left out, and `Session.run` checks that the solution can do without it.
    roundoff = (sizes < tol.LAST_DIGIT) & np.isinf(reach[column_of])
    raised = matters & (sizes <= tol.SMALLEST_ENTRY) & ~roundoff
    lifts = np.ones(matrix.shape[0])
    np.maximum.at(lifts, matrix.indices[raised], 2 * tol.SMALLEST_ENTRY / sizes[raised])
    return Scaling(plain.rows * np.exp2(np.ceil(np.log2(lifts))), columns, plain.cost)


def _towards_one(groups: Ints, entries: Floats, count: int) -> Floats:
    """A power of two for each group whose entries are all large or all small, and else 1.

    A big-M row keeps its scale: shrinking it would widen the violation that the tolerance allows.
    """
    present = entries != 0
    sizes, groups = np.abs(entries[present]), groups[present]
    smallest, largest = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(smallest, groups, sizes)
    np.maximum.at(largest, groups, sizes)
    nearest = np.where(largest > 0, np.minimum(np.maximum(smallest, 1), largest), 1)
    return np.asarray(np.exp2(-np.round(np.log2(nearest))))
