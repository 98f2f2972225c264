"""How far one cost, or one right-hand side, can move before the optimum's slope in it changes.

An LP's optimal value is piecewise linear in either. The textbook's limit is where a basis stops
being optimal, which at a degenerate optimum can be well short of the kink, and differs from basis
to basis. The kink itself follows from complementary slackness, by one LP over an optimal face:

    right-hand side   Take multipliers that are optimal just off the base point on that side. They
                      stay optimal while some feasible x keeps every priced constraint tight.
    cost              x stays optimal while some feasible multipliers price only what x makes tight.

Most limits need no such LP, since the basis's limit is the kink if what blocks it there has the
same value at every optimum. All here is in the sense of minimizing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.kkt.entries import after_shift
from sensitivity.kkt.faces import Varying, candidates, room
from sensitivity.kkt.point import Point
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.solver.lp import INACTIVE, LOWER, PINNED, UPPER, BasisStatus, solve_lp
from sensitivity.solver.ranging import basis_ranges

SIGNS = (-1, 1)


@dataclass(frozen=True, eq=False)
class Limits:
    """Each has a row for the way down and one for the way up, and a column for each constraint.
    A variable's column is for its cost, and a row's is for its right-hand side."""

    steps: Floats  # NaN where none was worked out
    exact: Bools  # whether the step ends at the kink, and not merely where the active set changes
    prices: Floats  # of rows; NaN where that side is infeasible, or else is not `exact`


def limits(point: Point, varying: Varying, wanted: Ints, most_solves: int) -> Limits:
    """Of the `wanted` constraints. If that would take more solves, only those of the basis."""
    count, is_linear = len(point.x), not point.arrays.hessian.count_nonzero()
    if is_linear:
        steps, exact = _of_basis(point)
    else:
        steps = _of_active_set(point, wanted if len(wanted) <= most_solves else wanted[:0])
        exact = np.zeros_like(steps, dtype=bool)
    # A variable that differs between optima is at a kink in its cost already.
    tied = np.flatnonzero(varying.x)
    steps[:, tied], exact[:, tied] = 0, True
    priced = (steps > 0) | ~varying.multipliers
    found = Limits(steps, exact, np.where(priced, point.multipliers, np.nan))

    asked = np.isin(np.arange(len(point.basis)), wanted)
    is_row = np.arange(len(point.basis)) >= count
    left = np.argwhere(asked & ~exact & (is_linear | (is_row & ~priced))).tolist()
    if len(left) > most_solves:
        return found
    dual_face = _dual_face(point)
    with progress("Finding limits", len(left)) as advance:
        for side, k in left:
            if k >= count:
                _settle_row(point, k, side, found, is_linear)
            else:
                # In the LP over the multipliers, the rows' come first and the variables' after.
                step = _furthest(*dual_face, len(point.basis) - count + k, -SIGNS[side])
                if not np.isnan(step):
                    steps[side, k], exact[side, k] = step, True
            advance(1)
    return found


def _of_basis(point: Point) -> tuple[Floats, Bools]:
    """The steps over which this basis stays optimal, and whether each is known to end at a kink."""
    arrays, count, size = point.arrays, len(point.x), len(point.basis)
    is_row, active = np.arange(size) >= count, point.basis != INACTIVE
    # An inactive row can use up its slack, and a variable at a bound its reduced cost.
    low, high = _price_room(point)
    below, above = room(point, np.zeros(size, dtype=bool))
    steps = np.where(is_row, [above, -below], [-low, high]) + 0.0
    blockers = np.tile(np.arange(size), (2, 1))
    by_ratio_test = is_row == active
    if ranges := basis_ranges(arrays, point.basis) if by_ratio_test.any() else None:
        steps = np.where(by_ratio_test, ranges.steps, steps)
        blockers = np.where(by_ratio_test, ranges.blockers, blockers)
    else:
        steps[:, by_ratio_test], blockers[:, by_ratio_test] = 0, -1
    may_move, may_reprice = candidates(point)
    tight = point.at_lower | point.at_upper
    doubtful = np.where(is_row, (may_move | tight)[blockers], may_reprice[blockers])
    # What is tight already blocks at once, and any step short of that is roundoff.
    sizes = np.abs(np.append(arrays.cost, point.activities[count:]))
    steps[
        (steps <= tol.ROUNDOFF * sizes) | (is_row & tight[blockers] & (steps < tol.FEASIBILITY))
    ] = 0
    return steps, np.isinf(steps) | ((blockers >= 0) & ~doubtful)


def _of_active_set(point: Point, wanted: Ints) -> Floats:
    """In a QP the variables and prices move at once, in straight lines while this set holds."""
    arrays, count, size = point.arrays, len(point.x), len(point.basis)
    steps, nothing = np.full((2, size), np.nan), sparse.csc_array(arrays.matrix.shape)
    for k in wanted.tolist():
        for side, sign in enumerate(SIGNS):
            unit = sign * (np.arange(size) == k).astype(float)
            bounds = unit * (k >= count)
            change = linear_program(unit[:count], bounds, bounds, nothing)
            rates = point.rates(change)
            stuck = rates.multipliers[point.basis == PINNED].any()
            steps[side, k] = 0.0 if stuck else max(point.reach(change, rates), 0.0)
    return steps


def _settle_row(point: Point, k: int, side: int, found: Limits, is_linear: bool) -> None:
    """The price on one side of a row, and in an LP how far it holds."""
    sign, priced = SIGNS[side], point.binding
    if np.isnan(found.prices[side, k]):
        shifted = after_shift(point, k - len(point.x), sign)
        if isinstance(shifted, Status):
            found.steps[side, k], found.exact[side, k] = 0, shifted is Status.INFEASIBLE
            return
        found.prices[side, k], priced = shifted.multipliers[k], shifted.binding
    if is_linear:
        below, above = room(point, priced)
        face = linear_program(np.zeros(len(point.x)), below, above, point.arrays.matrix)
        if not np.isnan(step := _furthest(face, point.basis, k, sign)):
            found.steps[side, k], found.exact[side, k] = step, True


def _price_room(point: Point) -> tuple[Floats, Floats]:
    """The bounds on each multiplier's shift, if only tight constraints may have a price."""
    prices = point.multipliers * point.binding
    return np.where(point.at_upper, -np.inf, -prices), np.where(point.at_lower, np.inf, -prices)


