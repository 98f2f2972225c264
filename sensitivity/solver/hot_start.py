"""A large LP, solved from the optimum of one with slightly different numbers.

When costs, bounds and entries all move, the old basis is neither primal nor dual feasible. The
dual simplex method's first phase then throws much of it away: on a year of hours it takes 500
pivots where 100 variables change. So one instance of HiGHS makes two runs, neither with a first
phase:

1. Shift the bounds so that the old x is the old basis' vertex under the new matrix. That is
   primal feasible, so the primal simplex method brings in the new costs.
2. Put the true bounds back. That is dual feasible, so the dual simplex method finishes.

A capacity that every hour depends on makes each pivot cost a pass over all rows. So the rows that
are far from binding are left out, and checked at the end.

None of that is needed where the active constraints have two bounds each, as in a dispatch with
fixed capacities: moving some to their other bound makes any basis dual feasible. Rows with one
entry are folded into bounds first, which is what shows this in a model from linopy or PyPSA.
"""

import time
from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, Pattern
from sensitivity.program.scaling import by_entry
from sensitivity.program.singletons import Singletons
from sensitivity.solver.lp import (
    DEVEX,
    INACTIVE,
    LOWER,
    TIGHT,
    UPPER,
    Answer,
    BasisStatus,
    crossed_bounds,
    read_answer,
    set_basis,
    solve_lp,
)
from sensitivity.solver.session import Session, failed, open_session

_WORTH_FOLDING = 0.1  # the share of rows that must have one entry
_FEW_ONE_SIDED = 0.01  # of the active constraints
_FAR = 0.25  # a row is left out if its slack is more than this share of its terms
_PRIMAL, _DUAL = 4, 1  # HiGHS' simplex strategies
# Perturbing would break the ties of the old optimum, each at the cost of a pivot. Without it a run
# can stall, so it has a limit. One that needs more pivots is far from its start, and a cold solve,
# which can presolve, does better.
_UNPERTURBED = {
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
}
_LEAST_PIVOTS, _ROWS_A_PIVOT = 500, 10


def solve_near(arrays: Arrays, basis: BasisStatus, x: Floats, time_limit: float = np.inf) -> Answer:
    """Like `solve_lp`, where `basis` and `x` are optimal for a nearby LP of the same shape."""
    if crossed_bounds(arrays).any():
        return Answer(Status.INFEASIBLE)
    deadline, matrix = time.monotonic() + time_limit, arrays.matrix
    columns = by_entry(np.arange(len(x)), matrix).astype(np.intp)
    singletons = Singletons(Pattern(matrix.indices, columns, matrix.shape), matrix.data)
    if len(singletons.rows) < _WORTH_FOLDING * matrix.shape[0]:
        return _solve_near(arrays, basis, x, time_limit)
    bounds = arrays.lower[:, None], arrays.upper[:, None]
    lower, upper = (each[:, 0] for each in singletons.fold(*bounds))
    matrix = singletons.pattern.filled(matrix.data[singletons.entries])
    folded = replace(arrays, lower=lower, upper=upper, matrix=matrix)
    found = _solve_near(folded, singletons.fold_sides(basis), x, time_limit)
    if found.status is Status.ERROR:
        return solve_lp(arrays, basis, seconds_until(deadline))
    if found.status is not Status.OPTIMAL or found.basis is None:
        return Answer(found.status, pivots=found.pivots)
    multipliers = singletons.multipliers(found.multipliers[:, None], *bounds)[:, 0]
    # A basis is unfolded as if its sides were multipliers.
    sides = singletons.multipliers(found.basis[:, None].astype(float), *bounds)[:, 0]
    sides[singletons.rows] = np.sign(sides[singletons.rows])
    return replace(found, multipliers=multipliers, basis=sides.astype(np.int8))


