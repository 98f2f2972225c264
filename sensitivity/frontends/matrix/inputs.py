"""A program whose every number is a parameter: cost, rhs, lower, upper and coefficient."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.names import Names
from sensitivity.core.parameters import Family, Label, Parameters
from sensitivity.expressions.tape import Tape
from sensitivity.program.layout import Arrays, Layout, Pattern, infinite_if_huge
from sensitivity.program.program import Program


def with_matrix_inputs(program: Program) -> Program:
    """The same program at its present values, with a matrix file's inputs in place of its own."""
    program.check()
    arrays, sign = program.layout.unpack(program.coefficients), program.sign
    written = replace(
        arrays, offset=sign * arrays.offset, cost=sign * arrays.cost, hessian=sign * arrays.hessian
    )
    own = program.terms.own(program.layout) if program.terms else None
    found = matrix_program(
        written, program.layout.integers, program.columns, program.rows, program.maximize, own=own
    )
    return replace(
        found, objective_name=program.objective_name, counts=program.counts, terms=program.terms
    )


def matrix_program(
    arrays: Arrays,
    integers: Ints,
    columns: Names,
    rows: Names,
    maximize: bool,
    rhs_above: Bools | None = None,
    own: Bools | None = None,
) -> Program:
    """`arrays` holds the objective as the user wrote it, so not negated if it is maximized.

    The `rhs` of a row with two limits is the lower one, or the upper where `rhs_above` says so.
    Either way it moves both. Only the columns and rows in `own` give inputs, if that is given.
    """
    count, sign = len(columns), -1.0 if maximize else 1.0
    matrix, entries = _pattern(arrays.matrix)
    hessian, curvatures = _pattern(arrays.hessian)
    layout = Layout(matrix, hessian, integers)
    part, lower, upper = layout.part, infinite_if_huge(arrays.lower), infinite_if_huge(arrays.upper)
    constants = np.zeros(layout.size)
    constants[part["offset"]], constants[part["hessian"]] = sign * arrays.offset, sign * curvatures
    constants[part["lower"]], constants[part["upper"]] = lower, upper
    constants[part["cost"]], constants[part["matrix"]] = sign * arrays.cost, entries
    own = np.ones(layout.constraint_count, dtype=bool) if own is None else own
    offered = np.ones(layout.size, dtype=bool)
    offered[part["cost"]] = own[:count]
    offered[part["matrix"]] = own[matrix.columns] & own[count + matrix.rows]
    families: list[Family] = []
    links = []  # weights, positions in the coefficient vector, and nodes of the tape

    def add(
        name: str, labels: Iterable[Label], values: Floats, targets: list[Ints], weight: float = 1
    ) -> None:
        """Each finite value becomes a parameter, and each target keeps its distance from it."""
        is_limit = name in ("rhs", "lower", "upper")
        kept = np.isfinite(values) if is_limit else offered[targets[0]]
        nodes = 1 + sum(len(family.labels) for family in families) + np.arange(kept.sum())
        for target in (each[kept] for each in targets):
            constants[target] = constants[target] - values[kept] if is_limit else 0
            moves = np.isfinite(constants[target])
            links.append((np.full(moves.sum(), weight), target[moves], nodes[moves]))
        if kept.any():
            families.append(Family(name, tuple(compress(labels, kept.tolist())), values[kept]))

    above = np.isinf(lower[count:]) if rhs_above is None else np.isinf(lower[count:]) | rhs_above
    rhs = np.where(above & np.isfinite(upper[count:]), upper[count:], lower[count:])
    by_column = list(zip(columns))
    pairs = zip(
        np.array(rows, dtype=object)[matrix.rows].tolist(),
        np.array(columns, dtype=object)[matrix.columns].tolist(),
        strict=True,
    )
    add("cost", by_column, arrays.cost, [part["cost"]], sign)
    add("rhs", zip(rows), rhs, [part["lower"][count:], part["upper"][count:]])
    add("lower", by_column, lower[:count], [part["lower"][:count]])
    add("upper", by_column, upper[:count], [part["upper"][:count]])
    add("coefficient", pairs, entries, [part["matrix"]])

    parameters = Parameters(tuple(families))
    fixed = np.flatnonzero(constants)
    links.append((constants[fixed], fixed, np.zeros_like(fixed)))
    weights, targets, nodes = map(np.concatenate, zip(*links, strict=True))
    size = 1 + len(parameters.values)  # node 0 holds 1, and the parameters follow it
    outputs = sparse.csr_array((weights, (targets, nodes)), (layout.size, size))
    tape = Tape(np.ones(size), np.arange(1, size), (), outputs)
    return Program(parameters, layout, tape, columns, rows, maximize, "The objective")


def _pattern(matrix: Sparse) -> tuple[Pattern, Floats]:
    entries = matrix.sorted_indices().tocoo()
    rows, columns = entries.row.astype(np.intp), entries.col.astype(np.intp)
    return Pattern(rows, columns, matrix.shape), entries.data
