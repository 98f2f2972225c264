"""Why a model has no optimum: an irreducible infeasible set, or a direction without limit."""

import time
from dataclasses import replace

import highspy
import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Ints
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.solver.lp import crossed_bounds
from sensitivity.solver.session import failed, open_session

_ELASTIC, _IRREDUCIBLE = 2, 4  # HiGHS' strategies: narrow down by an elastic LP; make it minimal
_SIDES = {
    int(highspy.IisBoundStatus.kIisBoundStatusLower): [False],
    int(highspy.IisBoundStatus.kIisBoundStatusUpper): [True],
    int(highspy.IisBoundStatus.kIisBoundStatusBoxed): [False, True],
}
# Each search is limited by counts, so that it ends alike on every machine.
_MOST_ROWS = 1000  # in a conflict that is made minimal, which takes one LP for each
_MOST_ENTRIES = 2e6  # MILP solves times the matrix' entries
_LEAST_ENTRIES = 2000  # that a solve counts for
_MOST_NODES = 200  # in one solve

Conflict = list[tuple[int, bool]]  # constraints, each with whether its upper bound is meant


def conflict(arrays: Arrays, integers: Ints, time_limit: float = np.inf) -> Conflict:
    """Constraints that cannot all hold, or none if the search for them takes too many solves."""
    crossed = crossed_bounds(arrays)
    crossed[integers] |= (
        np.ceil(arrays.lower[integers] - tol.INTEGRALITY) > arrays.upper[integers] + tol.INTEGRALITY
    )
    if crossed.any():
        return [(int(crossed.argmax()), False), (int(crossed.argmax()), True)]
    arrays = without_objective(arrays)
    deadline = time.monotonic() + time_limit
    found = _linear_conflict(arrays, _ELASTIC, deadline)
    if found is None:
        return _deletion_filter(arrays, integers, deadline)
    count = len(arrays.cost)
    rows = np.array([at - count for at, _ in found if at >= count], dtype=np.intp)
    if not 1 < len(rows) <= _MOST_ROWS:
        return found
    places = np.concatenate([np.arange(count), count + np.sort(rows)])
    fewer = arrays.only_rows(np.isin(np.arange(arrays.matrix.shape[0]), rows))
    least = _linear_conflict(fewer, _ELASTIC + _IRREDUCIBLE, deadline) or []
    return [(int(places[at]), upper) for at, upper in least] or found


def _linear_conflict(arrays: Arrays, strategy: int, deadline: float) -> Conflict | None:
    """None if the LP was not found to be infeasible."""
    session = open_session(arrays, iis_strategy=strategy, time_limit=seconds_until(deadline))
    if session.run() is not Status.INFEASIBLE:
        return None
    session.set_options(iis_time_limit=seconds_until(deadline))
    called, found = session.highs.getIis()
    session.release_threads()
    if failed(called) or not found.valid_:
        return []
    rows = [(len(arrays.cost) + row, False) for row in found.row_index_]
    bounds = zip(found.col_index_, found.col_bound_, strict=True)
    return rows + [(at, upper) for at, kind in bounds for upper in _SIDES.get(int(kind), [])]


def unbounded_ray(arrays: Arrays, time_limit: float = np.inf) -> Ints:
    """The columns that move along a ray on which the objective improves for ever."""
    linear = replace(without_objective(arrays), cost=arrays.cost)
    session = open_session(linear, presolve="off", time_limit=time_limit)
    if arrays.hessian.count_nonzero() or session.run() is not Status.UNBOUNDED:
        return np.empty(0, dtype=np.intp)
    called, exists, ray = session.highs.getPrimalRay()
    session.release_threads()
    if failed(called) or not exists:  # a column in no row runs away without one
        count = len(arrays.cost)
        ray = np.where(arrays.cost < 0, arrays.upper[:count], arrays.lower[:count])
        ray = np.isinf(ray) & (arrays.cost != 0) & (abs(arrays.matrix).sum(axis=0) == 0)
    return np.flatnonzero(ray)


def _deletion_filter(arrays: Arrays, integers: Ints, deadline: float) -> Conflict:
    """Only whole numbers make it infeasible. Drop rows, in halves, while it stays so."""
    count = len(arrays.cost)
    needed, blocks = [], [np.arange(count, len(arrays.lower))]
    for _ in range(int(_MOST_ENTRIES / max(arrays.matrix.nnz, _LEAST_ENTRIES))):
        block = blocks.pop()
        lower, upper = arrays.lower.copy(), arrays.upper.copy()
        lower[block], upper[block] = -np.inf, np.inf
        without = replace(arrays, lower=lower, upper=upper)
        limits = {"time_limit": seconds_until(deadline), "mip_max_nodes": _MOST_NODES}
        status = open_session(without, integers, **limits).run()
        if status is Status.TIME_LIMIT:
            return []
        if status is Status.INFEASIBLE:
            arrays = without
        elif len(block) > 1:
            blocks += np.array_split(block, 2)[::-1]
        else:
            needed += block.tolist()
        if not blocks:
            return [(row, False) for row in needed]
    return []
