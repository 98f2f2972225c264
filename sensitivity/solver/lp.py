"""LPs by simplex and QPs by active set, each with the constraints that end up active."""

import time
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import highspy
import numpy as np
from numpy.typing import NDArray

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.program.scaling import has_small_costs
from sensitivity.solver.session import Session, failed, open_session

# Each constraint's place in a basis. A pinned one is held where it is, off its bounds.
BasisStatus: TypeAlias = NDArray[np.int8]
INACTIVE, LOWER, UPPER, PINNED = 0, 1, -1, 2

_Basis = highspy.HighsBasisStatus
_TO_HIGHS = np.array([_Basis.kBasic, _Basis.kLower, _Basis.kZero, _Basis.kUpper], dtype=object)
TIGHT: dict[str, Any] = {
    "primal_feasibility_tolerance": tol.FEASIBILITY,
    "dual_feasibility_tolerance": tol.FEASIBILITY,
}
# Steepest edge would first compute a weight for every row, which costs far more than the few
# pivots of a hot start.
DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True, eq=False)
class Answer:
    status: Status
    x: Floats = field(default_factory=lambda: np.empty(0))
    multipliers: Floats = field(default_factory=lambda: np.empty(0))  # d(objective)/d(bound)
    basis: BasisStatus | None = None  # if infeasible, those at which the simplex method stopped
    ray: Floats | None = None  # if infeasible, weights of rows that prove it
    pivots: int = 0  # simplex iterations


def solve_lp(
    arrays: Arrays, start: BasisStatus | None = None, time_limit: float = np.inf
) -> Answer:
    """Hot-started from `start` if there is one. Any Hessian must be zero.

    The time limit is for all attempts together.
    """
    if crossed_bounds(arrays).any():
        return Answer(Status.INFEASIBLE)
    deadline = time.monotonic() + time_limit
    attempts: list[tuple[BasisStatus | None, dict[str, Any]]] = [(None, TIGHT), (None, {})]
    if start is not None:
        attempts.insert(0, (start, {**TIGHT, **DEVEX}))
    for basis, options in attempts:
        left = seconds_until(deadline)
        session = open_session(arrays, solver="simplex", time_limit=left, **options)
        if basis is not None and not set_basis(session, basis):
            continue
        claimed = status = session.run()
        if basis is None and status in (Status.INFEASIBLE, Status.UNBOUNDED):
            # Presolve sometimes mistakes the one for the other, and it leaves no basis.
            left = seconds_until(deadline)
            session = open_session(
                arrays, solver="simplex", presolve="off", time_limit=left, **options
            )
            status = session.run()
        is_last = not options
        if status is Status.ERROR and (claimed is Status.INFEASIBLE or is_last):
            # Roundoff can spoil the simplex method's proof. With no objective it has less of that,
            # and presolve has nothing to mistake infeasibility for.
            left = seconds_until(deadline)
            second = open_session(without_objective(arrays), time_limit=left, **options)
            if second.run() is Status.INFEASIBLE:
                return Answer(Status.INFEASIBLE)
        answer = read_answer(session, status)
        if status is not Status.ERROR and (basis is None or not has_lost_digits(arrays, answer)):
            break
    if answer.status is Status.OPTIMAL and has_small_costs(arrays.cost * session.cost_scale):
        return _rescaled(session, answer, seconds_until(deadline))
    if status is Status.INFEASIBLE and session.highs.getDualRayExist()[1]:
        called, _, ray = session.highs.getDualRay()
        x = session.x()
        if not failed(called) and len(x) and session.highs.getBasis().valid:
            basis = basis_status(session, x, np.zeros(len(arrays.lower)))
            return replace(answer, x=x, basis=basis, ray=ray * session.row_scale)
    return answer


