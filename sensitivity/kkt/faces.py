"""The sets of all optimal solutions and all optimal multipliers, explored by auxiliary LPs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Sparse
from sensitivity.core.errors import SensitivityError
from sensitivity.core.outcomes import Status
from sensitivity.kkt.point import Point, solve_state
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.solver.lp import INACTIVE, BasisStatus, solve_lp

# Of the box. Where many limits compete for the same room, small moves let one LP leave them all.
_SMALL_SHARE = 1 / 64


@dataclass(frozen=True, eq=False)
class Varying:
    """What differs between one optimum and another."""

    x: Bools
    multipliers: Bools  # by constraint


def varying(point: Point) -> Varying:
    arrays, count = point.arrays, len(point.x)
    may_move, may_reprice = candidates(point)
    flat = np.ones(count, dtype=bool)  # a QP's optima all have the same Hessian @ x
    still = point.binding | ~may_move
    primal = _cone_support(
        sparse.vstack([arrays.matrix, arrays.hessian]),
        np.concatenate([point.at_lower | still, flat]),
        np.concatenate([point.at_upper | still, flat]),
    )
    # Other optimal multipliers differ by (d, y) with d = -A' y, of a sign that each may take. The
    # cone lists y first, so roll the constraints to put the rows before the bounds, and back.
    dual = _cone_support(
        -arrays.matrix.T,
        np.roll(~((point.at_upper | point.binding) & may_reprice), -count),
        np.roll(~((point.at_lower | point.binding) & may_reprice), -count),
    )
    return Varying(primal[:count], np.roll(dual, count))


def candidates(point: Point) -> tuple[Bools, Bools]:
    """The activities and the multipliers that could differ at another optimum, signs apart.

    x can change only by leaving active constraints that have no price, and the multipliers only
    by pricing tight ones that are not active. A random amount of each reaches all that they can.
    """
    arrays, active, count = point.arrays, point.active, len(point.x)
    amounts = np.random.default_rng(0).uniform(1, 2, len(point.basis))
    unpriced = ~point.binding & ~(point.at_lower & point.at_upper)
    rhs = np.concatenate([np.zeros(count), (amounts * unpriced)[active]])
    moved = solve_state(arrays, active, point.factors, rhs, rhs)
    spare = (point.at_lower | point.at_upper) & (point.basis == INACTIVE)
    prices, rest = amounts * spare, np.zeros(len(active))
    rhs, size = (np.append(each.T @ prices, rest) for each in (arrays.normals, abs(arrays.normals)))
    repriced = solve_state(arrays, active, point.factors, rhs, size)
    return np.abs(moved.activities) > moved.activity_tolerance, spare | (repriced.multipliers != 0)


def room(point: Point, priced: Bools) -> tuple[Floats, Floats]:
    """The bounds on each activity's shift from this optimum, if priced constraints stay tight."""
    below = np.where(point.at_lower | priced, 0, point.arrays.lower - point.activities)
    return below, np.where(point.at_upper | priced, 0, point.arrays.upper - point.activities)


