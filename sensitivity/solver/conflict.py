"""Why a model has no optimum: an irreducible infeasible set, or a direction without limit."""

import time
from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays
from sensitivity.solver.lp import crossed_bounds, solve_lp
from sensitivity.solver.session import failed, open_session, seconds_until, without_objective

# The search for a conflict among whole numbers is limited by counts, so it always ends alike.
_MOST_ENTRIES = 2e6  # its solves times the matrix' entries, where a solve counts for at least:
_LEAST_ENTRIES = 2000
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
    if (ray := solve_lp(arrays, time_limit=time_limit).ray) is not None:
        return _support(arrays, ray)
    return _deletion_filter(arrays, integers, deadline)


def _support(arrays: Arrays, ray: Floats) -> Conflict:
    """The constraints that a Farkas ray combines. As the ray comes from a basis, none of them is
    spare (Gleeson and Ryan, ORSA J. Computing 2, 1990)."""
    sizes = abs(arrays.matrix)
    weights = np.abs(ray) * np.where((totals := sizes.sum(axis=1)) > 0, totals, 1)
    ray = np.where(weights > tol.ROUNDOFF * weights.max(), ray, 0)
    left = arrays.matrix.T @ ray  # what the columns' bounds have to make up
    columns = np.flatnonzero(np.abs(left) > tol.SAME * (sizes.T @ np.abs(ray)))
    rows = [(len(arrays.cost) + int(row), False) for row in np.flatnonzero(ray)]
    return rows + [(int(column), bool(left[column] > 0)) for column in columns]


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
    """Drop rows, in halves, while the rest stay infeasible."""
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