def _rescaled(session: Session, answer: Answer, time_limit: float) -> Answer:
    """If the objective is tiny, go on from this optimum with the objective scaled up to 1."""
    arrays, costs = session.arrays, np.abs(session.arrays.cost)
    size = max(costs @ np.abs(answer.x), costs[costs > 0].min())
    if size * session.cost_scale >= 1 or answer.basis is None:
        return answer
    options = {"solver": "simplex", "time_limit": time_limit, **TIGHT}
    again = open_session(arrays, least_cost_scale=1 / size, **options)
    set_basis(again, answer.basis)
    finer = read_answer(again, again.run())
    return finer if finer.status is Status.OPTIMAL else answer


def has_lost_digits(arrays: Arrays, answer: Answer) -> bool:
    """A basis with a big-M in it can leave x too inexact for a row with a large price. A cold
    solve does better, since presolve removes the fixed columns."""
    if answer.status is not Status.OPTIMAL:
        return False
    return arrays.misses_priced_bounds(answer.x, answer.multipliers)


def read_answer(session: Session, status: Status) -> Answer:
    """After a run of the simplex method that ended with this status."""
    pivots = max(session.highs.getInfo().simplex_iteration_count, 0)
    if status is not Status.OPTIMAL:
        return Answer(status, pivots=pivots)
    x, multipliers = session.solution()
    if (basis := basis_status(session, x, multipliers)) is None:
        return Answer(Status.ERROR, pivots=pivots)
    return Answer(status, x, multipliers, basis, pivots=pivots)


def solve_qp(arrays: Arrays, time_limit: float = np.inf) -> Answer:
    """Near the optimum only, because HiGHS regularizes the Hessian. `kkt` finishes it."""
    if crossed_bounds(arrays).any():
        return Answer(Status.INFEASIBLE)
    iterations = 1000 + 20 * len(arrays.lower)  # it can cycle on a degenerate problem
    session = open_session(arrays, time_limit=time_limit, qp_iteration_limit=iterations)
    if (status := session.run()) is not Status.OPTIMAL:
        return Answer(status)
    x, multipliers = session.solution()
    found = session.highs.getBasis()
    if not found.valid or not np.isfinite(x).all():
        return Answer(Status.ERROR)
    codes = {_Basis.kBasic: INACTIVE, _Basis.kLower: LOWER, _Basis.kUpper: UPPER}
    basis = [codes.get(each, PINNED) for each in (*found.col_status, *found.row_status)]
    return Answer(status, x, multipliers, np.array(basis, dtype=np.int8))


def crossed_bounds(arrays: Arrays) -> Bools:
    return np.asarray(arrays.lower - arrays.upper > tol.ROUNDOFF * np.abs(arrays.upper))


def set_basis(session: Session, basis: BasisStatus) -> bool:
    """Whether HiGHS took it."""
    given, statuses, count = highspy.HighsBasis(), _TO_HIGHS[basis], len(session.arrays.cost)
    given.col_status, given.row_status = statuses[:count].tolist(), statuses[count:].tolist()
    return session.loaded and not failed(session.highs.setBasis(given))


def basis_status(session: Session, x: Floats, multipliers: Floats) -> BasisStatus | None:
    """None if HiGHS cannot say which variables are basic."""
    arrays = session.arrays
    activities = arrays.activities(x)
    nearer_lower = activities - arrays.lower <= arrays.upper - activities
    at_lower = np.where(arrays.lower >= arrays.upper, multipliers >= 0, nearer_lower)
    basis = np.where(at_lower, LOWER, UPPER).astype(np.int8)
    basis[np.isinf(arrays.lower) & np.isinf(arrays.upper)] = PINNED
    if session.highs.getNumNz():
        called, basic = session.highs.getBasicVariables()
        if failed(called):
            return None
        # HiGHS numbers row i as -1 - i, and we as len(x) + i.
        basis[np.where(basic < 0, len(x) - 1 - basic, basic)] = INACTIVE
    else:  # HiGHS factorizes no basis for an empty matrix
        basis[len(x) :] = INACTIVE
    return basis