def _dual_face(point: Point) -> tuple[Arrays, BasisStatus]:
    """The shifts of the rows' multipliers that leave them optimal, and the base point's basis."""
    count, (low, high) = len(point.x), _price_room(point)
    sides = np.select([np.isfinite(low), np.isfinite(high)], [LOWER, UPPER], PINNED)
    basis = np.where(point.basis == INACTIVE, sides, INACTIVE).astype(np.int8)
    matrix, low, high = -point.arrays.matrix.T, np.roll(low, -count), np.roll(high, -count)
    return linear_program(np.zeros(matrix.shape[1]), low, high, matrix), np.roll(basis, -count)


def _furthest(face: Arrays, start: BasisStatus, k: int, sign: int) -> float:
    """How far both bounds of constraint k can move this way and leave a point in the face, which
    holds 0. NaN if the solver fails."""
    behind = -face.lower[k] if sign > 0 else face.upper[k]
    if np.isinf(behind):
        return np.inf
    lower, upper, start = face.lower.copy(), face.upper.copy(), start.copy()
    lower[k], upper[k], start[k] = -np.inf, np.inf, PINNED if start[k] != INACTIVE else INACTIVE
    normal = sign * face.normals[[k]].toarray()[0]
    if not normal.any():
        return float(behind)
    answer = solve_lp(replace(face, cost=-normal, lower=lower, upper=upper), start)
    if answer.status is not Status.OPTIMAL:
        return np.inf if answer.status is Status.UNBOUNDED else np.nan
    return float(behind + max(normal @ answer.x, 0))
