"""The independent blocks of an LP once some of its columns are fixed.

Rows and columns are put in block triangular order:

                     leading    blocks     trailing
    leading rows        L                              hold fixed columns, and those that follow
    block rows          T     W1 W2 ...
    linking rows        *     *  *  ...       D        set aside, and checked afterwards

A leading column is fixed, or an equality determines it from those that are. A trailing column is
a total that an equality defines, such as a year's energy. While its bounds are slack, that
equality's dual follows from the costs alone, and a slack inequality's dual is 0. With those duals
priced into the costs, the blocks are separate LPs. Together they are a relaxation, whose optimum is
the LP's own wherever it meets the linking rows and the bounds of the trailing columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensitivity.core.arrays import Bools, Ints, Sparse
from sensitivity.program.layout import Arrays

LEADING, LINKING = -1, -2  # in place of a block's number

_SHORT = 3  # a row with no more free columns than this is never taken for a linking row
_MOST_LINKING = 0.3  # of the rows
_GAIN = 1.5  # more rows are set aside only if blocks become this many times smaller

# Equalities, each with the column that it is solved for. Those of one step are independent.
Step = tuple[Ints, Ints]


@dataclass(frozen=True, eq=False)
class Blocks:
    of_column: Ints  # its block, LEADING, or LINKING for a trailing column
    of_row: Ints
    fixed: Ints  # the leading columns that no equality determines
    determined: tuple[Step, ...]  # each step needs only fixed columns and the steps before it
    defined: tuple[Step, ...]  # each needs only blocks, leading columns and the steps before it

    @property
    def count(self) -> int:
        return int(self.of_column.max(initial=-1)) + 1

    @cached_property
    def columns(self) -> list[Ints]:
        """Of each block, in order."""
        return members(self.of_column, self.count)

    @cached_property
    def rows(self) -> list[Ints]:
        return members(self.of_row, self.count)

    @property
    def typical_size(self) -> float:
        """The number of rows and columns in the block of a random row or column."""
        numbers = np.concatenate([self.of_column, self.of_row])
        sizes = np.bincount(numbers[numbers >= 0]).astype(float)
        return float(sizes @ sizes / max(sizes.sum(), 1))


def find_blocks(
    arrays: Arrays, fixed: Ints, keep: Bools | None = None, integers: Ints | None = None
) -> Blocks:
    """The blocks with these columns fixed, and any others whose two bounds are equal.

    `keep` marks the constraints (columns' bounds, then rows) that must not be set aside, such as
    those known to bind. No equality is solved for one of the `integers`. Any Hessian is ignored.
    """
    count = len(arrays.cost)
    keep = np.zeros(len(arrays.lower), dtype=bool) if keep is None else keep
    equal = (arrays.lower == arrays.upper) & ~keep
    continuous = np.ones(count, dtype=bool)
    continuous[[] if integers is None else integers] = False
    known = equal[:count].copy()
    known[fixed] = True
    fixed = np.flatnonzero(known)

    entries = sparse.coo_array(arrays.matrix)
    determined = _determine(entries, known, equal[count:], continuous)
    free = ~known[entries.col]
    rest = sparse.coo_array(
        (entries.data[free], (entries.row[free], entries.col[free])), entries.shape
    )
    lengths = np.bincount(rest.row, minlength=rest.shape[0])
    bounds = np.isfinite(arrays.lower[:count]).astype(int) + np.isfinite(arrays.upper[:count])
    totals = _totals(rest, equal[count:], keep[count:], continuous & ~keep[:count], bounds)
    can_link = (arrays.lower != arrays.upper)[count:] & ~keep[count:]
    for rows, _ in totals:
        can_link[rows] = True

    def split(longest: int) -> Blocks:
        of_column, of_row, defined = _split(rest, can_link & (lengths > longest), totals, known)
        return Blocks(of_column, of_row, fixed, determined, defined)

    # A row that links blocks is usually longer than those within one. Try ever shorter limits.
    longest = int(lengths.max(initial=0))
    best = split(longest)
    while len(shorter := lengths[can_link & (lengths > _SHORT) & (lengths <= longest)]):
        longest = max(int(shorter.max() / _GAIN), _SHORT)
        trial = split(longest)
        if (trial.of_row == LINKING).sum() > _MOST_LINKING * np.count_nonzero(lengths):
            break
        if _GAIN * trial.typical_size <= best.typical_size:
            best = trial
    return best


def _determine(entries: Sparse, known: Bools, equality: Bools, allowed: Bools) -> tuple[Step, ...]:
    """Solve each equality that has one unknown column left, and mark that column as known."""
    by_row, by_column, steps = sparse.csr_array(entries), sparse.csc_array(entries), []
    unknowns = np.bincount(entries.row[~known[entries.col]], minlength=len(equality))
    ready = np.flatnonzero(equality & (unknowns == 1))
    while len(ready):
        some = by_row[ready].tocoo()
        at = ~known[some.col] & allowed[some.col] & (some.data != 0)
        columns, first = np.unique(some.col[at].astype(np.intp), return_index=True)
        if not len(columns):
            break
        steps.append((ready[some.row[at][first]], columns))
        known[columns] = True
        touched, counts = np.unique(by_column[:, columns].indices, return_counts=True)
        unknowns[touched] -= counts
        ready = touched[equality[touched] & (unknowns[touched] == 1)].astype(np.intp)
    return tuple(steps)


def _totals(
    entries: Sparse, equality: Bools, kept_rows: Bools, allowed: Bools, bounds: Ints
) -> list[Step]:
    """The equalities that could be solved for a total, with totals of totals first.

    A total is told from its terms by having no bounds, or by standing alone on its side.
    """
    (height, width), rows, columns = entries.shape, entries.row, entries.col
    lengths = np.bincount(rows, minlength=height)
    bounds = bounds + np.bincount(columns[lengths[rows] == 1], minlength=width)
    uses = np.bincount(columns[lengths[rows] > 1], minlength=width)
    side = 2 * rows + (entries.data > 0)
    alone = np.bincount(side, minlength=2 * height)[side] == 1
    allowed = allowed & (np.bincount(columns[kept_rows[rows]], minlength=width) == 0)
    suits = equality[rows] & allowed[columns] & (entries.data != 0) & (lengths[rows] > 1)
    at = np.flatnonzero(suits & (alone | (bounds[columns] == 0)))
    at = at[np.lexsort((uses[columns[at]], bounds[columns[at]], ~alone[at], rows[at]))]
    at = at[np.unique(rows[at], return_index=True)[1]]
    waiting, totals = rows[at].astype(np.intp), columns[at].astype(np.intp)

    # An equality's turn comes when its total is in no other equality that is left.
    by_row, steps = sparse.csr_array(entries), []
    equalities = np.bincount(columns[equality[rows]], minlength=width)
    while (ready := equalities[totals] == 1).any():
        steps.append((waiting[ready], totals[ready]))
        np.subtract.at(equalities, by_row[waiting[ready]].indices, 1)
        waiting, totals = waiting[~ready], totals[~ready]
    return steps


def _split(
    entries: Sparse, long: Bools, totals: list[Step], known: Bools
) -> tuple[Ints, Ints, tuple[Step, ...]]:
    """Each column's and row's block, with those of the `long` rows set aside that join blocks."""
    by_column = sparse.csc_array(entries)

    def with_dependants(rows: Bools) -> tuple[Bools, list[Step]]:
        """A row that holds a trailing column is set aside too."""
        rows, steps = rows.copy(), []
        for equalities, columns in reversed(totals):
            if (chosen := rows[equalities]).any():
                steps.append((equalities[chosen], columns[chosen]))
                rows[by_column[:, columns[chosen]].indices] = True
        return rows, steps

    def components(linking: Bools, steps: list[Step]) -> Ints:
        labels = _components(entries, ~linking[entries.row])
        for _, columns in steps:
            labels[columns] = LINKING
        return labels

    # A long row that stays within one block is put back.
    labels = components(*with_dependants(long))
    at = labels[entries.col] >= 0
    least, most = np.full(len(long), len(labels)), np.full(len(long), -1)
    np.minimum.at(least, entries.row[at], labels[entries.col[at]])
    np.maximum.at(most, entries.row[at], labels[entries.col[at]])
    linking, defined = with_dependants(long & (least < most))

    labels = components(linking, defined)
    of_column, of_row = labels[: len(known)], labels[len(known) :]
    of_column[known] = LEADING
    of_row[np.bincount(entries.row, minlength=len(long)) == 0] = LEADING
    of_row[linking] = LINKING
    labels[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)[1]
    return of_column, of_row, tuple(defined)


def _components(entries: Sparse, chosen: Bools) -> Ints:
    """A label for each column and then each row, shared by those that the chosen entries join."""
    (height, width), ones = entries.shape, np.ones(np.count_nonzero(chosen), dtype=np.int8)
    edges = entries.col[chosen], width + entries.row[chosen]
    graph = sparse.csr_array((ones, edges), (width + height,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def members(numbers: Ints, count: int) -> list[Ints]:
    """The places of 0 among the numbers, then those of 1, and so on. Negative ones are left out."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.searchsorted(numbers[order], np.arange(count)))[1:]
