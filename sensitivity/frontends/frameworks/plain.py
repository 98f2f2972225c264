"""A program whose numbers depend on no parameter, from the arrays of a built model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.names import Names
from sensitivity.core.parameters import Parameters
from sensitivity.expressions.tape import Tape
from sensitivity.program.layout import Layout, Pattern
from sensitivity.program.program import Program


@dataclass(frozen=True, eq=False)
class Bounded:
    """Columns or rows."""

    names: Names
    lower: Floats
    upper: Floats

    def only(self, kept: Bools) -> "Bounded":
        if kept.all():
            return self
        return Bounded(self.names.take(np.flatnonzero(kept)), self.lower[kept], self.upper[kept])


@dataclass(frozen=True, eq=False)
class Objective:
    """offset + cost'x + x'Hx / 2, in the user's own sense."""

    maximize: bool
    offset: float
    cost: Floats
    hessian: Sparse


def plain_program(
    objective: Objective, columns: Bounded, rows: Bounded, matrix: Sparse, integers: Ints
) -> Program:
    matrix, hessian = _tidy(matrix), _tidy(objective.hessian)
    sign = -1.0 if objective.maximize else 1.0
    coefficients = np.concatenate(
        [
            [sign * objective.offset],
            sign * objective.cost,
            *(columns.lower, rows.lower),
            *(columns.upper, rows.upper),
            matrix.data,
            sign * hessian.data,
        ]
    )
    layout = Layout(_pattern(matrix), _pattern(hessian), integers)
    tape = Tape(np.ones(1), np.empty(0, np.intp), (), sparse.csr_array(coefficients[:, None]))
    return Program(
        Parameters(()), layout, tape, columns.names, rows.names, objective.maximize, "The objective"
    )


def _tidy(matrix: Sparse) -> Sparse:
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _pattern(matrix: Sparse) -> Pattern:
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    return Pattern(matrix.indices.astype(np.intp), columns, matrix.shape)
