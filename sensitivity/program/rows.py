"""Rows that restrict one search of a program: limits on sums, or a ceiling on the objective."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Sparse
from sensitivity.program.layout import Arrays, linear_program


def limits(matrix: Sparse, lower: Floats, upper: Floats, binaries: int = 0) -> Arrays:
    """The rows `lower <= matrix @ x <= upper`, whose last columns may be new binaries."""
    count = matrix.shape[1] - binaries
    return linear_program(
        np.zeros(matrix.shape[1]),
        np.concatenate([np.full(count, -np.inf), np.zeros(binaries), lower]),
        np.concatenate([np.full(count, np.inf), np.ones(binaries), upper]),
        matrix,
    )


def joined(arrays: Arrays, rows: Arrays) -> Arrays:
    """With these rows last, and any columns that they add."""
    count, end = len(arrays.cost), len(rows.cost)
    lower, upper = (
        np.concatenate([old[:count], new[count:end], old[count:], new[end:]])
        for old, new in ((arrays.lower, rows.lower), (arrays.upper, rows.upper))
    )
    widen = sparse.eye_array(count, end)
    matrix = sparse.vstack([arrays.matrix @ widen, rows.matrix], format="csc")
    hessian = sparse.csc_array(widen.T @ arrays.hessian @ widen)
    return Arrays(arrays.offset, arrays.cost @ widen, lower, upper, matrix, hessian)


def with_ceiling(arrays: Arrays, ceiling: float, cost: Floats | None = None) -> Arrays:
    """An LP with its objective at most `ceiling`, by a last row. A `cost`, which may be for its
    first columns only, takes the objective's place."""
    row, room = sparse.csr_array(arrays.cost[None]), np.array([ceiling - arrays.offset])
    capped = joined(arrays, limits(row, np.array([-np.inf]), room))
    if cost is None:
        return capped
    return replace(capped, offset=0.0, cost=np.pad(cost, (0, len(arrays.cost) - len(cost))))
