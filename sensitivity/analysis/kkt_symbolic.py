"""U and S of a small model, derived by SymPy from its Lagrangian."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from sensitivity.core.arrays import Ints, Sparse
from sensitivity.core.errors import InputError
from sensitivity.expressions.operations import symbolic
from sensitivity.kkt.point import Point
from sensitivity.program.program import Program
from sensitivity.solver.lp import LOWER, PINNED

MOST_UNKNOWNS = 120


def symbolic_system(
    program: Program, point: Point, active: Ints, labels: Sequence[str], directions: Sparse
) -> tuple[Any, Any]:
    if len(labels) > MOST_UNKNOWNS:
        raise InputError(
            f"U has {len(labels):,} rows, and the symbolic form is for up to {MOST_UNKNOWNS}. "
            "Use the numeric U and S."
        )
    layout, count, sign = program.layout, len(point.x), int(program.sign)
    inputs = [sympy.Symbol(name, real=True) for name in program.parameters.names]
    # A fixed Var is both a variable and a parameter, and needs a symbol as each.
    taken = set(program.parameters.names)
    unknowns = [
        sympy.Symbol(f"var:{name}" if name in taken else name, real=True) for name in labels
    ]
    x, duals = unknowns[:count], unknowns[count:-1]
    numbers = np.array(program.tape.expressions(inputs), dtype=object)
    offset, costs, lower, upper, entries, curvatures = (numbers[at] for at in layout.part.values())

    matrix, hessian, terms = layout.matrix, layout.hessian, program.terms
    own = np.flatnonzero(terms.own(layout)) if terms else np.arange(layout.constraint_count)
    v = np.full(layout.column_count, sympy.Integer(1), dtype=object)  # terms are filled in below
    v[own[:count]] = x

    def row(number: int) -> Any:
        return sympy.Add(
            *(entries[matrix.rows == number] * v[matrix.columns[matrix.rows == number]])
        )

    for level in terms.levels if terms else ():
        for column, *arguments in zip(level.columns, *level.arguments, strict=True):
            v[column] = symbolic(level.operation, *map(row, arguments))
    activities = [*x, *map(row, own[count:] - layout.column_count)]
    squares = zip(hessian.rows, hessian.columns, curvatures, strict=True)
    f = sign * (offset[0] + costs @ v + sum(q * x[i] * x[j] / 2 for i, j, q in squares))

    def bound(constraint: int) -> Any:
        if point.basis[constraint] == PINNED or own[constraint] in layout.integers:
            return point.activities[constraint]
        return (lower if point.basis[constraint] == LOWER else upper)[own[constraint]]

    h = [bound(constraint) - activities[constraint] for constraint in active]
    lagrangian = f + sum(dual * each for dual, each in zip(duals, h, strict=True))
    conditions = sympy.Matrix([f - unknowns[-1], *(lagrangian.diff(each) for each in x), *h])
    moved = np.unique(directions.indices)
    steps = sympy.Matrix(directions[moved].toarray()).applyfunc(sympy.nsimplify)
    by_input = conditions.jacobian([inputs[at] for at in moved]) if len(moved) else None
    s = -by_input * steps if by_input else sympy.zeros(len(labels), directions.shape[1])
    return conditions.jacobian(unknowns), s
