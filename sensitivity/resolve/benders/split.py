"""A MILP split for Benders decomposition: its integers x, and the blocks that they leave.

    min   c'x + sum d_b'y_b     with rows on x alone, rows on x and one y_b, and linking rows

Columns that an equality determines or defines are substituted first. A linking row of small reach,
such as a yearly limit, joins its blocks into one. The others are set aside.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.program.blocks import LINKING, Step, find_blocks
from sensitivity.program.layout import Arrays, linear_program

_WIDEST_REACH = 0.25  # of the columns: a linking row that reaches more is set aside
_SUBPROBLEM_COLUMNS = 500  # smaller blocks are solved together, since each LP has an overhead
_FEWEST_GROUPS, _MOST_GROUPS = 8, 64  # more give tighter cuts, and a larger master


@dataclass(frozen=True, eq=False)
class Split:
    reduced: Arrays  # the whole model, on x and then y
    width: int  # of x
    expansion: Sparse  # the model's own columns are expansion @ (x, y) + constants
    constants: Floats
    of_column: Ints  # for each y, its subproblem
    of_row: Ints  # for each row, its subproblem, or FIRST or SET_ASIDE
    groups: Ints  # for each subproblem; those of one group share a cut

    FIRST, SET_ASIDE = -1, -2

    def part(self, rows: Bools, columns: Bools) -> Arrays:
        """The LP of these rows, on x and these of y. x has no cost in it."""
        whole = self.reduced
        columns = np.append(np.ones(self.width, dtype=bool), columns)
        kept, cost = np.append(columns, rows), whole.cost[columns]
        cost[: self.width] = 0
        matrix = whole.matrix[:, columns][rows]
        return linear_program(cost, whole.lower[kept], whole.upper[kept], matrix)

    def first_stage(self) -> Arrays:
        own = self.part(self.of_row == self.FIRST, np.zeros(len(self.of_column), dtype=bool))
        return replace(own, cost=self.reduced.cost[: self.width], offset=self.reduced.offset)


def split(arrays: Arrays, integers: Ints) -> Split | None:
    """None if the integers determine every column."""
    count, width = len(arrays.cost), len(integers)
    blocks = find_blocks(arrays, integers, integers=integers)
    if not len(free := np.flatnonzero(blocks.of_column >= 0)):
        return None
    kept, steps = np.append(integers, free), (*blocks.determined, *blocks.defined)
    expansion, constants = _substitution(arrays, kept, np.setdiff1d(blocks.fixed, integers), steps)

    # The bounds of a substituted column become a row, and the equality that gave it is dropped.
    is_row = np.isfinite(arrays.lower) | np.isfinite(arrays.upper)
    is_row[kept] = is_row[blocks.fixed] = False
    for equalities, _ in steps:
        is_row[count + equalities] = False
    normals = arrays.normals[is_row]
    matrix, shift = sparse.csc_array(normals @ expansion), normals @ constants
    matrix.eliminate_zeros()
    reduced = linear_program(
        arrays.cost @ expansion,
        np.append(arrays.lower[kept], arrays.lower[is_row] - shift),
        np.append(arrays.upper[kept], arrays.upper[is_row] - shift),
        matrix,
    )
    reduced = replace(reduced, offset=arrays.objective(constants))

    of_x, of_y = (sparse.csr_array(part != 0) for part in (matrix[:, :width], matrix[:, width:]))
    is_linking = np.append(blocks.of_column, blocks.of_row)[is_row] == LINKING
    set_aside = is_linking & (_reach(of_y, blocks.of_column[free]) > _WIDEST_REACH * len(free))
    inner = (np.diff(of_y.indptr) > 0) & ~set_aside
    graph = sparse.block_array([[None, of_y[inner].T], [of_y[inner], None]])
    joined, joined_rows = np.split(connected_components(graph, directed=False)[1], [len(free)])
    sizes = np.bincount(joined)
    needs = _membership(joined_rows, len(sizes)).T @ of_x[inner].astype(float)
    subproblems, groups = _packed(sizes, sparse.csr_array(needs))
    of_row = np.where(set_aside, Split.SET_ASIDE, Split.FIRST)
    of_row[inner] = subproblems[joined_rows]
    return Split(reduced, width, expansion, constants, subproblems[joined], of_row, groups)


def _substitution(
    arrays: Arrays, kept: Ints, fixed: Ints, steps: tuple[Step, ...]
) -> tuple[Sparse, Floats]:
    """Every column as an affine function of the `kept` ones."""
    count, by_row = len(arrays.cost), sparse.csr_array(arrays.matrix)
    expansion, constants = sparse.csr_array(_membership(kept, count).T), np.zeros(count)
    constants[fixed] = arrays.lower[fixed]
    for equalities, columns in steps:
        rows, pivots = by_row[equalities], by_row[equalities, columns]
        constants[columns] = (arrays.lower[count + equalities] - rows @ constants) / pivots
        placed = _membership(columns, count).T @ sparse.diags_array(-1 / pivots)
        expansion = expansion + placed @ (rows @ expansion)
    return expansion, constants


def _reach(of_y: Sparse, blocks: Ints) -> Floats:
    """For each row, the number of columns in the blocks that it touches."""
    sizes = np.bincount(blocks)
    return np.asarray((of_y @ _membership(blocks, len(sizes)) != 0) @ sizes)


def _packed(sizes: Ints, needs: Sparse) -> tuple[Ints, Ints]:
    """Each block's subproblem and each subproblem's group, from the integers that blocks need.

    Blocks that need the same integers share a group, unless that would be most of the model.
    """
    needs.sort_indices()
    numbers: dict[bytes, int] = {}
    lists = np.split(needs.indices, needs.indptr[1:-1])
    kinds = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in lists])
    kinds = kinds * min(len(numbers), _MOST_GROUPS) // len(numbers)
    before = np.zeros(len(sizes), dtype=np.intp)  # the columns in earlier blocks of the same kind
    for kind in np.unique(kinds):
        before[kinds == kind] = np.cumsum(sizes[kinds == kind]) - sizes[kinds == kind]
    in_group = max(2 * int(sizes.sum()) // _FEWEST_GROUPS, 1)
    keys = np.column_stack([kinds, before // in_group, before // _SUBPROBLEM_COLUMNS])
    distinct, subproblems = np.unique(keys, axis=0, return_inverse=True)
    return subproblems.ravel(), np.unique(distinct[:, :2], axis=0, return_inverse=True)[1].ravel()


def _membership(numbers: Ints, count: int) -> Sparse:
    """A 1 in column `numbers[i]` of each row i."""
    places = np.arange(len(numbers)), numbers
    return sparse.csr_array((np.ones(len(numbers)), places), (len(numbers), count))