def min_max_slope(point: Point, change: Arrays) -> float | Status:
    """The least, over optimal x, of the largest dL/dp over optimal multipliers.

    The inner maximum is replaced by its dual, the cheapest way to follow the active
    constraints as they move. With dots for rates, one LP then finds the shift s to the best
    optimum and that way v:

        minimize    (c. + Q.x)'s + (c + Q x)'v
        subject to  x + s is optimal: feasible, on every priced bound, and Q s = 0
                    v, and A v + A.(x + s), keep to the rates of the bounds that are tight
    """
    arrays, x, count = point.arrays, point.x, len(point.x)
    room_below, room_above = room(point, point.binding)
    drift = np.concatenate([np.zeros(count), change.matrix @ x])
    follow_below = np.where(point.at_lower, change.lower - drift, -np.inf)
    follow_above = np.where(point.at_upper, change.upper - drift, np.inf)
    gradient = arrays.normals.T @ (point.multipliers * point.binding)
    # HiGHS' tolerances are absolute, so make the largest rate about 1.
    parts = follow_below, follow_above, change.matrix.data, change.gradient(x)
    unit = max(np.abs(part[np.isfinite(part)]).max(initial=0) for part in parts) or 1

    def stack(shift: Floats, follow: Floats) -> Floats:
        columns = shift[:count], follow[:count] / unit
        return np.concatenate([*columns, shift[count:], np.zeros(count), follow[count:] / unit])

    blocks = [[arrays.matrix, None], [arrays.hessian, None], [change.matrix / unit, arrays.matrix]]
    problem = linear_program(
        np.concatenate([change.gradient(x) / unit, gradient]),
        stack(room_below, follow_below),
        stack(room_above, follow_above),
        sparse.block_array(blocks),
    )
    answer = solve_lp(problem)
    if answer.status is not Status.OPTIMAL:
        return answer.status
    return change.objective(x) + unit * problem.objective(answer.x)


def _cone_support(matrix: Sparse, not_negative: Bools, not_positive: Bools) -> Bools:
    """Which entries of (d, matrix @ d) can be other than 0 under these limits on their signs."""
    columns = ~(not_negative & not_positive)[: matrix.shape[1]]
    support = np.zeros(len(not_negative), dtype=bool)
    if columns.any():
        matrix = sparse.csc_array(matrix)[:, columns]
        rows = abs(matrix).sum(axis=1) > 0
        kept = np.concatenate([columns, rows])
        support[kept] = _explore(matrix[rows], not_negative[kept], not_positive[kept])
    return support


def _explore(matrix: Sparse, not_negative: Bools, not_positive: Bools) -> Bools:
    """`_cone_support`, by going to the far corners of the cone within a box."""
    count = matrix.shape[1]
    matrix, random = _equilibrated(matrix), np.random.default_rng(0)
    normals = sparse.vstack([sparse.eye_array(count), matrix], format="csr")
    box = random.uniform(1, 2, (2, len(not_negative)))
    start: BasisStatus | None = None

    def furthest(weights: Floats, floor: Bools, ceiling: Bools, width: Floats | float) -> Bools:
        nonlocal start
        lower, upper = np.where(floor, 0, -width * box[0]), np.where(ceiling, 0, width * box[1])
        problem = linear_program(-normals.T @ weights, lower, upper, matrix)
        answer = solve_lp(problem, start)
        if answer.status is not Status.OPTIMAL:
            raise SensitivityError(
                "HiGHS could not decide which values are unique. Rescale the model so that its "
                "coefficients span fewer orders of magnitude."
            )
        start = answer.basis
        return np.asarray(np.abs(normals @ answer.x) > tol.FACE_MOVE)

    # First find the one-sided limits that can be left. The others hold as equalities.
    inward, stuck = not_negative.astype(float) - not_positive, not_negative != not_positive
    found = np.zeros(len(stuck), dtype=bool)
    for share in (_SMALL_SHARE, 1.0):
        while stuck.any():
            width = np.where(stuck, share, 1.0)
            found |= furthest(inward * stuck, not_negative, not_positive, width)
            if not (found & stuck).any():
                break
            stuck &= ~found
    # What remains spans a subspace, and a random corner of a random box in it has full support.
    fixed = stuck | (not_negative & not_positive)
    return found | furthest(random.standard_normal(len(stuck)), fixed, fixed, 1.0)


def _equilibrated(matrix: Sparse) -> Sparse:
    entries = sparse.coo_array(matrix, copy=True)
    entries.eliminate_zeros()
    logs = np.log(np.abs(entries.data))
    for groups in (entries.row, entries.col) * 4:
        logs -= (np.bincount(groups, logs) / np.maximum(np.bincount(groups), 1))[groups]
    entries.data = np.sign(entries.data) * np.exp(logs)
    return entries.tocsc()
