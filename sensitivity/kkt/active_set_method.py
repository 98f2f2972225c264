"""The exact optimum of an LP or a convex QP, with a regular active set.

The program is `minimize c'x + x'Hx / 2 subject to lower <= Nx <= upper`, where N stacks the
identity and the matrix. With the constraints W held at their bounds b, the minimum solves

    H x - N_W' y = -c
        N_W x    =  b_W

and is the optimum if x meets the other constraints, y >= 0 at lower bounds and y <= 0 at upper
ones. Until then, each step goes towards x and adds the constraint that blocks the way, or leaves
a constraint k whose y has the wrong sign, along the direction p of

    H p - N_W' q = 0
        N_W p    = -sign(y_k) e_k

on which the objective falls at the rate |y_k| and has the curvature p'Hp. The system stays
regular because directions without curvature are *pinned*: held where they are by temporary
constraints. This is the inertia-controlling method of Gill, Murray, Saunders and Wright (SIAM
Review 33, 1991); see also Nocedal and Wright, Numerical Optimization, section 16.5.

It only finishes what a solver began. HiGHS regularizes a QP, so its answer is good to about 1e-7,
and Clarabel's has no active set.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpstrf

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.kkt.point import Point, point_at, solve_state
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.solver.interior_point import near_optimum
from sensitivity.solver.lp import (
    INACTIVE,
    LOWER,
    PINNED,
    UPPER,
    Answer,
    BasisStatus,
    solve_lp,
    solve_qp,
)

_LP_STEPS = 20  # each factorizes anew, so this is no way to solve an LP from the start


def optimum(arrays: Arrays, start: BasisStatus | None = None, time_limit: float = np.inf) -> Answer:
    """The time limit is for every solver and attempt together."""
    deadline = time.monotonic() + time_limit
    if not arrays.hessian.count_nonzero():
        is_basis = start is not None and np.count_nonzero(start) == len(arrays.cost)
        rough = solve_lp(arrays, start if is_basis else None, time_limit)
        if not _hangs_on_tiny_entries(arrays, rough):
            return rough
        finished = _finish(arrays, rough, deadline, _LP_STEPS)
        return rough if finished.status is Status.ERROR else finished
    rough = solve_qp(arrays, time_limit)
    if rough.status is Status.TIME_LIMIT:
        return rough
    return _finish(arrays, rough, deadline, steps=100 + 20 * len(arrays.lower))


def optimal_point(arrays: Arrays, start: BasisStatus | None = None) -> Point | Status:
    answer = optimum(arrays, start)
    if answer.status is not Status.OPTIMAL or answer.basis is None:
        return answer.status
    return point_at(arrays, answer.basis, answer.x) or Status.ERROR


def _hangs_on_tiny_entries(arrays: Arrays, answer: Answer) -> bool:
    """Whether entries below HiGHS' tolerances could overturn its answer to an LP."""
    sizes, count = np.abs(arrays.matrix.data), len(arrays.cost)
    tiny = (sizes > 0) & (sizes <= tol.SMALLEST_ENTRY)
    if not tiny.any() or answer.status in (Status.INFEASIBLE, Status.TIME_LIMIT):
        return False
    if answer.basis is None:
        return True
    faint = arrays.matrix.copy()
    faint.data = np.where(tiny, sizes, 0)
    share = faint.T @ np.abs(answer.multipliers[count:])  # of each reduced cost
    decided = (share > 0) & (2 * share >= np.abs(answer.multipliers[:count]))
    return bool((decided & (answer.basis[:count] != INACTIVE)).any())


def _finish(arrays: Arrays, rough: Answer, deadline: float, steps: int) -> Answer:
    for begun in _starts(arrays, rough, deadline):
        if begun.status is not Status.OPTIMAL or begun.basis is None:
            return Answer(begun.status)
        answer = _descend(arrays, begun.x, begun.basis, deadline, steps)
        if answer.status is not Status.ERROR:
            return answer
    return Answer(Status.ERROR)


def _starts(arrays: Arrays, rough: Answer, deadline: float) -> Iterator[Answer]:
    """Feasible points with regular active sets, the nearest to the optimum first.

    The last is any vertex, or else says that there is none.
    """
    if rough.status is Status.OPTIMAL:
        yield rough
    vertex = solve_lp(without_objective(arrays), time_limit=seconds_until(deadline))
    if vertex.status is Status.OPTIMAL and arrays.hessian.count_nonzero():
        x = near_optimum(arrays, seconds_until(deadline))
        if x is not None and (near := _crossover(arrays, x, deadline)):
            yield near
    yield vertex