def _solve_near(arrays: Arrays, basis: BasisStatus, x: Floats, time_limit: float) -> Answer:
    one_sided = (basis != INACTIVE) & np.isinf(arrays.upper - arrays.lower)
    if one_sided.sum() <= _FEW_ONE_SIDED * len(x) or crossed_bounds(arrays).any():
        return solve_lp(arrays, basis, time_limit)
    deadline, count = time.monotonic() + time_limit, len(x)
    activities = arrays.activities(x)
    slack = np.minimum(activities - arrays.lower, arrays.upper - activities)[count:]
    far = (basis[count:] == INACTIVE) & (slack > _FAR * (abs(arrays.matrix) @ np.abs(x)))
    kept = np.concatenate([np.ones(count, dtype=bool), ~far])
    most = _LEAST_PIVOTS + int((~far).sum()) // _ROWS_A_PIVOT
    found = _two_runs(arrays.only_rows(~far), basis[kept], activities[kept], most, time_limit)
    if found.status is Status.OPTIMAL and found.basis is not None:
        basis, multipliers = np.full_like(basis, INACTIVE), np.zeros(len(basis))
        basis[kept], multipliers[kept] = found.basis, found.multipliers
        activities = arrays.activities(found.x)
        beyond = np.maximum(arrays.lower - activities, activities - arrays.upper)[~kept]
        if not (beyond > tol.ROUNDOFF * np.abs(activities[~kept])).any():
            return replace(found, multipliers=multipliers, basis=basis)
    answer = Answer(Status.ERROR)
    if found.status is not Status.OPTIMAL and found.pivots >= most:
        # On a long chain of hours, steepest edge can take several times as long.
        options = {"solver": "simplex", "time_limit": seconds_until(deadline), **TIGHT, **DEVEX}
        answer = _run(open_session(arrays, **options))
    if answer.status is not Status.OPTIMAL:
        answer = solve_lp(arrays, basis, seconds_until(deadline))
    return replace(answer, pivots=found.pivots + answer.pivots)


def _two_runs(
    arrays: Arrays, basis: BasisStatus, activities: Floats, most_pivots: int, time_limit: float
) -> Answer:
    """Only an optimum counts. Any other outcome is for `solve_lp` to establish."""
    count = len(arrays.cost)
    is_equation = (arrays.lower >= arrays.upper) & (basis != INACTIVE)
    lower = np.where(
        (basis == LOWER) | is_equation, activities, np.minimum(arrays.lower, activities)
    )
    upper = np.where(
        (basis == UPPER) | is_equation, activities, np.maximum(arrays.upper, activities)
    )
    session = open_session(
        replace(arrays, lower=lower, upper=upper),
        solver="simplex",
        simplex_strategy=_PRIMAL,
        simplex_iteration_limit=most_pivots,
        time_limit=time_limit,
        **{**TIGHT, **DEVEX, **_UNPERTURBED},
    )
    highs = session.highs
    if not set_basis(session, basis):
        return Answer(Status.ERROR)
    status, pivots = session.run(), highs.getInfo().simplex_iteration_count
    if status is not Status.OPTIMAL:
        return Answer(Status.ERROR, pivots=pivots)

    scale = np.concatenate([1 / session.column_scale, session.row_scale])
    moved = np.flatnonzero((lower != arrays.lower) | (upper != arrays.upper)).astype(np.int32)
    for change, at, first in (
        (highs.changeColsBounds, moved[moved < count], 0),
        (highs.changeRowsBounds, moved[moved >= count], count),
    ):
        bounds = arrays.lower[at] * scale[at], arrays.upper[at] * scale[at]
        if len(at) and failed(change(len(at), at - first, *bounds)):
            return Answer(Status.ERROR, pivots=pivots)
    session.set_options(simplex_strategy=_DUAL)
    answer = _run(replace(session, arrays=arrays))
    return replace(answer, pivots=pivots + answer.pivots)


def _run(session: Session) -> Answer:
    return read_answer(session, session.run())
