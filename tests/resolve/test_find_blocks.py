"""The blocks of a matrix, against structures that are known by construction."""

import numpy as np
import pytest
from scipy import sparse

from sensitivity.program.blocks import LEADING, LINKING, find_blocks
from sensitivity.program.layout import linear_program

DAYS = 12


def operation():
    """Columns: units, capacity, a total, and each day's output and purchase.

    Rows: capacity = 5 units; the total's definition; its cap; each day's limit and two demands.
    """
    matrix = np.zeros((3 + 3 * DAYS, 3 + 2 * DAYS))
    matrix[0, :2] = -5, 1
    matrix[1, 2], matrix[1, 3::2] = 1, -1
    matrix[2, 2] = 1
    for day in range(DAYS):
        row, output = 3 + 3 * day, 3 + 2 * day
        matrix[row, [1, output]] = -1, 1
        matrix[row + 1, [output, output + 1]] = 1, 1
        matrix[row + 2, [output, output + 1]] = 1, 2
    lower = np.r_[np.zeros(3 + 2 * DAYS), 0, 0, -np.inf, np.tile([-np.inf, 4, 5], DAYS)]
    upper = np.r_[np.full(3 + 2 * DAYS, np.inf), 0, 0, 99, np.tile([0, np.inf, np.inf], DAYS)]
    return linear_program(np.ones(3 + 2 * DAYS), lower, upper, sparse.csc_array(matrix))


def test_each_day_is_a_block():
    blocks = find_blocks(operation(), np.array([0]))
    assert blocks.of_column.tolist() == [LEADING, LEADING, LINKING, *np.repeat(range(DAYS), 2)]
    assert blocks.of_row.tolist() == [LEADING, LINKING, LINKING, *np.repeat(range(DAYS), 3)]
    assert [np.concatenate(step).tolist() for step in blocks.determined] == [[0, 1]]
    assert [np.concatenate(step).tolist() for step in blocks.defined] == [[1, 2]]
    assert blocks.columns[1].tolist() == [5, 6]
    assert blocks.rows[1].tolist() == [6, 7, 8]


@pytest.mark.parametrize("constraint", [2, 3 + 2 * DAYS + 1, 3 + 2 * DAYS + 2])
def test_a_constraint_that_is_kept_joins_the_days(constraint):
    arrays = operation()
    keep = np.arange(len(arrays.lower)) == constraint
    assert find_blocks(arrays, np.array([0]), keep).count == 1


def test_a_capacity_that_is_not_fixed_joins_the_days():
    assert find_blocks(operation(), np.empty(0, np.intp)).count == 1