def _crossover(arrays: Arrays, x: Floats, deadline: float) -> Answer | None:
    """An active set near x: the vertex of `minimize gradient(x)'z` in a small box around it.

    Where a side of the box is active, and not a bound of the program's own, z is pinned.
    """
    count = len(x)
    x = np.clip(x, arrays.lower[:count], arrays.upper[:count])
    for size in tol.INTERIOR_BOXES:
        lower, upper, reach = arrays.lower.copy(), arrays.upper.copy(), size * (1 + np.abs(x))
        lower[:count] = np.maximum(lower[:count], x - reach)
        upper[:count] = np.minimum(upper[:count], x + reach)
        box = replace(without_objective(arrays), cost=arrays.gradient(x), lower=lower, upper=upper)
        found = solve_lp(box, time_limit=seconds_until(deadline))
        if found.status is Status.OPTIMAL and (basis := found.basis) is not None:
            basis[(basis == LOWER) & (lower > arrays.lower)] = PINNED
            basis[(basis == UPPER) & (upper < arrays.upper)] = PINNED
            return found
    return None


def _descend(arrays: Arrays, x: Floats, basis: BasisStatus, deadline: float, steps: int) -> Answer:
    basis, stalled = basis.copy(), 0
    for _ in range(steps):
        if time.monotonic() > deadline:
            return Answer(Status.TIME_LIMIT)
        point = point_at(arrays, basis, x)
        if point is None:
            break
        if point.violated.any():  # go towards it as far as the constraints allow
            step, candidates = point.x - x, point.violated & (basis == INACTIVE)
            if not candidates.any():
                break
            length, blocker, basis[blocker] = _ratio_test(arrays, x, step, candidates)
            x = x + min(length, 1) * step
            continue
        x = point.x
        if _unpin(point, basis):
            continue
        if not point.dual_infeasible.any():
            return Answer(Status.OPTIMAL, x, point.multipliers, basis)
        # The steepest is quickest, but only the first in order is sure not to cycle.
        wrong = np.flatnonzero(point.dual_infeasible)
        leaving = wrong[0] if stalled > 10 else wrong[np.abs(point.multipliers[wrong]).argmax()]
        moved = _leave(point, int(leaving), basis)
        if moved is None:
            return Answer(Status.UNBOUNDED)
        x, stalled = moved, stalled + 1 if np.array_equal(moved, x) else 0
    return Answer(Status.ERROR)


def _leave(point: Point, constraint: int, basis: BasisStatus) -> Floats | None:
    """Move off a constraint to the lowest point on the way, and update `basis`."""
    arrays, price, count = point.arrays, point.multipliers[constraint], len(point.x)
    # The system's second block is -N_W, so this asks for N_W p = -sign(y_k) e_k.
    rhs = np.concatenate([np.zeros(count), np.sign(price) * (point.active == constraint)])
    way = solve_state(arrays, point.active, point.factors, rhs, np.abs(rhs))
    step, curvature = way.activities[:count], -np.sign(price) * way.multipliers[constraint]
    lowest = abs(price) / curvature if curvature > 0 else np.inf
    basis[constraint] = INACTIVE
    candidates = (basis == INACTIVE) & (np.abs(way.activities) > way.activity_tolerance)
    length, blocker, side = _ratio_test(arrays, point.x, step, candidates)
    if length < lowest:
        basis[blocker] = side
    length = min(length, lowest)
    return point.x + length * step if np.isfinite(length) else None


def _ratio_test(
    arrays: Arrays, x: Floats, step: Floats, candidates: Bools
) -> tuple[float, int, int]:
    """How far x can go along `step`, and the constraint and side that stop it."""
    activities, rates = arrays.activities(x), arrays.activities(step)
    room = np.where(rates < 0, activities - arrays.lower, arrays.upper - activities)
    room[room < tol.ROUNDOFF * (abs(arrays.normals) @ np.abs(x))] = 0
    with np.errstate(all="ignore"):
        lengths = np.where(candidates & (rates != 0), room / np.abs(rates), np.inf)
    blocker = int(lengths.argmin())
    return float(lengths[blocker]), blocker, LOWER if rates[blocker] < 0 else UPPER


def _unpin(point: Point, basis: BasisStatus) -> bool:
    """Free as many pinned constraints as the Hessian's curvature can hold in place.

    Column k of Z moves pin k alone. A pivoted Cholesky factorization of the reduced Hessian Z'HZ
    picks the largest set of pins on which it is positive definite.
    """
    pins, count = np.flatnonzero(basis == PINNED), len(point.x)
    if not len(pins) or not point.arrays.hessian.nnz:
        return False
    rhs = np.vstack([np.zeros((count, len(pins))), point.active[:, None] == pins])
    ways = point.factors.solve(rhs)[:count]
    ways[np.abs(ways) < tol.ROUNDOFF * np.abs(ways).max(axis=0)] = 0
    hessian = point.arrays.hessian
    sizes = np.sqrt(np.sum(np.abs(ways) * (abs(hessian) @ np.abs(ways)), axis=0))
    ways /= np.where(sizes > 0, sizes, 1)
    reduced = ways.T @ (hessian @ ways)
    if reduced.diagonal().max() <= tol.CURVATURE:
        return False
    _, order, rank, _ = dpstrf(reduced, tol=tol.CURVATURE)
    basis[pins[order[:rank] - 1]] = INACTIVE  # LAPACK counts from 1
    return True
